"""Periodic discharges. Data are channels x times at `RATE_HZ`, and lengths are in samples."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from pciml.measures.heartbeat import RATE_HZ

BAND_HZ = (3, 25)  # without rhythmic delta, which repeats too
SHORTEST_S = 8
BLOCK = 200
BEFORE, AFTER = 15, 25
N_COMPONENTS, N_LEADING = 8, 3
SMOOTHING = 4  # or the power would follow each wave of an arched alpha rhythm
ALIKE, LEAST_PROMINENCE, SHARP_HZ, LEAST_UV = 0.3, 5, 4, 15
BLINK_RATIO, BLINK_PROMINENCE = 1.5, 10
BURST_SMOOTHING, BURST_GAP, BURST_RATIO = 10, 60, 2.1
MOST_JITTER, JITTER_PER_INTERVAL = 0.4, 0.12


class _Wave(NamedTuple):
    likeness: float  # its correlation from one block to another
    map: np.ndarray
    prominence: float  # its power at its peaks over that between them
    mean_hz: float
    size_uv: float


def near_eyes(channels: Sequence[str]) -> np.ndarray:
    """Tell which channels, or bipolar pairs, have an electrode on the forehead."""
    return np.array([bool(re.search(r"\b(fp|af)[\dz]", name.casefold())) for name in channels])


def is_periodic(data: np.ndarray, eyes: np.ndarray) -> bool:
    """Tell whether a sharp wave recurs with one shape, or bursts recur at a steady pace.

    Data are in uV and in `BAND_HZ`. Blinks recur too, so a sparse wave that is by far the largest
    on the ``eyes`` is taken out first.
    """
    wave = _recurring_wave(data)
    sizes = np.abs(wave.map - np.median(wave.map))
    on_eyes = sizes[eyes].max(initial=0) > BLINK_RATIO * sizes[~eyes].max(initial=0)
    if on_eyes and not eyes.all() and wave.prominence > BLINK_PROMINENCE:
        data = data - np.outer(wave.map, wave.map @ data)
        wave = _recurring_wave(data)
    # Rhythmic delta has one shape too, but neither pauses nor spikes.
    is_sharp = wave.prominence > LEAST_PROMINENCE or wave.mean_hz > SHARP_HZ
    return (wave.likeness > ALIKE and is_sharp and wave.size_uv > LEAST_UV) or _steady_bursts(data)


def _steady_bursts(data: np.ndarray) -> bool:
    """Tell whether most channels swell together, at even intervals and throughout."""
    size = np.sqrt(ndimage.gaussian_filter1d(np.median(data**2, axis=0), BURST_SMOOTHING))
    low, high = np.quantile(size, (0.3, 0.97))
    rise = high - low
    peaks = signal.find_peaks(size, low + 0.4 * rise, distance=BURST_GAP, prominence=0.3 * rise)[0]
    if len(peaks) < 3 or np.median(size[peaks]) < BURST_RATIO * low:
        return False
    intervals = np.diff(peaks)
    # The fewer they are, the more easily they are even by chance.
    jitter = min(MOST_JITTER, JITTER_PER_INTERVAL * len(intervals))
    throughout = len(peaks) * intervals.mean() > 0.75 * len(size)
    return bool(throughout and intervals.std() < jitter * intervals.mean())


def _around(data: np.ndarray) -> np.ndarray:
    """Return channels x times x the lags around each time."""
    padded = np.pad(data, ((0, 0), (BEFORE, AFTER)))
    return sliding_window_view(padded, BEFORE + AFTER + 1, axis=1)[..., ::2]


def _recurring_wave(data: np.ndarray) -> _Wave:
    """Average the data around each channel's peaks of power, and describe the steadiest average.

    Around the peaks of a rhythm or of noise, waves of either sign cancel.
    """
    maps = np.linalg.eigh(data @ data.T)[1][:, -N_COMPONENTS:]
    components, tiny = maps.T @ data, np.finfo(np.float32).tiny
    # Half whitened, so that a small focus counts beside a large background.
    evened = components / np.sqrt(components.std(axis=1, keepdims=True) + tiny)
    power = np.vstack([components[-N_LEADING:] ** 2, data**2, np.sum(evened**2, axis=0)])
    power = ndimage.gaussian_filter1d(power, SMOOTHING)
    usual, most = np.quantile(power, (0.5, 0.98), axis=1, keepdims=True)
    weights = (np.minimum(power, most) - usual).astype(np.float32)
    n_blocks, around = data.shape[1] // BLOCK, _around(evened)
    blocks = np.array_split(np.arange(data.shape[1]), n_blocks)
    waves = np.array([np.tensordot(weights[:, at], around[:, at], (1, 1)) for at in blocks], float)
    waves /= np.sqrt(np.sum(waves**2, axis=(2, 3), keepdims=True)) + tiny
    # The mean correlation between two blocks.
    likeness = (np.sum(waves.sum(axis=0) ** 2, axis=(1, 2)) - n_blocks) / (n_blocks**2 - n_blocks)
    wave = np.tensordot(_around(data), weights[likeness.argmax()], (1, 0))
    strongest = np.linalg.svd(wave, full_matrices=False)[0][:, 0]
    course = strongest @ data
    low, high = np.quantile(ndimage.gaussian_filter1d(course**2, 6), (0.3, 0.9))
    # The lags are at half the rate, so this gives a value for each Hz.
    spectrum = np.sum(np.abs(fft.rfft(wave * np.hanning(wave.shape[1]), RATE_HZ // 2)) ** 2, axis=0)
    return _Wave(
        likeness=float(likeness.max()),
        map=strongest,
        prominence=float(high / (low + tiny)),
        mean_hz=float(np.average(range(len(spectrum)), weights=spectrum + tiny)),
        size_uv=float(np.quantile(np.abs(course), 0.99) * np.abs(strongest).max()),
    )
