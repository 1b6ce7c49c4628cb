"""Results to standard output; progress, warnings and summaries to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table

from pciml import io
from pciml.errors import listening
from pciml.studies import Result
from pciml.workers import reporting_progress

WIDEST_CELL = 40


def _console(stderr: bool) -> Console:
    # Without markup: a file's name may hold square brackets.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    console = _console(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    bars = Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    )
    current: list[TaskID] = []
    told: set[str] = set()

    def advance(label: str, done: int, total: int) -> None:
        if done == 0:
            while current:
                bars.remove_task(current.pop())
            current.append(bars.add_task(label, total=total))
        bars.update(current[-1], completed=done)

    def warn(message: str) -> None:
        if message not in told:
            told.add(message)
            console.print(f"Note: {message}", style="yellow", soft_wrap=True)

    with bars, reporting_progress(advance), listening(warn):
        yield


def show(result: Result, table_format: str | None) -> None:
    table, errors = result.table, _console(stderr=True)
    table_format = table_format or ("table" if sys.stdout.isatty() else "csv")
    if table_format == "table":
        _print_table(table.drop(columns="message", errors="ignore"))
    else:
        if hasattr(sys.stdout, "reconfigure"):  # Windows would use a legacy code page in a pipe
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(io.json_text(table) if table_format == "json" else io.csv_text(table))
    sys.stdout.flush()
    if "message" in table:
        told = table if table_format == "table" else table[table["status"] != "ok"]
        for line in _messages(told):
            errors.print(line, soft_wrap=True)
    for line in result.summary:
        errors.print(line, soft_wrap=True)


def _messages(table: pd.DataFrame) -> Iterator[str]:
    """Each distinct message once, after the recordings that it is about."""
    for message, rows in table[table["message"] != ""].groupby("message", sort=False):
        names = rows["file" if "file" in rows else "subject"].astype(str).tolist()
        who = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
        yield f"{who}: {str(message).removeprefix(names[0].rpartition('/')[2] + ': ')}"


def _print_table(table: pd.DataFrame) -> None:
    """Print a table in blocks that fit the terminal, each led by the first column."""
    console = _console(stderr=False)
    cells = _cells(table)
    first, *rest = cells
    width = {name: min(WIDEST_CELL, max(map(len, [name, *cells[name]]))) + 3 for name in cells}
    blocks = [[first]]
    for name in rest:
        if len(blocks[-1]) > 1 and sum(width[each] for each in [*blocks[-1], name]) > console.width:
            blocks.append([first])
        blocks[-1].append(name)
    for block in blocks:
        view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for name in block:
            numeric = pd.api.types.is_numeric_dtype(table[name])
            view.add_column(name, justify="right" if numeric else "left", overflow="fold")
        for row in zip(*(cells[name] for name in block), strict=True):
            view.add_row(*row)
        console.print(view, "")


def _cells(table: pd.DataFrame) -> dict[str, list[str]]:
    """Each column as text, with an interval's ends beside its value, and no empty column."""
    cells = {name: [_cell(value) for value in table[name]] for name in table}
    for name in table:
        if f"{name}_low" in cells and f"{name}_high" in cells:
            ends = zip(
                cells[name], cells.pop(f"{name}_low"), cells.pop(f"{name}_high"), strict=True
            )
            cells[name] = [
                f"{value} ({low} to {high})" if low else value for value, low, high in ends
            ]
    return {
        name: column
        for name, column in cells.items()
        if any(column) or name in ("prediction", table.columns[0])
    }


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return f"{value:.0f}"
    if abs(value) < 0.001:
        return f"{value:.1e}"
    return f"{value:.3f}" if abs(value) < 1 else f"{value:.2f}"
