"""A recording as CSV: a time column, then one column for each channel."""

import io
import re
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from pciml.errors import InputError, notify
from pciml.io.faults import truncated
from pciml.io.limits import MAX_TEXT_RECORDING_BYTES, check_bytes
from pciml.io.recordings import events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.timing import build, common_timing, continuous_timing
from pciml.io.recordings.formats.variables import from_variables
from pciml.io.recordings.request import Request
from pciml.io.recordings.trials import UNLABELLED, with_fields
from pciml.io.recordings.units import apply_units, volts_per
from pciml.io.tables.cells import readings
from pciml.io.tables.rows import TITLE_ROWS, detect_separator, find_header, split_rows
from pciml.io.tables.time_table import (
    is_number_table,
    is_time_name,
    is_time_table,
    number_rows,
    seconds_per_unit,
)
from pciml.io.text import fold, read_text

# "epoch" and "condition" are what MNE's `to_data_frame` adds.
_NOT_CHANNELS = ("", "index", "sample", "samples", "epoch", "trial", "condition")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](\w+)[)\]]|_([mun\u00b5]V))")


def read(path: Path, request: Request) -> Opened:
    check_size(path)
    if not is_time_table(path):
        return _read_bare(path, request)
    header, frame = _read_frame(path)
    keys = list(map(fold, header))
    time = next(position for position, name in enumerate(header) if is_time_name(name))
    columns = [
        n for n, key in enumerate(keys) if key not in _NOT_CHANNELS and not is_time_name(key)
    ]
    counter = next((keys.index(key) for key in ("epoch", "trial") if key in keys), None)
    condition = keys.index("condition") if "condition" in keys else None
    known = {"seconds_per_unit": seconds_per_unit(header[time])}
    if counter is None:
        if condition is not None:
            frame = _rows_of(frame, frame[condition].astype(str), request.condition)
        trials, labels = [frame], None
    else:
        by = [counter] if condition is None else [condition, counter]
        trials = [rows for _, rows in frame.groupby(by, sort=False, dropna=False)]
        firsts = pd.concat([trial[:1] for trial in trials])
        # A column that changes only from trial to trial describes them, and is no channel.
        fields = [
            n
            for n in columns
            if firsts[n].nunique() > 1 and all(trial[n].nunique() == 1 for trial in trials)
        ]
        columns = [n for n in columns if n not in fields]
        labels = [UNLABELLED] * len(trials) if condition is None else firsts[condition].astype(str)
        labels = with_fields(list(labels), {header[n]: firsts[n].tolist() for n in fields})
    if not columns:
        raise InputError("It has times, but no channel. Add their columns.", "no_channels")
    _check_numbers(frame, header, [time, *columns])

    axes = [trial[time].to_numpy(float) for trial in trials]
    timing = common_timing(axes, **known) if labels else continuous_timing(axes[0], **known)
    samples = np.stack([trial[columns].to_numpy(float).T for trial in trials])
    names, units = zip(*(_split_unit(header[position]) for position in columns), strict=True)
    inst = build(samples if labels else samples[0], timing, names, labels=labels)
    apply_units(inst, units)
    unlabelled = condition is None and set(labels or ()) == {UNLABELLED}
    return Opened(inst, units, chosen=unlabelled or (condition is not None and not labels))


def check_size(path: Path) -> None:
    check_bytes(path, MAX_TEXT_RECORDING_BYTES)


def _rows_of(frame: pd.DataFrame, labels: pd.Series, condition: str | None) -> pd.DataFrame:
    names = labels.unique().tolist()
    if condition == events.ALL and len(names) > 1:
        return frame
    return frame[labels == names[events.choose(names, condition)]]


def _read_bare(path: Path, request: Request) -> Opened:
    """Read numbers without times, with or without a line of channel names above them."""
    if not is_number_table(path):
        raise InputError(
            "It is no recording: that has a header with 'time_ms' or 'time_s' and the channels' "
            "names, then rows of numbers.",
            "not_a_recording",
        )
    rows = number_rows(read_text(path))
    names = [] if all(map(readings, rows[0])) else rows.pop(0)
    if len(set(map(len, rows))) > 1:
        raise truncated("its rows differ in length")
    variables = {"data": np.array(rows, dtype=float)}
    if names:
        variables["ch_names"], variables["units"] = np.array(list(map(_split_unit, names))).T
    return from_variables(variables, request)


def _read_frame(path: Path) -> tuple[list[str], pd.DataFrame]:
    """The header, and the rows below it, indexed by their line and with numbered columns."""
    text = read_text(path)
    if not text.endswith("\n"):
        notify("It does not end with a line break; check that it is complete.")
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


def _split_unit(header: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(header)
    unit = match and (match[2] or match[3])
    return (match[1], unit) if match and unit and volts_per(unit) else (header, "")
