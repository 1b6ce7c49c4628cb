"""An experiment's results: its claims with their verdicts, its tables and its figures."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context, rcsetup
from matplotlib.figure import Figure

from pciml.io import write_csv

AGREES, DIFFERS, UNTESTED = "agrees", "differs", "cannot be tested here"
REAL, SIMULATED = "real", "simulated"
STYLE: Any = {
    "axes.prop_cycle": rcsetup.cycler(
        color=["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666"]
    ),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.markersize": 4,
    "text.parse_math": False,
}


@dataclass(frozen=True)
class Check:
    """A number of ours, and the limits within which it agrees with the paper.

    The stated criterion and the verdict both come from these fields, so they cannot part.
    """

    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def holds(self) -> bool:
        return bool(self.least <= self.value <= self.most)

    @property
    def result(self) -> str:
        return f"{self.name}: " + ("no value" if math.isnan(self.value) else f"{self.value:.3g}")

    @property
    def criterion(self) -> str:
        limits = [("at least", self.least), ("at most", self.most)]
        stated = [f"{words} {limit:.3g}" for words, limit in limits if not math.isinf(limit)]
        return f"{self.name} {' and '.join(stated)}"


@dataclass
class Report:
    out: Path
    quick: bool
    rows: list[dict[str, str]] = field(default_factory=list)

    def claim(
        self,
        name: str,
        paper: str,
        data: str,
        *checks: Check,
        note: str = "",
        needs_real: bool = False,
        given: Check | None = None,
    ) -> None:
        """Add a claim, which agrees if all its checks hold.

        ``needs_real`` marks a figure about people, which a simulation can neither confirm nor
        refute. Unless ``given`` holds, the numbers do not mean what the claim is about.
        """
        verdict = AGREES if all(check.holds for check in checks) else DIFFERS
        if any(math.isnan(check.value) for check in checks):
            verdict, note = UNTESTED, f"The data do not give every number. {note}"
        elif needs_real and data != REAL:
            outcome = "meets" if verdict == AGREES else "misses"
            verdict, note = UNTESTED, f"Needs real data; the simulation {outcome} it. {note}"
        elif given and not given.holds:
            verdict, note = UNTESTED, f"Needs {given.criterion}. {note}"
        checks += (given,) if given else ()
        ours = "; ".join(check.result for check in checks)
        criterion = "; ".join(check.criterion for check in checks)
        self.add_row(name, paper, ours, criterion, verdict, data, note)

    def not_run(self, name: str, paper: str, why: str) -> None:
        self.add_row(name, paper, "not run", "", UNTESTED, "none", why)

    def add_row(self, *cells: str) -> None:
        columns = ("claim", "paper", "ours", "criterion", "verdict", "data", "note")
        row = dict(zip(columns, map(str.strip, cells), strict=True))
        self.rows.append(row | {"mode": "quick" if self.quick else "full"})

    def table(self, name: str, table: pd.DataFrame, data: str) -> Path:
        path = self.out / f"{name}.csv"
        write_csv(path, table.assign(simulated="no" if data == REAL else "yes"))
        return path

    @contextmanager
    def figure(
        self, name: str, title: str, data: str, columns: int = 1, rows: int = 1, **layout: Any
    ) -> Iterator[Any]:
        """Give the panels in reading order, and save them once they are drawn."""
        with rc_context(STYLE):
            figure = Figure((max(6.5, 3.6 * columns), 0.5 + 3.1 * rows), layout="constrained")
            figure.suptitle(f"{title} ({data} data{', quick mode' if self.quick else ''})")
            yield figure.subplots(rows, columns, squeeze=False, **layout).ravel()
            partial = self.out / f".{name}.png"
            figure.savefig(partial, dpi=110)
            partial.replace(self.out / f"{name}.png")

    def finish(self) -> None:
        write_csv(self.out / "claims.csv", pd.DataFrame(self.rows))
        for row in self.rows:
            source = "" if row["data"] == "none" else f" ({row['data']} data)"
            print(f"{row['claim']}: {row['verdict'].upper()}{source}")
            for key in filter(row.get, ("paper", "ours", "criterion", "note")):
                print(textwrap.fill(f"  {key:<10} {row[key]}", 100, subsequent_indent=" " * 13))
            print()
        verdicts = [row["verdict"] for row in self.rows]
        print(", ".join(f"{each}: {verdicts.count(each)}" for each in (AGREES, DIFFERS, UNTESTED)))
        if any(row["data"] == SIMULATED for row in self.rows):
            print("Simulated data tests the software. It is no evidence about people.")
        if self.quick:
            print("Quick mode uses too little data for its verdicts to count.")
        print(f"Tables and figures: {self.out}")
