"""Telling a recording saved as CSV from a cohort table, by its time column."""

import re
from itertools import islice
from pathlib import Path

from pciml.io.recordings.channels import is_scalp_name
from pciml.io.tables.cells import readings
from pciml.io.tables.rows import TITLE_ROWS, detect_separator, find_header, split_rows
from pciml.io.text import detect_encoding, fold_header

# A bare t needs a break before its unit, or TMS would be a time in ms.
_TIME = re.compile(
    r"(?:times?|t(?![a-z])|timevec|latency)[\s_(\[/]*(?:in_)?"
    r"(?:(?P<ms>ms|msec|milliseconds)|(?P<s>s|sec|secs|seconds))?[)\]]?"
)


def is_time_name(name: str) -> bool:
    return _TIME.fullmatch(fold_header(name)) is not None


def seconds_per_unit(name: str) -> float | None:
    """The unit that a name such as ``time_ms`` or ``Time (s)`` states."""
    match = _TIME.fullmatch(fold_header(name))
    return {"ms": 1e-3, "s": 1.0}.get(match.lastgroup or "") if match else None


def is_time_table(path: Path, subject_column: str | None = None) -> bool:
    """Whether a text file has a time column and rows of numbers, and lists no subjects or files."""
    text = _start(path)
    separator = detect_separator(text, is_time_name)
    rows = list(islice(split_rows(text, separator, strict=False), TITLE_ROWS + 1))
    position = find_header(rows, is_time_name) if rows else 0
    if position + 1 >= len(rows):
        return False
    header = list(map(fold_header, rows[position][1]))
    first_row = zip(header, rows[position + 1][1], strict=False)
    numbers = [bool(readings(cell)) for name, cell in first_row if name != "condition"]
    return (
        any(map(is_time_name, header))
        and not _lists_subjects(header, subject_column)
        and sum(numbers) > 0.75 * len(numbers)
    )


def is_number_table(path: Path, subject_column: str | None = None) -> bool:
    """Whether a text file holds only numbers, below at most a line of electrodes' names."""
    first, *rows = number_rows(_start(path))[:4] or [[]]
    is_header = sum(map(is_scalp_name, first)) > len(first) / 2 and not _lists_subjects(
        first, subject_column
    )
    numbers = [cell for row in ([] if is_header else [first]) + rows[:2] for cell in row[:-1]]
    return bool(numbers) and all(map(readings, numbers))


def _lists_subjects(header: list[str], subject_column: str | None) -> bool:
    keys = {"subject", "participant_id", "file", fold_header(subject_column or "subject")}
    return not keys.isdisjoint(map(fold_header, header))


def number_rows(text: str) -> list[list[str]]:
    """Split rows of numbers. Beside semicolons or tabs, a comma is the decimal mark."""
    if re.search(r"[;\t]", text):
        text = text.replace(",", ".")
    mark = r"\s*[,;\t]\s*" if re.search(r"[,;\t]", text) else r"\s+"
    return [re.split(mark, line.strip(" \t,;")) for line in text.splitlines() if line.strip()]


def _start(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(200_000)
    except OSError:
        return ""
    text = "\n".join(start.decode(detect_encoding(start), errors="replace").splitlines())
    return text.replace("\ufeff", "")
