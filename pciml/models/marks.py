"""Knowing a training recording again, without holding anything that names a patient."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pciml.cohorts import digest
from pciml.models.schema import Seen, Term

MARK_LENGTH = 12
DIGITS = 8
# Values stand for one row only if, for each row that was seen, this many others were possible.
RARITY = 1000
RUN_LENGTH = 16  # too many rows to guess, however round their values


def remember(
    salt: str, terms: Sequence[Term], table: pd.DataFrame, setups: pd.Series, used: pd.Index
) -> Seen:
    """``table`` has the terms' columns; ``setups`` is by its rows, and may be empty."""
    known, possible = _values(terms, table).loc[used], pd.Series(1.0, used)
    for term in terms:
        if term.level is None:
            possible *= np.maximum(1, term.scale / table.loc[used, term.column].map(_last_digit))
    rare = (possible >= RARITY * len(used)) & ~known.duplicated(keep=False)
    facts: list[Any] = known[rare].to_numpy().tolist()
    # Runs that overlapped would let one guess the next row from those before it.
    for run, rows in _runs(terms, table, step=RUN_LENGTH):
        facts += [run, *([run, place] for place, row in enumerate(rows) if row in used)]
    facts += [fact for setup in setups for fact in _of_recording(setup)]
    return Seen(salt=salt, marks=sorted({_mark(salt, fact) for fact in facts}))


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
    found = pd.Series(map(known, _values(terms, table).to_numpy().tolist()), table.index, bool)
    for run, rows in _runs(terms, table, step=1):
        if known(run):
            found.loc[rows] |= np.array([known([run, place]) for place in range(len(rows))])
    return found


def _mark(salt: str, fact: Any) -> str:
    return digest(salt, fact)[:MARK_LENGTH]


def _of_recording(setup: dict[str, Any] | None) -> list[str]:
    return [setup[key] for key in ("content_hash", "fingerprint") if setup and setup[key]]


def _values(
    terms: Sequence[Term], table: pd.DataFrame, also: Sequence[str] = ("snr",)
) -> pd.DataFrame:
    """As text, with the digits that a spreadsheet keeps. PCI^ST has ties, which its SNR breaks."""
    columns = [term.column for term in terms if term.level is None]
    numbers = table.reindex(columns=[*dict.fromkeys([*columns, *also])])
    return (
        numbers.apply(pd.to_numeric, errors="coerce").astype(float).map(f"{{:.{DIGITS}g}}".format)
    )


def _last_digit(value: float) -> float:
    """What the last digit that is both written and remembered is worth."""
    written = Decimal(f"{value:.12g}")
    return 10.0 ** max(int(written.as_tuple().exponent), written.adjusted() + 1 - DIGITS)


def _runs(terms: Sequence[Term], table: pd.DataFrame, step: int) -> Iterator[tuple[str, list]]:
    """Round values, which others share, are known among their neighbours in the subjects' order."""
    cells = table.reindex(columns=["subject"]).map(str).join(_values(terms, table, also=()))
    rows = sorted(zip(cells.to_numpy().tolist(), table.index, strict=True))
    last = max(0, len(rows) - RUN_LENGTH)
    for start in [*range(0, last, step), last]:
        run = rows[start : start + RUN_LENGTH]
        yield digest([texts for texts, _ in run]), [row for _, row in run]
