"""Files are written whole or not at all."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pciml.errors import legible

SCRATCH_PREFIX = ".pciml-partial-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, and move it to ``path`` once the block has succeeded.

    The scratch file has the final name, in a hidden folder, because MNE checks the ending of a
    name and splits large files into parts that refer to each other by name. Files written beside
    it move too, all or none.
    """
    with _blaming(path), scratch_folder(path.parent) as folder:
        yield folder / path.name
        parts = written_in(folder, last=path.name)
        if len(parts) > 1:
            move_all([path.parent / part.name for part in reversed(parts)], folder / ".old")
        for part in parts:
            part.replace(path.parent / part.name)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    # Not a TemporaryDirectory: on Windows, files keep its rule that only their owner may read.
    folder = parent / f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:12]}"
    try:
        with _blaming(parent):
            folder.mkdir(parents=True)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the path in the error of a full disk, which names none or only a scratch file."""
    try:
        yield
    except OSError as error:
        named = str(error.filename or path.parent)
        if error.errno in _NO_ROOM and (named == str(path.parent) or SCRATCH_PREFIX in named):
            error.filename = str(path)
        raise


def written_in(folder: Path, last: str) -> list[Path]:
    """Flush a folder's files to disk and list them, with ``last``, which needs the rest, last."""
    parts = sorted(folder.iterdir(), key=lambda part: part.name == last)
    for part in parts:
        with part.open("r+b") as written:
            os.fsync(written.fileno())
    return parts


def move_all(old: list[Path], folder: Path) -> None:
    """Move files into a folder. If one cannot go, as when Excel has it open, all stay."""
    folder.mkdir(parents=True, exist_ok=True)
    moved = []
    try:
        for path in old:
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
            with suppress(FileNotFoundError):
                path.replace(folder / path.name)
                moved.append(path)
    except BaseException:
        for path in moved:
            (folder / path.name).replace(path)
        with suppress(OSError):
            os.removedirs(folder)
        raise


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(legible(text), encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON: a NaN is a fault of the caller, who should have put None."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
