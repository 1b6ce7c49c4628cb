"""Whether the triggers mark pulses, and how far from them."""

import numpy as np

from pciml.cleaning.detection.onsets import steepness
from pciml.cleaning.step import Work
from pciml.errors import notify

# Less than this is the amplifier's own filter, or the sampling clock.
LEAST_OFFSET_MS, LEAST_OFFSET_SAMPLES = 1.5, 1.5


def note_triggers(work: Work, steep: np.ndarray, least: float) -> None:
    """``steep`` is the steepness of each trial, and a pulse's is at least ``least``."""
    assert work.recipe.pulses
    start, end = work.recipe.pulses.cut_ms
    cut = (work.times_ms >= start) & (work.times_ms <= end)
    steep, times_ms = steep[:, cut], work.times_ms[cut]
    peaks = steep.max(axis=1)
    usual = np.quantile(peaks, 0.9)
    if usual > least:
        has_pulse = peaks > min(least, usual / 4)
    else:
        # An amplifier that holds its input leaves so little that only the average shows it.
        steep = steepness(work.before[1])[None, cut].repeat(len(steep), axis=0)
        peaks = steep.max(axis=1)
        has_pulse = peaks > least
    found = work.record["pulses"]
    work.facts["share_without_pulse"] = round(float(np.mean(~has_pulse)), 3)
    found["n_without_pulse"], found["offset_ms"] = int(np.sum(~has_pulse)), None
    if has_pulse.any():
        onsets_ms = times_ms[np.argmax(steep > peaks[:, None] / 4, axis=1)][has_pulse]
        early, middle, late = np.quantile(onsets_ms, (0.25, 0.5, 0.75))
        least_ms = max(LEAST_OFFSET_MS, LEAST_OFFSET_SAMPLES * 1e3 / work.info["sfreq"])
        if late - early < least_ms:
            found["offset_ms"] = round(float(middle), 2)
        if late - early < least_ms <= abs(middle):
            remedy = "shift the epochs' times"
            if found["source"] != "epochs":
                remedy = "set pulses.source to 'artefact'"
            notify(
                f"The pulse comes {abs(middle):.1f} ms {'after' if middle > 0 else 'before'} its "
                f"trigger, and every latency is off by as much: to count from the pulse, {remedy}."
            )
