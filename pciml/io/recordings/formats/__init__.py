"""Which reader serves a file, and which other files it reads.

A reader takes the path and the chosen condition. It gives the loaded MNE object, and the unit
in volts that the file states and the reader has applied, or None for bare numbers.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pciml.errors import InputError
from pciml.io.recordings.formats import (
    arrays,
    brainvision,
    delimited,
    edf,
    eeglab,
    fif,
    neuroscan,
    vendors,
)
from pciml.io.tables.rows import TEXT_ENDINGS
from pciml.io.tables.time_table import is_time_table

Reader = Callable[[Path, str | None], tuple[Any, float | None]]

_READERS: dict[str, Reader] = {
    ".fif": fif.read,
    ".fif.gz": fif.read,
    ".edf": edf.read,
    ".bdf": edf.read,
    ".vhdr": brainvision.read,
    ".set": eeglab.read,
    ".cnt": neuroscan.read,
    ".nxe": vendors.read_nexstim,
    ".eeg": vendors.read_nihon_kohden,
    ".raw": vendors.read_egi,
    ".mat": arrays.read_mat,
    ".npz": arrays.read_npz,
    **dict.fromkeys(TEXT_ENDINGS, delimited.read),
    **dict.fromkeys(vendors.OTHER_ENDINGS, vendors.read_other),
}
_COMPANIONS: dict[str, Callable[[Path], list[Path]]] = {
    ".fif": fif.later_parts,
    ".fif.gz": fif.later_parts,
    ".vhdr": brainvision.companions,
    ".set": eeglab.companions,
    ".eeg": vendors.nihon_kohden_companions,
}
_HEADER_OF = {".vmrk": ".vhdr", ".fdt": ".set", ".21e": ".EEG", ".pnt": ".EEG", ".log": ".EEG"}
_OTHER_FIF = re.compile(
    r"(^|[-_])(ica|cov|fwd|inv|trans|eve|proj|src|bem|sol|tfr|annot|fiducials|head|info)\.fif"
)


def ending(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def read_file(path: Path, condition: str | None) -> tuple[Any, float | None]:
    kind = ending(path)
    if kind in _HEADER_OF:
        raise InputError(
            f"It is only a part of a recording. Give the {_HEADER_OF[kind]} file that belongs "
            "with it.",
            "companion_file",
        )
    if kind in (".vhdr", ".set") and path.suffix != kind:  # MNE insists
        raise InputError(f"Rename it so that it ends in {kind}, in lower case.", "unknown_format")
    if kind in _READERS:
        return _READERS[kind](path, condition)
    if kind in vendors.RARE_ENDINGS:
        return vendors.read_other(path, condition)
    raise InputError(
        f"It is {'a folder' if path.is_dir() else 'of no known format'}, not a recording. "
        f"The endings that are read: {', '.join(_READERS)}.",
        "unknown_format",
    )


def companions(path: Path) -> list[Path]:
    if ending(path) in vendors.OTHER_ENDINGS + vendors.RARE_ENDINGS:
        return vendors.namesakes(path)
    find = _COMPANIONS.get(ending(path))
    return find(path) if find else []


def is_recording(path: Path) -> bool:
    """Whether an entry of a folder can be a recording, unless another claims it as a companion."""
    kind = ending(path)
    if path.is_dir():
        return kind in vendors.FOLDER_ENDINGS
    if kind in TEXT_ENDINGS:
        return is_time_table(path)
    # Samples whose header is gone are listed, so that the recording is not lost in silence.
    return (kind in _READERS or kind == ".fdt") and not _OTHER_FIF.search(path.name)
