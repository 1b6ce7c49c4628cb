"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function at its first call, cached on disk where a folder is writable.

    Kernels check nothing. Their wrappers pass writable C-ordered arrays of one type, so that each
    is compiled once. A kernel calls only kernels of its own file, or the cache would go stale.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function part of the kernels that call it, with no compilation of its own."""
    return numba.njit(inline="always")(function)


def aligned_zeros(n_rows: int, width: int) -> np.ndarray:
    """Allocate float32 zeros that start on a cache line, so that no vector straddles two."""
    values = np.zeros(n_rows * width + 16, np.float32)
    return values[-values.ctypes.data % 64 // 4 :][: n_rows * width].reshape(n_rows, width)
