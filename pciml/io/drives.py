"""What cloud drives and operating systems do to a folder's files."""

import os
import re
from pathlib import Path

from pciml.errors import InputError

# What stands for a file that a cloud drive has offloaded, or that a download has not finished.
_PLACEHOLDER = re.compile(
    r"\.?(?!\._)(?P<name>[^.].*)\.(icloud|nextcloud|owncloud|cloudf?|crdownload|download|part(ial)?"
    r"|filepart)",
    re.IGNORECASE,
)
_HOUSEKEEPING = re.compile(
    r"\..*|~\$.*|(eh)?thumbs\.db|desktop\.ini|icon\r|__macosx|@eadir|.*:zone\.identifier"
    r"|\$recycle\.bin|system volume information|lost\+found",
    re.IGNORECASE,
)


def is_housekeeping(name: str) -> bool:
    """Whether an entry of a folder is hidden, or is the operating system's own."""
    return _HOUSEKEEPING.fullmatch(name) is not None


def offloaded_in(folder: Path) -> list[Path]:
    """List the files and folders of which only a placeholder is left in a folder."""
    try:
        names = {entry.name for entry in folder.iterdir()}
    except OSError:
        return []
    found = {match["name"] for match in map(_PLACEHOLDER.fullmatch, names) if match}
    return [folder / name for name in sorted(found - names)]


def offloaded(path: Path) -> InputError:
    """Make the error for a file of `offloaded_in`."""
    return InputError(
        f"Only a placeholder of {path.name} is on this computer. Download it from the cloud drive.",
        "missing_file",
    )


def file_identity(path: Path) -> object:
    """Give a key that only names of the same file share. Some network drives have no inodes."""
    stat = path.stat()
    return (stat.st_dev, stat.st_ino) if stat.st_ino else os.path.normcase(path.resolve())


def in_order(path: Path) -> tuple[str, ...]:
    """Give a key that sorts paths alike everywhere: Windows' own order ignores letter case."""
    return path.parts
