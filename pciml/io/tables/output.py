"""CSV that a spreadsheet opens without running any of it."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from pciml.io.results.files import write_text
from pciml.io.text import guard


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV, without its index. Text that looks like a formula gets an apostrophe."""
    guarded = frame.rename(columns=_guard)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biuf":
            cells = [_guard(cell) for cell in frame.iloc[:, position]]
            guarded.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    return guarded.to_csv(index=False, lineterminator="\n")


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write a table as UTF-8 CSV, whole or not at all.

    Parameters
    ----------
    path : str or Path
        The file. One that is there is replaced.
    frame : pandas.DataFrame
        Its index is not written. Text that a spreadsheet would run as a formula gets an
        apostrophe before it, which `read_cohort` takes off again.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from pciml.io import write_csv
    >>> write_csv("notes.csv", pd.DataFrame({"subject": ["P1"], "note": ["=1+1"]}))
    >>> print(Path("notes.csv").read_text(), end="")
    subject,note
    P1,'=1+1
    """
    write_text(Path(path), csv_text(frame))


def _guard(value: Any) -> Any:
    if isinstance(value, Path):
        value = value.as_posix()
    return guard(value) if isinstance(value, str) else value


def json_text(table: pd.DataFrame) -> str:
    """A list of rows, with null for what is missing and every digit of each number."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(rows, indent=2, ensure_ascii=False) + "\n"
