"""Bringing samples to volts, and noticing when they are not."""

from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, suggest
from pciml.io.recordings.channels import measured_channels

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_SPELLINGS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv", "\u03bcv": "uv"}
_VOLTAGE_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")

PLAUSIBLE_VOLTS = (2e-8, 1e-2)
# Numbers without a unit are volts below the first amplitude and microvolts above the second.
# Between the two they could as well be millivolts.
SURELY_VOLTS, SURELY_MICROVOLTS = 5e-4, 0.2


def volts_per(unit: str) -> float | None:
    """The size of a unit, or None if it is no unit of voltage."""
    key = unit.strip().casefold().removesuffix("s")
    return {name.casefold(): size for name, size in VOLTS.items()}.get(_SPELLINGS.get(key, key))


def parse_unit(unit: str) -> float:
    size = volts_per(unit)
    if size is None:
        raise InputError(f"Unknown unit '{unit}'. {suggest(unit, VOLTS)}", "unknown_unit")
    return size


def samples_of(inst: Any) -> np.ndarray:
    """A loaded recording's own array, (trials x) channels x times; `get_data` would copy it."""
    return inst.data if isinstance(inst, mne.Evoked) else inst._data


def apply_units(inst: Any, units: list[float]) -> float | None:
    """Scale by the one unit of all channels, or by one for each; give the commonest."""
    if not units:
        return None
    samples_of(inst)[...] *= np.array(units)[:, np.newaxis]
    return max(units, key=units.count)


def to_volts(inst: Any, *, stated: float | None, given: float | None, name: str) -> None:
    """Scale a recording in place, and flag an implausible result.

    ``stated`` is the unit that the file states and its reader has applied, ``given`` the user's
    word on the stored numbers; both in volts.
    """
    rows = [row for row, kind in enumerate(inst.get_channel_types()) if kind in _VOLTAGE_TYPES]
    good = set(measured_channels(inst.info))
    amplitude = _amplitude(samples_of(inst), [row for row in rows if inst.ch_names[row] in good])
    if stated is None:
        factor = given or _guess_unit(amplitude)
    else:
        factor = (given or stated) / stated
        # One --unit serves a whole cohort, and must not spoil the files that were right.
        if _plausible(amplitude) and not _plausible(amplitude * factor):
            notify(
                f"{name}: the unit that the file states was kept, as the given one is implausible."
            )
            factor = 1.0
    if factor != 1:
        for row in rows:
            samples_of(inst)[..., row, :] *= factor
    if amplitude and not _plausible(amplitude * factor):
        notify(
            f"{name}: a typical amplitude of {amplitude * factor * 1e6:.3g} uV is implausible for "
            "EEG; if the file's unit is wrong, give the right one with --unit."
        )


def _amplitude(samples: np.ndarray, rows: list[int]) -> float:
    """What 95 % of a typical channel stays within, so that pulses and offsets do not count.

    It is 0 if no channel varies: there is then no scale to judge.
    """
    trials = samples if samples.ndim == 3 else samples[np.newaxis]
    few = trials[:: max(1, len(trials) // 4), :, :: max(1, trials.shape[-1] // 256)]
    ordered = np.sort(few[:, rows].real, axis=-1)
    margin = ordered.shape[-1] // 40
    with np.errstate(invalid="ignore"):
        spreads = ordered[..., -1 - margin] - ordered[..., margin]
        if not (spreads > 0).any():  # silence, but for a few samples
            spreads = np.ptp(trials.real, axis=-1)[:, rows]
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(spreads)) / 2 if spreads.size else 0.0


def _plausible(amplitude: float) -> bool:
    return PLAUSIBLE_VOLTS[0] <= amplitude <= PLAUSIBLE_VOLTS[1]


def _guess_unit(amplitude: float) -> float:
    if amplitude < SURELY_VOLTS:
        return VOLTS["V"]
    if amplitude > SURELY_MICROVOLTS:
        return VOLTS["uV"]
    raise InputError(
        f"It states no unit, and its typical amplitude of {amplitude:.3g} does not tell. "
        "Give the unit with --unit: V, mV or uV.",
        "ambiguous_unit",
    )
