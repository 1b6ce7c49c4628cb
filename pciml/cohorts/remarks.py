"""Reading a row's doubts back from a table, whatever people have done to it since.

Joins rename columns and people delete them, so flags are known by what the cells hold as well as
by their header. Where they are gone, the figures that are left are judged anew.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from numbers import Real

import pandas as pd

from pciml.quality import FIGURE_COLUMNS, FLAGS, Finding, QualityLimits, Remarks, make_check

# A table with one of these figures is one that pciml wrote.
OWN_FIGURES = ("response_p", "usable_share")
# Each model lowers the limits on these to its training's, so the usual limits say nothing.
COUNTS = ("n_trials", "n_channels", "usable_s")
_HEADER = re.compile(r"(?<![a-z])(flags?|status|message)(?![a-z])")


class TableRemarks:
    """What `pciml measure` or `predict` said of a table's rows.

    The columns ``in_use`` are features or labels, and are not searched for flags.
    """

    def __init__(self, table: pd.DataFrame, in_use: Collection[str] = ()) -> None:
        self.table = table
        self.statuses: list[str] = []
        self.flags: list[str] = []
        self.messages: list[str] = []
        self.unnamed: list[str] = []  # known by their cells alone
        self._lost_flags = False
        others = [name for name in table if name not in in_use]
        # A join gives the three columns of one table the same prefix or suffix.
        by_affix: dict[str, dict[str, str]] = defaultdict(dict)
        for name in others:
            if word := _HEADER.search(folded := str(name).casefold()):
                by_affix[_HEADER.sub("*", folded)][word[1]] = name
        for siblings in by_affix.values():
            self._take(siblings)
        for name in others:
            if table[name].dtype.kind == "O" and name not in self.columns:
                words = self._words_in(name)
                # A ward may well describe an EEG as "suppressed", but hardly as "low_snr".
                if words <= {"ok", *FLAGS} and any("_" in word for word in words):
                    self.unnamed.append(name)

    def _take(self, siblings: Mapping[str, str]) -> None:
        """Keep those of the columns that are pciml's: a ward has its own status and flags."""
        status, message = siblings.get("status"), siblings.get("message")
        flags = siblings.get("flags") or siblings.get("flag")
        all_three = bool(status and message and "flags" in siblings)
        if flags:
            words = self._words_in(flags)
            if all_three or words & set(FLAGS) or (not words and "flags" in siblings):
                self.flags.append(flags)
        has_flags = flags in self.flags
        if status and (has_flags or message):
            cells = set(self._text(status)) - {""}
            if all_three or any(re.fullmatch(r"ok|[a-z]+(_[a-z]+)+", cell) for cell in cells):
                self.statuses.append(status)
                self._lost_flags |= not has_flags
        if message and (has_flags or status in self.statuses):
            self.messages.append(message)

    @property
    def columns(self) -> list[str]:
        return [*self.statuses, *self.flags, *self.messages, *self.unnamed]

    @property
    def measured(self) -> bool:
        """Whether the table shows signs of coming from pciml, with its flags or without."""
        return bool(self.columns) or not set(OWN_FIGURES).isdisjoint(self.table)

    @property
    def kept_flags(self) -> pd.Series:
        """Which rows still have their flags. One stacked on from elsewhere has no status."""
        renamed = any("ok" not in self._words_in(name) for name in self.unnamed)
        kept = pd.Series(renamed or bool(self.flags and not self._lost_flags), self.table.index)
        if self.statuses:
            kept &= sum(self._text(name).str.len() for name in self.statuses) > 0
        return kept

    def rows(self) -> list[Remarks]:
        cells = {name: self._text(name).tolist() for name in self.columns}
        has_figures = not set(OWN_FIGURES).isdisjoint(self.table)
        found = []
        for at, kept in enumerate(self.kept_flags):
            remarks = self._remarks({name: column[at] for name, column in cells.items()})
            if has_figures and not kept:
                remarks = remarks.adding(_judged_anew(self.table.iloc[at]))
            found.append(remarks)
        return found

    def _remarks(self, row: Mapping[str, str]) -> Remarks:
        notes = tuple(row[name] for name in self.messages if row[name])
        findings = []
        for name in self.flags:
            codes = [word for word in _words(row[name]) if word in FLAGS or "_" in word]
            # Their sentences are in the message, if that has survived.
            findings += [Finding(code, "" if notes else Finding(code).said) for code in codes]
        for name in self.unnamed:
            for code in (word for word in _words(row[name]) if word != "ok"):
                findings.append(Finding(code, f"{FLAGS[code].meaning} Column '{name}' says so."))
        remarks = Remarks(findings=tuple(findings), notes=notes)
        status = next((row[name] for name in self.statuses if row[name] not in ("", "ok")), None)
        if status is None:
            return remarks
        return remarks.failing(status, remarks.message or f"The table says {status}.")

    def _text(self, name: str) -> pd.Series:
        return self.table[name].astype(object).fillna("").astype(str).str.strip()

    def _words_in(self, name: str) -> set[str]:
        return {word for cell in self._text(name).unique() for word in _words(cell)}


def _words(cell: str) -> list[str]:
    return re.findall(r"\w+", cell.casefold())


def _judged_anew(row: pd.Series) -> Iterator[Finding]:
    """What the usual limits find in the quality figures that a row still has."""
    limits = QualityLimits()
    for flag in FLAGS.values():
        for criterion in flag.criteria:
            name, value = criterion.figure, row.get(criterion.figure)
            if name in FIGURE_COLUMNS and name not in COUNTS and isinstance(value, Real):
                check = make_check(flag, criterion, {name: value}, limits)
                if check and check.passed is False:
                    yield check.as_finding()
