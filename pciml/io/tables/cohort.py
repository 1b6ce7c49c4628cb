"""Cohort tables as people save them, to a data frame and the paths of its recordings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pciml.errors import InputError, all_problems, notify, some, suggest
from pciml.io.faults import reading
from pciml.io.tables import bids_cohort, cells, clinical
from pciml.io.tables.choosing import Condition, chosen_rows
from pciml.io.tables.columns import (
    KEYS,
    Column,
    Problems,
    doubt_labels,
    find_column,
    no_column,
    typed_frame,
)
from pciml.io.tables.data_frames import FrameTable
from pciml.io.tables.foreign import FOREIGN_ENDINGS
from pciml.io.tables.layout import flatten
from pciml.io.tables.listed_files import locate_listed, locate_operators
from pciml.io.tables.merging import merge_labels
from pciml.io.tables.rows import TEXT_ENDINGS, WORKBOOK_ENDINGS, Table, TableOptions, read_table
from pciml.io.tables.subjects import ambiguous_codes
from pciml.io.tables.summaries import without_summaries
from pciml.io.tables.time_table import is_number_table, is_time_table
from pciml.io.text import fold, fold_header

Columns = dict[str, Column]

_DETECT = TableOptions()
# Read wherever they are, without being asked for.
_ALWAYS_READ = (*KEYS, "participant_id", "visit", "coil_site", "forward", "simulated")


@dataclass(frozen=True, eq=False)
class Cohort:
    """A cohort table, one row a recording.

    ``table`` is indexed by the row numbers that a spreadsheet shows for ``source``. ``paths`` has
    each row's recording, or is None if there is no file column. Of a data frame, ``source`` is a
    `FrameTable`, and ``paths`` may hold MNE objects.
    """

    source: Any
    table: pd.DataFrame
    paths: list[Any] | None

    def column(self, name: str) -> str:
        """The header that a user's spelling means."""
        header = find_column(name, self.table.columns)
        if header is None:
            message = f"{self.source.name}: {no_column(name, self.table.columns)}"
            raise InputError(message, "unknown_column")
        return header


def is_cohort(path: str | Path, *, options: TableOptions = _DETECT) -> bool:
    """Whether an input is a cohort table or a BIDS folder, not a recording or a plain folder."""
    path = Path(path)
    if path.is_dir():
        return bids_cohort.is_root(path)
    if path.suffix.lower() in TEXT_ENDINGS:
        return not (
            is_time_table(path, options.subject_column)
            or is_number_table(path, options.subject_column)
        )
    return path.suffix.lower() in (*WORKBOOK_ENDINGS, *FOREIGN_ENDINGS)


def read_cohort(
    path: str | Path | pd.DataFrame | FrameTable,
    *,
    options: TableOptions = _DETECT,
    need_files: bool = True,
    required: Sequence[str] = (),
    numeric: Sequence[str] = (),
) -> Cohort:
    r"""Read a CSV, TSV or xlsx table, or a BIDS folder, and report all its problems at once.

    Parameters
    ----------
    path : str, Path or pandas.DataFrame
        The table or folder. Recordings are looked for from the table's own folder. A data frame
        lists them from the working directory, or holds them as MNE objects.
    options : TableOptions
        How to read it, which rows to keep and which labels to merge.
    need_files : bool
        If false, there need be no file column, and a recording that is not there is no problem.
    required, numeric : sequence of str
        Columns that must exist; those in ``numeric`` must hold numbers. In both, codes such as
        999 are missing values, and a score with its parts is its total.

    Returns
    -------
    Cohort
        Its ``table`` has headers in lower case, and the row numbers that a spreadsheet shows.
        Its ``paths`` are the recordings, or None without a file column.

    Raises
    ------
    InputError
        With every problem of the table, by row.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pciml import read_cohort
    >>> _ = Path("ages.csv").write_text("Subject;Age\nP1;41,5\nP2;n/a\n")
    >>> cohort = read_cohort("ages.csv", need_files=False, numeric=["age"])
    >>> cohort.table["age"].to_dict()
    {2: 41.5, 3: nan}
    """
    names = list(dict.fromkeys([*required, *numeric]))
    source = _source(path, need_files)
    is_bids = isinstance(source, Path) and source.is_dir()
    with _naming(source):
        if isinstance(source, FrameTable):
            folder, table = Path.cwd(), source.table
        elif is_bids:
            folder, table = source, bids_cohort.cohort_table(source, options)
        else:
            folder, table = source.parent, _plain_table(source, options, names)

        problems: Problems = []
        columns = _split_columns(table, _wanted(options, names), problems, source.name)
        columns = _name_key_columns(columns, options, need_files, problems)
        columns = without_summaries(columns, problems, source.name)
        absent = [name for name in names if not find_column(name, columns)]
        problems += [(0, no_column(name, columns)) for name in absent]
        if options.labels and table.rows and not absent:
            chosen_by = [Condition.parse(text).header(columns) for text in options.where]
            used = [*_used(columns, required), *chosen_by]
            columns = merge_labels(columns, options.labels, used, source.name)
        frame = _typed(columns, problems, options, table.separator, names, numeric)
        if options.where and table.rows and not (options.labels and absent):
            frame = frame.loc[chosen_rows(columns, options.where, source.name)]
            problems = [one for one in problems if one[0] == 0 or one[0] in frame.index]
        if is_bids:
            bids_cohort.doubt_versions(frame["file"].tolist())
        for header in _used(columns, names):
            if "none" not in map(fold, options.missing):
                frame[header] = clinical.blank_usual_codes(frame[header], source.name)
            if frame[header].dtype.kind == "O":
                doubt_labels(frame[header], source.name)
            if "subject" in frame and not is_bids:
                clinical.doubt_gaps(frame, header, source.name)
        _check_keys(frame, columns, need_files, problems, source.name)

        paths = None
        if "file" in frame and "subject" in frame:
            objects = source.objects if isinstance(source, FrameTable) else {}
            checked = problems if need_files else None
            paths = locate_listed(frame, folder, objects, source.name, checked)
        if "forward" in frame:
            frame["forward"] = locate_operators(frame["forward"], folder)
        if problems:
            sentences = [sentence for _, sentence in sorted(problems, key=lambda one: one[0])]
            code = "unknown_column" if len(absent) == len(problems) else "bad_table"
            raise InputError(all_problems(sentences), code)
    return Cohort(source, frame, paths)


def _source(given: Any, need_files: bool) -> Path | FrameTable:
    if isinstance(given, pd.DataFrame | FrameTable):
        return given if isinstance(given, FrameTable) else FrameTable.of(given)
    path = Path(given).absolute()
    lists_files = need_files and path.name == bids_cohort.PARTICIPANTS
    return path.parent if lists_files and bids_cohort.is_root(path.parent) else path


@contextmanager
def _naming(source: Path | FrameTable) -> Iterator[None]:
    """Put the table's name before the block's errors."""
    if isinstance(source, Path):
        with reading(source):
            yield
        return
    try:
        yield
    except InputError as error:
        raise InputError(f"{source.name}: {error}", error.code) from None


def match_label(values: pd.Series, label: str) -> pd.Series:
    """Where a column holds a label, whatever its case and spacing; "1" matches 1.0.

    Parameters
    ----------
    values : pandas.Series
        A column of labels or numbers.
    label : str
        The label as a user typed it. Signs count: "MCS+" is not "MCS-".

    Returns
    -------
    pandas.Series of bool
        With the index of ``values``; false where a value is missing.

    Raises
    ------
    InputError
        If no row has the label. It lists those that there are.

    Examples
    --------
    >>> import pandas as pd
    >>> from pciml.io import match_label
    >>> match_label(pd.Series(["MCS", "UWS", None, "mcs "]), "Mcs").tolist()
    [True, False, False, True]
    """
    if pd.api.types.is_float_dtype(values) or pd.api.types.is_integer_dtype(values):
        matches = values.isin(cells.readings(str(label).strip()).values())
        labels = [f"{value:.15g}" for value in sorted(values.dropna().unique())]
    else:
        labels = sorted(map(str, values.dropna().unique()))
        same = [one for one in labels if cells.label_key(one) == cells.label_key(str(label))]
        matches = values.notna() & values.astype(str).isin(same)
    if not matches.any():
        choices = suggest(str(label), labels[:30]) if labels else "The column is empty."
        raise InputError(
            f"No row has '{label}' as its {values.name or 'label'}. {choices}", "unknown_label"
        )
    return matches


def _plain_table(path: Path, options: TableOptions, names: Sequence[str]) -> Table:
    subject = options.subject_column
    keys = {fold_header(subject)} if subject else {"subject", "participant_id"}

    def is_key(cell: str) -> bool:
        return fold_header(cell) in keys

    wanted = [*_wanted(options, names), *keys]
    return flatten(read_table(path, options, is_key), is_key, wanted, path.name)


def _wanted(options: TableOptions, names: Sequence[str]) -> list[str]:
    """The columns that the caller and the options name."""
    chosen_by = [Condition.parse(text).column for text in options.where]
    return [*names, *chosen_by, options.subject_column or "subject", options.file_column or "file"]


def _used(columns: Columns, names: Iterable[str]) -> list[str]:
    """The headers of the columns whose values count, and are not merely repeated."""
    found = {find_column(name, columns) for name in names}
    return [header for header in columns if header in found and header not in KEYS]


def _typed(
    columns: Columns,
    problems: Problems,
    options: TableOptions,
    separator: str | None,
    names: Sequence[str],
    numeric: Sequence[str],
) -> pd.DataFrame:
    texts = dict(columns)
    if codes := [code for code in options.missing if fold(code) != "none"]:
        texts |= {h: clinical.without_codes(columns[h], codes) for h in columns if h not in KEYS}
    texts |= {h: clinical.totals(h, texts[h], problems) for h in _used(columns, names)}
    numbers = _used(columns, numeric)
    return typed_frame(
        texts, problems, numeric=numbers, decimal=options.decimal, separator=separator
    )


def _split_columns(table: Table, wanted: Sequence[str], problems: Problems, source: str) -> Columns:
    if not table.rows:
        problems.append((0, "There are no rows below the header. Add one for each recording."))
    width = max(position for position, header in enumerate(table.header, start=1) if header)
    for number, row in table.rows:
        if any(row[width:]):
            problems.append((number, (
                f"Row {number} has cells beyond the last header: '{some(row[width:])}'. Give their "
                "column a header, or put quotation marks around text that holds the separator."
            )))  # fmt: skip
    if table.separator and (short := [number for number, row in table.rows if len(row) < width]):
        notify(
            f"{source}: some rows have fewer cells than the header, and their last columns "
            f"count as missing: {some(short)}."
        )
    columns: Columns = {}
    for position, header in enumerate(_distinct(table.header[:width], wanted, problems, source)):
        column = {n: row[position] if position < len(row) else "" for n, row in table.rows}
        if header or any(column.values()):
            columns[header or f"column {position + 1}"] = column
    return columns


def _distinct(row: list[str], wanted: Sequence[str], problems: Problems, source: str) -> list[str]:
    """Number every copy of a repeated header, so that its bare name can choose none of them."""
    headers, used = list(map(fold, row)), set(map(fold_header, [*wanted, *_ALWAYS_READ]))
    repeated = [header for header, count in Counter(headers).items() if header and count > 1]
    problems += [
        (0, f"Two columns are called '{header}'. Rename one.")
        for header in repeated
        if fold_header(header) in used
    ]
    if unused := [header for header in repeated if fold_header(header) not in used]:
        notify(f"{source}: repeated headers got their column's number: {some(unused)}.")
    return [f"{each} (column {n})" if each in unused else each for n, each in enumerate(headers, 1)]


def _name_key_columns(
    columns: Columns, options: TableOptions, need_files: bool, problems: Problems
) -> Columns:
    """Call the subject and file columns so, whatever the table calls them."""
    for key, given in (("subject", options.subject_column), ("file", options.file_column)):
        header = find_column(given or key, columns)
        if key == "subject" and not (header or given):
            header = find_column("participant_id", columns)
        if header is None and (key == "subject" or need_files or given):
            remedy = f"Name the column of {key}s with --{key}-column."
            problems.append((0, f"{no_column(given or key, columns)} {remedy}"))
        elif header is not None and header != key:
            names = {header: key, key: f"original {key}"}
            columns = {names.get(name, name): column for name, column in columns.items()}
    return columns


def _check_keys(
    frame: pd.DataFrame, columns: Columns, need_files: bool, problems: Problems, source: str
) -> None:
    for key in ("subject", "file") if need_files else ("subject",):
        if key in frame:
            problems += [
                (row, f"Row {row} has no {key}. Fill it in, or delete the row.")
                for row in frame.index[frame[key].isna()]
            ]
    if "subject" in frame:
        if ambiguous := ambiguous_codes(frame["subject"].dropna()):
            problems.append((0, ambiguous))
        merged = {
            f"'{columns['subject'][row]}' as '{subject}'": None
            for row, subject in frame["subject"].dropna().items()
            if subject != columns["subject"][row]
        }
        if merged:
            notify(
                f"{source}: codes that differ only in case or spacing count as one subject: "
                f"{some(list(merged))}."
            )
