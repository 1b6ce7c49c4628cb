"""Time axes in ms, and half-open windows on them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.measures.checks import as_floats, interval

MIN_WINDOW_SAMPLES = 5


def check_times(times_ms: ArrayLike, n_samples: int) -> float:
    """Check that the times are even, in ms, and one a sample. Gives the sampling rate in Hz."""
    times = as_floats(times_ms, "The times")
    if times.shape != (n_samples,):
        raise InputError(
            f"The data have {n_samples} samples, but times_ms has the shape {times.shape}. "
            "Give one time for each sample, with time on the data's last axis.",
            "bad_times",
        )
    if n_samples < 2:
        raise InputError("The epoch is too short: it has a single sample.", "too_short")
    span = times[-1] - times[0]
    step = span / (n_samples - 1)
    # A quarter of a sample lets through times that were rounded for a text file, but no gap.
    if step <= 0 or np.abs(times - times[0] - step * np.arange(n_samples)).max() > step / 4:
        raise InputError(
            "The times must increase in even steps. Fill any gap, or resample the data.",
            "bad_times",
        )
    sfreq = float(1000 / step)
    if sfreq > 150_000 or (sfreq > 40_000 and span < 200):
        raise InputError(
            f"The times run from {times[0]:g} to {times[-1]:g}, which looks like seconds. "
            "Multiply them by 1000 to get ms.",
            "times_in_seconds",
        )
    return sfreq


def tolerance_ms(times: np.ndarray) -> float:
    """Bound the error that a time can have after a trip through float32."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    rounding = 2.4e-7 * max(abs(times[0]), abs(times[-1]))
    return float(min(max(rounding, step / 1000), step / 10))


def window_slice(times_ms: ArrayLike, window_ms: Sequence[float], name: str) -> slice:
    """Select the samples with start <= time < end. Errors call the window by ``name``."""
    times = as_floats(times_ms, "The times")
    check_times(times, times.size)
    return slice_of(times, window_ms, name)


def slice_of(times: np.ndarray, window_ms: Sequence[float], name: str) -> slice:
    """Do as `window_slice`, for float64 times that have passed `check_times`."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    start, end = interval(window_ms, name, "bad_window")
    tolerance = tolerance_ms(times)
    described = f"The window {name} ({start:g} to {end:g} ms)"
    # A window may pass the first or last sample, as long as it would not have held one more.
    if start - tolerance <= times[0] - step or end - tolerance > times[-1] + step:
        raise InputError(
            f"{described} reaches outside the epoch ({times[0]:g} to {times[-1]:g} ms). "
            "Use a longer epoch or a shorter window.",
            "window_outside_epoch",
        )
    first, stop = times.searchsorted((start - tolerance, end - tolerance)).tolist()
    if stop - first < MIN_WINDOW_SAMPLES:
        in_seconds = max(abs(start), abs(end)) <= 2
        remedy = "If it is in seconds, multiply it by 1000." if in_seconds else "Widen it."
        raise InputError(
            f"{described} is too short: it holds {stop - first} sample(s) and needs "
            f"{MIN_WINDOW_SAMPLES}. {remedy}",
            "window_too_short",
        )
    return slice(first, stop)


def baseline_and_response(
    times_ms: ArrayLike, n_samples: int, baseline_ms: Sequence[float], response_ms: Sequence[float]
) -> tuple[slice, slice]:
    """Select the samples of both windows, which must come in this order."""
    check_times(times_ms, n_samples)
    times = np.asarray(times_ms, dtype=float)
    baseline = slice_of(times, baseline_ms, "baseline_ms")
    response = slice_of(times, response_ms, "response_ms")
    if baseline.stop > response.start:
        raise InputError(
            f"baseline_ms must end before the response starts, and {baseline_ms[1]} ms is after "
            f"{response_ms[0]} ms.",
            "bad_window",
        )
    return baseline, response
