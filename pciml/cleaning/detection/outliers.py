"""The sizes by which channels and trials are judged."""

from collections.abc import Sequence

import numpy as np

from pciml import io
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.timing import TimeAxis
from pciml.measures import MAINS_HZ

# Evoked artefacts vary from pulse to pulse, and are no reason to drop a channel or trial.
EVOKED_ARTEFACT_END_MS = 50


def background(data: np.ndarray, axis: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
    """Return the trials in microvolts without drift, mains and response, and their peaks."""
    result = io.large_array(data.shape, np.float32)
    for row, trial in enumerate(io.each(data, result)):
        result[row] = (trial - trial.mean(axis=1, keepdims=True)) * 1e6
    if axis.cuts:
        for channel in range(data.shape[1]):
            result[:, channel] -= np.median(result[:, channel], axis=0)
        start, stop = np.searchsorted(
            axis.times_ms, (axis.cuts.pulse_ms[0], EVOKED_ARTEFACT_END_MS)
        )
        ends = result[..., start], result[..., stop]
        result[..., start:stop] = np.linspace(*ends, stop - start, axis=-1)
    apply_filter(result, axis.nominal_sfreq, (1, 100), notch_hz=MAINS_HZ)
    return result, np.array([np.abs(trial).max(axis=-1) for trial in io.each(result)])


def peak_ratios(peaks: np.ndarray) -> np.ndarray:
    """Divide the peaks, trials x channels, by each channel's usual one."""
    return peaks / np.maximum(np.median(peaks, axis=0), np.median(peaks) / 10 + 1e-9)


def may_be_blinks(peaks: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Tell which peaks lie near the eyes, and not on one electrode alone."""
    near_eyes = np.array([name.startswith(("Fp", "AF")) or name in ("F7", "F8") for name in names])
    return near_eyes & (peaks < 3 * np.sort(peaks, axis=1)[:, -min(2, len(names)), None])
