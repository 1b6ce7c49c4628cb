"""Which reader serves a file, which other files it reads, and whether it is too large."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pciml.errors import InputError
from pciml.io.limits import check_shape
from pciml.io.recordings.formats import (
    ant,
    arrays,
    brainvision,
    curry,
    delimited,
    edf,
    eeglab,
    egi,
    fif,
    matlab,
    micromed,
    neurone,
    neuroscan,
    persyst,
    unread,
    vendors,
    xdf,
)
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.tables.rows import TEXT_ENDINGS
from pciml.io.tables.time_table import is_number_table, is_time_table


@dataclass(frozen=True)
class _Format:
    read: Callable[[Path, Request], Opened]
    companions: Callable[[Path], list[Path]] | None = None
    #: From the header alone. None where `read` loads nothing, and so can tell.
    check_size: Callable[[Path], None] | None = None


_CURRY = _Format(curry.read, curry.companions, curry.check_size)
_OTHER = _Format(vendors.read_other)
_FORMATS: dict[str, _Format] = {
    **dict.fromkeys([".fif", ".fif.gz"], _Format(fif.read, fif.later_parts, fif.check_size)),
    **dict.fromkeys([".edf", ".bdf"], _Format(edf.read, None, edf.check_size)),
    **dict.fromkeys(
        [".vhdr", ".ahdr"],
        _Format(brainvision.read, brainvision.companions, brainvision.check_size),
    ),
    ".set": _Format(eeglab.read, eeglab.companions, eeglab.check_size),
    ".cnt": _Format(neuroscan.read, ant.companions),
    ".nxe": _Format(vendors.read_nexstim),
    ".eeg": _Format(vendors.read_nihon_kohden, vendors.nihon_kohden_companions),
    ".raw": _Format(egi.read_simple),
    ".mff": _Format(egi.read_mff, None, egi.check_mff_size),
    ".trc": _Format(micromed.read),
    ".xdf": _Format(xdf.read, None, xdf.check_size),
    ".cdt": _CURRY,
    ".lay": _Format(persyst.read, persyst.companions),
    ".gdf": _Format(vendors.read_gdf),
    ".mat": _Format(arrays.read_mat, None, matlab.check),
    ".npz": _Format(arrays.read_npz, None, arrays.check_npz),
    ".npy": _Format(arrays.read_npy, None, arrays.check_npy),
    **dict.fromkeys(TEXT_ENDINGS, _Format(delimited.read, None, delimited.check_size)),
    **dict.fromkeys([".mefd", ".ds", ".nedf", ".ns3"], _OTHER),
}
_FOLDER_ENDINGS = (".mff", ".mefd", ".ds")
# Read when named, but found in folders only beside a header: all sorts of files end like this.
_RARE_FORMATS = {
    ".data": _Format(vendors.read_nicolet, vendors.nicolet_companions),
    ".dap": _CURRY,
    **dict.fromkeys([".dat", ".bin", ".sqd", ".con"], _OTHER),
}
_HEADER_OF = {".vmrk": ".vhdr", ".fdt": ".set", ".21e": ".EEG", ".pnt": ".EEG", ".log": ".EEG"}
_OTHER_FIF = re.compile(
    r"(^|[-_])(ica|cov|fwd|inv|trans|eve|proj|src|bem|sol|tfr|annot|fiducials|head|info)\.fif"
)


def ending(path: Path) -> str:
    if neurone.is_session(path):
        return ""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _format(path: Path) -> _Format | None:
    if neurone.is_session(path):
        return _Format(neurone.read)
    if ending(path) == ".dat" and curry.has_header(path):
        return _CURRY
    return (_FORMATS | _RARE_FORMATS).get(ending(path))


def read_file(path: Path, request: Request) -> Opened:
    whole = _HEADER_OF.get(ending(path), "") and f"{_HEADER_OF[ending(path)]} file"
    if ending(path) in (".ses", ".xml") or (ending(path) == ".bin" and path.stem.isdecimal()):
        whole = "NeurOne or MFF folder"
    if whole:
        raise InputError(
            f"It is only a part of a recording. Give the {whole} that belongs with it.",
            "companion_file",
        )
    if found := _format(path):
        return found.read(path, request)
    unread.refuse_if_known(path)
    raise InputError(
        f"It is {'a folder' if path.is_dir() else 'of no known format'}, not a recording. "
        f"The endings that are read: {', '.join(_FORMATS)}. Export any other as EDF.",
        "unknown_format",
    )


def companions(path: Path) -> list[Path]:
    found = _format(path)
    return found.companions(path) if found and found.companions else []


def check_size(path: Path) -> None:
    """Refuse a recording that is over the limits, without reading its samples."""
    found = _format(path)
    if found and found.check_size:
        found.check_size(path)
    elif found:
        raw = found.read(path, Request()).inst
        check_shape(len(raw.ch_names), raw.n_times)


def is_recording(path: Path) -> bool:
    """Whether an entry of a folder can be a recording, unless another claims it as a companion."""
    kind = ending(path)
    if path.is_dir():
        return kind in _FOLDER_ENDINGS or neurone.is_session(path)
    if kind in TEXT_ENDINGS:
        return is_time_table(path) or is_number_table(path)
    if kind in (".dat", ".data"):
        return bool(companions(path))
    if unread.lacks_export(path):
        return True
    # Samples whose header is gone are listed, so that the recording is not lost in silence.
    return (kind in _FORMATS or kind == ".fdt") and not _OTHER_FIF.search(path.name)
