"""Which files are recordings, which belong together, and what they are called."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pciml.errors import InputError, collect_notices, legible, notify, some
from pciml.io.drives import in_order, is_housekeeping, offloaded, offloaded_in
from pciml.io.faults import reading
from pciml.io.limits import MAX_TABLE_BYTES
from pciml.io.recordings import bids, formats
from pciml.io.recordings.samples import samples_hash
from pciml.io.results.replacing import EARLIER
from pciml.io.tables.rows import TEXT_ENDINGS

_DOCUMENTS = (".csv", ".tsv", ".txt", ".md", ".pdf", ".png", ".jpg", ".docx", ".xlsx", "")
_SIDECAR = re.compile(r"(^|_)((channels|events|electrodes)\.tsv|(i?eeg|coordsystem)\.json)$")
_KIND_ENDING = re.compile(r"[-_](raw|epo|ave)$", re.IGNORECASE)


def recording_name(path: str | Path) -> str:
    """A recording's name without its endings.

    >>> recording_name("data/p01.left_raw.fif.gz")
    'p01.left'
    """
    name = Path(path).name
    stem = name[: len(name) - len(formats.ending(Path(path)))]
    return legible(_KIND_ENDING.sub("", stem) or stem)


def recording_files(path: str | Path) -> list[Path]:
    """A recording's file, then those of its companions and BIDS sidecars that exist."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            own = [file for file in _entries(path) if file.is_file()]
        else:
            own = [path, *formats.companions(path)]
        return own + bids.sidecars(path)


def _entries(folder: Path) -> list[Path]:
    """List what belongs to a recording that is a folder, in the same order on every system."""
    found = sorted(folder.rglob("*"), key=in_order)
    return [each for each in found if not any(map(is_housekeeping, each.relative_to(folder).parts))]


def require_downloaded(path: Path) -> None:
    """Refuse a recording if a cloud drive has offloaded a part of its folder, or a sidecar."""
    if path.is_dir():
        next(path.iterdir(), None)  # says so if the folder is closed to us
        absent = [each for folder in [path, *_entries(path)] for each in offloaded_in(folder)]
    elif bids.RECORDING.fullmatch(path.name):
        entities = bids.entities_of(path).items()
        absent = [
            each
            for folder in path.absolute().parents[:4]
            for each in offloaded_in(folder)
            if _SIDECAR.search(each.name) and bids.entities_of(each).items() <= entities
        ]
    else:
        return
    if absent:
        raise offloaded(absent[0])


def content_hash(path: Any) -> str:
    """SHA-256 over the content of `recording_files`, whatever their names and folder.

    Of an MNE object, it is over the samples and everything else that the object holds.
    """
    if not isinstance(path, str | os.PathLike):
        import joblib

        return hashlib.sha256(f"{samples_hash(path)}{joblib.hash(path)}".encode()).hexdigest()
    digest, files = hashlib.sha256(), recording_files(Path(path))
    if sum(file.stat().st_size for file in files) > MAX_TABLE_BYTES:
        _refuse_if_too_large(Path(path))
    for file in files:
        try:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise InputError(
                f"{file.name}: It cannot be read ({error.strerror}). Check its permissions.",
                "unreadable",
            ) from error
    return digest.hexdigest()


def _refuse_if_too_large(path: Path) -> None:
    """Refuse a recording over the limits before it is hashed. Other faults show on reading."""
    try:
        with collect_notices(), reading(path):
            formats.check_size(path)
    except InputError as error:
        if error.code == "too_large":
            raise


def find_recordings(folder: str | Path) -> list[Path]:
    """The recordings in a folder and below it, sorted; no companions, tables or hidden files.

    Whatever could be or hold a recording but cannot be read is listed, and so fails in plain sight.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: There is no such folder. Check the name.", "missing_file")
    if formats.is_recording(folder):
        return [folder]
    found: list[Path] = []
    closed: list[OSError] = []
    seen: list[Path] = []
    used: set[Path] = set()
    for parent, folders, files in os.walk(folder, onerror=closed.append):
        folders[:] = [name for name in folders if name != EARLIER]
        paths = [Path(parent, name) for name in folders + files if not is_housekeeping(name)]
        recordings = [path for path in paths if _may_be_recording(path)]
        recordings += _offloaded_recordings(Path(parent), recordings)
        folders[:] = [path.name for path in paths if path not in recordings and path.is_dir()]
        seen += [path for path in paths if path.name not in folders or path.is_symlink()]
        for path in recordings:
            with suppress(InputError), reading(path):
                used.update(formats.companions(path), bids.sidecars(path))
        found += [path for path in recordings if path not in used]
    found += [Path(error.filename) for error in closed]
    _tell_of_passed_over(set(seen) - set(found) - used, folder)
    return sorted(found, key=in_order)


def _may_be_recording(path: Path) -> bool:
    try:
        if path.suffix.lower() in TEXT_ENDINGS and not path.is_dir():
            with path.open("rb") as file:  # only its content can tell
                file.read(1)
        return formats.is_recording(path)
    except (InputError, OSError):
        return True


def _offloaded_recordings(folder: Path, present: list[Path]) -> list[Path]:
    """Of a recording's several files one is enough: a header fails without its samples."""
    absent = [each for each in offloaded_in(folder) if not each.suffix or _may_be_recording(each)]
    parts = (".eeg", ".fdt", ".dat", *TEXT_ENDINGS)
    headers = {each.stem for each in present + absent if each.suffix.lower() not in parts}
    return [each for each in absent if each.suffix.lower() not in parts or each.stem not in headers]


def _tell_of_passed_over(paths: set[Path], folder: Path) -> None:
    """Name the files that are no recordings, except pciml's own pages, records and settings."""
    others = [path for path in paths if path.suffix.lower() not in (".html", ".json", ".toml")]
    others.sort(key=lambda path: (path.suffix.lower() in _DOCUMENTS, path))
    if others:
        names = [path.relative_to(folder).as_posix() for path in others]
        notify(f"Passed over in {folder}, as no recordings that pciml knows: {some(names, 50)}.")
