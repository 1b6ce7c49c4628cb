"""Knowing a training recording or row again, without holding anything that gives a value back.

Anyone can hash every number in turn. So a mark of values is short, and is made only where many
other values that could have been written have the same mark.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from pciml.cohorts import digest
from pciml.models.schema import Seen, Term

MARK_LENGTH = 12  # of a recording; and before format 3, of values
SHORT_LENGTH = 7  # of values: among 1000 marks, one new row in 270,000 is taken for a known one
ROW_DIGITS, RUN_DIGITS = 13, 8  # a spreadsheet holds 15, and may save only 8
RUN_LENGTH = 16
# How many others must share a mark. A model's exact mean and SD rule out combinations of them.
DECOYS, COMBINATIONS = 100, 1e30
RUN_DECOYS = 4e6
WIDTH = 4  # SDs: a normal value is as hard to guess as one spread evenly over so many
LARGEST_DENOMINATOR = 100_000


def remember(
    salt: str, terms: Sequence[Term], table: pd.DataFrame, setups: pd.Series, used: pd.Index
) -> Seen:
    """``table`` has the terms' columns; ``setups`` is by its rows, and may be empty."""
    numbers = _numbers(terms, table)
    possible = (WIDTH * numbers.loc[used].std() / _resolution(numbers, ROW_DIGITS)).max(axis=1)
    decoys = max(DECOYS, COMBINATIONS ** (1 / len(used)))
    safe = used[possible[used] >= decoys * 16**SHORT_LENGTH]
    marks = [_short(salt, row) for row in _texts(numbers.loc[safe], ROW_DIGITS)]

    runs = list(_runs(terms, table, step=RUN_LENGTH))  # overlaps would let one guess row by row
    in_order = list(dict.fromkeys(row for _, rows in runs for row in rows))
    guesses = _guesses(_numbers(terms, table, also=()).loc[in_order])
    for run, rows in runs:
        if max(guesses.loc[rows].prod(), default=1) >= RUN_DECOYS * 16**SHORT_LENGTH:
            mark = _short(salt, run)
            marks += [mark, *(_mark(salt, [mark, n]) for n, row in enumerate(rows) if row in used)]
    marks += [_mark(salt, fact) for setup in setups for fact in _of_recording(setup)]
    return Seen(salt=salt, marks=sorted(set(marks)))


def recognise(
    seen: Seen, terms: Sequence[Term], table: pd.DataFrame, setups: Sequence[Any] | None
) -> pd.Series:
    """Which rows were in training: by their recordings if there are ``setups``, else by values."""
    marks = set(seen.marks)

    def known(fact: Any) -> bool:
        return _mark(seen.salt, fact) in marks

    if setups is not None:
        return pd.Series(
            [any(map(known, _of_recording(each))) for each in setups], table.index, bool
        )
    # Before format 3, a row of 8 digits and a run had marks of full length.
    numbers = _numbers(terms, table)
    forms = zip(_texts(numbers, ROW_DIGITS), _texts(numbers, RUN_DIGITS), strict=True)
    found = pd.Series(
        [_short(seen.salt, row) in marks or known(old) for row, old in forms], table.index, bool
    )
    for run, rows in _runs(terms, table, step=1):
        short = _short(seen.salt, run)
        if key := run if known(run) else short if short in marks else None:
            found.loc[rows] |= np.array([known([key, place]) for place in range(len(rows))])
    return found


def _mark(salt: str, fact: Any) -> str:
    return digest(salt, fact)[:MARK_LENGTH]


def _short(salt: str, fact: Any) -> str:
    return digest(salt, fact)[:SHORT_LENGTH]


def _of_recording(setup: dict[str, Any] | None) -> list[str]:
    return [setup[key] for key in ("content_hash", "fingerprint") if setup and setup[key]]


def _numbers(
    terms: Sequence[Term], table: pd.DataFrame, also: Sequence[str] = ("snr",)
) -> pd.DataFrame:
    """The terms' values. PCI^ST has ties, which its SNR breaks."""
    columns = [term.column for term in terms if term.level is None]
    numbers = table.reindex(columns=[*dict.fromkeys([*columns, *also])])
    return numbers.apply(pd.to_numeric, errors="coerce").astype(float)


def _texts(numbers: pd.DataFrame, digits: int) -> list[list[str]]:
    """Write the rows so that a value and its copy from a spreadsheet round alike."""
    rows = numbers.to_numpy().tolist()
    return [[f"{float(f'{value:.15g}'):.{digits}g}" for value in row] for row in rows]


def _resolution(numbers: pd.DataFrame, digits: int) -> pd.DataFrame:
    """For each value, the step to the next one that a guesser would have to try."""
    steps = numbers.map(lambda value: _last_digit(value, digits))
    return steps.clip(lower=numbers.apply(_common_step), axis=1) if numbers.size else steps


def _last_digit(value: float, digits: int) -> float:
    if not np.isfinite(value):
        return np.nan
    written = Decimal(f"{value:.15g}")
    step = 10.0 ** max(int(written.as_tuple().exponent), written.adjusted() + 1 - digits)
    single = np.float32(min(abs(value), 1e38))
    return (
        max(step, np.spacing(single)) if f"{float(single):.14g}" == f"{abs(value):.14g}" else step
    )


def _common_step(column: pd.Series) -> float:
    """Find the step of values that have many digits but come from counts, as 7/23 does; else 0."""
    known = column[np.isfinite(column) & (column != 0)]
    values = np.unique(known)
    if len(values) < 3:
        return float(np.ptp(values)) if len(values) == 2 else np.inf
    if len(values) < len(known):
        return float(np.diff(values).min())
    shares = (values[1:-1][:20] - values[0]) / np.ptp(values)
    errors = [abs(x - Fraction(x).limit_denominator(LARGEST_DENOMINATOR)) for x in shares.tolist()]
    return float(np.diff(values).min()) if np.median(errors) < 1e-12 else 0.0


def _guesses(numbers: pd.DataFrame) -> pd.DataFrame:
    """Count the guesses that each value takes, for someone who has the one before it."""
    jumps = numbers.diff().abs()
    steps = _resolution(numbers, RUN_DIGITS).mask(jumps == 0)
    return (WIDTH * jumps[jumps > 0].median() / steps).clip(lower=1)


def _runs(terms: Sequence[Term], table: pd.DataFrame, step: int) -> Iterator[tuple[str, list]]:
    """Round values, which others share, are known among their neighbours in the subjects' order."""
    subjects = table.reindex(columns=["subject"]).map(str).to_numpy().tolist()
    values = _texts(_numbers(terms, table, also=()), RUN_DIGITS)
    rows = sorted(zip(map(list.__add__, subjects, values), table.index, strict=True))
    last = max(0, len(rows) - RUN_LENGTH)
    for start in [*range(0, last, step), last]:
        run = rows[start : start + RUN_LENGTH]
        yield digest([texts for texts, _ in run]), [row for _, row in run]
