"""MATLAB files of every version, as dicts, lists and arrays."""

import math
import struct
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pymatreader
import scipy.io

from pciml.io.faults import truncated, without_library_warnings
from pciml.io.limits import check_values

_HEADER_BYTES = 128


def load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """All variables, or the named ones. Axes of length 1 are dropped."""
    check(path)
    with without_library_warnings():
        variables = pymatreader.read_mat(path, variable_names=names)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def check(path: Path) -> None:
    """Refuse a file that is cut short or too large, without loading it."""
    if h5py.is_hdf5(path):
        sizes: list[int] = []
        try:
            with h5py.File(path, "r") as file:
                file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
        except OSError as error:
            if "truncated" in str(error):
                raise truncated("it is shorter than its header says") from error
            raise
        check_values(sum(sizes))
        return
    _check_length(path)
    with without_library_warnings():
        check_values(sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)))


def _check_length(path: Path) -> None:
    """Refuse a cut file of version 5 to 7, where each variable begins with its length."""
    size, position = path.stat().st_size, _HEADER_BYTES
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        while order and position + 8 <= size:
            file.seek(position)
            position += 8 + struct.unpack(f"{order}II", file.read(8))[1]
    if order and position > size:
        raise truncated(f"its variables need {position:,} bytes, but it has {size:,}")


def texts(value: Any) -> list[str]:
    """A string, a cell array of strings or an array of them as a list; else an empty list."""
    items = np.ravel(np.asarray(value, dtype=object)).tolist()
    items = [item.decode() if isinstance(item, bytes) else item for item in items]
    return [item.strip() for item in items] if all(isinstance(item, str) for item in items) else []


def items(value: Any) -> list[Any]:
    """A cell array or a vector as a list; a single value as a list of one."""
    if isinstance(value, list):
        return value
    return np.ravel(value).tolist() if isinstance(value, np.ndarray) else [value]


def records(value: Any) -> list[dict[str, Any]]:
    """A struct array as a dict for each element; else an empty list."""
    if isinstance(value, list):
        return [each for each in value if isinstance(each, dict)]
    if not isinstance(value, dict) or not value:
        return []
    # The fields of a single element are its values, and not lists of them.
    if any(isinstance(column, str | int | float) for column in value.values()):
        return [value]
    columns = {key: items(column) for key, column in value.items()}
    count = max(map(len, columns.values()))
    columns = {key: column for key, column in columns.items() if len(column) == count}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
