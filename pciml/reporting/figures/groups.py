"""The figures of a group comparison."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pciml.features import readable_name
from pciml.reporting.figures.drawing import COLOURS, GREY, new_figure, plain, tidy
from pciml.statistics import Comparison, Crossing, group_labels

# As many as fit on a sheet of A4.
PANELS_PER_FIGURE = 20
_MAX_SCATTERS = 8
_MARKERS = "os^Dv"


def plot_groups(values: pd.DataFrame, groups: pd.Series) -> Figure:
    """A panel for each column of ``values``: its rows as dots by group, with median and quartiles.

    ``groups`` has a label for each row, in order. If the index has a level named `subject`, lines
    join the dots of a subject that is in two neighbouring groups.
    """
    labels = group_labels(groups)
    names = [_short(name) for name in labels.categories]
    # Golden-ratio steps spread the dots evenly, and the same way every time.
    rank = pd.Series(labels.codes).groupby(labels.codes).cumcount().to_numpy()
    x = labels.codes + 0.5 * ((rank * 0.618 + 0.5) % 1 - 0.5)
    neighbours = _neighbours(values.index, labels.codes)
    per_row = 4 if len(names) <= 4 else 2 if len(names) <= 10 else 1
    figure, panels = _panels(values.shape[1], per_row)
    characters = 100 // min(per_row, len(panels))
    is_crowded = (max(map(len, names), default=0) + 1) * len(names) > characters
    for axes, (feature, column) in zip(panels, values.items(), strict=True):
        y = column.to_numpy(dtype=float)
        if len(neighbours):
            joins = np.stack([x, y], axis=1)[neighbours]
            axes.add_collection(LineCollection(list(joins), colors=GREY, lw=0.4, alpha=0.3))
        for code in range(len(names)):
            own = (labels.codes == code) & np.isfinite(y)
            if own.any():
                low, median, high = np.percentile(y[own], [25, 50, 75])
                axes.plot(x[own], y[own], "o", color=_colour(code), ms=3, mew=0, alpha=0.65)
                across = code + np.array([-0.2, 0.2, np.nan, 0, 0])
                axes.plot(across, [median, median, np.nan, low, high], color="black", lw=1.2)
        _label_ticks(axes, names, slanted=is_crowded)
        axes.set_xlim(-0.6, len(names) - 0.4)
        _title(axes, readable_name(str(feature)), characters)
    return figure


def _neighbours(index: pd.Index, codes: np.ndarray) -> np.ndarray:
    """Pairs of row numbers: one subject in a group and in the next."""
    if "subject" not in index.names:
        return np.empty((0, 2), int)
    rows = pd.DataFrame({"subject": index.get_level_values("subject"), "code": codes})
    rows = rows.reset_index()[codes >= 0]
    pairs = rows.assign(code=rows["code"] + 1).merge(rows, on=["subject", "code"])
    return pairs[["index_x", "index_y"]].to_numpy()


def plot_profiles(means: pd.DataFrame, crossing: Crossing) -> Figure:
    """Each group's mean and standard error along the first factor; a panel for each other cell."""
    (factor, levels), *others = crossing.levels.items()
    columns = np.reshape(crossing.columns, (len(levels), -1)).T[:PANELS_PER_FIGURE]
    titles = [""]
    for name, of_other in others:
        titles = [f"{title} {name} {level}".strip() for title in titles for level in of_other]
    figure, panels = _panels(len(columns), per_row=3, height=2.2)
    by_group = means.groupby("group", observed=True)
    centres, errors = by_group.mean(), by_group.sem()
    for axes, cells, title in zip(panels, columns, titles, strict=False):
        for code, group in enumerate(centres.index):
            style: dict[str, Any] = {"color": _colour(code), "marker": _MARKERS[code % 5], "ms": 4}
            centre, error = centres.loc[group, cells], errors.loc[group, cells]
            axes.errorbar(range(len(levels)), centre, error, lw=1.2, **style)
        _label_ticks(axes, [_short(level) for level in levels], slanted=len(panels) > 1)
        axes.set_xlabel(plain(factor), fontsize=8)
        _title(axes, title, 32)
    names = [_short(group) for group in centres.index]
    options: dict[str, Any] = {"ncols": min(len(names), 4), "frameon": False, "fontsize": 8}
    handles = [bars[0] for bars in panels[0].containers]
    figure.legend(handles, names, loc="outside upper center", **options)
    return figure


def plot_correlations(comparison: Comparison) -> Figure | None:
    table = comparison.tables["correlations"]
    strongest = table[table["method"] == "pearson"].dropna(subset="p").nsmallest(_MAX_SCATTERS, "p")
    if strongest.empty:
        return None
    figure, panels = _panels(len(strongest), per_row=4)
    for axes, row in zip(panels, strongest.to_dict("records"), strict=True):
        points = comparison.points[row["feature"], row["covariate"]]
        x, y = points["covariate"], points["value"]
        ends = np.array([x.min(), x.max()])
        axes.plot(x, y, "o", color=COLOURS[0], ms=3, mew=0, alpha=0.65)
        axes.plot(ends, y.mean() + row["r"] * y.std() / x.std() * (ends - x.mean()), "k", lw=1.2)
        axes.set_xlabel(f"{_short(row['covariate'])} (r = {row['r']:.2f})", fontsize=8)
        _title(axes, readable_name(row["feature"]), 25)
    return figure


def _panels(count: int, per_row: int, height: float = 1.9) -> tuple[Figure, list[Axes]]:
    n_columns, n_rows = min(count, per_row), math.ceil(count / per_row)
    width = 4.0 if count == 1 and per_row > 2 else 7.0
    figure = new_figure(width, max(2.8, height * n_rows))
    grid = figure.add_gridspec(n_rows, n_columns)
    panels = [tidy(figure.add_subplot(grid[index])) for index in range(count)]
    for axes in panels:
        axes.tick_params(labelsize=7)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:g}")
    return figure, panels


def _colour(code: int) -> str:
    return COLOURS[code % len(COLOURS)]


def _short(label: object) -> str:
    text = str(label)
    return plain(text if len(text) <= 20 else text[:19] + "\N{HORIZONTAL ELLIPSIS}")


def _title(axes: Axes, text: object, characters: int) -> None:
    lines = textwrap.fill(str(text), characters, max_lines=3, placeholder="\N{HORIZONTAL ELLIPSIS}")
    # A given height spares Matplotlib a slow search for one.
    axes.set_title(plain(lines), fontsize=7.5, y=1.0)


def _label_ticks(axes: Axes, names: Sequence[str], *, slanted: bool) -> None:
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), names, **(slant if slanted else {}))
