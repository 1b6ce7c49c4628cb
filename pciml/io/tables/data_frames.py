"""A pandas data frame as a cohort table, to be read and checked as a file is."""

import datetime
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pciml.io.recordings.reading import is_mne_object
from pciml.io.tables.cells import is_missing
from pciml.io.tables.listed_files import names_operators
from pciml.io.tables.output import csv_text
from pciml.io.tables.rows import Number, Table
from pciml.io.text import fold_header, trim


@dataclass(frozen=True, eq=False, repr=False)
class FrameTable:
    """A data frame's cells as text, with the row numbers that it would have as a CSV file.

    A cell that holds an MNE object reads "recording 1" or so, which is its key in ``objects``.
    """

    table: Table
    objects: dict[str, Any]

    name = "The data frame"  # in messages, where a file has its name

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        objects: dict[int, tuple[str, Any]] = {}

        def text(cell: Any) -> str:
            if is_mne_object(cell):
                return objects.setdefault(id(cell), (f"recording {len(objects) + 1}", cell))[0]
            return _cell_text(cell)

        levels = [name for name in frame.index.names if name is not None and name not in frame]
        columns = [*((name, frame.index.get_level_values(name)) for name in levels), *frame.items()]
        header = [_header(name) for name, _ in columns] or ["no columns"]
        cells = zip(*(map(text, column.array) for _, column in columns), strict=True)
        rows = [(number, list(row)) for number, row in enumerate(cells, start=2) if any(row)]
        return cls(Table(header, rows), dict(objects.values()))

    def csv_text(self, file_column: str | None) -> str:
        """Write the table as CSV, with absolute paths, so that it can be read from any folder."""
        frame = pd.DataFrame([row for _, row in self.table.rows], columns=self.table.header)
        for at, header in enumerate(map(fold_header, self.table.header)):
            cells = frame.iloc[:, at]
            lists_files = header == fold_header(file_column or "file")
            if lists_files or (header == "forward" and names_operators(cells)):
                frame.iloc[:, at] = cells.map(_absolute)
        return csv_text(frame)

    def __repr__(self) -> str:
        return f"a data frame of {len(self.table.rows)} rows"


def _absolute(cell: str) -> str:
    return cell if is_missing(cell) else Path(cell).expanduser().absolute().as_posix()


def _header(name: Any) -> str:
    return trim(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))


def _cell_text(cell: Any) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and math.isfinite(cell):
        return str(int(cell)) if cell == int(cell) and math.fabs(cell) < 1e15 else Number(cell)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ").removesuffix(" 00:00:00")
    return trim(os.fspath(cell) if isinstance(cell, os.PathLike) else str(cell))
