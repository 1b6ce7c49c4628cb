"""Filling a cut, and the zero-phase filters. Time is on the last axis."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from pciml import io, measures

MAINS_HZ = measures.MAINS_HZ
NOTCH_HALF_WIDTH_HZ = 2


def cut_samples(cut_ms: tuple[float, float], sfreq: float) -> tuple[int, int]:
    """The first and last sample, counted from the pulse, of the least span that covers a cut."""
    return math.floor(cut_ms[0] * sfreq / 1e3 + 1e-6), math.ceil(cut_ms[1] * sfreq / 1e3 - 1e-6)


def fill_cubic(data: np.ndarray, start: int, stop: int, flank: int) -> None:
    """One least-squares cubic through ``flank`` samples on either side."""
    known = np.r_[start - flank : start, stop : stop + flank]

    def powers(samples: np.ndarray) -> np.ndarray:
        return np.vander((samples - (start + stop) / 2) / (stop - start), 4)

    weights = powers(np.arange(start, stop)) @ np.linalg.pinv(powers(known))
    data[..., start:stop] = data[..., known] @ weights.T


def fill_median(data: np.ndarray, start: int, stop: int, flank: int) -> None:
    """A running median twice the cut's length, under a Tukey window that is 1 on the cut."""
    half = stop - start
    around = np.arange(start - flank - half, stop + flank + half)
    windows = sliding_window_view(data.take(around, axis=-1, mode="clip"), 2 * half + 1, axis=-1)
    taper = (1 - np.cos(np.pi * np.arange(1, flank + 1) / (flank + 1))) / 2
    weight = np.r_[taper, np.ones(half), taper[::-1]]
    span = data[..., start - flank : stop + flank]
    span += weight * (np.median(windows, axis=-1) - span)


def apply_filter(
    data: np.ndarray,
    sfreq: float,
    band_hz: tuple[float, float] | None,
    order: int = 2,
    notch_hz: tuple[float, ...] = (),
) -> None:
    """Butterworth band-pass and notches, forwards and backwards, in place.

    Weighting the cosine transform equals filtering a signal mirrored without end. Ordinary
    padding is far shorter than a 0.1 Hz filter's memory, and would tilt every epoch.
    """
    designs: list[tuple[int, object, str]] = []
    if band_hz and band_hz[1] < sfreq / 2:
        designs.append((order, band_hz, "bandpass"))
    elif band_hz:
        designs.append((order, band_hz[0], "highpass"))
    for line in notch_hz:
        if line + NOTCH_HALF_WIDTH_HZ < sfreq / 2:
            designs.append((2, (line - NOTCH_HALF_WIDTH_HZ, line + NOTCH_HALF_WIDTH_HZ), "stop"))
    if not designs:
        return
    sections = np.vstack([signal.butter(*design, fs=sfreq, output="sos") for design in designs])
    # So far from a cut, the slowest pole has faded to rounding error.
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    margin = math.ceil(math.log(1e-16) / math.log(slowest))
    length = min(data.shape[-1], fft.next_fast_len(max(io.PIECE_VALUES, 4 * margin), real=True))
    freqs_hz = np.arange(length) * sfreq / (2 * length)
    gain = (np.abs(signal.freqz_sos(sections, freqs_hz, fs=sfreq)[1]) ** 2).astype(data.dtype)
    for part in io.each(data):
        if length == data.shape[-1]:
            part[...] = fft.idct(fft.dct(part) * gain)
        else:
            _filter_in_windows(part, gain, margin)


def _filter_in_windows(data: np.ndarray, gain: np.ndarray, margin: int) -> None:
    """Windows as long as ``gain`` overlap, and their margins are thrown away."""
    n_times, length = data.shape[-1], len(gain)
    result = io.large_array(data.shape, data.dtype)
    for start in range(0, n_times, length - 2 * margin):
        first = min(max(0, start - margin), n_times - length)
        window = fft.idct(fft.dct(data[..., first : first + length]) * gain)
        result[..., start : first + length] = window[..., start - first :]
        io.release(data, result)
    for piece in io.pieces(data, result):
        data[..., piece] = result[..., piece]


def mean_spectrum(
    trials: np.ndarray | list[np.ndarray], sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and each channel's power in steps of about 1 Hz, averaged over trials."""
    length = min(trials[0].shape[-1], round(sfreq))
    window = signal.get_window("hann", length)
    power = np.zeros((len(trials[0]), length // 2 + 1))
    for trial in io.each(trials):
        pieces = sliding_window_view(trial, length, axis=-1)[:, ::length]
        pieces = (pieces - pieces.mean(axis=-1, keepdims=True)) * window
        power += np.mean(np.abs(fft.rfft(pieces)) ** 2, axis=1)
    return fft.rfftfreq(length, 1 / sfreq), 2 * power / (len(trials) * sfreq * window @ window)
