"""CSV that a spreadsheet opens without running any of it."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from pciml.io.files import write_text

# Text that already has guarding apostrophes gets one more, so that reading can always drop one.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV, without its index. Text that looks like a formula gets an apostrophe."""
    guarded = frame.rename(columns=_guard)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            cells = [_guard(cell) for cell in frame.iloc[:, position]]
            guarded.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    return guarded.to_csv(index=False, lineterminator="\n")


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write `csv_text` as UTF-8, whole or not at all."""
    write_text(Path(path), csv_text(frame))


def _guard(value: Any) -> Any:
    if isinstance(value, Path):
        value = value.as_posix()
    if not isinstance(value, str):
        return value
    # A bare carriage return is written unquoted, and would start a new row.
    text = re.sub(r"\r\n?", "\n", value)
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """The text that was meant by a cell of `csv_text`, or by a spreadsheet's ="007"."""
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else text
