"""The tables of a BIDS folder, row by row."""

from pathlib import Path

from pciml.errors import InputError, some
from pciml.io.faults import reading
from pciml.io.tables.cells import readings
from pciml.io.tables.rows import TableOptions, read_table
from pciml.io.text import fold


def read_records(path: Path, key: str, options: TableOptions | None = None) -> list[dict[str, str]]:
    with reading(path):
        table = read_table(path, options or TableOptions(), lambda cell: fold(cell) == key)
        header = list(map(fold, table.header))
        if key not in header:
            raise InputError(f"It has no column '{key}', which BIDS requires.", "bad_table")
        if long := [number for number, row in table.rows if any(row[len(header) :])]:
            raise InputError(
                f"Some rows have more cells than the header: {some(long)}.", "bad_table"
            )
    return [dict(zip(header, row + [""] * len(header), strict=False)) for _, row in table.rows]


def number_in(text: str, path: Path) -> float:
    for number in readings(text).values():
        return number
    raise InputError(f"In {path.name}, '{text}' is not a number. Correct it.", "bad_sidecar")
