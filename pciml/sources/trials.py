"""The baseline and response of every trial, at the rate at which they are tested."""

from __future__ import annotations  # MNE's classes are slow to import

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures import (
    as_floats,
    baseline_and_response,
    check_times,
    is_flat,
    number,
    resample,
    window_slice,
)
from pciml.sources.inverse import source_positions

MIN_TRIALS = 10
HIGHEST_SFREQ = 5000
MOST_WEIGHTS = 50_000_000
# Samples, at the lower of the two rates, that the resampling filter reaches on each side.
FILTER_REACH = 12

Window = tuple[float, float]


@dataclass(frozen=True, eq=False)
class TrialWindows:
    baseline: np.ndarray
    """Trials x times x signals. So is the response, which may hold only the trials' average."""
    response: np.ndarray
    times_ms: np.ndarray
    """Of the response."""


class _Cutter:
    """Resamples and cuts by one matrix product, which is far quicker than filtering each signal."""

    def __init__(
        self, times_ms: np.ndarray, baseline_ms: Window, response_ms: Window, sfreq: float
    ) -> None:
        own_sfreq = check_times(times_ms, len(times_ms))
        sfreq = number(sfreq, "resample_hz", least=50, most=HIGHEST_SFREQ)
        baseline, response = baseline_and_response(
            times_ms, len(times_ms), baseline_ms, response_ms
        )
        reach = round(FILTER_REACH * max(1, own_sfreq / sfreq))
        self.span = slice(max(0, baseline.start - reach), response.stop + reach)
        self.own_baseline = slice(baseline.start - self.span.start, baseline.stop - self.span.start)
        matrix, times_ms = _resampling_matrix(times_ms[self.span], own_sfreq, sfreq)
        # The windows fit the epoch, but may pass the ends of the new grid by under a sample.
        ends = times_ms[0], times_ms[-1] + 1000 / sfreq
        baseline = window_slice(times_ms, np.clip(baseline_ms, *ends).tolist(), "baseline_ms")
        response = window_slice(times_ms, np.clip(response_ms, *ends).tolist(), "response_ms")
        self.baseline, self.response = matrix[baseline], matrix[response]
        self.times_ms = times_ms[response]

    def cut(self, trials: Iterable[np.ndarray], each_response: bool) -> TrialWindows:
        """Cut trials of signals x the times of `span`. Only some tests need each one's response."""
        baselines, responses = [], []
        total: Any = 0
        for trial in trials:
            baseline = self.baseline @ trial.T
            # The filter's ripple must not pass for noise where there was none.
            own = trial[:, self.own_baseline]
            flat = (own == own[:, :1]).all(axis=1)
            baseline[:, flat] = own[flat, 0]
            baselines.append(baseline)
            if each_response:
                responses.append(self.response @ trial.T)
            else:
                total += trial
        _check_count(len(baselines))
        responses = responses or [self.response @ total.T / len(baselines)]
        return TrialWindows(np.array(baselines), np.array(responses), self.times_ms)


def _resampling_matrix(
    times_ms: np.ndarray, own_sfreq: float, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Express the resampling as a matrix of new x old times. Also gives the new times."""
    n_times = len(times_ms)
    if n_times**2 * sfreq / own_sfreq > MOST_WEIGHTS:
        raise InputError(
            f"The windows span {times_ms[-1] - times_ms[0]:.0f} ms at {own_sfreq:g} Hz, which is "
            "too long to test. Shorten them, or resample the epochs first.",
            "too_large",
        )
    parts = []
    for first in range(0, n_times, 256):
        impulses = np.eye(min(256, n_times - first), n_times, first)
        part, new_times_ms = resample(impulses, own_sfreq, sfreq, times_ms)
        parts.append(part)
    return np.concatenate(parts).T.copy(), new_times_ms


def trials_of_epochs(
    epochs: mne.BaseEpochs,
    channels: list[str],
    baseline_ms: Window,
    response_ms: Window,
    sfreq: float,
    each_response: bool,
) -> TrialWindows:
    """Cut the named channels of the epochs, against their average reference."""
    cutter = _Cutter(1000 * epochs.times, baseline_ms, response_ms, sfreq)
    _check_count(len(epochs.events))
    rows = [epochs.ch_names.index(name) for name in channels]
    data = as_floats(epochs.get_data(copy=False, verbose="error")[:, rows, cutter.span])
    suspects = np.flatnonzero(is_flat(data[0]))
    flat = np.array(channels)[suspects[is_flat(data[:, suspects]).all(axis=0)]]
    # A single flat channel may be the reference, which is a true 0.
    if len(flat) > 1:
        which = "All channels" if len(flat) == len(channels) else f"The channels {', '.join(flat)}"
        raise InputError(f"{which} are flat. Interpolate them or mark them as bad.", "flat")
    return cutter.cut((trial - trial.mean(axis=0) for trial in data), each_response)


def trials_of_estimates(
    estimates: Iterable[mne.SourceEstimate | mne.VolSourceEstimate],
    positions: mne.SourceSpaces | ArrayLike,
    baseline_ms: Window,
    response_ms: Window,
    sfreq: float,
    each_response: bool,
) -> tuple[TrialWindows, np.ndarray]:
    """Cut the currents of source estimates. Also gives their positions, sources x 3."""
    remaining = iter(estimates if isinstance(estimates, Iterable) else [estimates])
    first = next(remaining, None)
    if first is None:
        raise InputError("There are no source estimates. Give one for each trial.", "needs_trials")

    def checked(estimate: mne.SourceEstimate) -> np.ndarray:
        kinds = mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
        if not isinstance(estimate, kinds):
            raise InputError(
                "Each trial must be an MNE source estimate with one value for each source, not a "
                f"{type(estimate).__name__}.",
                "bad_estimates",
            )
        same_sources = np.array_equal(np.hstack(estimate.vertices), np.hstack(first.vertices))
        if not (same_sources and np.array_equal(estimate.times, first.times)):
            raise InputError(
                "The source estimates differ in their sources or times. Make them all from one "
                "set of epochs with one operator.",
                "bad_estimates",
            )
        return estimate.data

    n_sources = len(checked(first))
    if isinstance(positions, mne.SourceSpaces):
        positions = source_positions(positions, first.vertices)
    positions = as_floats(positions, "The positions").copy()
    if positions.shape != (n_sources, 3):
        raise InputError(
            f"The estimates have {n_sources} sources, so positions must be {n_sources} x 3, not "
            f"{positions.shape}.",
            "needs_positions",
        )
    cutter = _Cutter(1000 * first.times, baseline_ms, response_ms, sfreq)
    trials = (
        as_floats(checked(estimate)[:, cutter.span], f"The samples of trial {count}")
        for count, estimate in enumerate(chain([first], remaining), start=1)
    )
    return cutter.cut(trials, each_response), positions


def _check_count(n_trials: int) -> None:
    if n_trials < MIN_TRIALS:
        raise InputError(
            f"PCI^LZ tests single trials and needs at least {MIN_TRIALS} of them, not {n_trials}. "
            "Recordings usually have 80 or more.",
            "needs_trials" if n_trials == 1 else "too_few_trials",
        )
