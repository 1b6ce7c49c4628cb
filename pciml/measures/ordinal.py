"""Measures of the orderings of samples: their entropy, and what channels share of it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.errors import InputError
from pciml.measures.checks import DENSEST_CAP, as_segment, refuse_short, whole
from pciml.measures.compiled import inlined, kernel

LONGEST_WSMI_ORDER = 6  # 720 symbols, so half a million pairs of them


def permutation_entropy(data: ArrayLike, *, order: int = 3, delay: int = 1) -> np.ndarray:
    """Each channel's entropy of the orderings of a few samples (Bandt and Pompe 2002).

    Parameters
    ----------
    data : array, channels x times
        In any unit.
    order, delay : int
        An ordering is of ``order`` samples, ``delay`` samples apart. Of two equal samples, the
        earlier counts as the smaller.

    Returns
    -------
    ndarray, one value a channel
        From 0 to 1.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import permutation_entropy
    >>> noise = np.random.default_rng(0).normal(size=2500)
    >>> permutation_entropy([noise, np.arange(2500)]).round(1)
    array([1., 0.])
    """
    order, delay = whole(order, "order", least=2), whole(delay, "delay", least=1)
    array = as_segment(data, min_samples=_fewest_samples(order, delay))
    return pattern_entropy(pattern_counts(array, order, delay))


def _fewest_samples(order: int, delay: int) -> int:
    return (order - 1) * delay + math.factorial(order)


def pattern_samples(data: np.ndarray, order: int, delay: int) -> int:
    """Count the samples that a pattern spans. Refuses data too short to hold each pattern once."""
    refuse_short(data.shape[1], _fewest_samples(order, delay))
    return (order - 1) * delay + 1


def pattern_counts(data: np.ndarray, order: int, delay: int) -> np.ndarray:
    """Count the ordinal patterns, channels x patterns. The counts of stretches add up."""
    patterns = (_patterns(np.array(channel, float), order, delay) for channel in data)
    return np.array([np.bincount(each, minlength=math.factorial(order)) for each in patterns])


def pattern_entropy(counts: ArrayLike) -> np.ndarray:
    shares = np.divide(counts, np.sum(counts, axis=1, keepdims=True))
    return special.entr(shares).sum(axis=1) / math.log(shares.shape[1])


def wsmi(data: ArrayLike, order: int = 3, delay: int = 8) -> np.ndarray:
    """Weighted symbolic mutual information (King et al. 2013).

    Equal and opposite symbols, which one source gives on two channels, do not count.

    Parameters
    ----------
    data : array, channels x times
        Taken as given, with no filter.
    order, delay : int
        A symbol is the ordering of ``order`` samples, ``delay`` samples apart.

    Returns
    -------
    ndarray, channels x channels
        The diagonal is 0, and a value can be negative.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import wsmi
    >>> noise = np.random.default_rng(0).normal(size=2500)
    >>> itself, copy, echo = wsmi([noise, 2 * noise, np.roll(noise, 8)])[0].tolist()
    >>> copy == 0, echo > 0.1
    (True, True)
    """
    order, delay = whole(order, "order", least=2), whole(delay, "delay", least=1)
    if order > LONGEST_WSMI_ORDER:
        raise InputError(f"order must be at most {LONGEST_WSMI_ORDER}, not {order}.", "bad_option")
    n_symbols = math.factorial(order)
    array = as_segment(
        data,
        min_samples=_fewest_samples(order, delay),
        min_channels=2,
        plausible_channels=DENSEST_CAP,
    )
    bits, counts = _symbol_bits(np.require(array, None, ["C", "W"]), order, delay, n_symbols)
    return _shared_information(bits, counts) / math.log(n_symbols)


@kernel
def _patterns(channel: np.ndarray, order: int, delay: int) -> np.ndarray:
    """Number each ordinal pattern in the factorial base. Negating the signal reverses the order."""
    length = len(channel) - (order - 1) * delay
    patterns = np.zeros(length, np.intp)
    for first in range(order - 1):
        for time in range(length):
            patterns[time] *= order - first
        for second in range(first + 1, order):
            earlier, later = channel[first * delay :], channel[second * delay :]
            for time in range(length):
                patterns[time] += later[time] < earlier[time]
    return patterns


@kernel
def _symbol_bits(
    data: np.ndarray, order: int, delay: int, n_symbols: int
) -> tuple[np.ndarray, np.ndarray]:
    """Mark when each symbol occurs (symbols x words of 64 times x channels), and count it."""
    n_words = (data.shape[1] - (order - 1) * delay + 63) // 64
    bits = np.zeros((n_symbols, n_words, len(data)), np.uint64)
    counts = np.zeros((n_symbols, len(data)), np.uint64)
    for row in range(len(data)):
        symbols = _patterns(data[row], order, delay)
        for time in range(len(symbols)):
            bits[np.uint64(symbols[time]), time >> 6, row] |= np.uint64(1) << np.uint64(time & 63)
        for symbol in range(n_symbols):
            for word in range(n_words):
                counts[symbol, row] += _ones(bits[symbol, word, row])
    return bits, counts


@kernel
def _shared_information(bits: np.ndarray, counts: np.ndarray) -> np.ndarray:
    n_symbols, n_words, n_channels = bits.shape
    n_times = counts[:, 0].sum()
    logs = np.log(np.maximum(np.arange(n_times + 1), 1))  # a count of 0 adds nothing
    own_logs = np.log(np.maximum(counts, 1))
    result, joint = np.zeros((n_channels, n_channels)), np.empty(n_channels, np.uint64)
    for row in range(n_channels):
        for a in range(n_symbols):
            for b in range(n_symbols):
                if b == a or b == n_symbols - 1 - a or counts[a, row] == 0:
                    continue
                # The other channels are innermost, so that the processor takes several at once.
                joint[:row] = 0
                for word in range(n_words):
                    own = bits[a, word, row]
                    for other in range(row):
                        joint[other] += _ones(own & bits[b, word, other])
                surprise = logs[n_times] - own_logs[a, row]
                for other in range(row):
                    count = joint[other]
                    result[row, other] += count * (logs[count] + surprise - own_logs[b, other])
    return (result + result.T) / n_times


@inlined
def _ones(word: np.uint64) -> np.uint64:
    """Count the set bits, in the form that the compiler turns into one instruction."""
    u = np.uint64
    word -= (word >> u(1)) & u(0x5555555555555555)
    word = (word & u(0x3333333333333333)) + ((word >> u(2)) & u(0x3333333333333333))
    word = (word + (word >> u(4))) & u(0x0F0F0F0F0F0F0F0F)
    return (word * u(0x0101010101010101)) >> u(56)
