"""A patient's values beside the training groups and the cut-offs, and over the visits."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml.features import Column, readable_name
from pciml.models import Attempt, ModelFile, Term
from pciml.patients import Visit
from pciml.reporting.figures.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    WIDTH,
    legend_beside,
    line_style,
    new_figure,
    plain,
    tidy,
)
from pciml.reporting.text.patient import cutoff_lines, value_title

MOST_PANELS, MOST_LABELS = 6, 4
GROUP_COLOURS = (ORANGE, BLUE, GREEN, PURPLE)
ZONE: dict[str, Any] = {"color": "#dcdcdc", "zorder": 0}
CUTOFF: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
GROUPS = "the training groups' median, middle half and 5th to 95th percentile"


def plot_result(
    model: ModelFile, visit: Visit, course: Sequence[Visit]
) -> tuple[Figure, str] | None:
    """Draw and caption a visit's value and, beside it, that of each visit of the ``course``."""
    with_course = len(course) > 1 and any(each.reading for each in course)
    with_value = visit.reading is not None and (
        model.value_name != "score" or bool(cutoff_lines(model))
    )
    if not (with_value or with_course):
        return None
    flat = model.value_name == "score" and not with_course
    figure = new_figure(WIDTH, 0.95 if flat else 1.75 if with_course else 1.5)
    panels = list(map(tidy, figure.subplots(1, with_value + with_course, squeeze=False)[0]))
    told = ["A diamond is the value that was judged."]
    if with_value:
        told += _draw_value(panels[0], model, visit)
    if with_course:
        _draw_course(panels[-1], model, course)
    if cutoff_lines(model):
        told.append("A dashed line is a cut-off, and the shading its grey zone.")
    return figure, " ".join(told)


def plot_inputs(model: ModelFile, visit: Visit) -> tuple[Figure, str] | None:
    """Draw and caption each input of a model that has several."""
    terms = [term for term in model.terms if term.level is None][:MOST_PANELS]
    if not (visit.best and terms and model.value_name == "score"):
        return None
    per_row = min(3, len(terms))
    n_rows = -(-len(terms) // per_row)
    figure = new_figure(WIDTH, 1.1 * n_rows)
    for number, term in enumerate(terms):
        axes = tidy(figure.add_subplot(n_rows, per_row, number + 1))
        _draw_term(axes, term, _used(visit))
        axes.tick_params(labelleft=number % per_row == 0)
    return figure, f"Each input: the patient (black) beside {GROUPS}."


def _used(visit: Visit) -> list[Attempt]:
    return [each for each in visit.attempts if each.remarks.ok]


def _draw_value(axes: Axes, model: ModelFile, visit: Visit) -> list[str]:
    """Draw the one feature or else the score, and give what the caption must explain."""
    assert visit.reading is not None
    for line, low, high in cutoff_lines(model):
        axes.axvspan(low, high, **ZONE)
        axes.axvline(line, **CUTOFF)
    if model.value_name != "score":
        (term,), used = model.terms, _used(visit)
        _draw_term(axes, term, used)
        axes.plot(visit.reading.value, len(term.quantiles), "D", color="black", markersize=7)
        floor, low, _ = (
            any(pd.notna(each.beside.get(name)) for each in used)
            for name in Column(term.name).companions
        )
        return [
            f"The thick bars are {GROUPS}.",
            *["A black bar is where 95 % of repeat recordings would fall."] * low,
            *["A triangle is the noise floor."] * floor,
        ]
    axes.plot(visit.reading.value, 0, "D", color="black", markersize=7)
    reach = [visit.reading.value, *np.ravel(cutoff_lines(model))]
    edges = [min(reach) - 1, *(line for line, *_ in cutoff_lines(model)), max(reach) + 1]
    for name, start, end in zip(model.target.names, edges, edges[1:], strict=False):
        axes.text((start + end) / 2, 0.7, plain(name[:20]), ha="center", va="center")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(-0.5, 1.1), xlabel=value_title(model))
    axes.set_yticks([0], ["patient"])
    return []


def _draw_term(axes: Axes, term: Term, used: Sequence[Attempt]) -> None:
    for height, (group, colour) in enumerate(zip(term.quantiles.values(), cycle(GROUP_COLOURS))):
        _, lowest, lower, median, upper, highest, _ = group
        axes.plot([lowest, highest], [height] * 2, color=colour, linewidth=1.5)
        axes.plot([lower, upper], [height] * 2, color=colour, linewidth=9, solid_capstyle="butt")
        axes.plot(median, height, "|", color="white", markersize=9, markeredgewidth=2)
    top = len(term.quantiles)
    for height, each in zip(top + np.linspace(-0.5, 0.5, len(used) + 2)[1:-1], used, strict=True):
        floor, *ends = (each.beside.get(name, np.nan) for name in Column(term.name).companions)
        axes.plot(each.values[term.name], height, "o", color="black", markersize=3)
        axes.plot(ends, [height] * 2, color="black", linewidth=1.2)
        axes.plot(floor, height, "^", color=GREY, markersize=5)
    axes.set_yticks(range(top + 1), [*(plain(name[:20]) for name in term.quantiles), "patient"])
    axes.set(ylim=(-0.6, top + 0.6), xlabel=plain(readable_name(term.name)))


def _draw_course(axes: Axes, model: ModelFile, course: Sequence[Visit]) -> None:
    for line, low, high in cutoff_lines(model):
        axes.axhspan(low, high, **ZONE)
        axes.axhline(line, **CUTOFF)
    points = pd.DataFrame(
        (at, each.site, each.values.get(model.value_name, each.score))
        for at, visit in enumerate(course)
        for each in _used(visit)
    )
    by_site = points.groupby([0, 1], sort=False)[2].max().unstack().reindex(range(len(course)))
    sites = [site for site in by_site if site]
    for number, site in enumerate(sites):
        style: dict[str, Any] = line_style(number) | {"linewidth": 0.8}
        axes.plot(by_site[site], label=plain(site[:14]), markerfacecolor="white", **style)
    values = [each.reading.value if each.reading else np.nan for each in course]
    axes.plot(values, "D" if sites else "D-", color="black", markersize=6)
    for at in np.flatnonzero(np.isnan(values)).tolist():
        place = axes.get_xaxis_transform()
        axes.text(at, 0.98, "no verdict", transform=place, ha="center", va="top", fontsize=8)
    ticks = range(len(course))[:: -int(np.ceil(len(course) / MOST_LABELS))]
    axes.set_xticks(ticks, [plain(course[at].label[:14]) for at in ticks], fontsize=8)
    axes.set(xlim=(-0.4, len(course) - 0.6), xlabel="Visit")
    axes.set_ylabel(plain(value_title(model)[:24]), fontsize=8)
    axes.margins(y=0.15)
    if sites:
        legend_beside(axes)
