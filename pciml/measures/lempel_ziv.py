"""Lempel-Ziv word counts: PCI^LZ of a matrix (Casali et al. 2013), and LZ76 of a sequence."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.measures.checks import as_bits, as_segment, number
from pciml.measures.parsing import word_ends

MIN_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class PCIlzResult:
    value: float
    words: int
    entropy: float
    """The binary entropy of the share of ones."""
    reason: str | None
    """Why the value is 0, if it is."""
    over_time: np.ndarray = field(repr=False)
    """PCI(t): the words up to each sample, normalised like the value, which is its last entry."""
    matrix: np.ndarray = field(repr=False)
    """Sources x times, boolean, with the most active sources last."""


def pcilz(matrix: ArrayLike, *, min_entropy: float = 0.08, transpose: bool = False) -> PCIlzResult:
    """PCI^LZ of a binary matrix of significant activity, sources x times, in any order of sources.

    Sparse noise would score high, so the value is 0 unless the matrix's entropy exceeds
    ``min_entropy``. With ``transpose``, words run along each source's time course, not across the
    sources at each time.
    """
    bits = as_bits(matrix, shape=("sources", "times"))
    min_entropy = number(min_entropy, "min_entropy", most=1)
    activity = bits.sum(axis=1)
    bits = bits[np.argsort(activity, kind="stable")]
    times = word_ends(bits)[1] if transpose else word_ends(bits.T)[0]
    words = np.bincount(times, minlength=bits.shape[1]).cumsum() + 1
    share = activity.sum() / bits.size
    entropy = float(special.entr([share, 1 - share]).sum() / math.log(2))
    reason = None
    if share == 0:
        reason = "No source is significantly active."
    elif entropy <= min_entropy:
        reason = (
            f"Too {'little' if share < 0.5 else 'much'} of the matrix is significant: its entropy "
            f"is {entropy:.3g} and must exceed {min_entropy:g}."
        )
    over_time = words * (0.0 if reason else math.log2(bits.size) / (bits.size * entropy))
    return PCIlzResult(
        float(over_time[-1]), int(words[-1]), entropy, reason, over_time, bits.view(bool)
    )


def lz_words_2d(matrix: ArrayLike) -> int:
    """PCI^LZ's word count of a binary matrix, sources x times, as given.

    Words run down a column and may match within it or in an earlier one. This is not the LZ76 count
    of the flattened matrix.
    """
    return len(word_ends(as_bits(matrix, shape=("sources", "times")).T)[0]) + 1


def lz76(bits: ArrayLike) -> int:
    """The number of words in a binary sequence (Lempel and Ziv 1976), an unfinished one too."""
    sequence = as_bits(bits, shape=("bits",))
    return int(np.count_nonzero(word_ends(sequence[np.newaxis])[1] < len(sequence) - 1)) + 1


def lz76_complexity(data: ArrayLike) -> np.ndarray:
    """Each channel's LZ76 count, cut at its median, over n / log2(n): about 1 for white noise.

    The data are channels x times.
    """
    array = as_segment(data, min_samples=MIN_SAMPLES)
    n_samples = array.shape[1]
    words = [lz76(channel > np.median(channel)) for channel in array]
    return np.array(words) * math.log2(n_samples) / n_samples
