"""The heartbeat in EEG, found without an ECG lead. Data are channels x times at `RATE_HZ`."""

import numpy as np
from scipy import signal

RATE_HZ = 100
SHORTEST_S = 5
QRS = np.arange(-10, 11)  # samples around a beat
CYCLE = np.arange(-20, 45)  # with the P and T waves
REFRACTORY = 30
N_STARTS = 4
FEWEST_PER_S = 0.6
# Periodic discharges are less regular and less alike than beats, and broader.
MOST_JITTER = 0.05
ALIKE, IDENTICAL = 0.6, 0.87
LEAST_SHARPNESS = 0.1


def find_beats(data: np.ndarray, fast: np.ndarray) -> np.ndarray:
    """Find the samples of the heartbeats, if any. ``fast`` is the QRS band of ``data``."""
    beats = next(filter(len, map(_beats, _spiky_sources(fast))), np.empty(0, int))
    if len(beats):
        qrs = signal.detrend(_template(data, beats, QRS))
        if np.sum(np.diff(qrs) ** 2) < LEAST_SHARPNESS * np.sum(qrs**2):
            return beats[:0]
    return beats


def locked_to(beats: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Extract the part of the data that repeats with every beat."""
    cycle = CYCLE[: int(np.median(np.diff(beats)))]
    locked = np.zeros_like(data)
    places = (beats[:, None] + cycle).clip(0, data.shape[1] - 1)
    locked[:, places] = _template(data, beats, cycle)[:, None]
    return locked


def without(beats: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Remove the heartbeat: its strongest map whole, as beats vary, and then what still repeats."""
    strongest = np.linalg.svd(np.diff(_template(data, beats, QRS)), full_matrices=False)[0][:, :1]
    rest = data - strongest @ (strongest.T @ data)
    return rest - locked_to(beats, rest)


def _template(data: np.ndarray, beats: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Take the median beat. A mean would take in the bursts between suppressions."""
    return np.median(data.take(beats[:, None] + samples, axis=1, mode="clip"), axis=1)


def _spiky_sources(data: np.ndarray) -> np.ndarray:
    """Extract spiky sources by FastICA, from the maps that most peaks share. Peaks point up."""
    variances, maps = np.linalg.eigh(data @ data.T / data.shape[1])
    kept = variances > 1e-4 * variances[-1]
    white = (maps[:, kept] / np.sqrt(variances[kept])).T @ data
    energy = np.sum(white**2, axis=0)
    starts = white[:, signal.find_peaks(energy, distance=REFRACTORY)[0]].T
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    weights = starts[np.argsort(-np.sum((starts @ starts.T) ** 4, axis=1))[:N_STARTS]]
    for _ in range(5):
        sources = np.clip(weights @ white, -5, 5)
        weights = (sources * sources * sources) @ white.T
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    sources = weights @ white
    return sources * np.sign(np.sum(sources * sources * sources, axis=1, keepdims=True))


def _beats(source: np.ndarray) -> np.ndarray:
    """Find a source's peaks, and keep them only if they are alike and regular as a heart's."""
    fewest = int(FEWEST_PER_S * len(source) / RATE_HZ)
    peaks = signal.find_peaks(source, distance=REFRACTORY)[0]
    if len(peaks) >= fewest:
        peaks = peaks[source[peaks] > 0.6 * np.sort(source[peaks])[-fewest]]
    if len(peaks) < max(4, fewest):
        return peaks[:0]
    shapes = source.take(peaks[:, None] + QRS, mode="clip")
    likeness = np.sum(shapes.mean(axis=0) ** 2) / np.sum(shapes**2, axis=1).mean()
    if likeness < ALIKE:
        return peaks[:0]
    intervals = np.diff(peaks)
    regular = np.median(np.abs(np.diff(intervals))) < MOST_JITTER * np.median(intervals)
    # A fibrillating heart keeps no time, but its beats are still the same.
    return peaks if regular or likeness > IDENTICAL else peaks[:0]
