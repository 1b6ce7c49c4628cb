"""FieldTrip's raw and timelock structures.

MNE's reader needs an Info from the original recording for channel types, and takes microvolts
for volts; the structures are plain enough to read here.
"""

from typing import Any

import numpy as np

from pciml.errors import InputError
from pciml.io.recordings.formats.matlab import texts
from pciml.io.recordings.formats.timing import build, common_timing

_TYPES = {
    **{name: name for name in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    "unknown": "eeg",
    "ieeg": "seeg",
    "lfp": "seeg",
    "trigger": "stim",
}


def is_structure(value: Any) -> bool:
    return (
        isinstance(value, dict)
        and {"label", "time"} <= value.keys()
        and ("trial" in value or "avg" in value)
    )


def from_structure(structure: dict[str, Any], condition: str | None) -> Any:
    names = texts(structure["label"])
    times = structure["time"]
    axes = list(times) if isinstance(times, list) and np.ndim(times[0]) else [np.asarray(times)]
    # Not `fsample`: FieldTrip itself goes by the times, and resampling can leave it stale.
    timing = common_timing(axes, seconds_per_unit=1.0)

    trials = structure["trial" if "trial" in structure else "avg"]
    if isinstance(trials, np.ndarray) and trials.ndim < 3 and not (len(names) == 1 < trials.ndim):
        trials = [trials]
    trials = [np.atleast_2d(trial) for trial in trials]
    if structure.get("dimord") == "time_chan":
        trials = [trial.T for trial in trials]
    for trial in trials:
        if trial.shape != (len(names), len(axes[0])):
            raise InputError(
                f"It has {len(names)} labels and {len(axes[0])} times, but data of "
                f"{' x '.join(map(str, trial.shape))}. Make them agree.",
                "bad_array",
            )
    return build(
        trials[0] if len(trials) == 1 else np.stack(trials),
        timing,
        names,
        average="avg" in structure,
        types=_channel_types(structure, names),
        labels=_trial_labels(structure.get("trialinfo"), len(trials)),
        condition=condition,
    )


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
    """By custom the first column has the trigger code; a counter or a latency is no condition."""
    if not isinstance(trialinfo, np.ndarray) or trialinfo.shape[:1] != (n_trials,):
        return None
    codes = trialinfo.reshape(n_trials, -1)[:, 0]
    if (
        codes.dtype.kind not in "iuf"
        or (codes != codes.round()).any()
        or len(set(codes)) == n_trials > 2
    ):
        return None
    return [f"{code:.0f}" for code in codes]
