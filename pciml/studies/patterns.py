"""`--columns "eeg_*"`: the columns of a table that a pattern stands for."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

import pandas as pd

from pciml import io
from pciml.cohorts import TableRemarks
from pciml.errors import InputError, notify
from pciml.features import PART_ENDINGS, UNCERTAINTY_ENDINGS, FeatureSet, known_column
from pciml.quality import FIGURE_COLUMNS
from pciml.recordings import listing

WILDCARDS = re.compile(r"[*?\[]")
MOST_LISTED = 100


def expand_columns(names: Sequence[str], cohort: io.Cohort, used: Sequence[str]) -> list[str]:
    """Each pattern replaced by its columns, in the table's order. ``used`` ones are no features."""
    table, columns = cohort.table, []
    reserved = {"subject", "file", "original subject", "original file", *map(cohort.column, used)}
    remarks = TableRemarks(table)
    checks = {*remarks.columns, *FIGURE_COLUMNS} if remarks.measured else set()
    for name in names:
        if io.find_column(name, table.columns) or not WILDCARDS.search(name):
            columns.append(name)
            continue
        matched = [header for header in table if _matches(header, name)]
        if not matched:
            raise InputError(
                f"{cohort.source.name}: No column matches '{name}'. The columns are: "
                f"{listing(list(table), MOST_LISTED)}.",
                "unknown_column",
            )
        by_reason: dict[str, list[str]] = {}
        for header in matched:
            by_reason.setdefault(_objection(header, table, reserved, checks), []).append(header)
        taken = by_reason.pop("", [])
        left = "; ".join(f"{listing(each, MOST_LISTED)} ({why})" for why, each in by_reason.items())
        if not taken:
            raise InputError(
                f"{cohort.source.name}: '{name}' matches no feature, only {left}. Change the "
                "pattern, or name the columns in full.",
                "unknown_column",
            )
        notify(
            f"--columns '{name}' takes {listing(taken, MOST_LISTED)}."
            + (f" It leaves out {left}." if left else "")
        )
        columns += taken
    return columns


def check_beside(features: FeatureSet, columns: Iterable[str]) -> None:
    """Refuse a column of the table that is named like one that measuring will give."""
    measured = [column for table in features.measures for column in features.columns(table)]
    if both := [column for column in columns if column in (*measured, *FIGURE_COLUMNS)]:
        raise InputError(
            f"--columns takes {listing(both)} from the table, and measuring gives a column of "
            "that name too. Rename it in the table, or leave it out.",
            "bad_settings",
        )


def _matches(header: str, pattern: str) -> bool:
    """Match a header whatever its case. Brackets may be a choice of letters, or hold a unit."""
    literal = io.fold_header(pattern).replace("[", "[[]")
    return fnmatchcase(io.fold_header(header), literal) or fnmatchcase(header, io.fold(pattern))


def _objection(
    header: str, table: pd.DataFrame, reserved: Collection[str], checks: Collection[str]
) -> str:
    """Why a pattern does not take this column, or "" if it does."""
    values = table[header].dropna()
    stem, _, ending = header.rpartition("_")
    if header in reserved:
        return "in other use"
    if header in checks:
        return "quality checks"
    beside_value = stem in table and (checks or known_column(stem))
    if beside_value and ending in UNCERTAINTY_ENDINGS:
        return "intervals and floors"
    if beside_value and ending in PART_ENDINGS:
        return "parts of sessions"
    # Numbers with a slip among them are taken, so that the slip is pointed out.
    number = r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?"
    if values.dtype.kind == "O" and values.str.fullmatch(number).mean() < 0.5:
        return "text"
    return "empty or constant" if values.nunique() < 2 else ""
