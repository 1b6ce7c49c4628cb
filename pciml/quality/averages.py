"""What an average alone shows of its response: whether there is one, and whether it is on time.

Both figures read how much each channel changes within a few ms. Slow waves and blinks dominate
the noise of an average, and there are so few of them in a window that its SNR reaches 3 by chance.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pciml.measures import is_flat

# For changes over so many ms: the ratio of response to baseline that real resting EEG, averaged on
# sham triggers, seldom passes. The longer span is for a response that is one slow wave.
CHANCE_RATIOS = {12: 1.55, 48: 2.2}
FAST_MS = 12
SMOOTHING_MS = 28
# The cut around the pulse, and its fill, reach back this far.
PULSE_START_MS = -10
SHORTEST_BASELINE_MS = 100
# Noise alone stays under this many times its usual size.
ABOVE_NOISE = 2.5


def _changes(data: np.ndarray, sfreq: float, span_ms: float) -> np.ndarray:
    """The squared change over a span, which is shortened to fit, from its end's sample on."""
    lag = int(np.clip(round(span_ms * sfreq / 1000), 1, data.shape[1] // 2))
    return (data[:, lag:] - data[:, :-lag]) ** 2


def response_clarity(average: np.ndarray, sfreq: float, baseline: slice, response: slice) -> float:
    """Above 1 where the response stands out further than chance makes it."""
    average = average[~is_flat(average[:, baseline])]
    found = []
    for span_ms, chance in CHANCE_RATIOS.items():
        shortest_ms = min(each.stop - each.start for each in (baseline, response)) * 1000 / sfreq
        before, after = (
            _changes(average[:, window], sfreq, min(span_ms, shortest_ms / 3)).mean(axis=1)
            for window in (baseline, response)
        )
        found.append(np.sqrt(np.mean(after / np.maximum(before, 1e-3 * before.mean()))) / chance)
    return float(max(found))


def early_activity(
    average: np.ndarray, times_ms: np.ndarray, sfreq: float, baseline: slice, response: slice
) -> float:
    """The largest activity before the pulse over the largest after it; 0 if it is only noise."""
    pulse = int(np.searchsorted(times_ms, PULSE_START_MS))
    if (pulse - baseline.start) * 1000 / sfreq < SHORTEST_BASELINE_MS or response.stop < pulse + 5:
        return 0.0
    before, after = (
        _smoothed(_changes(part, sfreq, FAST_MS).mean(axis=0), sfreq)
        for part in (average[:, baseline.start : pulse], average[:, pulse : response.stop])
    )
    # The lower quartile is still noise when a response fills half of the baseline.
    if before.max() <= ABOVE_NOISE * np.quantile(before, 0.25):
        return 0.0
    return float(before.max() / max(after.max(), before.min()))


def _smoothed(power: np.ndarray, sfreq: float) -> np.ndarray:
    length = int(np.clip(round(SMOOTHING_MS * sfreq / 1000), 1, len(power)))
    return np.sqrt(sliding_window_view(power, length).mean(axis=1))
