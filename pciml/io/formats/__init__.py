"""Which reader serves a file, and which other files it reads.

A reader takes the path and the chosen condition. It gives the loaded MNE object, and the unit
in volts that the file states and the reader has applied, or None for bare numbers.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pciml.io.formats import arrays, fif, vendors
from pciml.io.tables import TEXT_ENDINGS
from pciml.io.time_table import is_time_table

Reader = Callable[[Path, str | None], tuple[Any, float | None]]

_READERS: dict[str, Reader] = {
    ".fif": fif.read,
    ".fif.gz": fif.read,
    ".mat": arrays.read_mat,
    ".npz": arrays.read_npz,
    ".edf": vendors.read_other,
}
_COMPANIONS: dict[str, Callable[[Path], list[Path]]] = {
    ".fif": fif.later_parts,
    ".fif.gz": fif.later_parts,
}
_OTHER_FIF = re.compile(
    r"(^|[-_])(ica|cov|fwd|inv|trans|eve|proj|src|bem|sol|tfr|annot|fiducials|head|info)\.fif"
)


def ending(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def read_file(path: Path, condition: str | None) -> tuple[Any, float | None]:
    return _READERS.get(ending(path), vendors.read_other)(path, condition)


def companions(path: Path) -> list[Path]:
    find = _COMPANIONS.get(ending(path))
    return find(path) if find else []


def is_recording(path: Path) -> bool:
    """Whether a file in a folder is to be taken for a recording."""
    if ending(path) in TEXT_ENDINGS:
        return is_time_table(path)
    return ending(path) in _READERS and not _OTHER_FIF.search(path.name)
