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
    """PCI^LZ of a binary matrix of significant activity.

    Parameters
    ----------
    matrix : array of bool, sources x times
        In any order of sources: they are sorted by their activity.
    min_entropy : float
        Sparse noise would score high, so the value is 0 unless the matrix's entropy exceeds this.
    transpose : bool
        Let words run along each source's time course, not across the sources at each time.

    Returns
    -------
    PCIlzResult
        With ``value``, the ``reason`` if that is 0, ``words``, ``entropy``, PCI(t) as
        ``over_time``, and the sorted ``matrix``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import pcilz
    >>> round(pcilz(np.random.default_rng(0).random((1000, 100)) < 0.3).value, 1)
    1.0
    >>> pcilz(np.zeros((1000, 100))).reason
    'No source is significantly active.'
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
    """PCI^LZ's word count of a binary matrix, as given.

    Words run down a column and may match within it or in an earlier one. This is not the LZ76 count
    of the flattened matrix.

    Parameters
    ----------
    matrix : array of bool, sources x times
        The sources are not sorted.

    Returns
    -------
    int
        The number of words.

    Examples
    --------
    >>> from pciml.measures import lz_words_2d
    >>> lz_words_2d([[0], [1], [1]]) == lz_words_2d([[0, 0], [1, 1], [1, 1]])  # a copy adds none
    True
    """
    return len(word_ends(as_bits(matrix, shape=("sources", "times")).T)[0]) + 1


def lz76(bits: ArrayLike) -> int:
    """The number of words in a binary sequence (Lempel and Ziv 1976).

    Parameters
    ----------
    bits : array of bool
        One sequence.

    Returns
    -------
    int
        An unfinished last word counts too.

    Examples
    --------
    >>> from pciml.measures import lz76
    >>> lz76([int(bit) for bit in "0001101001000101"])  # 0 001 10 100 1000 101
    6
    """
    sequence = as_bits(bits, shape=("bits",))
    return int(np.count_nonzero(word_ends(sequence[np.newaxis])[1] < len(sequence) - 1)) + 1


def lz76_complexity(data: ArrayLike) -> np.ndarray:
    """Each channel's LZ76 count, cut at its median, over n / log2(n).

    Parameters
    ----------
    data : array, channels x times
        In any unit.

    Returns
    -------
    ndarray, one value a channel
        About 1 for white noise.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import lz76_complexity
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> lz76_complexity([noise, np.sin(np.arange(10_000) * np.pi / 10 + 0.1)]).round(1)
    array([1., 0.])
    """
    array = as_segment(data, min_samples=MIN_SAMPLES)
    n_samples = array.shape[1]
    words = [lz76(channel > np.median(channel)) for channel in array]
    return np.array(words) * math.log2(n_samples) / n_samples
