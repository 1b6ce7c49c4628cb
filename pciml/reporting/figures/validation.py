"""The figures of a validation's report. Each is drawn from its table alone, so the two agree."""

import base64
import io
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml.features import readable_name
from pciml.reporting.figures.drawing import BLUE, COLOURS, GREY, new_figure, plain, tidy
from pciml.reporting.figures.groups import plot_groups

LINE_STYLES = ("-", "--", "-.", ":")
LONGEST_LABEL = 34
SIGNATURE = "Made with pciml"  # which tells a results folder's figures from a user's own
# Text stays text, for a journal's editor, and the same numbers give the same file.
SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "pciml", "font.size": 9}


@dataclass(frozen=True)
class Chart:
    numbers: pd.DataFrame
    svg: str

    @classmethod
    def of(
        cls, draw: Callable[[pd.DataFrame], Figure], numbers: pd.DataFrame, simulated: bool
    ) -> Self:
        text = io.StringIO()
        with matplotlib.rc_context(SVG_SETTINGS):
            figure = draw(numbers)
            figure.set_size_inches(np.ceil(figure.get_size_inches() * 12) / 12)  # whole pixels
            if simulated:
                figure.text(0.995, 0.01, "Simulated", ha="right", color=GREY, fontsize=7)
            figure.savefig(text, format="svg", metadata={"Date": None, "Creator": SIGNATURE})
        return cls(numbers.assign(simulated="yes") if simulated else numbers, text.getvalue())

    @property
    def uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


def _panel(x: str, y: str) -> tuple[Figure, Axes]:
    """Make a figure with fixed margins, as finding them takes longer than the drawing."""
    figure = Figure(figsize=(4.3, 3.5))
    axes = tidy(figure.add_axes((0.16, 0.14, 0.81, 0.83)))
    axes.set(xlabel=plain(x), ylabel=plain(y))
    return figure, axes


def _short(label: object) -> str:
    text = str(label)
    cut = text[: LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return plain(text if len(text) <= LONGEST_LABEL else cut)


def _curves(axes: Axes, numbers: pd.DataFrame, x: str, y: str, place: Any, **style: Any) -> None:
    lines = {}
    for at, (name, curve) in enumerate(numbers.groupby("curve", sort=False)):
        style |= {"ls": LINE_STYLES[at % 4], "color": COLOURS[at % 7], "lw": 1.3 if at else 2}
        (lines[_short(name)],) = axes.plot(curve[x], curve[y], **style)
    # Labels given outright: one that starts with an underscore would be hidden.
    axes.legend(lines.values(), lines.keys(), loc=place, fontsize=8, frameon=False)


def _unit_square(x: str, y: str) -> tuple[Figure, Axes]:
    figure, axes = _panel(x, y)
    axes.plot([0, 1], [0, 1], color="#bbb", linewidth=0.8)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return figure, axes


def roc(numbers: pd.DataFrame) -> Figure:
    figure, axes = _unit_square("1 - specificity", "Sensitivity")
    _curves(axes, numbers, "false_positive_rate", "sensitivity", "lower right")
    for at, (_, curve) in enumerate(numbers.groupby("curve", sort=False)):
        specificity, sensitivity = curve[["rule_specificity", "rule_sensitivity"]].iloc[0]
        style: dict[str, Any] = {"color": COLOURS[at % 7], "mec": "black", "clip_on": False}
        axes.plot(1 - specificity, sensitivity, "o", ms=6 if at else 8, zorder=9 - at, **style)
    return figure


def calibration(numbers: pd.DataFrame) -> Figure:
    figure, axes = _unit_square("Predicted probability", "Observed share")
    _curves(axes, numbers, "predicted", "observed", "upper left", marker="o", markersize=4)
    return figure


def decision_curve(numbers: pd.DataFrame) -> Figure:
    figure, axes = _panel("Probability from which one would act", "Net benefit")
    axes.axhline(0, color="black", linewidth=0.8)
    for at, (_, curve) in enumerate(numbers.groupby("curve", sort=False)):
        axes.plot(curve["threshold"], curve["everyone"], color=COLOURS[at % 7], lw=0.7, alpha=0.6)
    _curves(axes, numbers, "threshold", "model", "upper right")
    top = max(0.05, numbers[["model", "everyone"]].max().max())
    axes.set(xlim=(0, 1), ylim=(-0.2 * top, 1.25 * top))
    return figure


def learning_curve(numbers: pd.DataFrame) -> Figure:
    is_auc = "auc" in numbers
    figure, axes = _panel("Patients learnt from", "AUC" if is_auc else "R\N{SUPERSCRIPT TWO}")
    axes.plot(numbers["patients"], numbers["auc" if is_auc else "r2"], "o-", color=BLUE)
    axes.axhline(0.5 if is_auc else 0, color="#bbb", linewidth=0.8)
    axes.set(xlim=(0, None), ylim=(None, 1.02))
    return figure


def regression(numbers: pd.DataFrame) -> Figure:
    figure, axes = _panel("Observed", "Predicted")
    axes.scatter(numbers["observed"], numbers["predicted"], 16, BLUE, alpha=0.7, linewidths=0)
    centre = numbers["observed"].mean()
    axes.axline((centre, centre), slope=1, color=GREY, linewidth=0.8)
    return figure


def flow(numbers: pd.DataFrame) -> Figure:
    """Draw the flow of patients from the table to the analysis, with exclusions to the side."""
    boxes = []
    for (step, reason), rows in numbers.groupby(["step", "reason"], sort=False):
        title = f"Left out: {reason}" if reason else str(step).capitalize()
        counts = [
            f"{_short(row['class'])}: {row['patients']}"
            + (f" (rows: {row['rows']})" if row["rows"] != row["patients"] else "")
            for row in rows.to_dict("records")
        ]
        lines = [_short(title), *textwrap.wrap(";  ".join(counts), 52)]
        boxes.append((bool(reason), lines))
    height = sum(len(lines) + 1.8 for _, lines in boxes)
    figure, top, drawn = Figure(figsize=(7, 0.16 * height + 0.1)), height, []
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, height), frame_on=False)
    axes.set_axis_off()
    for aside, lines in boxes:
        middle, top = top - (len(lines) + 1.8) / 2, top - len(lines) - 1.8
        frame = {"fc": "#fdf4e0" if aside else "#eaf3f9", "ec": GREY, "lw": 0.7, "pad": 4}
        axes.text(0.3 if aside else 0.02, middle, "\n".join(lines), va="center", bbox=frame)
        drawn.append(middle)
        if aside:
            axes.plot([0.07, 0.3], [middle] * 2, color=GREY, linewidth=0.9)
    axes.plot([0.07] * len(drawn), drawn, color=GREY, linewidth=0.9)
    return figure


def groups(numbers: pd.DataFrame, cutoffs: Sequence[tuple[str, float]]) -> Figure:
    """Draw each feature by class, with its cut-offs. The table's first column is the class."""
    values = numbers.iloc[:, 1:]
    figure = plot_groups(values.rename(columns=readable_name), numbers.iloc[:, 0])
    panels = dict(zip(values, figure.axes, strict=True))
    for feature, cutoff in cutoffs:
        if feature in panels:
            panels[feature].axhline(cutoff, color="black", ls="--", lw=0.8)
    return figure


def importances(numbers: pd.DataFrame) -> Figure:
    figure = new_figure(4.3, 0.8 + 0.3 * len(numbers))
    axes = tidy(figure.subplots())
    axes.barh(numbers["parameter"].map(plain)[::-1], numbers["importance"][::-1], color=BLUE)
    axes.set_xlabel("Importance")
    return figure


def search_map(numbers: pd.DataFrame) -> Figure:
    bands, windows = numbers["band_hz"].unique(), numbers["response_ms"].unique()
    figure = new_figure(6.5, 3.3)
    axes = figure.subplots()
    cells = numbers["inner_score"].to_numpy(float).reshape(len(bands), len(windows))
    figure.colorbar(axes.pcolormesh(cells, cmap="cividis"), label="Inner score (optimistic)")
    axes.set_xticks([at + 0.5 for at in range(len(windows))], windows, rotation=35, ha="right")
    axes.set_yticks([at + 0.5 for at in range(len(bands))], bands)
    axes.set(xlabel="Response window (ms)", ylabel="Band (Hz)")
    return figure
