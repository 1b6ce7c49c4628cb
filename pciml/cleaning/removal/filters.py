"""Zero-phase filters. Time is on the last axis."""

import math

import numpy as np
from scipy import fft, signal

from pciml import io

NOTCH_HALF_WIDTH_HZ = 2


def apply_filter(
    data: np.ndarray,
    sfreq: float,
    band_hz: tuple[float, float] | None,
    order: int = 2,
    notch_hz: tuple[float, ...] = (),
) -> None:
    """Apply a Butterworth band-pass and notches, forwards and backwards, in place.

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
    for piece in io.slices_of(data, result):
        data[..., piece] = result[..., piece]
