"""A time axis and an array of samples to an MNE object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, some
from pciml.io.limits import check_shape
from pciml.io.recordings import events
from pciml.io.recordings.channels import placeholders
from pciml.io.recordings.trials import UNLABELLED, relabel

# Without a unit, times are seconds or ms, whichever gives a rate in this range. It spans less
# than a factor of 1000, so only one can.
USUAL_RATES_HZ = (60, 40_000)
POSSIBLE_RATES_HZ = (10, 60_000)


@dataclass(frozen=True)
class Timing:
    start_s: float
    sfreq: float
    joins: tuple[int, ...] = ()  # the samples before which time leaps


def timing_of(
    times: np.ndarray, *, seconds_per_unit: float | None = None, sfreq: float | None = None
) -> Timing:
    """The even axis that ``times`` lie on, allowing for the digits that a file drops."""
    times = np.asarray(times, dtype=float)
    if len(times) < 2 or not np.isfinite(times).all():
        raise InputError("Its times are fewer than two, or not all numbers.", "bad_times")
    counts = np.arange(len(times))
    step, start = np.polyfit(counts, times, 1)
    scatter = np.abs(times - start - step * counts).max()
    if step <= 0 or scatter > 0.3 * step:
        steps = np.diff(times)
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        raise InputError(
            f"Its times do not rise in even steps: {times[worst]:g} is followed by "
            f"{times[worst + 1]:g}. Export it at one sampling rate, without gaps.",
            "bad_times",
        )
    unit = seconds_per_unit or _guess_time_unit(start, step, sfreq)
    rate = 1 / (step * unit)
    if not POSSIBLE_RATES_HZ[0] <= rate <= POSSIBLE_RATES_HZ[1]:
        raise InputError(
            f"Its times give {rate:.6g} Hz, which is no EEG rate. Check whether they are in ms "
            "or in seconds, and that their name says so.",
            "bad_times",
        )
    slack = 2 * scatter / step + 1e-6  # in samples

    def fits(candidate: float, drift: float) -> bool:
        return abs(candidate / rate - 1) * len(times) <= drift

    if sfreq is not None and not fits(sfreq, max(slack, 0.1)):
        raise InputError(
            f"Its times give {rate:.6g} Hz, but it states {sfreq:g} Hz. Correct one of them.",
            "bad_times",
        )
    roundest = (round(rate, digits) for digits in range(4))
    sfreq = sfreq or next((candidate for candidate in roundest if fits(candidate, slack)), rate)
    first = np.mean(times * unit * sfreq - counts)
    on_grid = abs(first - round(first)) <= max(slack / 2, 1e-4)
    return Timing(float((round(first) if on_grid else first) / sfreq), float(sfreq))


def _guess_time_unit(start: float, step: float, sfreq: float | None) -> float:
    if sfreq is not None:
        return min((1.0, 1e-3), key=lambda unit: abs(np.log(step * unit * sfreq)))
    counts_samples = np.isclose(step, 1) and round(start, 6) in (0, 1)
    for unit in (1.0, 1e-3):
        if USUAL_RATES_HZ[0] <= 1 / (step * unit) <= USUAL_RATES_HZ[1] and not counts_samples:
            return unit
    raise InputError(
        f"Its times start at {round(start, 9):g} and rise by {step:g}, which does not tell their "
        "unit. Give them in ms under the name time_ms, or in seconds as time_s.",
        "ambiguous_times",
    )


def build(
    samples: np.ndarray,
    timing: Timing,
    names: Sequence[str] | None,
    *,
    average: bool = False,
    types: Sequence[str] | str = "eeg",
    labels: Sequence[str] | None = None,
) -> Any:
    """Make Epochs of trials x channels x times, or a Raw or an Evoked of channels x times.

    Channels x times is an average if ``average`` says so, or if it has a baseline before time 0.
    """
    n_channels = samples.shape[-2]
    check_shape(n_channels, samples.size // n_channels)
    names = names or placeholders(n_channels)
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Several channels are called {some(repeated)}. Rename them.", "bad_array")
    info = mne.create_info(list(names), timing.sfreq, types, verbose="error")
    samples = np.array(samples, dtype=float, order="C")
    if samples.ndim == 3:
        return make_epochs(samples, info, timing.start_s, labels)
    if average or timing.start_s < 0:
        evoked = mne.EvokedArray(samples, info, tmin=timing.start_s, verbose="error")
        return keep_start(evoked, timing.start_s)
    first_sample = round(timing.start_s * timing.sfreq)
    # A clock time, such as seconds since 1970, is no offset that FIF could store.
    offset = first_sample if first_sample < 2**30 else 0
    raw = mne.io.RawArray(samples, info, first_samp=offset, verbose="error")
    events.add_joins(raw, timing.joins)
    return raw


def make_epochs(
    trials: np.ndarray, info: mne.Info, start_s: float, labels: Sequence[str] | None
) -> Any:
    # MNE rounds the first and last time apart, and half a sample can round both ways.
    on_grid_s = round(start_s * info["sfreq"]) / info["sfreq"]
    epochs = mne.EpochsArray(trials, info, tmin=on_grid_s, verbose="error")
    relabel(epochs, labels or [UNLABELLED] * len(trials))
    return keep_start(epochs, start_s)


def keep_start(inst: Any, start_s: float) -> Any:
    """Undo MNE's rounding of the first time to a whole number of samples."""
    if abs(inst.times[0] - start_s) * inst.info["sfreq"] > 1e-4:
        inst.shift_time(start_s, relative=False)
    return inst


def continuous_timing(times: np.ndarray, **known: float | None) -> Timing:
    """Like `timing_of`, for a recording without a stimulus: a leap in time is a join."""
    times = np.asarray(times, dtype=float)
    steps = np.diff(times)
    leaps = steps > 2.5 * np.median(steps) if steps.size else steps > 0
    if leaps.any() and not leaps.all() and times[0] >= 0:
        times = times - np.r_[0, np.cumsum(np.where(leaps, steps - steps[~leaps].mean(), 0))]
    return replace(timing_of(times, **known), joins=tuple(np.flatnonzero(leaps) + 1))


def common_timing(axes: Sequence[np.ndarray], **known: float | None) -> Timing:
    """The timing that all trials share."""
    first = np.asarray(axes[0], dtype=float)
    timing = timing_of(first, **known)
    tolerance = 0.01 * (first[-1] - first[0]) / (len(first) - 1)
    for number, axis in enumerate(axes, start=1):
        if len(axis) != len(first) or not np.allclose(axis, first, rtol=0, atol=tolerance):
            raise InputError(
                f"Its trials have different time axes: trial 1 has {len(first)} samples from "
                f"{first[0]:g} to {first[-1]:g}, and trial {number} has {len(axis)} from "
                f"{axis[0]:g} to {axis[-1]:g}. Cut all trials to one window around the stimulus.",
                "uneven_trials",
            )
    return timing
