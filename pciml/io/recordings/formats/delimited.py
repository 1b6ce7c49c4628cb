"""A recording as CSV: a time column, then one column for each channel."""

import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pciml.errors import InputError, notify
from pciml.io.limits import MAX_TEXT_RECORDING_BYTES, check_bytes
from pciml.io.recordings import events
from pciml.io.recordings.formats.timing import build, common_timing
from pciml.io.recordings.units import apply_units, volts_per
from pciml.io.tables.rows import TITLE_ROWS, detect_separator, find_header, split_rows
from pciml.io.tables.time_table import is_time_name, is_time_table, seconds_per_unit
from pciml.io.text import fold, read_text

# "epoch" and "condition" are what MNE's `to_data_frame` adds.
_NOT_CHANNELS = ("", "index", "sample", "samples", "epoch", "trial", "condition")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](\w+)[)\]]|_([mun\u00b5]V))")


def read(path: Path, condition: str | None) -> tuple[Any, float | None]:
    check_bytes(path, MAX_TEXT_RECORDING_BYTES)
    if not is_time_table(path):
        raise InputError(
            "It is no recording: that has a header with 'time_ms' or 'time_s' and the channels' "
            "names, then rows of numbers.",
            "not_a_recording",
        )
    header, frame = _read_frame(path)
    keys = list(map(fold, header))
    if "condition" in keys:
        labels = frame[keys.index("condition")].astype(str)
        names = labels.unique().tolist()
        if condition != events.ALL or len(names) == 1:
            frame = frame[labels == names[events.choose(names, condition)]]
    time = next(position for position, name in enumerate(header) if is_time_name(name))
    channels = [
        n for n, key in enumerate(keys) if key not in _NOT_CHANNELS and not is_time_name(key)
    ]
    if not channels:
        raise InputError("It has times, but no channel. Add their columns.", "no_channels")
    _check_numbers(frame, header, [time, *channels])

    counter = next((keys.index(key) for key in ("epoch", "trial") if key in keys), None)
    trials = (
        [frame]
        if counter is None
        else [rows for _, rows in frame.groupby(counter, sort=False, dropna=False)]
    )
    timing = common_timing(
        [trial[time].to_numpy(float) for trial in trials],
        seconds_per_unit=seconds_per_unit(header[time]),
    )
    samples = np.stack([trial[channels].to_numpy(float).T for trial in trials])
    names, units = zip(*(_split_unit(header[position]) for position in channels), strict=True)
    # Where some columns state a voltage, the others hold something else.
    types = ["eeg" if unit or not any(units) else "misc" for unit in units]
    inst = build(samples[0] if counter is None else samples, timing, names, types=types)
    return inst, apply_units(inst, [unit or 1.0 for unit in units] if any(units) else [])


def _read_frame(path: Path) -> tuple[list[str], pd.DataFrame]:
    """The header, and the rows below it, indexed by their line and with numbered columns."""
    text = read_text(path)
    if not text.endswith("\n"):
        notify(f"{path.name} does not end with a line break; check that it is complete.")
    separator = detect_separator(text, is_time_name)
    top = list(islice(split_rows(text[:200_000], separator, strict=False), TITLE_ROWS))
    line, header = top[find_header(top, is_time_name)]
    body = text.split("\n", line)[line]
    # pandas would take the surplus cells of the first row for an index, and shift the columns.
    first_row = next(cells for number, cells in top if number > line)
    if any(first_row[len(header) :]):
        raise InputError("Its rows have more cells than its header. Name them all.", "bad_array")
    frame = pd.read_csv(
        io.StringIO(body),
        sep=separator,
        decimal="," if separator != "," and re.search(r"\d,\d", body[:200_000]) else ".",
        names=range(max(len(header), len(first_row))),
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    frame.index += line + 1
    return header, frame.dropna(how="all")


def _check_numbers(frame: pd.DataFrame, header: list[str], positions: list[int]) -> None:
    for position in positions:
        column = frame[position]
        if column.dtype.kind in "iuf" and column.notna().all():
            continue
        numbers = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
        line = numbers.isna().idxmax()
        found = "nothing" if pd.isna(column[line]) else f"'{column[line]}'"
        raise InputError(
            f"Row {line}, column '{header[position]}' holds {found} instead of a number. "
            "If the file is truncated, export it again.",
            "bad_array",
        )


def _split_unit(header: str) -> tuple[str, float | None]:
    match = _WITH_UNIT.fullmatch(header)
    size = match and volts_per(match[2] or match[3])
    return (match[1], size) if match and size else (header, None)
