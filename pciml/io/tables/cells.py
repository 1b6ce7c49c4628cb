"""What the text in a table's cells means: a missing value, a number or a label."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from pciml.io.tables.rows import Number
from pciml.io.text import fold

MISSING = {
    *("", "-", "--", "---", ".", "?", "na", "n/a", "n.a.", "n.a", "n/d"),
    *("n.d.", "nan", "-nan", "nat", "null", "(null)", "<na>", "#na", "\\n", "missing"),
    *("not available", "#n/a", "#nv", "#n/d", "#null!", "#div/0!", "#value!", "#ref!", "#num!"),
}
# Among labels these can be meant: no sedation, an unknown aetiology.
MISSING_AMONG_NUMBERS = {"none", "nil", "nd", "ni", "np", "nt", "nr", "inv"}
# HL7's and REDCap's codes, and a ward's words.
_NO_OUTCOME = re.compile(
    r"(unk|unkn|unknown|n/?k|nask|asku|nav|navu|msk|tbd|tbc|pending|awaited|missing|ltfu?|lfu"
    r"|lost(?! consc)|loss to|drop(ped)?[ -]?out|withdrew|withdrawn$|consent|refused|unreachable"
    r"|untraceable|moved away|no (data|contact|answer|reply|f/?u|follow[ -]?up)"
    r"|not (yet|due|known|asked|assessed|done|tested|available|applicable|recorded|reached))\b"
)
_DEATH = re.compile(
    r"\b(died|dead|death|deceased|dec'?d|dcd|expired|exitus|passed away|r\.?i\.?p|fatal"
    r"|non[ -]?survivor|tot|tod|(ver|ge)storben|d[eé]c[eé]d[eé]e?|d[eé]c[eè]s|decedut[oa]|decesso"
    r"|mort[oae]?|muert[oae]|fal+ecid[oa]|[oóé](bito|xitus)|overleden)\b|^[†✝]|死亡"
)
_DENIAL = re.compile(r"\b(not?|non|nicht|pas|near)[ -]*$")

_GROUP_SPACES = " '"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_GROUP_SPACES}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_CODE = re.compile(r"0\d+|\d{16,}")  # as numbers they would lose zeros or digits


def is_missing(text: str) -> bool:
    return fold(text) in MISSING


def is_no_outcome(text: str) -> bool:
    """Tell whether a cell says that a patient was not assessed, as UNK or "lost to follow-up"."""
    return bool(_NO_OUTCOME.match(fold(text).replace("_", " "))) and not is_death(text)


def is_death(text: str) -> bool:
    """Tell whether a cell says that the patient died, alone or as in "1 (dead)" or "died 3/24"."""
    text = fold(text).replace("_", " ")
    found = _DEATH.search(text)
    return bool(found and "?" not in text and not _DENIAL.search(text[: found.start()]))


def is_code(text: str) -> bool:
    return _CODE.fullmatch(text) is not None


def readings(text: str) -> dict[str, float]:
    """The number that a text is under each decimal mark: '1,234' has two readings, 'x' none."""
    if isinstance(text, Number):
        return dict.fromkeys(_NUMBER, float(text))
    if re.search("[\u00b2\u00b3\u00b9\u2070-\u2089]", text):  # folding would read 10 squared as 102
        return {}
    text = fold(text)
    found = {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            number = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
            if math.isfinite(number):
                found[mark] = number
    return found


def decimal_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that are proven by cells with one reading only."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}


def label_key(label: str) -> str:
    """What the spellings of a label share. Signs count: MCS+ is not MCS-."""
    return fold(label).removesuffix(".")


def same(text: str, other: str) -> bool:
    """Whether two cells hold one label or one number."""
    numbers = readings(other)
    return label_key(text) == label_key(other) or any(
        numbers.get(mark) == number for mark, number in readings(text).items()
    )


def unify_spellings(labels: list[str | None]) -> list[str | None]:
    """Give labels that differ only in case and spacing their commonest spelling."""
    counts = Counter(label for label in labels if label is not None)
    chosen: dict[str, str] = {}
    for label in sorted(counts, key=lambda label: (-counts[label], len(label), label)):
        chosen.setdefault(label_key(label), str(label))
    return [label and chosen[label_key(label)] for label in labels]
