"""One power spectrum, and the markers that are read from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, signal, special

from pciml.errors import InputError, notify
from pciml.measures.checks import as_segment, interval, number

BANDS_HZ = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 70))  # Schartner et al. 2015


@dataclass(frozen=True, eq=False)
class Spectrum:
    freqs_hz: np.ndarray
    power: np.ndarray
    """Channels x frequencies, in the data's unit squared per Hz."""


@dataclass(frozen=True, eq=False)
class BandPower:
    absolute: np.ndarray
    """Channels x bands, in the data's unit squared."""
    relative: np.ndarray
    """Channels x bands, as shares of the bands' sum."""


@dataclass(frozen=True, eq=False)
class AperiodicFit:
    """For each channel, log10(power) = offset - exponent * log10(frequency)."""

    exponent: np.ndarray
    offset: np.ndarray


def spectrum(
    segments: ArrayLike | Sequence[ArrayLike], sfreq: float, *, window_ms: float = 2000
) -> Spectrum:
    """Welch's spectrum: the mean over half-overlapping Hann windows, each less its own mean.

    Parameters
    ----------
    segments : array of channels x times, or a list of them
        No window lies across two.
    sfreq : float
        The sampling rate in Hz.
    window_ms : float
        A window's length, which sets the resolution.

    Returns
    -------
    Spectrum
        With ``freqs_hz``, and ``power``: channels x frequencies, in the data's unit squared per Hz.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import spectrum
    >>> rhythm = np.sin(2 * np.pi * 10 * np.arange(2500) / 250 + 0.1)
    >>> found = spectrum([rhythm], 250)
    >>> float(found.freqs_hz[found.power.argmax()])
    10.0
    """
    sfreq = number(sfreq, "sfreq", strict=True)
    length = window_samples(window_ms, sfreq)
    arrays = [as_segment(segment, min_samples=2) for segment in _listed(segments)]
    channel_counts = sorted({len(array) for array in arrays})
    if len(channel_counts) > 1:
        raise InputError(
            f"The segments must have the same channels, but their counts are {channel_counts}.",
            "bad_shape",
        )
    usable = [array for array in arrays if array.shape[1] >= length]
    if not usable:
        longest_ms = 1000 * max(array.shape[1] for array in arrays) / sfreq
        raise InputError(
            f"The data are too short: the longest segment lasts {longest_ms:g} ms and a spectral "
            f"window {window_ms:g} ms. Use longer segments or lower window_ms.",
            "too_short",
        )
    if len(usable) < len(arrays):
        notify(
            f"{len(arrays) - len(usable)} of {len(arrays)} segments are shorter than the spectral "
            f"window of {window_ms:g} ms and were left out."
        )

    return welch(usable, sfreq, length)


def window_samples(window_ms: float, sfreq: float) -> int:
    return round(number(window_ms, "window_ms", least=8000 / sfreq) * sfreq / 1000)


def welch(arrays: Iterable[np.ndarray], sfreq: float, length: int) -> Spectrum:
    """Compute `spectrum` unchecked, from arrays that come one by one, none under ``length``."""
    taper = np.hanning(length + 1)[:-1]
    power: Any = 0.0
    n_windows = 0
    for array in arrays:
        windows = sliding_window_view(array, length, axis=1)[:, :: length - length // 2]
        n_windows += windows.shape[1]
        # A few windows at a time stay in the processor's cache, and bound the memory.
        batch = max(1, 2**16 // (len(array) * length))
        for first in range(0, windows.shape[1], batch):
            some = windows[:, first : first + batch]
            spectra = fft.rfft((some - some.mean(axis=2, keepdims=True)) * taper)
            power += (spectra.real**2 + spectra.imag**2).sum(axis=1)
    power[:, 1 : (length + 1) // 2] *= 2  # the negative frequencies
    return Spectrum(fft.rfftfreq(length, 1 / sfreq), power / (n_windows * sfreq * (taper @ taper)))


def band_power(spectrum: Spectrum, bands_hz: Sequence[Sequence[float]] = BANDS_HZ) -> BandPower:
    """The spectrum's integral over each band.

    Parameters
    ----------
    spectrum : Spectrum
        The result of `spectrum`.
    bands_hz : list of (float, float)
        Neighbouring bands share the bin on their edge.

    Returns
    -------
    BandPower
        With ``absolute``, and ``relative`` to the bands' sum, both channels x bands.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import band_power, spectrum
    >>> rhythm = np.sin(2 * np.pi * 10 * np.arange(2500) / 250 + 0.1)
    >>> band_power(spectrum([rhythm], 250), [(4, 8), (8, 13)]).absolute.round(2).tolist()
    [[0.0, 0.5]]
    """
    if not len(bands_hz):
        raise InputError("bands_hz must list at least one band, such as (8, 13).", "bad_band")
    widths = [np.diff(_bin_edges(spectrum, band, "Each of bands_hz")) for band in bands_hz]
    absolute = spectrum.power @ np.transpose(widths)
    return BandPower(absolute, _shares(absolute))


def spectral_entropy(spectrum: Spectrum, range_hz: Sequence[float] = (1, 40)) -> np.ndarray:
    """Each channel's entropy of power over frequencies.

    Parameters
    ----------
    spectrum : Spectrum
        The result of `spectrum`.
    range_hz : (float, float)
        The frequencies that count.

    Returns
    -------
    ndarray, one value a channel
        1 if the power is even, and low for one rhythm.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import spectral_entropy, spectrum
    >>> noise = np.random.default_rng(0).normal(size=2500)
    >>> rhythm = np.sin(2 * np.pi * 10 * np.arange(2500) / 250 + 0.1)
    >>> spectral_entropy(spectrum([noise, rhythm], 250)).round(1)
    array([1. , 0.2])
    """
    shares = _shares(spectrum.power[:, _bins(spectrum, range_hz, least=2)])
    return special.entr(shares).sum(axis=1) / np.log(shares.shape[1])


def edge_frequency(
    spectrum: Spectrum, range_hz: Sequence[float] = (1, 40), share: float = 0.95
) -> np.ndarray:
    """Each channel's frequency below which lies a share of the power.

    Parameters
    ----------
    spectrum : Spectrum
        The result of `spectrum`.
    range_hz : (float, float)
        The frequencies that count.
    share : float
        Of the range's power; 0.5 gives the median frequency.

    Returns
    -------
    ndarray, one value a channel
        In Hz.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import edge_frequency, spectrum
    >>> rhythm = np.sin(2 * np.pi * 10 * np.arange(2500) / 250 + 0.1)
    >>> edge_frequency(spectrum([rhythm], 250), share=0.5).round(1)
    array([10.])
    """
    share = number(share, "share", most=1, strict=True)
    edges = _bin_edges(spectrum, range_hz, "range_hz")
    below = np.cumsum(_shares(spectrum.power * np.diff(edges)), axis=1)
    return np.array([np.interp(share, np.append(0, row), edges) for row in below])


def aperiodic_fit(spectrum: Spectrum, range_hz: Sequence[float] = (1, 40)) -> AperiodicFit:
    """Each channel's straight line through the log-log spectrum, with rhythms' peaks left out.

    Parameters
    ----------
    spectrum : Spectrum
        The result of `spectrum`.
    range_hz : (float, float)
        The frequencies that count.

    Returns
    -------
    AperiodicFit
        With each channel's ``exponent`` and ``offset``: log10(power) = offset - exponent *
        log10(Hz).

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import aperiodic_fit, spectrum
    >>> walk = np.random.default_rng(0).normal(size=(1, 50_000)).cumsum(axis=1)  # falls as 1/f^2
    >>> aperiodic_fit(spectrum(walk, 250)).exponent.round(1)
    array([2.])
    """
    x, y = _log_log(spectrum, range_hz)
    kept = np.ones(y.shape, bool)
    while True:
        x_mean, y_mean = (np.average(v, 1, kept)[:, None] for v in np.broadcast_arrays(x, y))
        spread = kept * (x - x_mean)
        slope = (spread * (y - y_mean)).sum(axis=1) / (spread**2).sum(axis=1)
        excess = y - y_mean - slope[:, None] * (x - x_mean)
        # Peaks only add power, so the points under the line show the noise.
        under = excess < 0
        noise = np.sqrt((under * excess**2).sum(axis=1) / np.maximum(under.sum(axis=1), 1))
        remaining = kept & (excess <= 2 * noise[:, None] + 1e-9)
        too_few = remaining.sum(axis=1) < len(x) / 2
        remaining[too_few] = kept[too_few]
        if (remaining == kept).all():
            return AperiodicFit(-slope, y_mean[:, 0] - slope * x_mean[:, 0])
        kept = remaining


def colombo_exponent(spectrum: Spectrum, range_hz: Sequence[float] = (1, 40)) -> np.ndarray:
    """Each channel's log-log slope as Colombo et al. 2019 fit it.

    Every octave counts equally, and a second line is fitted without the peaks above the first.

    Parameters
    ----------
    spectrum : Spectrum
        The result of `spectrum`.
    range_hz : (float, float)
        The frequencies that count.

    Returns
    -------
    ndarray, one value a channel
        Negative for a falling spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import colombo_exponent, spectrum
    >>> walk = np.random.default_rng(0).normal(size=(1, 50_000)).cumsum(axis=1)  # falls as 1/f^2
    >>> colombo_exponent(spectrum(walk, 250)).round()
    array([-2.])
    """
    x, y = _log_log(spectrum, range_hz)
    even = np.linspace(x[0], x[-1], 4 * len(x))
    slopes = []
    for row in y:
        power = np.interp(even, x, row)
        excess = power - np.polyval(np.polyfit(even, power, 1), even)
        deviation = np.median(np.abs(excess - np.median(excess)))
        peaks, _ = signal.find_peaks(excess, height=max(deviation, 0.1))
        runs = np.cumsum(excess <= 0)  # constant along a run of positive residuals
        kept = ~((excess > 0) & np.isin(runs, runs[peaks]))
        slopes.append(np.polyfit(even[kept], power[kept], 1)[0])
    return np.array(slopes)


def _log_log(spectrum: Spectrum, range_hz: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    bins = _bins(spectrum, range_hz, least=5)
    freqs, power = spectrum.freqs_hz[bins], spectrum.power[:, bins]
    if freqs[0] == 0:
        raise InputError("The range of an aperiodic fit must start above 0 Hz.", "bad_band")
    _require_power(power.min(axis=1))
    return np.log10(freqs), np.log10(power)


def _listed(segments: Any) -> Sequence[ArrayLike]:
    if isinstance(segments, np.ndarray):
        several = segments.ndim == 3 and len(segments) > 0
    else:
        several = isinstance(segments, list | tuple) and any(np.ndim(s) > 1 for s in segments[:1])
    return segments if several else [segments]


def _checked_range(spectrum: Spectrum, band: Any, name: str) -> tuple[float, float, float]:
    """Check a band against the spectrum. Gives its edges, and the spacing of the bins."""
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            f"Pass the result of spectrum(data, sfreq), not {type(spectrum).__name__}.",
            "not_a_spectrum",
        )
    low, high = interval(band, name, "bad_band")
    freqs = spectrum.freqs_hz
    step = float(freqs[1] - freqs[0])
    if high > freqs[-1] + 0.501 * step:  # a window of odd length ends half a bin short of Nyquist
        raise InputError(
            f"The band {low:g}-{high:g} Hz passes the Nyquist frequency: the spectrum ends at "
            f"{freqs[-1]:g} Hz. Lower the band's upper edge.",
            "band_past_nyquist",
        )
    if low < 0:
        raise InputError(f"The band {low:g}-{high:g} Hz starts below 0 Hz.", "bad_band")
    if high - low < 0.99 * step:
        raise InputError(
            f"The band {low:g}-{high:g} Hz is narrower than the spectrum's resolution of "
            f"{step:g} Hz. Widen it, or raise window_ms.",
            "bad_band",
        )
    return low, high, step


def _bin_edges(spectrum: Spectrum, band: Any, name: str) -> np.ndarray:
    """Clip the edges of all bins to the band, so that their differences weigh the bins."""
    low, high, step = _checked_range(spectrum, band, name)
    freqs = spectrum.freqs_hz
    return np.clip(np.append(freqs - step / 2, freqs[-1] + step / 2), low, high)


def _bins(spectrum: Spectrum, range_hz: Any, *, least: int) -> np.ndarray:
    """Mask the frequencies in a range, both ends included."""
    low, high, step = _checked_range(spectrum, range_hz, "range_hz")
    inside = (spectrum.freqs_hz >= low - step / 1000) & (spectrum.freqs_hz <= high + step / 1000)
    if inside.sum() < least:
        raise InputError(
            f"The range {low:g}-{high:g} Hz holds {inside.sum()} of the spectrum's frequencies "
            f"and needs {least}. Widen it, or raise window_ms.",
            "bad_band",
        )
    return inside


def _shares(power: np.ndarray) -> np.ndarray:
    total = power.sum(axis=1)
    _require_power(total)
    return power / total[:, np.newaxis]


def _require_power(by_channel: np.ndarray) -> None:
    if not (by_channel > 0).all():
        raise InputError(
            f"The channels at rows {np.flatnonzero(~(by_channel > 0)).tolist()} have no power at "
            "these frequencies. Leave them out.",
            "flat_channel",
        )
