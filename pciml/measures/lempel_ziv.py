"""Lempel-Ziv word counts: PCI^LZ of a matrix (Casali et al. 2013), and LZ76 of a sequence."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.errors import InputError
from pciml.measures.checks import as_bits, as_segment, number
from pciml.measures.compiled import kernel

MIN_SAMPLES = 100
MAX_BITS = 2**29  # states are numbered in 32 bits
LINK, LENGTH = 2, 3  # a state's fields, after its transitions on 0 and 1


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
    by_time = _word_ends(bits).sum(axis=0) if transpose else _word_ends(bits.T).sum(axis=1)
    words = np.cumsum(by_time) + 1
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
    return int(np.count_nonzero(_word_ends(as_bits(matrix, shape=("sources", "times")).T))) + 1


def lz76(bits: ArrayLike) -> int:
    """The number of words in a binary sequence (Lempel and Ziv 1976), an unfinished one too."""
    ends = _word_ends(as_bits(bits, shape=("bits",))[np.newaxis])
    return int(np.count_nonzero(ends[0, :-1])) + 1


def lz76_complexity(data: ArrayLike) -> np.ndarray:
    """Each channel's LZ76 count, cut at its median, over n / log2(n): about 1 for white noise.

    The data are channels x times.
    """
    array = as_segment(data, min_samples=MIN_SAMPLES)
    n_samples = array.shape[1]
    words = [lz76(channel > np.median(channel)) for channel in array]
    return np.array(words) * math.log2(n_samples) / n_samples


def _word_ends(sequences: np.ndarray) -> np.ndarray:
    """Mark the last bit of each new word, in rows of uint8 that are read one after another."""
    if sequences.size > MAX_BITS:
        raise InputError(
            f"There are {sequences.size} bits, and at most {MAX_BITS} can be counted.", "too_large"
        )
    ends = np.zeros(sequences.shape, bool)
    states = np.empty((2 * sequences.size + 2, 4), np.uint32)
    _mark_word_ends(np.ascontiguousarray(sequences), states, ends)
    return ends


@kernel
def _mark_word_ends(sequences: np.ndarray, states: np.ndarray, ends: np.ndarray) -> None:
    # A suffix automaton of all that was read (Blumer et al. 1985) tells at each bit how long a
    # suffix of the row has occurred before. A word ends when it is longer than that.
    # State 0 stands for "none". Unsigned indices spare numba's test for negative ones.
    root, one = np.uint32(1), np.uint32(1)
    for column in range(4):
        states[root, column] = 0
    newest = root
    for row in range(len(sequences)):
        last, word_length = root, 0
        for position in range(sequences.shape[1]):
            bit = sequences[row, position]
            state, added = last, np.uint32(0)
            if not states[last, bit]:
                added = newest = np.uint32(newest + one)
                states[added, 0] = states[added, 1] = 0
                states[added, LENGTH] = position + 1
                while state and not states[state, bit]:
                    states[state, bit] = added
                    state = states[state, LINK]

            seen, seen_length = root, 0  # the longest suffix that occurred before
            if state:
                seen, seen_length = states[state, bit], states[state, LENGTH] + 1
                if states[seen, LENGTH] != seen_length:
                    longer = seen
                    seen = newest = np.uint32(newest + one)
                    for column in range(3):
                        states[seen, column] = states[longer, column]
                    states[seen, LENGTH] = seen_length
                    states[longer, LINK] = seen
                    while state and states[state, bit] == longer:
                        states[state, bit] = seen
                        state = states[state, LINK]
            if added:
                states[added, LINK] = seen
            last = added if added else seen

            word_length += 1
            if word_length > seen_length:
                ends[row, position] = True
                word_length = 0
