"""Rows that sum up the others, and must not be taken for patients.

No single sign proves one: patients are called Max or SD, lack a label, or score the median.
"""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from pciml.errors import notify, some
from pciml.io.tables import cells
from pciml.io.tables.columns import Column, Problems
from pciml.io.text import fold

_PLAIN_WORD = re.compile(
    r"\b((sub)?total[ei]?s?|sum(me?|ma|mary)?|somm[ae]|gesamt\w*|means?|average|avg|median[ae]?"
    r"|médiane|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|st\.? ?dev|std|variance"
    r"|standard ?(deviation|error|abweichung)|deviazione|écart.type|overall"
    r"|合计|总计|平均值?|标准差)\b"
)
_SHORT_WORD = re.compile(
    r"\b(s\.?d|s\.?e\.?m?|n|m|min|max|m(in|ax)imum|range|iqr|q[13]|ci|count|all|m[eé]dia)\b|[%±ø]"
)
CERTAIN, DOUBTFUL = 3, 2  # signs
EDGE_ROWS = 15  # this near to either end, a row needs no odd name to be looked at
MOST_GROUPS = 12
USUAL = 0.8  # a share of the rows


def without_summaries(
    columns: dict[str, Column], problems: Problems, source: str
) -> dict[str, Column]:
    if not (subjects := columns.get("subject")):
        return columns
    evidence = _Evidence(columns)
    with np.errstate(all="ignore"):  # of numbers too large to square
        signs = {row: evidence.judge(row) for row in evidence.suspects}
    dropped, doubted = {}, []
    for row, count in signs.items():
        named, plain = f"row {row} ('{subjects[row]}')", evidence.words[row] == DOUBTFUL
        if count >= CERTAIN and "." not in columns.get("file", {}).get(row, ""):
            dropped[row] = named
        elif plain:
            problems.append((row, f"R{named[1:]} looks like a summary, not a subject. Delete it."))
        elif count >= DOUBTFUL and subjects[row] and evidence.numbers_of(row):
            doubted.append(named)
    if dropped:
        notify(f"{source}: left out as summaries or remarks: {some([*dropped.values()], 20)}.")
    if doubted:
        notify(f"{source}: counted as subjects; delete any that is a summary: {some(doubted)}.")
    return {
        header: {row: text for row, text in column.items() if row not in dropped}
        for header, column in columns.items()
    }


class _Evidence:
    def __init__(self, columns: dict[str, Column]) -> None:
        subjects = columns["subject"]
        self.columns = {h: column for h, column in columns.items() if h != "subject"}
        self.rows = np.array(list(subjects))
        # Codes such as p07 are patients', whatever else is true of their rows.
        shapes = {row: re.sub(r"\d+", "0", fold(text)) for row, text in subjects.items()}
        counts = Counter(shapes.values())
        coded = {row for row, shape in shapes.items() if "0" in shape and counts[shape] > 2}
        uncoded = [row for row in subjects if row not in coded]
        self.words = {row: _words(self._name(row, subjects[row])) for row in uncoded}
        self.odd = {r for r in uncoded if not subjects[r] or len(coded) > len(subjects) / 2}
        edges = {*self.rows[:EDGE_ROWS], *self.rows[-EDGE_ROWS:]}
        self.suspects = [r for r in uncoded if self.words[r] or r in self.odd or r in edges]
        if not self.suspects:
            return
        self.values = {header: _numbers(column) for header, column in self.columns.items()}
        self.plain = np.array([not (self.words.get(row) or row in self.odd) for row in subjects])
        self.labels = [
            np.array([fold(text) for text in column.values()])
            for header, column in self.columns.items()
            if np.isnan(self.values[header][self.plain]).all()
        ]

    def _name(self, row: int, subject: str) -> str:
        return subject or next((c[row] for c in self.columns.values() if c[row]), "")

    def numbers_of(self, row: int) -> dict[str, float]:
        at = np.searchsorted(self.rows, row)
        return {h: values[at] for h, values in self.values.items() if not np.isnan(values[at])}

    def judge(self, row: int) -> int:
        """Count the signs that a row is a summary. Call it from the top row down."""
        own = self.rows == row
        others = [column[row] for column in self.columns.values()]
        if row in self.odd and others[1:] and all(map(cells.is_missing, others)):
            return CERTAIN  # a footnote, or a rule of dashes
        unlabelled = any(
            not column[own][0] and (column[self.plain] != "").sum() > USUAL * self.plain.sum()
            for column in self.labels
        )
        spread = any(re.search(r"\d ?(±|\+/-) ?\d", c[row]) for c in self.columns.values())
        signs = self.words[row] + (row in self.odd) + unlabelled + 2 * spread
        if signs or self._is_finer(row):
            signs += max((self._computed(row, rows) for rows in self._groups(row)), default=0)
        self.plain[own] = signs < CERTAIN
        return signs

    def _groups(self, row: int) -> Iterator[np.ndarray]:
        """The sets of rows that one could sum up: all, those above it, a block, or a class."""
        others = self.plain & (self.rows != row)
        above = others & (self.rows < row)
        last_break = self.rows[~self.plain & (self.rows < self.rows[above].max(initial=0))]
        yield from (others, above, above & (self.rows > last_break.max(initial=0)))
        for column in self.labels:
            kinds = np.unique(column[others])
            for kind in kinds if len(kinds) <= MOST_GROUPS else ():
                yield from (others & (column == kind), above & (column == kind))

    def _computed(self, row: int, rows: np.ndarray) -> int:
        """Count the signs that a row's numbers are all one statistic of ``rows``, once rounded."""
        own = self.numbers_of(row)
        samples = [self.values[header][rows] for header in own]
        samples = [sample[~np.isnan(sample)] for sample in samples]
        if not own or min(map(len, samples)) < 3:
            return 0
        slack = np.array([0.501 * 10.0 ** -min(_decimals(value), 9) for value in own.values()])
        errors = np.abs([_statistics(s) - v for s, v in zip(samples, own.values(), strict=True)])
        mean_like, others = np.split((errors <= slack[:, None]).all(axis=0), [5])
        if not mean_like.any():
            return int(others.any())
        digits = sum(len(Decimal(f"{value:.12g}").as_tuple().digits) for value in own.values())
        return 1 + (digits >= 4) + self._is_finer(row)

    def _is_finer(self, row: int) -> bool:
        """Whether it has more decimals in some column than nearly all rows have."""
        return any(
            np.mean(np.round(known, _decimals(value) - 1) == known) > USUAL
            for header, value in self.numbers_of(row).items()
            if _decimals(value)
            and len(known := self.values[header][~np.isnan(self.values[header])])
        )


def _words(name: str) -> int:
    name = fold(name).replace("_", " ")
    return DOUBTFUL if _PLAIN_WORD.search(name) else int(bool(_SHORT_WORD.search(name)))


def _numbers(column: Column) -> np.ndarray:
    """Read a column's numbers. Of two readings, such as 1.234 and 1234, take the first."""
    return np.array(
        [min(cells.readings(t).values(), key=abs, default=np.nan) for t in column.values()]
    )


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value, trim="-").partition(".")[2])


def _statistics(values: np.ndarray) -> np.ndarray:
    """Compute a column's statistics: first five that a patient's value hardly ever equals."""
    n, spread = len(values), values.std(ddof=1)
    rare = [values.mean(), values.sum(), spread, values.std(), spread / np.sqrt(n)]
    return np.array([*rare, n, *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])])
