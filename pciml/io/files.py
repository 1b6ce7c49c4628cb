"""Files are written whole or not at all."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SCRATCH_PREFIX = ".pciml-partial-"


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, and move it to ``path`` once the block has succeeded.

    The scratch file has the final name, in a hidden folder, because MNE checks the ending of a
    name and splits large files into parts that refer to each other by name.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=path.parent) as folder:
        yield Path(folder, path.name)
        # The main file goes last, so that it never points to a part that is not there yet.
        for part in sorted(Path(folder).iterdir(), key=lambda part: part.name == path.name):
            with part.open("r+b") as written:
                os.fsync(written.fileno())
            part.replace(path.parent / part.name)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON: a NaN is a fault of the caller, who should have put None."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
