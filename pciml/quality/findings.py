"""What was found about a recording. It stays a record until a table or a page is written."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

from pciml.quality.flags import FLAGS

#: The columns in which a table holds a row's `Remarks`.
REMARK_COLUMNS = ("status", "flags", "message")


@dataclass(frozen=True)
class Finding:
    """A flag that was raised: why, at which figure and limit, and about which recording."""

    code: str
    sentence: str = ""
    figure: float | None = None
    limit: float | None = None
    recording: str = ""

    @property
    def withholds(self) -> bool:
        """A flag that this pciml does not know, from a later one's table, is passed on."""
        return self.code in FLAGS and FLAGS[self.code].withholds == "always"

    @property
    def withholds_low(self) -> bool:
        """Whether it withholds a low verdict, and only comes with a high one."""
        return self.code in FLAGS and FLAGS[self.code].withholds == "low"

    @property
    def said(self) -> str:
        """Its sentence or, if only its code survived in a table, what that code means."""
        known = FLAGS.get(self.code)
        return self.sentence or (known.meaning if known else f"It is flagged {self.code}.")


@dataclass(frozen=True)
class Remarks:
    """All that is said of one row beside its values.

    ``status`` is "ok", or why there is no value or no verdict, and ``error`` then explains that
    unless a finding does. ``notes`` tell what was dropped, assumed or left unchecked.
    """

    status: str = "ok"
    error: str = ""
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys(each.code for each in self.findings))

    @property
    def message(self) -> str:
        sentences = [each.sentence for each in self.findings] + list(self.notes)
        return self.error or " ".join(filter(None, dict.fromkeys(sentences)))

    def cells(self) -> dict[str, str]:
        return {"status": self.status, "flags": " ".join(self.flags), "message": self.message}

    def adding(self, findings: Iterable[Finding]) -> Self:
        return replace(self, findings=(*self.findings, *findings))

    def joined(self, other: Self) -> Self:
        """With all that is said of another recording whose values stand in the same row."""
        both = replace(self.adding(other.findings), notes=self.notes + other.notes)
        return both.failing(other.status, other.error)

    def failing(self, status: str, error: str) -> Self:
        """With this reason, unless there is one already."""
        return replace(self, status=status, error=error) if self.ok else self

    def judged(self, tolerated: Collection[str] = ()) -> Self:
        """With the gravest flag that withholds a verdict as its status, if it has one."""
        grave = {each.code for each in self.findings if each.withholds}
        return self._withheld_by(grave - set(tolerated))

    def judged_low(self, tolerated: Collection[str] = ()) -> Self:
        """As `judged`, by the flags that withhold only a low verdict."""
        grave = {each.code for each in self.findings if each.withholds_low}
        return self._withheld_by(grave - set(tolerated))

    def _withheld_by(self, codes: Collection[str]) -> Self:
        return self.failing(min(codes, key=list(FLAGS).index), "") if codes else self
