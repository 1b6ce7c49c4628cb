"""CSV, TSV and xlsx files to a header and numbered rows of text."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal, cast

import pydantic

from pciml.errors import InputError, notify, some, suggest
from pciml.io.faults import without_library_warnings
from pciml.io.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, check_bytes
from pciml.io.tables.foreign import refuse_foreign
from pciml.io.text import fold, read_text, trim, unguard
from pciml.released import public
from pciml.settings import Names, Pairs, Repeated, Settings, option

TEXT_ENDINGS = (".csv", ".tsv", ".tab", ".txt")
WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")  # the last two only to be refused by name
SEPARATORS = ",;\t|"
TITLE_ROWS = 50  # how far down a header is looked for

Row = tuple[int, list[str]]  # the number that a spreadsheet shows, and the cells
Range = tuple[int, int, int, int]  # left, top, right and bottom, counted from 1
IsKey = Callable[[str], object]  # whether a cell names the column that marks the header


@public
class TableOptions(Settings):
    """How to read a cohort table. Whatever is None is detected.

    Parameters
    ----------
    subject_column, file_column : str, optional
        The headers of these two columns, where they are not "subject" and "file".
    encoding, separator : str, optional
        Of a text file, such as "cp1252", and ";" or "tab".
    decimal : {".", ","}, optional
        The decimal mark, where a cell such as 1,234 could be read either way.
    sheet : str, optional
        A workbook's sheet.
    where : list of str
        Conditions that choose rows: ``COLUMN=VALUE``, also with ``A,B``, ``A*`` and ``!=``.
    missing : list of str
        The table's codes for a missing value. With "none", 999 is a number.
    labels : list of str, or dict
        Pairs ``OLD=NEW`` that merge spellings, before rows are chosen. A pair changes the
        columns asked for by name that hold OLD or, if none does, any other; never subjects or
        files. ``COLUMN:OLD=NEW`` changes that column alone, and a number needs this form.

    Examples
    --------
    >>> from pciml.io import TableOptions
    >>> TableOptions(where="diagnosis=UWS,MCS", labels="VS=UWS, MCS+=MCS").labels
    ['VS=UWS', 'MCS+=MCS']
    """

    subject_column: str | None = option(None, "the table's column of subjects", "COLUMN")
    file_column: str | None = option(None, "the table's column of recordings", "COLUMN")
    encoding: str | None = option(None, "the table's encoding, such as cp1252")
    separator: str | None = option(None, "the table's separator: a character, or tab")
    decimal: Literal[".", ","] | None = option(None, "the table's decimal mark", "MARK")
    sheet: str | None = option(None, "the workbook's sheet")
    where: Repeated = option(
        [], "use only these rows of the table; also A,B, A* and !=", "COLUMN=VALUE"
    )
    missing: Names = option(
        [], "the table's codes for a missing value; with 'none', 999 is a number", "A,B"
    )
    labels: Pairs = option(
        [], "merge spellings of a label, as in VS=UWS; also COLUMN:OLD=NEW", "OLD=NEW"
    )

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        return [(name, value) for name, value in self if value != []]

    @pydantic.field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            return encoding and codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"'{encoding}' is no encoding; try utf-8, cp1252 or gbk") from None

    @pydantic.field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = "\t" if separator in ("tab", "\\t") else separator
        if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
            raise ValueError(f"a separator is one character or 'tab', not {separator!r}")
        return separator

    @pydantic.field_validator("labels")
    @classmethod
    def _pairs(cls, labels: list[str]) -> list[str]:
        for text in labels:
            if text.count("=") != 1 or not all(map(fold, text.split("="))):
                raise ValueError(f"write OLD=NEW, such as VS=UWS, not '{text}'")
        return labels


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]  # none of them empty
    separator: str | None = None  # None in a workbook
    above: list[str] = field(default_factory=list)  # the row right above the header
    merged: list[Range] = field(default_factory=list)


def read_table(path: Path, options: TableOptions, is_key: IsKey) -> Table:
    """The table below the row that holds the key column, or else below the likeliest header."""
    with path.open("rb") as file:
        start = file.read(512)
    refuse_foreign(path, start)
    check_bytes(path, MAX_TABLE_BYTES)
    if start.startswith(b"PK\x03\x04"):
        rows, merged = _workbook_rows(path, options.sheet, is_key)
        return replace(_below_header(rows, is_key, None), merged=merged)
    text = read_text(path, options.encoding)
    separator = options.separator or detect_separator(text, is_key)
    _check_cells(text, separator)
    return _below_header(list(split_rows(text, separator)), is_key, separator)


def _check_cells(text: str, separator: str) -> None:
    """Refuse a table whose rows, at the width of the widest, hold too many cells."""
    n_rows = width = 0
    # Separators and line breaks within a quoted cell do not count.
    for line in io.StringIO(re.sub(r'"[^"]*"', "x", text)):
        if line.strip():
            n_rows, width = n_rows + 1, max(width, line.count(separator) + 1)
        if n_rows * width > MAX_TABLE_CELLS:
            raise InputError(
                f"It spans over {MAX_TABLE_CELLS:,} cells, which is the limit. Keep only the rows "
                "and columns that are needed.",
                "too_large",
            )


def detect_separator(text: str, is_key: IsKey) -> str:
    """The separator that Excel's first line declares, or the one that gives the best header."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]

    def merit(separator: str) -> tuple[int, ...]:
        rows = list(islice(split_rows(text[:200_000], separator, strict=False), TITLE_ROWS))
        if not rows:
            return ()
        header = rows[find_header(rows, is_key)][1]
        alike = sum(len(cells) == len(header) for _, cells in rows)
        return any(map(is_key, header)), len(header) > 1, alike, len(header)

    return max(SEPARATORS, key=merit)


def split_rows(text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything, their cells trimmed."""
    # The reader takes spaces beside a quotation mark for text, unless they follow the separator.
    after_quote = rf'(?<=") +(?={re.escape(separator)}|$)'
    lines = io.StringIO(re.sub(after_quote, "", text, flags=re.MULTILINE))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            trimmed = [trim(unguard(cell.strip())) for cell in cells]
            if any(trimmed):
                yield number, trimmed
    except csv.Error as error:
        if strict:
            raise InputError(
                f"Row {number + 1} has a quotation mark that is not closed where its cell ends "
                f"({error}). Close or remove it.",
                "bad_table",
            ) from error


def find_header(rows: list[Row], is_key: IsKey) -> int:
    """The position of the header: a title above it has fewer cells, or lacks the key."""
    top = [cells for _, cells in rows[:TITLE_ROWS]]
    keyed = [position for position, cells in enumerate(top) if any(map(is_key, cells))]
    widths = [max(n for n, cell in enumerate(cells, start=1) if cell) for cells in top]
    if keyed:
        return max(keyed, key=widths.__getitem__)
    return next(position for position, width in enumerate(widths) if 2 * width > max(widths))


def _below_header(rows: list[Row], is_key: IsKey, separator: str | None) -> Table:
    if not rows:
        raise InputError("It holds no table. Check that it is the right file.", "bad_table")
    position = find_header(rows, is_key)
    start, header = rows[position]
    # Tables pasted together repeat their header, and scripts leave comment lines.
    body = [
        (number, cells)
        for number, cells in rows[position + 1 :]
        if cells != header and not (cells[0].startswith("# ") and len(cells) < len(header))
    ]
    return Table(header, body, separator, dict(rows[:position]).get(start - 1, []))


def _workbook_rows(path: Path, sheet: str | None, is_key: IsKey) -> tuple[list[Row], list[Range]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > MAX_TABLE_BYTES:
        raise InputError(
            f"It unpacks to {unpacked:,} bytes, and the limit is {MAX_TABLE_BYTES:,}. "
            "Save the cohort's sheet on its own.",
            "too_large",
        )
    with path.open("rb") as file, without_library_warnings():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        for page in pages.values():
            page.reset_dimensions()  # some programs declare a wrong size
        title = _choose_sheet(pages, sheet, is_key)
        formulas = openpyxl.load_workbook(file, read_only=True)[title]
        formulas.reset_dimensions()
        _check_formulas(pages[title], formulas, path)
        return list(_sheet_rows(pages[title])), _merged_ranges(pages[title])


def _merged_ranges(page: Any) -> list[Range]:
    """Read the merged ranges in the sheet's XML, as openpyxl would first build all their cells."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:
        found = re.findall(rb"mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", source.read())
    return [cast(Range, range_boundaries(each.decode())) for each in found]


def _choose_sheet(pages: dict[str, Any], sheet: str | None, is_key: IsKey) -> str:
    if sheet is not None:
        for title in pages:
            if fold(title) == fold(sheet):
                return title
        raise InputError(f"It has no sheet '{sheet}'. {suggest(sheet, pages)}", "bad_table")
    tops = {
        title: [cell for _, cells in islice(_sheet_rows(page), TITLE_ROWS) for cell in cells]
        for title, page in pages.items()
        if page.sheet_state == "visible"
    }
    keyed = [title for title, cells in tops.items() if any(map(is_key, cells))]
    if len(keyed) > 1:
        raise InputError(
            f"Several sheets hold a table: {some(keyed)}. Choose one with --sheet.", "bad_table"
        )
    return keyed[0] if keyed else max(tops, key=lambda title: len(tops[title]))


def _cells_by_row(page: Any) -> Iterator[tuple[Any, ...]]:
    n_cells = 0
    for cells in page.iter_rows():
        n_cells += len(cells) or 1
        if n_cells > MAX_TABLE_CELLS:
            raise InputError(
                f"Sheet '{page.title}' spans over {MAX_TABLE_CELLS:,} cells, which is the limit. "
                "Copy the table to a new workbook.",
                "too_large",
            )
        yield cells


def _sheet_rows(page: Any) -> Iterator[Row]:
    for number, cells in enumerate(_cells_by_row(page), start=1):
        texts = [_cell_text(cell) for cell in cells]
        if any(texts):
            yield number, texts


def _check_formulas(values: Any, formulas: Any, path: Path) -> None:
    """Warn of formulas that were saved without their results, and so count as empty cells."""
    blank = [
        formula.coordinate
        for cells in zip(_cells_by_row(values), formulas.iter_rows(), strict=True)
        for value, formula in zip(*cells, strict=True)
        if formula.data_type == "f" and value.value is None and value.data_type == "n"
    ]
    if blank:
        notify(
            f"{path.name}: the formulas in {some(blank)} have no saved result and count as "
            "missing; open the workbook in a spreadsheet program and save it again."
        )


class Number(str):
    """The text of a cell that a workbook holds as a number: its point is a decimal point."""


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return trim(str(value))
    if value != int(value):
        return Number(value)
    # The format 000 shows the number 7 as the code 007.
    padded = re.fullmatch("0+", cell.number_format or "")
    return str(int(value)).zfill(len(padded[0]) if padded else 0)
