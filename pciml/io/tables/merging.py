"""`--labels OLD=NEW`: spellings of a label that no rule could know to be the same."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pciml.errors import InputError, notify, some, suggest
from pciml.io.tables import cells
from pciml.io.tables.columns import KEYS, Column, find_column

# Codes and paths, which are no labels whatever they look like.
_NO_LABELS = (*KEYS, *(f"original {key}" for key in KEYS), "participant_id", "forward")


@dataclass(frozen=True)
class Pair:
    old: str
    new: str
    column: str | None

    @classmethod
    def parse(cls, text: str, headers: Collection[str]) -> "Pair":
        """Split COLUMN:OLD=NEW. A colon that follows no header belongs to the label."""
        old, new = (part.strip() for part in text.split("="))
        name, _, label = old.partition(":")
        header = find_column(name, headers) if label else None
        return cls(label.strip() if header else old, new, header)


def merge_labels(
    columns: dict[str, Column], labels: Sequence[str], used: Collection[str | None], source: str
) -> dict[str, Column]:
    """Replace OLD by NEW in the ``used`` columns that hold it or, if none does, in any other."""
    candidates = {header: columns[header] for header in columns if header not in _NO_LABELS}
    pairs: dict[str, list[Pair]] = {}
    for text in labels:
        pair = Pair.parse(text, candidates)
        holding = _holding(pair, candidates, used)
        for header in [header for header in holding if header in used] or holding:
            pairs.setdefault(header, []).append(pair)
    return columns | {h: _merged(h, columns[h], each, source) for h, each in pairs.items()}


def _holding(pair: Pair, columns: dict[str, Column], used: Collection[str | None]) -> list[str]:
    if pair.column:
        columns = {pair.column: columns[pair.column]}
    holding = [header for header, column in columns.items() if _rows(column, pair.old)]
    if not holding:
        shown = [header for header in columns if header in used] or columns
        texts = {text for header in shown for text in columns[header].values() if text}
        known = sorted(text for text in texts if pair.column or not cells.readings(text))
        choices = suggest(pair.old, known[:30]) if known else "Leave that pair out."
        place = f"as its {pair.column}" if pair.column else "as a label"
        if empty := [header for header in shown if not any(columns[header].values())]:
            choices += f" Nothing is in the column {some(empty)}."
        raise InputError(f"--labels: No row has '{pair.old}' {place}. {choices}", "unknown_label")
    if not pair.column and cells.readings(pair.old):
        likely = next((header for header in holding if header in used), holding[0])
        raise InputError(
            f"--labels: {pair.old} is a number, which any column may hold. Name the column, as in "
            f"{likely}:{pair.old}={pair.new}.",
            "bad_settings",
        )
    return holding


def _rows(column: Column, label: str) -> list[int]:
    same = {text for text in set(column.values()) if cells.same(text, label)}
    return [row for row, text in column.items() if text in same]


def _merged(header: str, column: Column, pairs: list[Pair], source: str) -> Column:
    _refuse_conflicts(pairs)
    merged, told = dict(column), []
    spellings = dict(zip(column, cells.unify_spellings(list(column.values())), strict=True))
    for pair in dict.fromkeys(pairs):
        rows = _rows(column, pair.old)
        joined = sorted(set(_rows(column, pair.new)) - set(rows))
        new = str(spellings[joined[0]]) if joined else pair.new
        merged |= dict.fromkeys(rows, new)
        others = f"{len(joined)} had that label" if joined else "none had that label"
        told.append(f"'{pair.old}' counts as '{new}' in {len(rows)} rows ({others})")
    notify(f"{source}: in {header}, {'; '.join(told)}.")
    return merged


def _refuse_conflicts(pairs: list[Pair]) -> None:
    """Refuse pairs whose result would depend on their order, and those that swap labels."""
    for one in pairs:
        for other in pairs:
            clash = cells.same(other.old, one.old) or cells.same(other.old, one.new)
            if clash and not cells.same(one.new, other.new):
                raise InputError(
                    f"--labels: {one.old}={one.new} and {other.old}={other.new} conflict. Give "
                    "each spelling the one label that it should end with.",
                    "bad_settings",
                )
