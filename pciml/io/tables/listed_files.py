"""The recordings that a cohort table's file column points to."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pciml.errors import InputError, notify, some
from pciml.io.paths import find_ignoring_case
from pciml.io.recordings.locate import content_hash
from pciml.io.recordings.samples import is_loaded, samples_hash


def locate_listed(
    frame: pd.DataFrame,
    folder: Path,
    objects: Mapping[str, Any],
    source: str,
    problems: list[tuple[int, str]] | None,
) -> list[Any] | None:
    """Give each row's absolute path, or its MNE object among ``objects``; None if a row has none.

    Missing and repeated recordings are looked for only if there is a list to add ``problems`` to.
    """
    cells = frame["file"].dropna()
    in_memory = {row: objects[cell] for row, cell in cells.items() if cell in objects}
    listed = cells.drop(list(in_memory))
    if problems is None:
        paths = {row: _absolute(folder, written) for row, written in listed.items()}
    else:
        paths = {row: _locate(folder, written) for row, written in listed.items()}
        moved = [row for row, written in listed.items() if paths[row] != _absolute(folder, written)]
        if moved:
            notify(
                f"{source}: some files are not exactly where the table says, but were found "
                f"(rows {some(moved)}); '{listed[moved[0]]}' was taken to be {paths[moved[0]]}."
            )
        missing = [f"row {row} ({listed[row]})" for row in paths if not os.path.exists(paths[row])]  # noqa: PTH110
        if missing and len(missing) == len(cells):
            problems.append((0, (
                f"None of the listed files exists: {some(missing, 3)}. "
                f"Paths are relative to the table's folder, {folder}."
            )))  # fmt: skip
        elif missing:
            notify(f"{source} lists files that do not exist: {some(missing, 100)}.")
        problems += _repeats(frame, paths | {row: Path(cells[row]) for row in in_memory}, source)
        _report_copies(paths, in_memory, source)
    found = paths | in_memory
    return [found[row] for row in frame.index] if len(found) == len(frame) else None


def names_operators(cells: Iterable[object]) -> bool:
    """Whether a column `forward` lists files. In a clinical table it may be a digit span."""
    return any(str(cell).casefold().endswith((".fif", ".fif.gz", ".h5")) for cell in cells)


def locate_operators(cells: pd.Series, folder: Path) -> pd.Series:
    """Make the forward operators' paths absolute, so that they hold in tables written elsewhere."""
    if not names_operators(cells):
        return cells
    return cells.map(lambda cell: _locate(folder, cell).as_posix(), na_action="ignore")


def _absolute(folder: Path, written: str) -> Path:
    # Not `resolve`: a link's companions and BIDS sidecars lie beside the link.
    return Path(os.path.normpath(folder / os.path.expanduser(written)))  # noqa: PTH111


def _locate(folder: Path, written: str) -> Path:
    """Find a file as Windows would; a path on another machine's drive, beside the table."""
    path = _absolute(folder, written)
    parts = written.lstrip("/").split("/") if re.match(r"[A-Za-z]:/|//", written) else []
    with suppress(InputError):  # an offloaded file fails when it is read
        for place in [path, *(folder.joinpath(*parts[start:]) for start in range(1, len(parts)))]:
            if found := find_ignoring_case(place):
                return found
    return path


def _repeats(frame: pd.DataFrame, paths: dict[int, Path], source: str) -> list[tuple[int, str]]:
    """Report a recording that is listed twice, as it could fall on both sides of a split."""
    rows_by_file = defaultdict(list)
    for row, path in paths.items():
        rows_by_file[os.path.realpath(path)].append(row)
    problems = []
    for rows in rows_by_file.values():
        if len(rows) == 1:
            continue
        listed = f"Rows {some(rows)} list the same recording, {frame.at[rows[0], 'file']}"
        subjects = frame.loc[rows, "subject"].dropna().unique().tolist()
        if len(subjects) > 1:
            problems.append((rows[0], f"{listed}, under subjects {some(subjects)}. Keep one."))
        elif len(frame.loc[rows].drop(columns="file").drop_duplicates()) > 1:
            problems.append((rows[0], f"{listed}, with different values. Keep one."))
        else:
            notify(f"{source}: {listed}, which therefore counts more than once.")
    return problems


def _report_copies(paths: dict[int, Path], in_memory: dict[int, Any], source: str) -> None:
    """Warn of recordings that are copies. Only files that look alike are read in full."""
    alike = defaultdict(list)
    for row, path in {os.path.realpath(path): (row, path) for row, path in paths.items()}.values():
        with suppress(OSError), path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(size // 2)
            alike[size, file.read(4096)].append(row)
    copies = defaultdict(list)
    for row in [row for rows in alike.values() if len(rows) > 1 for row in rows]:
        with suppress(InputError):
            copies[content_hash(paths[row])].append(row)
    for row, inst in {id(inst): (row, inst) for row, inst in in_memory.items()}.values():
        if is_loaded(inst):
            copies[samples_hash(inst)].append(row)
    for rows in copies.values():
        if len(rows) > 1:
            notify(
                f"{source}: the files in rows {some(rows)} are copies of one recording; "
                "under several subjects, that flatters every estimate."
            )
