"""`--where COLUMN=VALUE`: which of a table's rows are meant."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pciml.errors import InputError, notify, suggest
from pciml.io.tables import cells
from pciml.io.tables.bids_cohort import ENTITIES
from pciml.io.tables.columns import Column, find_column, no_column
from pciml.io.text import fold

_BIDS_KEYS = ENTITIES | {"sub": "subject", "participant_id": "subject"}


@dataclass(frozen=True)
class Condition:
    column: str
    values: str
    wanted: bool

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = re.fullmatch(r"([^=!<>]*[^=!<>\s])\s*(!?)==?(.*)", text.strip())
        if not match:
            raise InputError(
                f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not '{text}'.", "bad_settings"
            )
        return cls(match[1], match[3].strip(), not match[2])

    def header(self, headers: Collection[str]) -> str | None:
        name = self.column
        return find_column(name, headers) or find_column(_BIDS_KEYS.get(name, name), headers)


def chosen_rows(columns: dict[str, Column], where: Sequence[str], source: str) -> list[int]:
    """List the rows that meet the conditions on every column. Any of a column's values will do."""
    matches: dict[tuple[str, bool], set[int]] = defaultdict(set)
    for condition in map(Condition.parse, where):
        if (header := condition.header(columns)) is None:
            raise InputError(f"--where: {no_column(condition.column, columns)}", "unknown_column")
        column, values = columns[header], condition.values
        for value in [values] if _holding(column, values) else values.split(","):
            if not (rows := _holding(column, value.strip())):
                choices = suggest(value, sorted(set(filter(None, column.values())))[:30])
                message = f"No row has '{value.strip()}' as its {header}. {choices}"
                if condition.wanted:
                    raise InputError(f"--where: {message}", "unknown_label")
                notify(f"{source}: {message}")
            matches[header, condition.wanted] |= rows
    every = list(next(iter(columns.values())))
    kept = [
        row
        for row in every
        if all((row in rows) == wanted for (_, wanted), rows in matches.items())
    ]
    if not kept:
        raise InputError(f"--where: No row meets all of {', '.join(where)}.", "no_input")
    return kept


def _holding(column: Column, value: str) -> set[int]:
    """Find the rows with a value. Its exact text goes first, so that 7 is not also 007."""
    pattern = re.compile(".*".join(map(re.escape, cells.label_key(value).split("*"))))
    tests = [
        lambda text: cells.label_key(text) == cells.label_key(value),
        lambda text: cells.same(text, value) or fold(text) == f"sub-{fold(value)}",
        lambda text: pattern.fullmatch(cells.label_key(text)),
    ]
    if cells.is_missing(value):
        tests = [cells.is_missing]
    found = ({row for row, text in column.items() if test(text)} for test in tests)
    return next(filter(None, found), set())
