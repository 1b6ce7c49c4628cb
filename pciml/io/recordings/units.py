"""Bringing each channel to volts, and noticing when it is not."""

import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, some, suggest
from pciml.io.recordings.channels import is_scalp_name, measured_channels, types_by_name
from pciml.io.recordings.samples import is_loaded, samples_of, scale_rows

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_SPELLINGS = {"micro": "u", "\u03bc": "u", "milli": "m", "nano": "n", "volts?": "v", "[\xe2 ]": ""}
# No unit at all, or microvolts whose first letter was lost to an encoding.
_UNSTATED = re.compile(r"|n/?a|none|unknown|[^a-z0-9]{1,3}v", re.IGNORECASE)
_VOLTAGE_TYPES = ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")

PLAUSIBLE_VOLTS = (2e-8, 1e-2)
# Numbers without a unit are volts below the first amplitude and microvolts above the second.
# Between the two they could as well be millivolts.
SURELY_VOLTS, SURELY_MICROVOLTS = 5e-4, 0.2


def volts_per(unit: str) -> float | None:
    """The size of a unit, or None if it is no unit of voltage."""
    key = unit.casefold()
    for spelling, letter in _SPELLINGS.items():
        key = re.sub(spelling, letter, key)
    return {name.casefold(): size for name, size in VOLTS.items()}.get(key)


def parse_unit(unit: str) -> float:
    size = volts_per(unit)
    if size is None:
        raise InputError(f"Unknown unit '{unit}'. {suggest(unit, VOLTS)}", "unknown_unit")
    return size


def apply_units(inst: Any, units: Sequence[str]) -> None:
    """Scale each channel whose unit is a voltage, in place."""
    scale_rows(inst, range(len(units)), [volts_per(unit) or 1.0 for unit in units])


def retype_other_units(inst: Any, units: Sequence[str], *, unit_given: bool) -> None:
    """Retype, in place, the channels that pass for EEG but do not measure a voltage."""
    types = inst.get_channel_types()
    eeg = {
        n: unit for n, unit, kind in zip(inst.ch_names, units, types, strict=True) if kind == "eeg"
    }
    named_otherwise = types_by_name(list(eeg))
    eeg = {name: unit for name, unit in eeg.items() if name not in named_otherwise}
    some_stated = any(map(volts_per, eeg.values()))

    def is_other(name: str, unit: str) -> bool:
        if volts_per(unit):
            return False
        if _UNSTATED.fullmatch(unit):
            return some_stated and not is_scalp_name(name)
        return some_stated or not unit_given

    if others := [name for name, unit in eeg.items() if is_other(name, unit)]:
        misc = dict.fromkeys(others, "misc")
        inst.set_channel_types(misc, on_unit_change="ignore", verbose="error")
        notify(f"Channels without a unit of voltage are not measured: {some(others, 20)}.")


def to_volts(inst: Any, units: Sequence[str], given: float | None) -> None:
    """Finish the scaling in place, and tell of an implausible result.

    ``units`` is the file's word for each channel, which its reader has applied if it is a
    voltage. ``given`` is the user's word on the stored numbers, in volts.
    """
    sizes = list(map(volts_per, units))
    rows = [row for row, kind in enumerate(inst.get_channel_types()) if kind in _VOLTAGE_TYPES]
    good = set(measured_channels(inst.info))
    measured = [row for row in rows if inst.ch_names[row] in good]
    stated = [size for row in measured if (size := sizes[row])]
    bare = [row for row in measured if not sizes[row]]
    if stated:
        usual = max(stated, key=stated.count)
        amplitude = _amplitude(inst, [row for row in measured if sizes[row] == usual])
        factor = (given or usual) / usual
        # One --unit serves a whole cohort, and must not spoil the files that were right.
        if _plausible(amplitude) and not _plausible(amplitude * factor):
            notify("The unit that the file states was kept, as the given one is implausible.")
            factor = 1.0
        scale_rows(inst, [row for row in rows if sizes[row] == usual], factor)
        _check_plausible(amplitude * factor)
    if bare:
        amplitude = _amplitude(inst, bare)
        factor = given or _guess_unit(amplitude)
        scale_rows(inst, [row for row in rows if not sizes[row]], factor)
        _check_plausible(amplitude * factor)
        if not given and (stated or any(units[row] for row in bare)):
            unit = next(name for name, size in VOLTS.items() if size == factor)
            names = some([inst.ch_names[row] for row in bare])
            notify(f"The file gives no readable unit for {names}; their amplitude says {unit}.")


def _check_plausible(amplitude: float) -> None:
    if amplitude and not _plausible(amplitude):
        notify(
            f"A typical amplitude of {amplitude * 1e6:.3g} uV is implausible for EEG; if the "
            "file's unit is wrong, give the right one with --unit."
        )


def _amplitude(inst: Any, rows: list[int]) -> float:
    """Estimate a typical channel's amplitude from its middle 95 %, without pulses or offsets.

    It is 0 if no channel varies: there is then no scale to judge.
    """
    trials = _excerpt(inst)
    few = trials[:: max(1, len(trials) // 4), :, :: max(1, trials.shape[-1] // 256)]
    ordered = np.sort(few[:, rows].real, axis=-1)
    margin = ordered.shape[-1] // 40
    with np.errstate(invalid="ignore"):
        spreads = ordered[..., -1 - margin] - ordered[..., margin]
        if not (spreads > 0).any():  # silence, but for a few samples
            spreads = np.ptp(trials.real, axis=-1)[:, rows]
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(spreads)) / 2 if spreads.size else 0.0


def _excerpt(inst: Any) -> np.ndarray:
    """Give samples as trials x channels x times; of a long recording, 64 stretches of it."""
    if isinstance(inst, mne.io.BaseRaw) and (inst.n_times > 64 * 256 or not is_loaded(inst)):
        starts = range(0, inst.n_times, max(256, inst.n_times // 64))
        parts = [inst.get_data(None, start, start + 256, verbose="error") for start in starts]
        return np.hstack(parts)[np.newaxis]
    samples = samples_of(inst)
    return samples if samples.ndim == 3 else samples[np.newaxis]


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
