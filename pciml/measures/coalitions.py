"""Counting on binary matrices of channels x times, for the signal diversity measures."""

import numpy as np

from pciml.measures.compiled import kernel


def dictionary_size(bits: np.ndarray) -> int:
    """Count the entries in the Lempel-Ziv-Welch dictionary of a sequence of booleans."""
    # An entry takes at least one new bit. Pages that the tree does not reach cost no memory.
    tree = np.zeros((len(bits) + 2, 2), np.int32)
    return _grow_dictionary(np.array(bits, np.uint8), tree)


def column_entropy(bits: np.ndarray) -> float:
    """Compute the entropy in bits of the columns of a boolean matrix."""
    words = np.zeros((-(-len(bits) // 64), bits.shape[1]), np.uint64)
    for row, values in enumerate(bits):
        words[row // 64] |= values.astype(np.uint64) << np.uint64(row % 64)
    return _entropy(words)


def synchrony(phases: np.ndarray, threshold_rad: float) -> tuple[np.ndarray, float]:
    """Compute each channel's synchrony coalition entropy, and the share of pairs in synchrony."""
    n_channels, n_samples = phases.shape
    phases = np.array(phases, order="C")
    words = np.empty((-(-n_channels // 64), n_samples), np.uint64)
    entropies = np.empty(n_channels)
    n_synchronous = 0
    for channel in range(n_channels):
        words.fill(0)
        _mark_synchrony(phases, channel, threshold_rad, words)
        entropies[channel] = _entropy(words)
        n_synchronous += int(np.bitwise_count(words).sum()) - n_samples  # less the channel itself
    return entropies, n_synchronous / (n_channels * (n_channels - 1) * n_samples)


def _entropy(words: np.ndarray) -> float:
    """Compute the entropy of columns that are packed 64 rows to a word."""
    keys = words[0]
    for word in words[1:]:
        # Ranks are small enough to combine exactly, however many rows there are.
        keys = _ranks(keys) * len(word) + _ranks(word)
    ordered = np.sort(keys)
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    shares = (edges[1:] - edges[:-1]) / len(keys)
    return abs(float((shares * np.log2(shares)).sum()))


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_inverse=True)[1]


@kernel
def _grow_dictionary(bits: np.ndarray, tree: np.ndarray) -> int:
    # Nodes 0 and 1 are the one-bit words, of which only the sequence's first becomes an entry.
    n_nodes = 2
    node = int(bits[0])
    for position in range(1, len(bits)):
        bit = bits[position]
        longer = tree[node, bit]
        if longer:
            node = longer
        else:
            tree[node, bit] = n_nodes
            n_nodes += 1
            node = bit
    return n_nodes - 1


@kernel
def _mark_synchrony(phases: np.ndarray, channel: int, threshold: float, words: np.ndarray) -> None:
    own = phases[channel]
    for row in range(len(phases)):
        other, word = phases[row], words[row // 64]
        bit = np.uint64(1) << np.uint64(row % 64)
        for time in range(len(own)):
            gap = abs(own[time] - other[time])
            word[time] |= bit if (gap < threshold) | (2 * np.pi - gap < threshold) else np.uint64(0)
