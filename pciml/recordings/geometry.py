"""Where the electrodes lie on the head, in metres and MNE's head coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError

PLAUSIBLE_RADIUS_M = (0.04, 0.15)


@dataclass(frozen=True, eq=False)
class Head:
    """The sphere that best fits a montage."""

    centre: np.ndarray
    radius: float
    electrodes: np.ndarray
    """Unit vectors from the centre, channels x 3."""


def fit_head(positions: np.ndarray) -> Head:
    """Fit a sphere to electrode positions (channels x 3, metres), or refuse what is no head."""
    centre, rank = _least_squares_centre(positions, rcond=1e-5)
    radius = _radius(positions, centre)
    if rank < 4 or not PLAUSIBLE_RADIUS_M[0] < radius < PLAUSIBLE_RADIUS_M[1]:
        fault = "lie in one plane" if rank < 4 else f"lie on a sphere of radius {radius:.3g} m"
        raise InputError(
            f"The electrode positions {fault}, which is no head. Source modelling needs 3-D "
            "positions in metres: set them with set_montage().",
            "needs_positions",
        )
    return Head(centre, radius, unit_vectors(positions - centre))


def fit_sphere(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the head's centre and radius; a usual centre if the electrodes do not settle it."""
    centre = _least_squares_centre(positions)[0]
    if len(positions) < 8 or np.linalg.norm(centre - (0, 0, 0.04)) > 0.05:
        centre = np.array([0, 0, 0.04])
    return centre, _radius(positions, centre)


def _least_squares_centre(places: np.ndarray, rcond: float | None = None) -> tuple[np.ndarray, int]:
    design = np.c_[2 * places, np.ones(len(places))]
    solution, _, rank, _ = np.linalg.lstsq(design, np.sum(places**2, axis=1), rcond=rcond)
    return solution[:3], int(rank)


def _radius(positions: np.ndarray, centre: np.ndarray) -> float:
    return float(np.linalg.norm(positions - centre, axis=1).mean())


def unit_vectors(offsets: np.ndarray) -> np.ndarray:
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def known_positions(channels: Sequence[dict[str, Any]]) -> np.ndarray:
    """Return channels x 3 for MNE's channel records, with NaN where a position is missing."""
    positions = np.array([channel["loc"][:3] for channel in channels])
    known = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
    return np.where(known[:, np.newaxis], positions, np.nan)


def scalp_positions(info: mne.Info) -> np.ndarray:
    """Return the `known_positions`, with NaN also for the channels that are not on the scalp."""
    on_scalp = np.isin(info.get_channel_types(), ("eeg", "csd"))
    return np.where(on_scalp[:, np.newaxis], known_positions(info["chs"]), np.nan)


def surface_laplacian(info: mne.Info) -> tuple[mne.Info, np.ndarray]:
    """Return the spherical-spline Laplacian (Perrin et al. 1989) of EEG channels with positions.

    It comes as the new channels, in V/m^2, and the matrix that gives them.
    """
    centre, radius = fit_sphere(scalp_positions(info))
    # The transform is linear, so what it makes of the identity is its matrix.
    identity = mne.EvokedArray(np.eye(len(info.ch_names)), info, verbose="error")
    result = mne.preprocessing.compute_current_source_density(
        identity, sphere=(*centre, radius), verbose="error"
    )
    return result.info, result.data
