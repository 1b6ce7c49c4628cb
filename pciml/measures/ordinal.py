"""Permutation entropy (Bandt and Pompe 2002)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.measures.checks import as_segment, refuse_short, whole


def permutation_entropy(data: ArrayLike, *, order: int = 3, delay: int = 1) -> np.ndarray:
    """Each channel's entropy of the orderings of ``order`` samples, ``delay`` samples apart.

    The data are channels x times. Values run from 0 to 1. Of two equal samples, the earlier counts
    as the smaller.
    """
    order, delay = whole(order, "order", least=2), whole(delay, "delay", least=1)
    array = as_segment(data, min_samples=_fewest_samples(order, delay))
    return pattern_entropy(pattern_counts(array, order, delay))


def _fewest_samples(order: int, delay: int) -> int:
    return (order - 1) * delay + math.factorial(order)


def pattern_samples(data: np.ndarray, order: int, delay: int) -> int:
    """How many samples one pattern spans, or an error if the data could not hold each once."""
    refuse_short(data.shape[1], _fewest_samples(order, delay))
    return (order - 1) * delay + 1


def pattern_counts(data: np.ndarray, order: int, delay: int) -> np.ndarray:
    """How often each ordering occurs, channels x orderings. The counts of pieces add up."""
    reach = (order - 1) * delay
    length = data.shape[1] - reach
    counts = []
    for channel in data:
        lagged = [channel[lag : lag + length] for lag in range(0, reach + 1, delay)]
        patterns = np.zeros(length, np.intp)  # the orderings' numbers in the factorial base
        for first in range(order - 1):
            patterns *= order - first
            for later in lagged[first + 1 :]:
                patterns += later < lagged[first]
        counts.append(np.bincount(patterns, minlength=math.factorial(order)))
    return np.array(counts)


def pattern_entropy(counts: ArrayLike) -> np.ndarray:
    shares = np.divide(counts, np.sum(counts, axis=1, keepdims=True))
    return special.entr(shares).sum(axis=1) / math.log(shares.shape[1])
