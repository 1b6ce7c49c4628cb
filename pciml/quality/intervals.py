"""An interval for a value of resting EEG, from how it varies along the recording."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pciml.errors import InputError

# Few and long blocks, since neighbouring segments are alike.
FEWEST_BLOCKS, MOST_BLOCKS = 3, 8
MOST_CORRELATION = 0.6  # of neighbouring blocks; so few cannot show more


def blocks(n_segments: int) -> list[slice]:
    """Runs of neighbouring segments, as equal as can be."""
    if n_segments < FEWEST_BLOCKS:
        raise InputError(
            f"An interval needs {FEWEST_BLOCKS} segments, and the recording gives {n_segments}. "
            "Record for longer.",
            "too_short",
        )
    edges = np.linspace(0, n_segments, min(n_segments, MOST_BLOCKS) + 1).round().astype(int)
    return [slice(*ends) for ends in pairwise(edges.tolist())]


def stretch_blocks(stretches: Sequence[np.ndarray], length: int) -> list[list[np.ndarray]]:
    """`blocks` of the stretches' windows of ``length`` samples, each block as unbroken parts."""
    counts = [stretch.shape[1] // length for stretch in stretches]
    firsts = np.cumsum([0, *counts[:-1]])
    return [
        [
            stretch[:, max(0, block.start - first) * length : (block.stop - first) * length]
            for stretch, first, count in zip(stretches, firsts, counts, strict=True)
            if block.start < first + count and first < block.stop
        ]
        for block in blocks(sum(counts))
    ]


def without_each_block(statistic: Callable[[np.ndarray], Any], n_segments: int) -> list:
    """The statistic of the other segments, for each block. It takes a mask of those to keep."""
    index = np.arange(n_segments)
    return [statistic((index < each.start) | (index >= each.stop)) for each in blocks(n_segments)]


def repeat_margin(left_out: ArrayLike) -> np.ndarray:
    """How near to the value a repeat of the same length falls, 19 times in 20.

    ``left_out`` is from `without_each_block`, blocks x columns. The jackknife's variance is widened
    for the likeness that is left between neighbouring blocks.
    """
    deviations = np.array(left_out, float)
    deviations -= deviations.mean(axis=0)
    n_blocks, squares = len(deviations), (deviations**2).sum(axis=0)
    seen = (deviations[1:] * deviations[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1)
    # In a short series the correlation comes out too low, by Kendall's amount.
    correlation = np.clip(seen + (1 + 3 * seen) / n_blocks, 0, MOST_CORRELATION)
    variance = squares * (n_blocks - 1) / n_blocks * (1 + correlation) / (1 - correlation)
    return special.stdtrit(n_blocks - 1, 0.975) * np.sqrt(2 * variance)  # the repeat varies too
