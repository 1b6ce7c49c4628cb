"""Which visit each row of a table belongs to, in which order they came, and where the coil was."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts.dates import read_dates, without_time
from pciml.errors import InputError, notify, some, suggest

_MAY_BE_VISITS = re.compile(r"(?<![a-z])(sessions?|ses|visit|date|day|time.?point)(?![a-z])")
_ELECTRODE = re.compile(r"(?i)(fp|af|f|fc|c|cp|p|po|o|t)(\d|z)")
_FIRST_VISIT = re.compile(r"baseline|pre|before|admission")
_NUMBERED = re.compile(r"(\D*?)((?:^-)?\d+)(\D*)")
IN_TABLE_ORDER = "The visits are taken in the table's order, as their names give none."
AMBIGUOUS = "The dates can be read with the day or the month first, so their order is a guess."
UNDATED = "A recording has no visit, so it stands alone, and may be missing from another."


@dataclass(frozen=True, eq=False)
class VisitColumns:
    """What a table says of its rows' visits. The Series have its index, and "" for unknown.

    ``column`` is the header that gives the visits, or None. ``place`` numbers each patient's
    visits from the earliest, and ``doubt`` says what was assumed for that. A ``stray`` row has no
    visit, though others of its patient have. ``passed_over`` are headers that might give visits.
    """

    column: str | None
    label: pd.Series
    place: pd.Series
    site: pd.Series
    doubt: pd.Series
    passed_over: Sequence[str] = ()

    @property
    def stray(self) -> pd.Series:
        return self.place < 0

    def tell_of_pooling(self, subjects: pd.Series) -> None:
        """Say where recordings may be pooled otherwise than the user means."""
        for header in self.passed_over:
            notify(
                f"A patient's recordings are pooled though their {header} differs. If that column "
                f"tells visits apart, give --visit {header}; if it does not, --visit none."
            )
        if self.stray.any():
            whose = some(subjects[self.stray].astype(str).unique().tolist())
            notify(f"{whose}: {UNDATED} Fill in its {self.column}.")


def visit_columns(table: pd.DataFrame, named: str | None = None) -> VisitColumns:
    """Read the visits from the column ``named``, or else `visit` or `date`; "none" reads none."""
    headers = [header for header in table if isinstance(header, str)]
    column = _visit_header(table, headers, named)
    subjects = table.get("subject", pd.Series(None, table.index, dtype=object))
    cells = dict.fromkeys(range(len(table)), ("", 0, ""))
    if column:
        texts, dates = (
            _texts(table[column]),
            _texts(table[io.find_column("date", headers) or column]),
        )
        own_days, days = read_dates(texts), read_dates(dates)
        patients: dict[Any, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, (subject, text) in enumerate(zip(subjects, texts, strict=True)):
            visit = own_days.get(text) or io.fold(text)
            patients[(at,) if pd.isna(subject) else subject][visit].append(at)
        labels = [without_time(text) if text in own_days else text for text in texts]
        row_days = [own_days.get(a) or days.get(b) for a, b in zip(texts, dates, strict=True)]
        for visits in patients.values():
            cells |= _placed(visits, labels, row_days)
    label, place, doubt = (
        pd.Series([each[part] for each in cells.values()], table.index) for part in range(3)
    )
    passed_over = [
        header
        for header in ([] if column or named else headers)
        if _MAY_BE_VISITS.search(header.casefold()) and _varies(table[header], [subjects])
    ]
    sites = _sites(table, headers, [subjects, place])
    return VisitColumns(column, label, place, sites, doubt, passed_over)


def _visit_header(table: pd.DataFrame, headers: Sequence[str], named: str | None) -> str | None:
    if not named:
        usual = (io.find_column(name, headers) for name in ("visit", "date"))
        return next((header for header in usual if header and table[header].notna().any()), None)
    if io.fold(named) == "none":
        return None
    if header := io.find_column(named, headers):
        return header
    problem = f"--visit: There is no column '{named}'. {suggest(named, headers)}"
    raise InputError(problem, "unknown_column")


def _placed(
    visits: dict[Any, list[int]], labels: Sequence[str], days: Sequence[tuple[date, ...] | None]
) -> dict[int, tuple[str, int, str]]:
    """Give each row of one patient its visit's label, its place, and the doubt about that."""
    strays, groups = visits.get("", []), [rows for key, rows in visits.items() if key]
    if not groups:
        return {}
    names = [labels[rows[0]] for rows in groups]
    first_days = [min(filter(None, (days[at] for at in rows)), default=None) for rows in groups]
    order, doubt = _in_order(names, first_days)
    doubt = UNDATED if strays else doubt
    placed = {at: (names[n], place, doubt) for place, n in enumerate(order) for at in groups[n]}
    return placed | {at: ("", -1 - at, doubt) for at in strays}


def _texts(cells: pd.Series) -> list[str]:
    return [
        "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
        for cell in cells
    ]


def _in_order(
    names: Sequence[str], days: Sequence[tuple[date, ...] | None]
) -> tuple[list[int], str]:
    """Sort one patient's visits by their days, or else their numbers, and say what is assumed."""
    listed = list(range(len(names)))
    if len(listed) < 2:
        return listed, ""
    folded = [io.fold(name) for name in names]
    later = [not _FIRST_VISIT.fullmatch(name) for name in folded]
    numbered = [_NUMBERED.fullmatch(name) for name in folded]
    ranks = [(later[at], int(each[2]) if each else 0) for at, each in enumerate(numbered)]
    stems = {
        (each[1].strip(), each[3].strip().removesuffix("s")) if each else at
        for at, each in enumerate(numbered)
        if later[at]
    }
    by_name = len(stems) == 1 and len(set(ranks)) == len(ranks)
    listed.sort(key=ranks.__getitem__ if by_name else later.__getitem__)
    if None in days:
        return listed, "" if by_name else IN_TABLE_ORDER
    orders = [sorted(listed, key=style.__getitem__) for style in zip(*days, strict=True)]
    sure = (by_name and listed in orders) or all(order == orders[0] for order in orders)
    return listed if listed in orders else orders[0], "" if sure else AMBIGUOUS


def _varies(cells: pd.Series, within: list[pd.Series]) -> bool:
    return bool((cells.groupby(within).nunique() > 1).any())


def _sites(table: pd.DataFrame, headers: Sequence[str], visit: list[pd.Series]) -> pd.Series:
    """Read the coil's site. A column `site` may be the hospital, which no visit has two of."""
    for name in ("coil_site", "stimulation_site", "site"):
        if header := io.find_column(name, headers):
            spelt: dict[str, str] = {}
            texts = [spelt.setdefault(io.fold(text), text) for text in _texts(table[header])]
            electrodes = all(_ELECTRODE.fullmatch(text) for text in spelt if text)
            if name != "site" or electrodes or _varies(table[header], visit):
                return pd.Series(texts, table.index)
    return pd.Series("", table.index)
