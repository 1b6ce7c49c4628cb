"""Arrays too large for memory: they lie in a temporary file, and are worked on piece by piece.

Such an array is an ordinary `numpy.ndarray`. What has been touched stays in memory until `release`,
so go through it with `slices_of` or `each`, which call that. They serve small arrays just as well.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import mne
import numpy as np

LARGE_VALUES = 2**24  # 134 MB as float64: an hour of 19 channels at 256 Hz is just above
PIECE_VALUES = 2**20


def large_array(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """Like `numpy.empty`. A large array's file has no name, and goes when the array does."""
    if math.prod(shape) <= LARGE_VALUES:
        return np.empty(shape, dtype)
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    with tempfile.TemporaryFile() as file:
        try:
            # Writing to a mapped file on a full disk would kill the process without a word.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, n_bytes)
            file.truncate(n_bytes)
        except OSError as error:
            raise OSError(
                f"A long recording needs {n_bytes / 1e9:.1f} GB more in {tempfile.gettempdir()} "
                f"({error.strerror}). Free some space, or name another folder in TMPDIR"
            ) from None
        return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), n_bytes))


def release(*arrays: Any) -> None:
    """Give back the memory of large arrays, or of those that these are views into."""
    for owner in arrays:
        while isinstance(owner, np.ndarray):
            owner = owner.base
        # Windows has no such call, and takes the pages back by itself when it needs them.
        if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            owner.madvise(mmap.MADV_DONTNEED)


def slices_of(
    array: np.ndarray, *others: np.ndarray, axis: int = -1, multiple: int = 1
) -> Iterator[slice]:
    """Slices that cover an axis, each a ``multiple`` long but the last. Releases all the arrays."""
    length = array.shape[axis]
    step = max(1, PIECE_VALUES * length // max(1, array.size) // multiple) * multiple
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))
        release(array, *others)


def each(arrays: Iterable[np.ndarray], *others: np.ndarray) -> Iterator[np.ndarray]:
    """The trials of an array or a list, one by one. Releases them and the others on the way."""
    for array in arrays:
        yield array
        release(array, *others)


def by_slice(work: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> np.ndarray:
    """Give ``work(data)``, for work that treats each trial, or else each moment, on its own."""
    if data.size <= LARGE_VALUES:
        return work(data)
    if data.ndim == 3:
        first = work(data[:1])
        result = large_array((len(data), *first.shape[1:]), first.dtype)
        for piece in slices_of(data, result, axis=0):
            result[piece] = work(data[piece])
    else:
        first = work(data[..., :1])
        result = large_array((*first.shape[:-1], data.shape[-1]), first.dtype)
        for piece in slices_of(data, result):
            result[..., piece] = work(data[..., piece])
    return result


def chosen_trials(trials: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Give ``trials[mask]``, as a large array if the trials are one."""
    if trials.size <= LARGE_VALUES:
        return trials[mask]
    rows = np.flatnonzero(mask)
    result = large_array((len(rows), *trials.shape[1:]), trials.dtype)
    for piece in slices_of(result, trials, axis=0):
        result[piece] = trials[rows[piece]]
    return result


def mean_trial(trials: np.ndarray) -> np.ndarray:
    if trials.size <= LARGE_VALUES:
        return trials.mean(axis=0)
    return sum(each(trials), np.zeros(trials.shape[1:])) / len(trials)


def read_samples(inst: Any, rows: Sequence[int]) -> np.ndarray:
    """A copy of some channels of an MNE object, whose samples need not be loaded."""
    if isinstance(inst, mne.io.BaseRaw):
        data = large_array((len(rows), inst.n_times))
        for piece in slices_of(data):
            data[:, piece] = inst.get_data(rows, piece.start, piece.stop, verbose="error")
    elif isinstance(inst, mne.BaseEpochs):
        data = large_array((len(inst), len(rows), len(inst.times)))
        for piece in slices_of(data, inst._data, axis=0):
            data[piece] = inst.get_data(rows, item=piece, copy=False, verbose="error")
    else:
        data = inst.get_data(rows)
    return data
