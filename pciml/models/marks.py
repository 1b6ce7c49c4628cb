"""Knowing a training recording again, without holding anything that names a patient."""

from collections.abc import Sequence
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


def remember(
    salt: str, terms: Sequence[Term], table: pd.DataFrame, setups: pd.Series, used: pd.Index
) -> Seen:
    """``table`` has the terms' columns; ``setups`` is by its rows, and may be empty."""
    values = _values(terms, table)
    known, possible = values.loc[used], pd.Series(1.0, used)
    for term in terms:
        if term.level is None:
            possible *= np.maximum(1, term.scale / table.loc[used, term.column].map(_last_digit))
    rare = (possible >= RARITY * len(used)) & ~known.duplicated(keep=False)
    facts = [*known[rare].to_numpy().tolist(), *_in_their_table(table, values)[used[~rare]]]
    facts += [fact for setup in setups for fact in _of_recording(setup)]
    return Seen(salt=salt, marks=sorted({_mark(salt, fact) for fact in facts}))


def recognise(
    seen: Seen, terms: Sequence[Term], table: pd.DataFrame, setups: Sequence[Any] | None
) -> pd.Series:
    """Which rows were in training: by their recordings if there are ``setups``, else by values."""
    marks = set(seen.marks)
    rows: list[Any] = [_of_recording(setup) for setup in setups or ()]
    if setups is None:
        values = _values(terms, table)
        rows = list(zip(values.to_numpy().tolist(), _in_their_table(table, values), strict=True))
    found = [any(_mark(seen.salt, fact) in marks for fact in row) for row in rows]
    return pd.Series(found, table.index, bool)


def _mark(salt: str, fact: Any) -> str:
    return digest(salt, fact)[:MARK_LENGTH]


def _of_recording(setup: dict[str, Any] | None) -> list[str]:
    return [setup[key] for key in ("content_hash", "fingerprint") if setup and setup[key]]


def _values(terms: Sequence[Term], table: pd.DataFrame) -> pd.DataFrame:
    """As text, with the digits that a spreadsheet keeps. PCI^ST has ties, which its SNR breaks."""
    columns = [term.column for term in terms if term.level is None]
    numbers = table.reindex(columns=[*dict.fromkeys([*columns, "snr"])])
    return (
        numbers.apply(pd.to_numeric, errors="coerce").astype(float).map(f"{{:.{DIGITS}g}}".format)
    )


def _last_digit(value: float) -> float:
    """What the last digit that is both written and remembered is worth."""
    written = Decimal(f"{value:.12g}")
    return 10.0 ** max(int(written.as_tuple().exponent), written.adjusted() + 1 - DIGITS)


def _in_their_table(table: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """For round values, which others share. It takes the whole table to make these again."""
    rows = values.assign(subject=table.get("subject")).map(str).agg(" ".join, axis=1)
    return digest(sorted(rows)) + rows
