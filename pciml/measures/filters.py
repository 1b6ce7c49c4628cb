"""The band filter and the resampling that are part of a measure's definition."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.errors import InputError, notify
from pciml.measures.checks import as_floats, interval, number
from pciml.measures.compiled import kernel
from pciml.measures.windows import check_times, tolerance_ms

PADDING = 15  # what scipy.signal.sosfiltfilt adds at each end for two sections
RESAMPLING_REACH = 10  # of the filter, in samples at the lower rate
BATCH = 32  # rows that are filtered together


def band_pass(data: ArrayLike, sfreq: float, band_hz: Sequence[float]) -> np.ndarray:
    """Filter the last axis with a zero-phase Butterworth band-pass.

    The result is that of ``sosfiltfilt(butter(2, band_hz, "bandpass", ...), data)`` in SciPy.
    Filter the whole epoch and crop afterwards: the filter rings at both ends.

    Parameters
    ----------
    data : array, ... x times
        In any unit.
    sfreq : float
        The sampling rate in Hz.
    band_hz : (float, float)
        The edges, at which the amplitude is halved.

    Returns
    -------
    ndarray
        Of the same shape.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import band_pass
    >>> slow, fast = np.sin(2 * np.pi * np.outer([1, 10], np.arange(2500) / 250))
    >>> np.allclose(band_pass(slow + fast, 250, (8, 13))[500:-500], fast[500:-500], atol=0.01)
    True
    """
    array = np.atleast_1d(as_floats(data))
    sfreq = number(sfreq, "sfreq", strict=True)
    low, high = _checked_band(sfreq, band_hz)
    n_samples = array.shape[-1]
    if n_samples <= PADDING:
        raise InputError(
            f"The data are too short to filter: they have {n_samples} samples on their last "
            f"axis and need more than {PADDING}.",
            "too_short",
        )
    sections, at_rest, ringing = _design(sfreq, low, high)
    if n_samples < ringing:
        notify(
            f"The {low:g}-{high:g} Hz filter rings for {1000 * ringing / sfreq:.0f} ms, longer "
            f"than the {1000 * n_samples / sfreq:.0f} ms of data, so values in this band depend "
            "on where the data were cut."
        )
    rows = array.reshape(-1, n_samples)
    result = np.empty(rows.shape)
    for first in range(0, len(rows), BATCH):
        # Times x rows: the filter is serial in time, so the processor takes several rows at once.
        batch = rows[first : first + BATCH].T
        padded = np.empty((n_samples + 2 * PADDING, batch.shape[1]))
        padded[PADDING:-PADDING] = batch
        padded[:PADDING] = 2 * batch[0] - batch[PADDING:0:-1]
        padded[-PADDING:] = 2 * batch[-1] - batch[-2 : -PADDING - 2 : -1]
        _filter(padded, sections, at_rest * padded[0], False)
        _filter(padded, sections, at_rest * padded[-1], True)
        result[first : first + BATCH] = padded[PADDING:-PADDING].T
    return result.reshape(array.shape)


def _checked_band(sfreq: float, band_hz: Sequence[float]) -> tuple[float, float]:
    low, high = interval(band_hz, "band_hz", "bad_band")
    band = f"{low:g}-{high:g} Hz"
    if low <= 0:
        raise InputError(f"The band {band} must start above 0 Hz.", "bad_band")
    if high >= sfreq / 2 * (1 - 1e-6):  # a rate worked out from rounded times is not exact
        raise InputError(
            f"The band {band} reaches the Nyquist frequency, {sfreq / 2:g} Hz at a sampling rate "
            f"of {sfreq:g} Hz. Lower the band's upper edge.",
            "band_past_nyquist",
        )
    return low, high


def settling_samples(sfreq: float, band_hz: Sequence[float]) -> int:
    """Count the samples from a cut after which `band_pass` gives what it gives for uncut data."""
    return math.ceil(8 * _design(sfreq, *_checked_band(sfreq, band_hz))[2])


@lru_cache(maxsize=256)
def _design(sfreq: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Design the band filter: its two sections, their steady state, and their decay to 1 %.

    They are those of `scipy.signal.butter`, which takes longer to import than a command to filter.
    """
    warped_low, warped_high = np.tan(np.pi * np.array([low, high]) / sfreq)
    width = warped_high - warped_low
    middle = np.exp(0.75j * np.pi) * width / 2
    analogue = middle + np.array([-1, 1]) * np.sqrt(middle**2 - warped_low * warped_high)
    poles = np.array(sorted((1 + analogue) / (1 - analogue), key=abs))  # one of each pair
    # The sharper section comes last, with the nearer of the double zeros at 1 and -1.
    zero = 1.0 if poles[1].real > 0 else -1.0
    gain = width**2 / np.prod(np.abs(1 - analogue) ** 2)
    b = np.array([[gain, 2 * zero * gain, gain], [1, -2 * zero, 1]])
    a = np.column_stack([np.ones(2), -2 * poles.real, poles.real**2 + poles.imag**2])
    outputs = np.cumprod(b.sum(axis=1) / a.sum(axis=1))
    inputs = np.array([1, outputs[0]])
    at_rest = np.column_stack([outputs - b[:, 0] * inputs, b[:, 2] * inputs - a[:, 2] * outputs])
    return np.hstack([b, a]), at_rest[..., np.newaxis], math.log(0.01) / math.log(abs(poles[1]))


@kernel
def _filter(data: np.ndarray, sections: np.ndarray, state: np.ndarray, backwards: bool) -> None:
    """Filter times x rows in place. The state is sections x 2 x rows."""
    for step in range(len(data)):
        time = np.uint64(len(data) - 1 - step if backwards else step)
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            for row in range(data.shape[1]):
                x = data[time, row]
                y = b0 * x + state[section, 0, row]
                state[section, 0, row] = b1 * x - a1 * y + state[section, 1, row]
                state[section, 1, row] = b2 * x - a2 * y
                data[time, row] = y


def resample(
    data: ArrayLike, sfreq: float, new_sfreq: float, times_ms: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Resample the last axis through an anti-aliasing polyphase filter.

    The new samples lie within the old ones, and one of them is at the old sample nearest to 0 ms.

    Parameters
    ----------
    data : array, ... x times
        In any unit.
    sfreq, new_sfreq : float
        The rates in Hz.
    times_ms : array, optional
        One for each sample. Without them, the times start at 0.

    Returns
    -------
    data, times_ms : ndarray
        At the new rate.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import resample
    >>> data, times_ms = resample(np.ones((2, 20)), 1000, 250, np.arange(-10, 10))
    >>> data.shape, times_ms.tolist()
    ((2, 5), [-8.0, -4.0, 0.0, 4.0, 8.0])
    """
    array = np.atleast_1d(as_floats(data))
    sfreq = number(sfreq, "sfreq", strict=True)
    up, down = rate_ratio(sfreq, new_sfreq)
    n_samples = array.shape[-1]
    step = 1000 / sfreq
    times = np.arange(n_samples) * step if times_ms is None else as_floats(times_ms, "The times")
    implied = check_times(times, n_samples)
    if abs(implied / sfreq - 1) * n_samples > 1:
        raise InputError(
            f"sfreq is {sfreq:g} Hz, but the times are spaced at {implied:g} Hz.", "bad_times"
        )
    if up == down:
        return array.copy(), times.copy()

    # Old and new samples coincide every `down` old ones: pad so that the anchor is one of those.
    anchor = round(-times[0] / step)
    anchor_ms = times[0] + anchor * step
    if abs(anchor_ms) < tolerance_ms(times):
        anchor_ms = 0.0
    lead = -anchor % down
    first, last = -(-lead * up // down), (lead + n_samples - 1) * up // down
    if last <= first:
        raise InputError(
            f"The data are too short: {n_samples} samples at {sfreq:g} Hz leave fewer than two at "
            f"{new_sfreq:g} Hz.",
            "too_short",
        )
    # The filter's phases differ a little in gain, which would turn an offset into a ripple.
    mean = array.mean(axis=-1, keepdims=True)
    padded = np.pad(array - mean, [(0, 0)] * (array.ndim - 1) + [(lead, 0)], mode="edge")
    result = _polyphase(padded, up, down)
    from_anchor = np.arange(first, last + 1) - (lead + anchor) // down * up
    return result[..., first : last + 1] + mean, anchor_ms + from_anchor * 1000 * down / up / sfreq


def rate_ratio(sfreq: float, new_sfreq: float) -> tuple[int, int]:
    """Express a change of rate as whole numbers: so many new samples for so many old ones."""
    new_sfreq = number(new_sfreq, "new_sfreq", least=sfreq / 1000, most=sfreq * 1000)
    return Fraction(new_sfreq / sfreq).limit_denominator(10_000).as_integer_ratio()


def resample_span(
    data: np.ndarray, up: int, down: int, mean: np.ndarray, first: int, stop: int
) -> np.ndarray:
    """Compute samples ``first`` to ``stop`` of `resample`, from only the data that bear on them.

    ``mean`` is that of the whole data, channels x 1.
    """
    if up == down:
        return data[:, first:stop]
    reach = RESAMPLING_REACH * max(up, down) // up + 2
    begin = max(0, first * down // up - reach) // down * down
    near = data[:, begin : stop * down // up + reach] - mean
    skipped = begin // down * up
    result = _polyphase(near, up, down)
    return result[:, first - skipped : stop - skipped] + mean


def _polyphase(data: np.ndarray, up: int, down: int) -> np.ndarray:
    """Resample as `scipy.signal.resample_poly` does with edges held, without its slow import."""
    half, cutoff = RESAMPLING_REACH * max(up, down), 1 / max(up, down)
    lags = np.arange(-half, half + 1.0)
    kaiser = special.i0(5 * np.sqrt(1 - (lags / half) ** 2)) / special.i0(5.0)
    taps = cutoff * np.sinc(cutoff * lags) * kaiser
    margin = half // up + 1
    rows = np.pad(data.reshape(-1, data.shape[-1]), ((0, 0), (margin, margin)), "edge")
    result = np.empty((len(rows), -(-data.shape[-1] * up // down)))
    _convolve(np.ascontiguousarray(rows, float), taps / taps.sum() * up, up, down, margin, result)
    return result.reshape(*data.shape[:-1], result.shape[1])


@kernel
def _convolve(
    rows: np.ndarray, taps: np.ndarray, up: int, down: int, margin: int, result: np.ndarray
) -> None:
    """Filter and decimate rows with margins. ``taps`` are symmetric, at ``up`` x their rate."""
    for row in range(len(rows)):
        for new in range(result.shape[1]):
            start = new * down + margin * up - len(taps) // 2
            old, total = (start + up - 1) // up, 0.0
            for tap in range(old * up - start, len(taps), up):
                total += rows[row, np.uint64(old)] * taps[np.uint64(tap)]
                old += 1
            result[row, new] = total
