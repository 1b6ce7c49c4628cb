"""Columns of text to a data frame of numbers and labels."""

import re
from collections.abc import Collection, Iterable

import pandas as pd

from pciml.errors import notify, suggest
from pciml.io.tables import cells
from pciml.io.text import fold, fold_header

KEYS = ("subject", "file")

Column = dict[int, str]  # row number -> text
Readings = dict[int, dict[str, float]]  # row number -> decimal mark -> number
Problems = list[tuple[int, str]]  # each with the row that it sorts by; 0 for the header


def find_column(name: str, headers: Collection[str]) -> str | None:
    if fold(name) in headers:
        return fold(name)
    alike = [header for header in headers if fold_header(header) == fold_header(name)]
    return alike[0] if len(alike) == 1 else None


def no_column(name: str, headers: Iterable[str]) -> str:
    return f"There is no column '{name}'. {suggest(name, headers)}"


def typed_frame(
    columns: dict[str, Column],
    problems: Problems,
    *,
    numeric: Collection[str | None],
    decimal: str | None,
    separator: str | None,
) -> pd.DataFrame:
    """Make a data frame, with float64 for the columns of numbers and text for the rest."""
    numbers = {}
    for header, column in columns.items():
        read = _readings(column)
        if header not in KEYS and (header in numeric or _is_numeric(column, read)):
            numbers[header] = read
    table_marks = cells.decimal_marks(cell for read in numbers.values() for cell in read.values())

    rows = pd.Index(next(iter(columns.values())), name="row")
    typed = {}
    for header, column in columns.items():
        if header not in numbers:
            typed[header] = pd.Series(_texts(header, column), index=rows, dtype="str")
            continue
        marks = cells.decimal_marks(numbers[header].values()) or table_marks
        values, deaths = {}, {}
        for row, found in numbers[header].items():
            if not found and header not in numeric:
                deaths[row] = column[row]
                continue
            try:
                values[row] = _number(column[row], found, decimal, marks, separator)
            except ValueError as fault:
                problems.append((row, f"Row {row}, column '{header}': '{column[row]}' {fault}"))
        typed[header] = pd.Series(values, index=rows, dtype="float64")
        if deaths:  # a death has no number, so the scores become labels beside it
            labels = {row: f"{value:.15g}" for row, value in values.items()} | deaths
            typed[header] = pd.Series(_texts(header, labels), list(labels), "str").reindex(rows)
    return pd.DataFrame(typed, index=rows)


def doubt_labels(labels: pd.Series, source: str) -> None:
    """Say so if a column of text looks like numbers with a slip or a unit among them."""
    texts = labels.dropna()
    odd = [row for row, text in texts.items() if not (cells.readings(text) or cells.is_death(text))]
    with_unit = sum(
        bool(re.fullmatch(r"[-+<>~]?[\d.,]+ ?(\D{0,8}|[-(/\[].*)", text)) for text in texts
    )
    if odd and 2 * with_unit > len(texts):
        notify(
            f"{source}: column '{labels.name}' counts as labels, not as numbers, because of "
            f"'{texts[odd[0]]}' in row {odd[0]}."
        )


def _readings(column: Column) -> Readings:
    return {
        row: cells.readings(text)
        for row, text in column.items()
        if not (cells.is_missing(text) or cells.is_no_outcome(text))
        and fold(text) not in cells.MISSING_AMONG_NUMBERS
    }


def _is_numeric(column: Column, read: Readings) -> bool:
    if not read:
        return all(map(cells.is_missing, column.values()))
    scores = all(found or cells.is_death(column[row]) for row, found in read.items())
    return scores and any(read.values()) and not any(map(cells.is_code, column.values()))


def _texts(header: str, column: Column) -> list[str | None]:
    texts = [None if cells.is_missing(text) else text for text in column.values()]
    if header == "file":
        # Explorer's "Copy as path" adds quotation marks.
        return [text and text.strip('"').replace("\\", "/") for text in texts]
    return cells.unify_spellings(texts)


def _number(
    text: str, found: dict[str, float], decimal: str | None, marks: set[str], separator: str | None
) -> float:
    """Choose among a cell's readings. The error says what is wrong with the cell."""
    if not found and cells.is_death(text):
        raise ValueError(f'has no score. Give the dead the worst with --labels "{text}=SCORE".')
    if not found:
        raise ValueError("is not a number. Correct it, or leave the cell empty.")
    if decimal:
        if decimal not in found:
            raise ValueError(f"is not a number with the decimal mark '{decimal}'.")
        return found[decimal]
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if len(marks) == 1:
        return found[next(iter(marks))]
    usual = "," if separator == ";" else "."
    if usual in text and not marks:
        return found[usual]
    raise ValueError(
        f"can be {found['.']:g} or {found[',']:g}. Give the decimal mark with --decimal."
    )
