"""Linear maps from the scalp to cortical currents: the template's, or a user's own."""

from __future__ import annotations  # MNE's classes are slow to import

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np

from pciml.errors import InputError, some
from pciml.io import canonical_name
from pciml.recordings import fit_head
from pciml.sources.head import CORTEX_RADIUS, lead_field, spread_over_cortex

# MNE's usual values: an amplitude SNR of 3, and its exponent of depth weighting.
REGULARISATION = 1 / 9
DEPTH_EXPONENT = 0.8
# Of the noise's mean power: weaker scalp patterns are not raised any further.
WHITENING_LIMIT = 0.001
# At MNE's value, whitening only sharpens the estimate, and finds no weaker response.
WHITENED_REGULARISATION = 3
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Inverse:
    channels: list[str]
    kernel: np.ndarray
    """Ampere-metres per volt, sources x channels."""
    positions: np.ndarray
    """Metres, sources x 3."""
    field: np.ndarray | None = None
    """The lead field, channels x sources, unless the kernel is the user's own."""

    def whitened_kernel(self, baseline: np.ndarray) -> np.ndarray:
        """Compute the inverse kernel for the noise of a baseline, trials x times x channels."""
        if self.field is None:
            raise InputError(
                "An inverse operator has its own noise covariance. Leave out whiten.", "bad_option"
            )
        samples = (baseline - baseline.mean(axis=1, keepdims=True)).reshape(-1, len(self.field))
        power, patterns = np.linalg.eigh(samples.T @ samples)
        if not power[-1] > 0:
            return self.kernel  # a flat baseline is refused when it is tested
        # Interpolation and ICA leave patterns without noise, and without signal too.
        present = power > ROUNDING * power[-1]
        sizes = np.sqrt(power[present] + WHITENING_LIMIT * power.mean())
        return minimum_norm(self.field, (patterns[:, present] / sizes).T)


def template_inverse(info: mne.Info, channels: list[str], n_sources: int) -> Inverse:
    """Build the inverse for radial sources in three spheres, fitted to the channels' positions."""
    # float32 is what a FIF file keeps, so a montage is the same one after saving.
    electrodes = np.array(
        [info["chs"][info.ch_names.index(name)]["loc"][:3] for name in channels], np.float32
    )
    placed = np.isfinite(electrodes).all(axis=1) & electrodes.any(axis=1)
    if not placed.all():
        raise InputError(
            f"Source modelling needs every channel's position, and {np.sum(~placed)} have none: "
            f"{some(np.array(channels)[~placed].tolist())}. Give them 10-05 names, set a montage, "
            "or mark them as bad.",
            "needs_positions",
        )
    return Inverse(channels, *_template(electrodes.tobytes(), n_sources))


@lru_cache(maxsize=16)
def _template(electrodes: bytes, n_sources: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    head = fit_head(np.frombuffer(electrodes, np.float32).reshape(-1, 3).astype(float))
    directions = spread_over_cortex(n_sources)
    field = lead_field(head, directions, directions)
    kernel = minimum_norm(field)
    positions = head.centre + CORTEX_RADIUS * head.radius * directions
    kernel.flags.writeable = positions.flags.writeable = field.flags.writeable = False
    return kernel, positions, field


def minimum_norm(field: np.ndarray, whitener: np.ndarray | None = None) -> np.ndarray:
    """Compute the weighted minimum-norm kernel (sources x channels), for any reference."""
    field = field - field.mean(axis=0)
    weighted = field / (field**2).sum(axis=0) ** DEPTH_EXPONENT
    if whitener is not None:
        field, weighted = whitener @ field, whitener @ weighted
    gram = weighted @ field.T
    if whitener is None:
        # The average reference leaves one dimension fewer than there are channels.
        noise = REGULARISATION * np.trace(gram) / (len(gram) - 1)
    else:
        noise = WHITENED_REGULARISATION * np.trace(gram) / len(gram)
    kernel = np.linalg.solve(gram + noise * np.eye(len(gram)), weighted).T
    return np.ascontiguousarray(kernel if whitener is None else kernel @ whitener)


def read_forward(path: Path) -> mne.Forward:
    try:
        return mne.read_forward_solution(path, verbose="error")
    except Exception as error:  # MNE raises whatever its parser meets
        raise InputError(
            f"The forward operator {path.name} cannot be read ({error}). Name a file that "
            "mne.write_forward_solution wrote.",
            "bad_head_model",
        ) from None


def forward_inverse(forward: mne.Forward, channels: list[str]) -> Inverse:
    """Build the weighted minimum norm on a user's head model, for currents normal to cortex."""
    if not isinstance(forward, mne.Forward):
        raise InputError(
            f"forward must be an MNE Forward, not {type(forward).__name__}. "
            "Read a file with mne.read_forward_solution().",
            "bad_head_model",
        )
    _require_normals(forward["src"], "forward")
    rows = {canonical_name(name): row for row, name in enumerate(forward["sol"]["row_names"])}
    if missing := [name for name in channels if name not in rows]:
        raise InputError(
            f"The forward operator lacks the channels {some(missing)}. Compute it for this "
            "recording, or mark them as bad.",
            "bad_head_model",
        )
    if not mne.forward.is_fixed_orient(forward):
        forward = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    field = forward["sol"]["data"][[rows[name] for name in channels]].astype(float)
    return Inverse(channels, minimum_norm(field), forward["source_rr"].copy(), field)


def operator_inverse(operator: mne.minimum_norm.InverseOperator, channels: list[str]) -> Inverse:
    """Take a user's inverse operator as it stands, with currents normal to the cortex."""
    if not isinstance(operator, mne.minimum_norm.InverseOperator):
        raise InputError(
            f"inverse must be an MNE InverseOperator, not {type(operator).__name__}. "
            "Read a file with mne.minimum_norm.read_inverse_operator().",
            "bad_head_model",
        )
    _require_normals(operator["src"], "inverse")
    own_names = operator["noise_cov"].ch_names
    names = [canonical_name(name) for name in own_names]
    if missing := [name for name in names if name not in channels]:
        raise InputError(
            f"The inverse operator needs {some(missing)}, which are not among the recording's "
            "good EEG channels. Make it for this recording.",
            "bad_head_model",
        )
    # The estimate of one volt on each channel in turn is the kernel.
    info = mne.create_info(own_names, 1000.0, "eeg")
    unit = mne.EvokedArray(np.eye(len(names)), info, verbose="error")
    unit.set_eeg_reference(projection=True, verbose="error")
    fixed = operator["source_ori"] == mne.io.constants.FIFF.FIFFV_MNE_FIXED_ORI
    kernel = mne.minimum_norm.apply_inverse(
        unit, operator, REGULARISATION, "MNE", None if fixed else "vector", verbose="error"
    ).data
    spaces = operator["src"]
    if not fixed:
        normals = np.concatenate([space["nn"][space["vertno"]] for space in spaces])
        kernel = np.einsum("sxc,sx->sc", kernel, normals)
    return Inverse(names, kernel, source_positions(spaces, [space["vertno"] for space in spaces]))


def source_positions(spaces: mne.SourceSpaces, vertices: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([space["rr"][used] for space, used in zip(spaces, vertices, strict=True)])


def _require_normals(spaces: mne.SourceSpaces, name: str) -> None:
    if any(space["type"] == "vol" for space in spaces):
        raise InputError(
            f"The {name} operator has a volume source space, whose sources have no orientation. "
            "Use a cortical surface, or a discrete space with normals.",
            "bad_head_model",
        )
