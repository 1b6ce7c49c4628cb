"""FieldTrip's raw and timelock structures.

MNE's reader needs an Info from the original recording for channel types, and takes microvolts
for volts; the structures are plain enough to read here.
"""

from typing import Any

import numpy as np

from pciml.errors import InputError
from pciml.io.recordings import channels, events
from pciml.io.recordings.formats.matlab import texts
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.timing import (
    Timing,
    build,
    common_timing,
    continuous_timing,
    timing_of,
)
from pciml.io.recordings.trials import UNLABELLED, with_fields
from pciml.io.recordings.units import apply_units, volts_per

_TYPES = {
    **{name: name for name in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    "unknown": "eeg",
    "ieeg": "seeg",
    "lfp": "seeg",
    "trigger": "stim",
}
_NOSE_ON_X = ("ctf", "4d", "bti", "eeglab", "als")
_NOSE_ON_Y = ("neuromag", "itab", "captrak", "ras", "mni", "acpc", "spm", "tal")


def is_structure(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and {"label", "time"} <= value.keys()
        and ("trial" in value or "avg" in value)
    )


def from_structure(structure: dict[str, Any]) -> Opened:
    names = texts(structure["label"])
    times = structure["time"]
    axes = list(times) if isinstance(times, list) and np.ndim(times[0]) else [np.asarray(times)]
    trials = structure["trial" if "trial" in structure else "avg"]
    if isinstance(trials, np.ndarray) and trials.ndim < 3 and not (len(names) == 1 < trials.ndim):
        trials = [trials]
    trials = [np.atleast_2d(trial) for trial in trials]
    if structure.get("dimord") == "time_chan":
        trials = [trial.T for trial in trials]
    labels = _trial_labels(structure.get("trialinfo"), len(trials))
    # Not `fsample`: FieldTrip itself goes by the times, and resampling can leave it stale.
    if "avg" not in structure and _are_stretches(axes) and len(set(labels or "1")) == 1:
        timing = _end_to_end(axes)
        trials, axes = [np.hstack(trials)], [np.concatenate(axes)]
    else:
        timing = common_timing(axes, seconds_per_unit=1.0)
    for trial in trials:
        if trial.shape != (len(names), len(axes[0])):
            raise InputError(
                f"It has {len(names)} labels and {len(axes[0])} times, but data of "
                f"{' x '.join(map(str, trial.shape))}. Make them agree.",
                "bad_array",
            )
    inst = build(
        trials[0] if len(trials) == 1 else np.stack(trials),
        timing,
        names,
        average="avg" in structure,
        types=_channel_types(structure, names),
        labels=labels,
    )
    _place(inst, structure.get("elec"))
    units = _units(structure.get("hdr"), names)
    apply_units(inst, units)
    return Opened(inst, units, chosen=len(trials) > 1 and labels is None)


def _are_stretches(axes: list[np.ndarray]) -> bool:
    """Whether the "trials" are what is left of a continuous recording, with no stimulus."""
    extents = {(len(axis), round(axis[0], 6)) for axis in axes}
    return all(start >= 0 for _, start in extents) and (len(axes) == 1 or len(extents) > 1)


def _end_to_end(axes: list[np.ndarray]) -> Timing:
    first = continuous_timing(axes[0], seconds_per_unit=1.0)
    for axis in axes[1:]:
        timing_of(axis, seconds_per_unit=1.0, sfreq=first.sfreq)
    joins = (*first.joins, *np.cumsum([len(axis) for axis in axes]))
    return Timing(first.start_s, first.sfreq, joins)


def _place(inst: Any, electrodes: Any) -> None:
    """Set the positions, if 10-20 names or the file itself tell their frame."""
    if not isinstance(electrodes, dict):
        return
    places = np.asarray(electrodes.get("chanpos", electrodes.get("elecpos", ())), dtype=float)
    labels = texts(electrodes.get("label"))
    scalp = set(filter(channels.is_scalp_name, inst.ch_names))
    system = events.as_text(electrodes.get("coordsys")).lower()
    is_known = len(scalp) > 0.6 * len(labels) or system in _NOSE_ON_X + _NOSE_ON_Y
    if places.shape != (len(labels), 3) or not is_known or scalp - set(labels):
        return
    places = places[:, [1, 0, 2]] * (-1, 1, 1) if system in _NOSE_ON_X else places
    metres = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1}.get(events.as_text(electrodes.get("unit")), 1)
    known = dict(zip(labels, places * metres, strict=True))
    channels.place(inst.info, [known.get(name, np.zeros(3)) for name in inst.ch_names])


def _units(header: Any, names: list[str]) -> list[str]:
    """Take the units in `hdr`, which may be stale, only where a guess would fail."""
    header = header if isinstance(header, dict) else {}
    stated = dict(zip(texts(header.get("label")), texts(header.get("chanunit")), strict=False))
    units = [unit if volts_per(unit := stated.get(name, "")) else "" for name in names]
    sizes = {volts_per(unit) for unit in units if unit}
    return [""] * len(names) if sizes in ({1.0}, {1e-6}) else units


def _channel_types(structure: dict[str, Any], names: list[str]) -> list[str]:
    types = {}
    for key in ("elec", "hdr", "grad"):
        part = structure.get(key)
        if not isinstance(part, dict):
            continue
        labels = texts(part.get("label"))
        kinds = ["meg"] * len(labels) if key == "grad" else texts(part.get("chantype"))
        for label, kind in zip(labels, kinds, strict=False):
            # A reader's "eeg" is only its default, and must not undo a more exact type.
            if _TYPES.get(kind.lower()) != "eeg":
                types[label] = _TYPES.get(kind.lower(), "misc")
    return [types.get(name, "eeg") for name in names]


def _trial_labels(trialinfo: Any, n_trials: int) -> list[str] | None:
    """Label the trials by the first column of `trialinfo`, unless that is a counter or a time."""
    if not isinstance(trialinfo, np.ndarray) or trialinfo.shape[:1] != (n_trials,):
        return None
    if trialinfo.dtype.kind not in "iuf":
        return None
    codes, *others = trialinfo.reshape(n_trials, -1).T
    is_code = (codes == codes.round()).all() and not len(set(codes)) == n_trials > 2
    labels = [f"{code:.0f}" if is_code else UNLABELLED for code in codes]
    fields = {f"column{n}": column.tolist() for n, column in enumerate([codes, *others], start=1)}
    labels = with_fields(labels, fields)
    return labels if is_code or len(set(labels)) > 1 else None
