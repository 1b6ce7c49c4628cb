"""What every verb gives back, and how a verb shows in a notebook."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from html import escape
from importlib import import_module
from typing import Any, ParamSpec

import pandas as pd

from pciml.workers import Progress, reporting_progress

Options = ParamSpec("Options")
MOST_ROWS_SHOWN = 20
_BLANK = {"text/html": "", "text/plain": ""}
PROGRESS_STEPS = 100  # updates of a bar, as a notebook limits the rate of its messages


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a verb.

    ``table`` is what the command prints, ``n_failed`` counts the recordings without a result,
    and ``summary`` says in sentences what was found and written. ``metrics`` is the content of
    metrics.json, and ``pipeline`` the fitted scikit-learn form of an exported model. ``visits`` is
    the visits.csv of `predict` with ``out``.
    """

    table: pd.DataFrame
    n_failed: int = 0
    summary: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)
    pipeline: Any = None
    nothing_done: bool = False
    visits: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return "\n".join([f"<Result: {self._counts()}>", *self.summary])

    def _repr_html_(self) -> str:
        lines = "".join(f"<br>{escape(line)}" for line in self.summary)
        table = self.table.drop(columns="message", errors="ignore")
        shown = table.to_html(max_rows=MOST_ROWS_SHOWN, na_rep="", float_format="{:.3g}".format)
        return f"<p><b>Result:</b> {self._counts()}{lines}</p>{shown}"

    def _counts(self) -> str:
        """The size of the table and its doubts, which a shortened display might otherwise hide."""
        counts = [f"{len(self.table)} row{'s' * (len(self.table) != 1)} in .table"]
        if self.n_failed:
            counts.append(f"{self.n_failed} without a result")
        if "flags" in self.table and (n_flagged := self.table["flags"].fillna("").ne("").sum()):
            counts.append(f"{n_flagged} flagged")
        if "simulated" in self.table or self.metrics.get("simulated"):
            counts.append("simulated")
        return ", ".join(counts)


def with_notebook_progress(verb: Callable[Options, Result]) -> Callable[Options, Result]:
    """Make a verb show a progress bar when it runs in a notebook. Elsewhere it shows nothing."""

    @wraps(verb)
    def run(*inputs: Options.args, **options: Options.kwargs) -> Result:
        ipython = sys.modules.get("IPython")  # a notebook has imported it already
        shell = ipython.get_ipython() if ipython else None
        if shell is None or "text/html" not in shell.display_formatter.active_types:
            return verb(*inputs, **options)
        bar = import_module("IPython.display").display(_BLANK, raw=True, display_id=True)
        try:
            with reporting_progress(_drawing_in(bar)):
                return verb(*inputs, **options)
        finally:
            bar.update(_BLANK, raw=True)

    return run


def _drawing_in(bar: Any) -> Progress:
    def draw(label: str, done: int, total: int) -> None:
        if done == total or done % (total // PROGRESS_STEPS + 1) == 0:
            text = f"{label} {done}/{total}"
            html = f'<progress value="{done}" max="{total}"></progress> {escape(text)}'
            bar.update({"text/html": html, "text/plain": text}, raw=True)

    return draw
