"""EEGLAB .set files of every MATLAB version, with their samples inside or in a .fdt file."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import without_library_warnings
from pciml.io.limits import check_shape
from pciml.io.paths import find_companion, require_companion
from pciml.io.recordings import events
from pciml.io.recordings.formats import matlab
from pciml.io.recordings.formats.timing import keep_start
from pciml.io.recordings.formats.vendors import load, require_bytes
from pciml.io.recordings.units import VOLTS, samples_of

_FIELDS = ["EEG", "data", "nbchan", "pnts", "trials", "xmin", "epoch"]


def read(path: Path, condition: str | None) -> tuple[Any, float]:
    fields = _fields(path)
    n_channels, n_samples, n_trials = (
        int(fields.get(key, 1)) for key in ("nbchan", "pnts", "trials")
    )
    check_shape(n_channels, n_samples * n_trials)
    if isinstance(data := fields.pop("data"), str):
        _check_samples_file(require_companion(path, data), 4 * n_channels * n_samples * n_trials)
    del data  # MNE loads it again
    start_s = float(fields.get("xmin", 0))

    with without_library_warnings():
        if n_trials > 1:
            trial_events, codes = events.from_labels(_trial_labels(fields.get("epoch"), n_trials))
            epochs = mne.read_epochs_eeglab(path, trial_events, codes, verbose="error")
            return events.keep_trials(keep_start(epochs, start_s), condition), VOLTS["uV"]
        raw = load(mne.io.read_raw_eeglab(path, verbose="error"))
    if start_s < 0:  # one "trial" with a baseline is an average
        average = mne.EvokedArray(samples_of(raw), raw.info, tmin=start_s, verbose="error")
        return keep_start(average, start_s), VOLTS["uV"]
    return raw, VOLTS["uV"]


def companions(path: Path) -> list[Path]:
    # A .set that holds its samples is slow to open, and most often has no .fdt near it.
    if not any(file.suffix.lower() == ".fdt" for file in path.parent.iterdir()):
        return []
    data = _fields(path)["data"]
    found = find_companion(path, data) if isinstance(data, str) else None
    return [found] if found else []


def _fields(path: Path) -> dict[str, Any]:
    variables = matlab.load(path, _FIELDS)
    fields = variables.get("EEG", variables)
    fields = fields.get("EEG", fields)
    if "data" not in fields:
        raise InputError("It holds no EEGLAB data set. Save it again.", "not_a_recording")
    return fields


def _check_samples_file(path: Path, needed: int) -> None:
    require_bytes(path, needed)
    if path.stat().st_size > needed:
        raise InputError(
            f"{path.name} has {path.stat().st_size:,} bytes instead of {needed:,}, so it belongs "
            "to another data set. Copy both files again.",
            "wrong_companion",
        )


def _trial_labels(epoch: Any, n_trials: int) -> list[str]:
    """The event at time 0 of each trial. MNE would join the names of all events in it."""
    if not isinstance(epoch, dict) or not {"eventtype", "eventlatency"} <= epoch.keys():
        return ["1"] * n_trials
    labels = []
    for types, latencies in zip(epoch["eventtype"], epoch["eventlatency"], strict=True):
        names = np.ravel(np.asarray(types, dtype=object))
        distances = np.abs(np.ravel(np.asarray(latencies, dtype=float)))
        name = names[distances.argmin()] if distances.size else "1"
        labels.append(name if isinstance(name, str) else f"{float(name):g}")
    return labels if len(labels) == n_trials else ["1"] * n_trials
