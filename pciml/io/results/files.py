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

from pciml.errors import InputError

SCRATCH_PREFIX = ".pciml-partial-"


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, and move it to ``path`` once the block has succeeded.

    The scratch file has the final name, in a hidden folder, because MNE checks the ending of a
    name and splits large files into parts that refer to each other by name. Files written beside
    it move too, all or none.
    """
    with scratch_folder(path.parent) as folder:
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
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def written_in(folder: Path, last: str) -> list[Path]:
    """Its files, safe on disk. The main one goes last, so that it never points to one not there."""
    parts = sorted(folder.iterdir(), key=lambda part: part.name == last)
    for part in parts:
        with part.open("r+b") as written:
            os.fsync(written.fileno())
    return parts


def move_all(old: list[Path], folder: Path) -> None:
    """So that old and new files never mix. If one cannot go, as when Excel has it, all stay."""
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
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON: a NaN is a fault of the caller, who should have put None."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def make_folder(folder: Path, *, beside_model: bool = False) -> None:
    """Before the long work, so that a folder that cannot be written costs nothing."""
    if not beside_model and (folder / "model.json").exists():
        raise InputError(
            f"{folder} holds a training's results, which would be overwritten. Choose another "
            "--out.",
            "would_overwrite",
        )
    try:
        with whole_file(folder / "probe"):
            pass
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror}). Choose another --out.", "cannot_write"
        ) from None
