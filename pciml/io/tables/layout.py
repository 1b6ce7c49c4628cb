"""A table laid out for the eye, as a plain one: merged cells, and headers of several rows."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from pciml.errors import notify, some
from pciml.io.tables import cells
from pciml.io.tables.rows import IsKey, Row, Table
from pciml.io.text import fold_header


def flatten(table: Table, is_key: IsKey, wanted: Collection[str], source: str) -> Table:
    """Undo merged cells and join header rows. Of a column's headers, a ``wanted`` one wins."""
    key = next((at for at, cell in enumerate(table.header) if is_key(cell)), None)
    if key is None:
        return table
    width = max(len(row) for row in [table.header, table.above, *(row for _, row in table.rows)])
    header, above = _padded(table.header, width), _padded(table.above, width)
    rows = _unmerged(table, key, source)
    asked = set(map(fold_header, wanted))
    filled = {at for row in [header, *(row for _, row in rows)] for at, c in enumerate(row) if c}
    above = [cell if at in filled else "" for at, cell in enumerate(above)]
    if any(above[1:]):  # or else it is a title
        header = _joined(above, header, asked, upper_is_main=False)
    while rows[1:] and _is_subheader(header, rows, key, is_key):
        number, lower = rows.pop(0)
        header = _joined(header, _padded(lower, width), asked, upper_is_main=True)
        notify(f"{source}: row {number} was read as part of the header: {some(header, 30)}.")
    return replace(table, header=header, rows=rows)


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _unmerged(table: Table, key: int, source: str) -> list[Row]:
    """Copy a merged range's text to each of its cells, and leave out merged headings."""
    rows = {number: list(row) for number, row in table.rows}
    end = max(rows, default=0)
    width = max(map(len, [table.header, *rows.values()]))
    headings = []
    for left, top, right, bottom in table.merged:
        if top not in rows:
            continue
        text = _padded(rows[top], left)[left - 1]
        if left <= key + 1 <= right and left < right and sum(map(bool, rows[top])) == 1:
            headings.append(top)
            continue
        for number in filter(rows.__contains__, range(top, min(bottom, end) + 1)):
            rows[number] = _padded(rows[number], width)
            for at in range(left - 1, min(right, width)):
                rows[number][at] = text
    if headings:
        notify(
            f"{source}: merged headings are no subjects, and were left out: row {some(headings)}."
        )
    return [row for row in rows.items() if row[0] not in headings]


def _is_subheader(header: list[str], rows: list[Row], key: int, is_key: IsKey) -> bool:
    """Whether the first row names columns or their units, and is no patient without a code."""
    first, *rest = (_padded(row, len(header)) for _, row in rows)
    if first[key]:
        return bool(is_key(first[key]))
    own = {at: text for at, text in enumerate(first) if text}
    if any(fold_header(header[at]) == "file" and "." in text for at, text in own.items()):
        return False
    if any(not header[at] or header.count(header[at]) > 1 for at in own):
        return True
    return not any(map(cells.readings, own.values())) and any(
        not cells.is_missing(text) and any(cells.readings(row[at]) for row in rest)
        for at, text in own.items()
    )


def _joined(upper: list[str], lower: list[str], asked: set[str], upper_is_main: bool) -> list[str]:
    """Join two header rows. The one with the subjects' header has the first claim to a name."""
    groups: list[str] = []  # an upper header runs on to the right, as a merged cell does
    for top, bottom in zip(upper, lower, strict=True):
        groups.append(top or (groups[-1] if groups and bottom else ""))
    rows = (groups, lower) if upper_is_main else (lower, groups)
    in_main, in_both = (Counter(map(fold_header, row)) for row in (rows[0], groups + lower))
    names = []
    for top, bottom, main, other in zip(groups, lower, *rows, strict=True):
        if not (top and bottom) or top == bottom:
            names.append(top or bottom)
            continue
        choices = [main] if in_main[fold_header(main)] == 1 else []
        if in_both[fold_header(other)] == 1 and not cells.readings(other):
            choices.append(other)
        choices.append(f"{top} {bottom}")
        names.append(next((name for name in choices if fold_header(name) in asked), choices[0]))
    return names
