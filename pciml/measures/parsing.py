"""Where the words of Lempel and Ziv end, in rows of bits that are read one after another.

A word is the longest stretch that has begun before, in its own or an earlier row, and one bit more.
The rows are taken as runs of equal bits, and all that follows the start of a run is a suffix. Once
the suffixes are sorted, a word's best match is the nearest on either side that can serve it.
Sorting reads memory in order; an automaton takes fewer steps, but waits for memory at each.
"""

import numpy as np

from pciml.errors import InputError
from pciml.measures.compiled import inlined, kernel

MAX_BITS = 2**29  # a key must hold the number of a run, its bit and the code of its length
END = 2  # closes each row, as a run of no length
BLOCK = 32  # suffixes that a search can skip at once
STRIPE = 256  # columns that are copied together, which keeps a transposition in the cache


def word_ends(sequences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the row and the column of each new word's last bit."""
    if sequences.size > MAX_BITS:
        raise InputError(
            f"There are {sequences.size} bits, and at most {MAX_BITS} can be counted.", "too_large"
        )
    n_rows, width = sequences.shape
    text = np.full((n_rows, width + 1), END, np.uint8)
    stripe = width if sequences.flags.c_contiguous else STRIPE
    for first in range(0, width, stripe):
        text[:, :-1][:, first : first + stripe] = sequences[:, first : first + stripe]
    text = text.ravel()
    changes = np.ones(len(text), bool)
    np.not_equal(text[1:], text[:-1], out=changes[1:])
    starts = changes.nonzero()[0]
    bits, lengths = text[starts], np.zeros(len(starts), np.int32)
    np.subtract(starts[1:], starts[:-1], out=lengths[:-1])
    lengths[bits == END] = 0
    ends = np.empty(sequences.size, np.uint32)
    order, rank = _sort_suffixes(bits, lengths)
    n_words = _parse(bits, lengths, order, rank, np.zeros(len(bits), np.int32), ends)
    return np.divmod(ends[:n_words], width + 1)


def _sort_suffixes(bits: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the runs by their suffixes. Gives that order, and each run's place in it.

    Suffixes go by their first bit and then by their runs' lengths, with a row's end last. Keys of
    their beginnings settle most; ties are broken by looking twice as far each time.
    """
    n_runs = len(bits)
    index_bits = n_runs.bit_length()
    keys = np.empty(n_runs, np.uint64)
    depth = _fill_keys(bits, lengths, np.zeros(lengths.max() + 1, np.int64), index_bits, keys)
    keys.sort()
    runs = keys.astype(np.uint32) & np.uint32(2**index_bits - 1)
    keys >>= np.uint64(index_bits)
    order, rank = np.empty((2, n_runs), np.uint32)
    places = np.arange(n_runs, dtype=np.uint32)
    while n_tied := _settle(keys, runs, places, order, rank, depth):
        by_key = keys[:n_tied].argsort()
        keys, runs, depth = keys[by_key], runs[by_key], 2 * depth
    return order, rank


@kernel
def _fill_keys(
    bits: np.ndarray, lengths: np.ndarray, symbols: np.ndarray, index_bits: int, keys: np.ndarray
) -> int:
    """Pack each run's bit, next lengths and number in a sort key. Gives how many lengths fit."""
    for length in lengths:
        symbols[length] = 1
    n_symbols = 0
    for length in range(1, len(symbols)):
        n_symbols += symbols[length]
        symbols[length] = n_symbols
    symbols[0] = n_symbols + 1
    # Elias's gamma code keeps the order, and is short for the short runs that are most common.
    codes, sizes = np.empty(n_symbols + 3, np.uint64), np.empty(n_symbols + 3, np.uint64)
    power = 0
    for symbol in range(1, n_symbols + 3):
        power += symbol >> (power + 1)
        unary, rest = 2**power - 1, symbol - 2**power
        sizes[symbol] = 2 * power + 1
        codes[symbol] = ((unary << (power + 1)) + rest) << (61 - 2 * power)

    beginning = np.uint64(0)
    for run in range(len(bits) - 1, -1, -1):
        # The last end is like no other, so that no tie reaches past it.
        symbol = symbols[lengths[run]] + (run == len(bits) - 1)
        beginning = codes[symbol] | beginning >> sizes[symbol]
        key = np.uint64(bits[run]) << np.uint64(62) | beginning
        keys[run] = key >> np.uint64(index_bits) << np.uint64(index_bits) | np.uint64(run)
    return (62 - index_bits) // (2 * power + 1)


@kernel
def _settle(
    keys: np.ndarray,
    runs: np.ndarray,
    places: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    depth: int,
) -> int:
    """Give sorted runs their places. Those still tied move to the front, with deeper keys."""
    n_tied, shared = 0, places[0]
    for i in range(len(keys)):
        run, place = runs[i], places[i]
        follows = i > 0 and keys[i] == keys[i - 1]
        shared = shared if follows else place
        order[place], rank[run] = run, shared
        if follows or (i + 1 < len(keys) and keys[i] == keys[i + 1]):
            runs[n_tied], places[n_tied] = run, place
            n_tied += 1
    for i in range(n_tied):
        keys[i] = np.int64(rank[runs[i]]) * len(rank) + rank[runs[i] + depth]
    return n_tied


@kernel
def _parse(
    bits: np.ndarray,
    lengths: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    leads: np.ndarray,
    ends: np.ndarray,
) -> int:
    """Note where each word ends, counting a place for each row's end too; return how many.

    ``leads`` gets, in the suffixes' order, the length of the run before each that has been passed.
    """
    peaks = np.zeros(len(leads) // BLOCK + 1, np.int32)  # the longest lead in each block
    longest = np.zeros(END + 1, np.int64)  # of each bit's earlier runs
    n_words = start = stop = 0  # the next word's start, and the run's end
    for run in range(len(bits) - 1):
        bit, length = bits[run], lengths[run]
        stop += max(length, 1)
        while start < stop and bit != END:
            left = stop - start
            # From within a run, the word matches itself one bit earlier.
            matched = left if left < length else min(left, longest[bit])
            if longest[bit] >= left and bits[run + 1] != END:
                for step in (-1, 1):
                    place = _nearest(leads, peaks, np.int64(rank[run + 1]), step, left)
                    if 0 <= place < len(order) and bits[order[place]] == bits[run + 1]:
                        own, other, common = run + 1, np.int64(order[place]), left
                        while lengths[own] == lengths[other] > 0:
                            own, other, common = own + 1, other + 1, common + lengths[own]
                        matched = max(matched, common + min(lengths[own], lengths[other]))
            ends[n_words] = start + matched
            n_words += 1
            start += matched + 1
        if bits[run + 1] == END and start > stop:  # the row's last word is unfinished
            n_words -= 1
        start = max(start, stop)
        longest[bit] = max(longest[bit], length)
        following = rank[run + 1]
        leads[following] = length
        peaks[following // BLOCK] = max(peaks[following // BLOCK], length)
    return n_words


@inlined
def _nearest(leads: np.ndarray, peaks: np.ndarray, place: int, step: int, least: int) -> int:
    """Find the next place in one direction with a lead of ``least`` or more, or one outside."""
    while 0 <= place < len(leads) and leads[place] < least:
        if peaks[place // BLOCK] < least:
            place = place // BLOCK * BLOCK + (BLOCK - 1) * (step > 0)
        place += step
    return place
