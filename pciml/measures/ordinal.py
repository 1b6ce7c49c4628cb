"""Permutation entropy (Bandt and Pompe 2002)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.measures.checks import as_segment, whole


def permutation_entropy(data: ArrayLike, *, order: int = 3, delay: int = 1) -> np.ndarray:
    """Each channel's entropy of the orderings of ``order`` samples, ``delay`` samples apart.

    The data are channels x times. Values run from 0 to 1. Of two equal samples, the earlier counts
    as the smaller.
    """
    order, delay = whole(order, "order", least=2), whole(delay, "delay", least=1)
    n_patterns, reach = math.factorial(order), (order - 1) * delay
    array = as_segment(data, min_samples=reach + n_patterns)
    length = array.shape[1] - reach
    entropies = []
    for channel in array:
        lagged = [channel[lag : lag + length] for lag in range(0, reach + 1, delay)]
        patterns = np.zeros(length, np.intp)  # the orderings' numbers in the factorial base
        for first in range(order - 1):
            patterns *= order - first
            for later in lagged[first + 1 :]:
                patterns += later < lagged[first]
        entropies.append(special.entr(np.bincount(patterns) / length).sum())
    return np.array(entropies) / math.log(n_patterns)
