"""Telling a response that still holds its pulse artefact from a cleaned one."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from pciml.cleaning.timing import TimeAxis
from pciml.errors import InputError, notify
from pciml.measures import check_times

# No brain has responded by 3 ms, and a filter or a late trigger moves a pulse to before its time.
PULSE_MS = (-50, 3)
RESPONSE_START_MS = 10
JUMP_MS = (-50, 300)
# Filters overshoot, and an artefact can hide some of the response.
MOST_GROWTH = 1.5


def check_no_pulse(average_volts: ArrayLike, times_ms: ArrayLike) -> None:
    """Refuse an average that still holds the stimulation artefact.

    Size alone cannot tell: intracranial responses reach millivolts, and a clipped pulse may stay
    under one. So an average is refused if it rivals its own response before 3 ms, or jumps by half
    a channel's height within a millisecond. A small, smooth remainder is not seen, nor a smoothed
    pulse after 10 ms, which looks like an early intracranial response.

    Parameters
    ----------
    average_volts : array, channels x times
        The trial average.
    times_ms : array, times
        With the pulse at 0.

    Raises
    ------
    InputError
        With the code ``pulse_artefact``.

    Examples
    --------
    >>> from pciml.cleaning import check_no_pulse
    >>> from pciml.simulation import plan_cohort, true_response
    >>> evoked = true_response(plan_cohort(1)[0])
    >>> check_no_pulse(evoked.data, 1000 * evoked.times)
    >>> evoked.data[:, evoked.times == 0] = 5e-3
    >>> check_no_pulse(evoked.data, 1000 * evoked.times)
    Traceback (most recent call last):
    pciml.errors.InputError: The response still holds a stimulation artefact: ...
    """
    if finding := _finding(average_volts, times_ms):
        raise InputError(
            f"The response still holds a stimulation artefact: {finding}. Clean the recording "
            "first, with `pciml clean` or --recipe.",
            "pulse_artefact",
        )


def _finding(average_volts: ArrayLike, times_ms: ArrayLike) -> str | None:
    data = np.atleast_2d(np.asarray(average_volts, dtype=float)) * 1e6
    times = np.asarray(times_ms, dtype=float)
    sfreq = check_times(times, data.shape[-1])
    quiet = times < PULSE_MS[0]
    if not quiet.any():
        quiet = times <= times[0]
    size = np.abs(data - np.median(data[:, quiet], axis=1, keepdims=True))
    return _too_early(size, times, quiet) or _jump(data, size, times, sfreq)


def _too_early(size: np.ndarray, times: np.ndarray, quiet: np.ndarray) -> str | None:
    peaks = size.max(axis=0)
    early = peaks[(times >= PULSE_MS[0]) & (times <= PULSE_MS[1])].max(initial=0)
    later = peaks[times >= RESPONSE_START_MS].max(initial=0)
    rivals_response = early > 50 and early > 0.6 * later
    dwarfs_response = early > 10 and early > 2 * later
    # An epoch without a baseline has only its first sample, which is 0, to call quiet.
    noise = peaks[quiet].max() if quiet.sum() > 1 else np.median(peaks)
    if early > 3 * noise and (rivals_response or dwarfs_response):
        return f"it reaches {early:.0f} \N{MICRO SIGN}V at the pulse, before a brain could respond"
    return None


def _jump(data: np.ndarray, size: np.ndarray, times: np.ndarray, sfreq: float) -> str | None:
    steps = np.abs(np.diff(data))
    # Half of a channel's whole height within a millisecond, far above its noise, and not trifling.
    limits = np.maximum(size.max(axis=1) * 500 / sfreq, 20 * np.median(steps, axis=1))
    limits = np.maximum(limits, max(20, 0.1 * size.max()))
    jumps = steps * (
        (steps > limits[:, None]) & (times[1:] >= JUMP_MS[0]) & (times[1:] < JUMP_MS[1])
    )
    if not np.any(jumps > 0):
        return None
    largest = jumps.max(axis=0)
    return (
        f"it jumps by {largest.max():.0f} \N{MICRO SIGN}V between two samples at "
        f"{times[1 + largest.argmax()]:.0f} ms"
    )


def check_cleaned(average_volts: np.ndarray, times_ms: np.ndarray) -> None:
    """Refuse as `check_no_pulse` does, with the remedies for an artefact that a recipe has left."""
    if finding := _finding(average_volts, times_ms):
        raise InputError(
            f"The recipe left a stimulation artefact in the response: {finding}. Widen "
            "pulses.cut_ms, add to pulses.extra_cuts_ms, or drop the channels that hold it.",
            "pulse_artefact",
        )


def check_not_grown(cleaned_volts: np.ndarray, given_volts: np.ndarray, culprit: str) -> None:
    """Refuse an average that is larger than the one it was made from, in any reference."""
    peak = np.abs(cleaned_volts).max()
    most = max(np.abs(given_volts).max(), np.ptp(given_volts, axis=0).max())
    if not peak <= MOST_GROWTH * most:
        raise InputError(
            f"{culprit} made the average larger than it was: {1e6 * peak:.0f} \N{MICRO SIGN}V "
            f"from {1e6 * most:.0f}. That is no response. Look in the raw average for ringing or a "
            "spike that the recipe does not fit. Widen pulses.cut_ms, add to pulses.extra_cuts_ms, "
            "or drop the channels with it.",
            "pulse_artefact",
        )


def notice_spikes(average_volts: np.ndarray, axis: TimeAxis) -> None:
    """Warn of a recharge spike in an unfiltered average. Filtered, it looks like a response."""
    times_ms, cut = axis.times_ms, axis.cut
    smooth = ndimage.median_filter(average_volts, size=(1, 7), mode="nearest")
    spikes = np.abs(average_volts - smooth) * ~ndimage.binary_dilation(cut, iterations=3)
    heights = np.ptp(smooth[:, ~cut], axis=1)
    limits = np.maximum(heights / 3, 20 * np.median(spikes, axis=1))
    spikes *= spikes > np.maximum(limits, 5e-6)[:, None]
    if spikes.any():
        at_ms = times_ms[spikes.max(axis=0).argmax()]
        notify(
            f"The average has a spike of {spikes.max() * 1e6:.0f} \N{MICRO SIGN}V at {at_ms:.0f} "
            f"ms, perhaps the stimulator's recharge: add [{at_ms - 4:.0f}, {at_ms + 4:.0f}] to "
            "pulses.extra_cuts_ms."
        )
