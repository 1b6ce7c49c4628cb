"""Files that share a recording's name, in whatever letter case a copy has left them."""

import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pciml.io.paths import find_ignoring_case


def beside(path: Path, endings: Iterable[str]) -> dict[str, Path]:
    """Find the files that have these endings in place of the recording's own."""
    found = {ending: find_ignoring_case(path.with_suffix(ending)) for ending in endings}
    return {ending: file for ending, file in found.items() if file and file.is_file()}


def read_with(reader: Callable[[Path], Any], path: Path, files: dict[str, Path]) -> Any:
    """Run an MNE reader that knows one spelling of each ending. The samples' file is the first."""
    ending, samples = next(iter(files.items()))
    usual = {path.with_suffix(each): file for each, file in files.items()}
    if all(name.exists() and name.samefile(file) for name, file in usual.items()):
        return reader(path.with_suffix(ending))
    with tempfile.TemporaryDirectory() as folder:
        for name, file in usual.items():
            try:
                Path(folder, name.name).symlink_to(file.absolute())
            except OSError:  # Windows lets few users make links
                shutil.copyfile(file, Path(folder, name.name))
        raw = reader(Path(folder, path.name).with_suffix(ending))
    raw.filenames = [samples.absolute()]
    return raw
