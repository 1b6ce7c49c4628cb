"""Trials and averages that a file stores end to end, as if they were continuous."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.limits import check_shape
from pciml.io.recordings import events
from pciml.io.recordings.formats.timing import keep_start, make_epochs
from pciml.io.recordings.trials import drop_marked


def uneven() -> InputError:
    return InputError(
        "Its trials have different time axes: they differ in length, or in where time 0 "
        "lies. Cut all trials to one window around the stimulus.",
        "uneven_trials",
    )


def cut_trials(
    raw: Any,
    starts: Sequence[int],
    length: int,
    start_s: float,
    labels: Sequence[str],
    rejected: Sequence[bool] | np.ndarray,
) -> Any:
    check_shape(len(raw.ch_names), len(starts) * length)
    trials = np.empty((len(starts), len(raw.ch_names), length))
    for trial, start in zip(trials, starts, strict=True):
        trial[:] = raw.get_data(start=start, stop=start + length, verbose="error")
    epochs = make_epochs(trials, raw.info, start_s, labels)
    drop_marked(epochs, np.asarray(rejected, dtype=bool))
    return epochs


def cut_average(raw: Any, start: int, length: int, start_s: float, n_trials: int) -> Any:
    check_shape(len(raw.ch_names), length)
    samples = raw.get_data(start=start, stop=start + length, verbose="error")
    evoked = mne.EvokedArray(samples, raw.info, tmin=start_s, nave=n_trials, verbose="error")
    return keep_start(evoked, start_s)


def choose_average(labels: Sequence[str], condition: str | None) -> int:
    return events.choose(events.numbered_if_repeated(labels), condition if labels[1:] else None)
