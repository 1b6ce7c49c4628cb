"""What a command's INPUT stands for: recordings, folders of them, or cohort tables."""

import glob
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pciml.errors import InputError, legible
from pciml.io.drives import file_identity, in_order, offloaded_in
from pciml.io.recordings.locate import find_recordings, recording_files, recording_name
from pciml.io.recordings.reading import is_mne_object
from pciml.io.results.replacing import distinct_names, file_names, name_key
from pciml.io.tables.cohort import is_cohort, read_cohort
from pciml.io.tables.data_frames import FrameTable
from pciml.io.tables.rows import TableOptions
from pciml.io.tables.subjects import ambiguous_codes


@dataclass(frozen=True, eq=False)
class Inputs:
    """All the recordings that a command was given: ``sources``, as paths or MNE objects.

    ``table`` has a row for each, with its `file` and its cells of one of the ``cohort_files``,
    which are paths or `FrameTable`s. Without the column `file`, there are no sources.
    """

    table: pd.DataFrame
    sources: list[Any]
    cohort_files: list[Any]

    @property
    def paths(self) -> list[Path]:
        return [source for source in self.sources if isinstance(source, Path)]

    def names(self) -> list[str]:
        """A name for each recording's outputs, with its folders' names where they must differ."""
        named = zip(self.sources, self.table.get("file", ()), strict=False)
        return recording_names([each if isinstance(each, Path) else file for each, file in named])


def recording_names(sources: Sequence[Path | str]) -> list[str]:
    """Distinct names for the outputs of files, and of MNE objects that are called by a text."""
    parts = [
        [*map(legible, source.absolute().parts[1:-1]), recording_name(source)]
        if isinstance(source, Path)
        else file_names([source.replace(" ", "-")])
        for source in sources
    ]
    twins = defaultdict(list)
    for *folders, name in parts:
        twins[name_key(name)].append(Path(*folders))
    shared = {key: len(Path(os.path.commonpath(each)).parts) for key, each in twins.items()}
    return distinct_names(["_".join(each[shared[name_key(each[-1])] :]) for each in parts])


@dataclass(frozen=True, eq=False)
class NamedRecording:
    """An MNE object, with its key if it was given in a dict."""

    inst: Any
    name: str = ""


def listed_inputs(given: Any, name: str = "") -> list[Path | FrameTable | NamedRecording]:
    """List a path, a data frame or an MNE object, or a list or a dict of these."""
    if isinstance(given, FrameTable | NamedRecording):
        return [given]
    if isinstance(given, str | os.PathLike):
        return [*_expanded(Path(given))]
    if isinstance(given, pd.DataFrame):
        return [FrameTable.of(given)]
    if is_mne_object(given):
        return [NamedRecording(given, name)]
    if isinstance(given, Mapping):
        return [each for key, value in given.items() for each in listed_inputs(value, str(key))]
    if isinstance(given, Iterable):
        return [each for value in given for each in listed_inputs(value, name)]
    raise InputError(
        "An input is a path, a data frame, or an MNE Raw, Epochs or Evoked; got "
        f"{type(given).__name__}. Make an array an MNE object, or save it as .npy.",
        "not_a_recording",
    )


def _expanded(path: Path) -> list[Path]:
    """Expand ~, * and ?, which the shells of Windows hand over as they were typed."""
    if os.path.lexists(path):
        return [path]
    path = Path(os.path.expanduser(path))  # noqa: PTH111  (which leaves an unknown ~name alone)
    if not {"*", "?"} & set(str(path)):
        return [path]

    def matches(pattern: Path) -> list[Path]:
        # Brackets are ordinary in folders' names.
        return [*map(Path, glob.glob(str(pattern).replace("[", "[[]"), recursive=True))]  # noqa: PTH207

    absent = [each for folder in matches(path.parent) for each in offloaded_in(folder)]
    found = matches(path) + [each for each in absent if each.match(path.name)]
    return sorted(found, key=in_order) or [path]


def find_inputs(
    inputs: Any,
    *,
    options: TableOptions | None = None,
    need_files: bool = True,
    required: Sequence[str] = (),
    numeric: Sequence[str] = (),
) -> Inputs:
    """Resolve one input or a list. The column options are those of `read_cohort`."""
    options = options or TableOptions()
    sources: list[Any] = []
    tables, cohort_files = [], []
    for item in listed_inputs(inputs):
        if isinstance(item, NamedRecording):
            tables.append(pd.DataFrame({"file": [item.name or f"recording {len(sources) + 1}"]}))
            sources.append(item.inst)
        elif isinstance(item, FrameTable) or (item.exists() and is_cohort(item, options=options)):
            cohort = read_cohort(
                item,
                options=options,
                need_files=need_files,
                required=required,
                numeric=numeric,
            )
            spelling = {cohort.column(name): name for name in (*required, *numeric)}
            tables.append(cohort.table.rename(columns=spelling))
            sources += cohort.paths or []
            cohort_files.append(cohort.source)
        else:
            paths = _recordings_at(item)
            tables.append(pd.DataFrame({"file": [legible(path.as_posix()) for path in paths]}))
            sources += [path.absolute() for path in paths]
    if not tables:
        raise InputError("Give at least one recording, folder or cohort table.", "no_input")
    if options.where and len(cohort_files) < len(tables):
        raise InputError(
            "--where chooses rows of a cohort table or BIDS folder, and some input is neither. "
            "Leave it out, or list the recordings in a table.",
            "bad_settings",
        )
    if options.labels and not cohort_files:
        raise InputError(
            "--labels merges the labels of a cohort table, and no input is one. Leave it out.",
            "bad_settings",
        )
    table = pd.concat(tables, ignore_index=True)
    if "subject" in table and (ambiguous := ambiguous_codes(table["subject"].dropna())):
        raise InputError(f"Between the tables: {ambiguous}", "bad_table")
    return Inputs(table, sources, cohort_files)


def _recordings_at(path: Path) -> list[Path]:
    if {"*", "?"} & set(path.name) and not os.path.lexists(path):
        raise InputError(f"{path}: No file matches this pattern. Check the folder.", "missing_file")
    if not path.is_dir() or path.suffix.lower() in (".mff", ".ds", ".mefd"):
        return [path]
    if not (found := find_recordings(path)):
        raise InputError(
            f"{path}: There is no recording in this folder or below it. Check the folder's name.",
            "no_input",
        )
    return found


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Any]) -> None:
    """Refuse, before any work, to write over something that is being read."""
    existing = [path for path in outputs if path.is_file()]
    if not existing:
        return
    paths = [each for each in inputs if isinstance(each, Path) and each.exists()]
    read = {file_identity(file) for path in paths for file in _own_files(path)}
    for path in existing:
        if file_identity(path) in read:
            raise InputError(
                f"{path} is an input of this run, and would be overwritten. Choose another --out.",
                "would_overwrite",
            )


def _own_files(path: Path) -> list[Path]:
    try:
        return [path] if path.is_dir() else recording_files(path)
    except InputError:
        return [path]
