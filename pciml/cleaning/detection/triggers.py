"""Checking the cut against the recording: where the pulses lie, and how channels recover."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import signal

from pciml import io
from pciml.cleaning.detection.onsets import MIN_INTERVAL_MS, steepness
from pciml.cleaning.state import CutRecording
from pciml.cleaning.timing import TimeAxis, cut_samples
from pciml.errors import InputError, notify
from pciml.settings import Window

# Less than this is the amplifier's own filter, or the sampling clock.
LEAST_OFFSET_MS, LEAST_OFFSET_SAMPLES = 1.5, 1.5
RAIL_MS = 3
HELD = 0.4  # of the usual jump between samples


def overloads(state: CutRecording, cut_ms: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's usual offset in uV when the cut ends, and whether it is saturated."""
    zero, sfreq = state.axis.zero, state.axis.nominal_sfreq
    first, last = cut_samples(cut_ms, sfreq)
    after = slice(zero + last + 1, zero + last + 1 + max(3, round(RAIL_MS * sfreq / 1e3)))
    heights, railed = [], []
    for view in io.each(state.views):
        offsets = np.abs(view[:, zero + first - 1 : after.stop] - view[:, [zero + first - 1]])
        height = offsets[:, -1]
        heights.append(height)
        stuck = np.ptp(view[:, after], axis=1) == 0
        railed.append(stuck & (height > 1e-4) & (height > 0.5 * offsets.max(axis=1)))
    return np.median(heights, axis=0) * 1e6, np.mean(railed, axis=0) > 0.2


def pulse_steepness(steep: np.ndarray, axis: TimeAxis, least: float) -> float:
    """Return the usual pulse's steepness. Refuse pulses outside the cut, as after late triggers.

    Here and below, ``steep`` is the `steepness` of each trial, and a pulse's is above ``least``.
    """
    strong, cut = steep.max(axis=1) > least, axis.cut
    missed = strong & (steep[:, ~cut].max(axis=1) > 2 * steep[:, cut].max(axis=1))
    if missed.mean() > 0.3:
        early, late = np.quantile(axis.times_ms[steep[missed].argmax(axis=1)], (0.25, 0.75))
        place = f"at {early:.0f} ms" if late - early < 2 else f"from {early:.0f} to {late:.0f} ms"
        raise InputError(
            f"In {missed.sum()} of {len(steep)} trials the steepest artefact lies outside the "
            f"cut, {place}. If the triggers are wrong, choose another pulses.event or set "
            "pulses.source to 'artefact'; otherwise cover it with pulses.cut_ms or "
            "pulses.extra_cuts_ms.",
            "pulse_outside_cut",
        )
    if strong.mean() < 0.5:
        notify("No pulse artefact shows at 0 ms: check that the triggers mark real pulses.")
    return float(np.median(steep[:, cut].max(axis=1)))


def check_triggers(
    state: CutRecording, steep: np.ndarray, cut_ms: Window, least: float
) -> dict[str, Any]:
    """Count the triggers without a pulse, and measure the others' delay if it is steady."""
    cut = (state.axis.times_ms >= cut_ms[0]) & (state.axis.times_ms <= cut_ms[1])
    held = np.median(steep, axis=0) < HELD * np.median(steep)
    steep, times_ms = steep[:, cut], state.axis.times_ms[cut]
    peaks = steep.max(axis=1)
    usual = np.quantile(peaks, 0.9)
    if usual > least:
        has_pulse = peaks > min(least, usual / 4)
    else:
        # An amplifier that holds its input leaves so little that only the average shows it.
        steep = steepness(state.screening.before[1])[None, cut].repeat(len(steep), axis=0)
        peaks = steep.max(axis=1)
        has_pulse = peaks > least
    offset_ms = None
    if has_pulse.any():
        onsets_ms = times_ms[np.argmax(steep > peaks[:, None] / 4, axis=1)][has_pulse]
        early, middle, late = np.quantile(onsets_ms, (0.25, 0.5, 0.75))
        least_ms = max(LEAST_OFFSET_MS, LEAST_OFFSET_SAMPLES * 1e3 / state.axis.nominal_sfreq)
        steady = late - early < least_ms
        # An amplifier that holds its input steps when it lets go: the pulse lay within the hold.
        before = state.axis.times_ms < middle - 1e-6
        if steady and before.any() and held[before][-3:].any():
            middle = np.clip(0, _start_of_hold(held[before], state.axis.times_ms[before]), middle)
        if steady:
            offset_ms = round(float(middle), 2)
        if steady and least_ms <= abs(middle):
            epoched = state.samples.ndim == 3
            remedy = "shift the epochs' times" if epoched else "set pulses.source to 'artefact'"
            notify(
                f"The pulse comes {abs(middle):.1f} ms {'after' if middle > 0 else 'before'} its "
                f"trigger, and every latency is off by as much: to count from the pulse, {remedy}."
            )
    return {"n_without_pulse": int(np.sum(~has_pulse)), "offset_ms": offset_ms}


def _start_of_hold(held: np.ndarray, times_ms: np.ndarray) -> float:
    """Return the time at which the last run of held samples begins."""
    return float(times_ms[np.flatnonzero(np.diff(held, prepend=False) & held)[-1]])


def tell_of_unmarked(
    data: np.ndarray, sfreq: float, pulses: np.ndarray, events: Iterable[np.ndarray], least: float
) -> None:
    """Count aloud the artefacts like those of the ``pulses`` that none of the ``events`` marks."""
    if len(pulses) < 2:
        return
    # Nearer to a pulse than the next one could be, a jump is its recharge.
    reach = max(2, round(0.7 * np.quantile(np.diff(pulses), 0.1)))
    marked = [data[:, max(0, at - reach) : at + reach] for at in pulses[:: len(pulses) // 9 + 1]]
    usual = np.median([steepness(each).max() for each in io.each(marked)])
    known, count = np.concatenate(list(events)), 0
    for start, stop in zip([0, *pulses + reach], [*pulses - reach, data.shape[1]], strict=True):
        if usual > least and stop - start > 2:
            steep = steepness(data[:, start:stop])
            found = start + signal.find_peaks(steep, max(least, usual / 2), distance=reach)[0]
            count += sum(np.abs(known - at).min() > MIN_INTERVAL_MS * sfreq / 1e3 for at in found)
    if count:
        notify(
            f"Besides the {len(pulses)} triggers, {count} pulses have no trigger and were not "
            "used. If they are of the same site and intensity, set pulses.source to 'artefact'."
        )


def stray_pulses(
    state: CutRecording, steep: np.ndarray, cut_ms: Window, least: float
) -> dict[int, str]:
    """Find the trials that hold a pulse once the cuts are filled, as one that lost its trigger."""
    times_ms, views, faults = state.axis.times_ms, state.views, {}
    # The evoked muscle is steep too, and is for a later step.
    far = (times_ms < cut_ms[0]) | (times_ms > 50)
    for row in np.flatnonzero(steep[:, far].max(axis=1) > least):
        left = steepness(views[row]) * far
        io.release(views[row])
        if left.max() > least:
            at_ms = times_ms[left.argmax()]
            faults[state.screening.rows[row]] = f"a pulse-like jump at {at_ms:.0f} ms"
    return faults
