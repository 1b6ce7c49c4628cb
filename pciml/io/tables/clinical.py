"""How clinicians type a column: codes for what is missing, and scores with their parts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pciml.errors import notify, some
from pciml.io.tables import cells
from pciml.io.tables.columns import Column, Problems
from pciml.io.text import fold, fold_header

_NINES = re.compile(r"-?(9{2,}[0-9]?|7{2,}|8{2,}|6{3,}|9{2,}\.9+|9)|-1")
FAR = 3  # times the largest other value
_PARTS = r"(?:[a-z]{0,3} ?\d{1,2}(?: ?[-+/,;.] ?| |(?=[a-z]))){2,}[a-z]{0,3} ?\d{1,2}"
_SCORES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<total>\d+) ?[(\[=:] ?(?P<parts>{_PARTS}|\d{{6}}) ?[)\]]?",
        rf"\(?(?P<parts>{_PARTS})\)? ?(?:= ?|\()(?P<total>\d+)\)?",
        r"(?P<parts>\d(?: ?[-+/] ?\d){5})",  # the six of the CRS-R alone
        r"(?P<total>\d+) ?/ ?23",
    )
]


class Scale(NamedTuple):
    worst: int
    best: int


_SCALES = {
    "gos_?e|e_?gos": Scale(1, 8),
    "gos": Scale(1, 5),
    "crs_?r?": Scale(0, 23),
    "gcs": Scale(3, 15),
    "cpc": Scale(5, 1),
    "mrs|rankin": Scale(6, 0),
    "drs": Scale(30, 0),
}


def scale_of(header: str) -> Scale | None:
    """Find the clinical scale that a header such as "GOS-E 6m" names. A change in one has none."""
    name = fold_header(header)
    if re.search("change|diff|delta|gain", name):
        return None
    named = (_SCALES[key] for key in _SCALES if re.search(f"(?<![a-z])({key})(?![a-z])", name))
    return next(named, None)


def without_codes(column: Column, codes: Sequence[str]) -> Column:
    """Empty the cells that hold one of the user's codes for a missing value."""
    return {
        row: "" if any(cells.same(text, code) for code in codes) else text
        for row, text in column.items()
    }


def blank_usual_codes(values: pd.Series, source: str) -> pd.Series:
    """Blank codes such as 999 where they cannot be values, and warn of them where they can."""
    known = values.dropna()
    texts = known.map("{:g}".format) if values.dtype.kind == "f" else known
    coded = texts.isin([text for text in texts.unique() if _NINES.fullmatch(text)])
    blank, rest = [], known[~coded]
    if rest.dtype.kind != "f":  # scores with a word among them, such as "died"
        numbers = pd.to_numeric(rest, errors="coerce").dropna().astype(float)
        rest = numbers if numbers.nunique() > 1 else rest
    scale = scale_of(str(values.name))
    top = max(scale) if scale and rest.isin(range(max(scale) + 1)).all() else float("inf")
    for text in texts[coded].unique():
        rows, code = known.index[texts == text].tolist(), float(text)
        where = f"{source}: {values.name} is {text} in row {some(rows)}"
        certain = code > top or _is_code(code, rest)
        if certain:
            blank += rows
            notify(f"{where}, which counts as a missing value. If it is none, give --missing none.")
        elif certain is None:
            notify(f"{where}. If that stands for a missing value, give --missing={text}.")
    return values.mask(values.index.isin(blank))


def may_be_code(value: float, low: float, high: float) -> bool:
    """Whether a number could stand for a missing value, where true ones run from low to high."""
    if not _NINES.fullmatch(f"{value:.10g}"):
        return False
    return _is_code(value, pd.Series([low, (low + high) / 2, high], dtype=float)) is not False


def _is_code(code: float, rest: pd.Series) -> bool | None:
    """Whether a number is a code for a missing value; None if that is unclear."""
    if rest.dtype.kind != "f":
        return rest.nunique() > 1 and not any(map(cells.readings, rest.unique()))
    if rest.nunique() < 2:
        return None if abs(code) >= 99 else False
    low, high = rest.min(), rest.max()
    if abs(code) > FAR * max(-low, high) and abs(code) > 9:
        return True
    if code < 0 <= low or code == 9:  # also ordinary changes and scores
        return (high <= 1 and rest.nunique() == 2) or (None if code < 0 or high < 6 else False)
    return None if code >= 99 and code > high else False


def totals(header: str, column: Column, problems: Problems) -> Column:
    """Read '7 (2-1-2-1-0-1)' as 7, and report a total that is not the sum of its parts."""
    found = {}
    for row, text in column.items():
        match = next(filter(None, (score.fullmatch(fold(text)) for score in _SCORES)), None)
        typed = match.groupdict() if match else {}
        parts = typed.get("parts", "")
        added = str(sum(map(int, parts if parts.isdigit() else re.findall(r"\d+", parts))))
        found[row] = str(int(typed.get("total", added))) if match else text
        if parts and found[row] != added:
            problems.append((row, (
                f"Row {row}, column '{header}': the parts of '{text}' add up to {added}. "
                "Correct it, or type the total alone."
            )))  # fmt: skip
    return found


def doubt_gaps(frame: pd.DataFrame, header: str, source: str) -> None:
    """Warn of empty cells that look like the rest of a merged cell that was saved as CSV."""
    values, subjects = frame[header], frame["subject"]
    labels = values.dropna()
    follows = subjects == subjects.shift()
    per_subject = follows.sum() > 1 and values[follows].isna().all()
    per_group = values.dtype.kind == "O" and labels.is_unique and 2 * len(labels) < len(values)
    if len(labels) and pd.notna(values.iloc[0]) and (per_subject or per_group):
        notify(
            f"{source}: {header} is empty in row {some(values.index[values.isna()].tolist())}. If "
            "those were merged with the cells above, fill them in."
        )
