"""Figures of how well a model does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from pciml.learning import HeldOut, each_split
from pciml.reporting.page import BLUE, COLOURS, GREY, new_figure, plain, tidy

LINE_STYLES = ("-", "--", "-.", ":")
CALIBRATION_BINS = 6


def plot_classification(
    y: np.ndarray, curves: Mapping[str, HeldOut], names: Sequence[str], prevalence: float
) -> Figure:
    """ROC curves of all ``curves``; the confusion matrix and the calibration of the first."""
    figure = new_figure(8.4, 3.3)
    roc, confusion, calibration = figure.subplots(1, 3, width_ratios=[1, 0.85, 1])
    grid = np.linspace(0, 1, 201)
    for number, (name, held_out) in enumerate(curves.items()):
        roc.plot(
            np.r_[0, grid],
            np.r_[0, _mean_roc(y, held_out, grid)],
            LINE_STYLES[number % len(LINE_STYLES)],
            color=COLOURS[number % len(COLOURS)],
            linewidth=1.2 if number else 2.4,
            label=plain(name),
        )
    _unit_square(roc, "1 - specificity", "Sensitivity", "ROC curves")
    # Handles and labels given outright: a label that starts with an underscore would be hidden.
    lines = roc.get_lines()[: len(curves)]
    figure.legend(
        lines,
        [plain(name[:30]) for name in curves],
        loc="outside lower center",
        ncols=3,
        fontsize=8,
        frameon=False,
    )
    first = next(iter(curves.values()))
    _confusion(confusion, y, first, names)
    _calibration(calibration, y, first, prevalence)
    return figure


def _mean_roc(y: np.ndarray, held_out: HeldOut, grid: np.ndarray) -> np.ndarray:
    curves = []
    for repeat, test in each_split(held_out.folds):
        if 0 < y[test].sum() < test.sum():
            false, true, _ = roc_curve(y[test], held_out.scores[repeat, test])
            curves.append(np.interp(grid, false, true))
    return np.mean(curves, axis=0)


def _unit_square(axes: Axes, x: str, y: str, title: str) -> None:
    axes.plot([0, 1], [0, 1], color="#bbb", linewidth=0.8, zorder=0)
    tidy(axes).set(xlabel=x, ylabel=y, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.set_title(title, fontsize=10)


def _confusion(axes: Axes, y: np.ndarray, held_out: HeldOut, names: Sequence[str]) -> None:
    called = (held_out.scores > 0).mean(axis=0)
    counts = np.array([[(1 - called)[rows].sum(), called[rows].sum()] for rows in (~y, y)])
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        text = f"{counts[row, column].round(1):g}\n{share:.0%}"
        axes.text(
            column, row, text, ha="center", va="center", color="white" if share > 0.6 else "black"
        )
    labels = [
        plain(name if len(name) < 14 else name[:12] + "\N{HORIZONTAL ELLIPSIS}") for name in names
    ]
    axes.set_xticks([0, 1], labels, fontsize=8)
    axes.set_yticks([0, 1], labels, rotation=90, va="center", fontsize=8)
    axes.set(xlabel="Predicted", ylabel="Observed")
    axes.set_title("Confusion matrix", fontsize=10)


def _calibration(axes: Axes, y: np.ndarray, held_out: HeldOut, prevalence: float) -> None:
    """With the classes weighted to the prevalence that the probabilities assume."""
    probability = held_out.probabilities.mean(axis=0)
    weights = np.where(y, prevalence / y.sum(), (1 - prevalence) / (~y).sum()) + 1e-12
    bins = np.array_split(np.argsort(probability), min(CALIBRATION_BINS, max(2, len(y) // 8)))
    predicted, observed = (
        [np.average(each[rows], weights=weights[rows]) for rows in bins]
        for each in (probability, y)
    )
    axes.plot(predicted, observed, "o-", color=BLUE)
    _unit_square(axes, "Predicted probability", "Observed share", "Calibration")


def plot_regression(y: np.ndarray, held_out: HeldOut, name: str) -> Figure:
    figure = new_figure(4.2, 3.8)
    axes = tidy(figure.subplots())
    axes.scatter(y, held_out.scores.mean(axis=0), s=16, color=BLUE, alpha=0.7, linewidths=0)
    axes.axline((y.mean(), y.mean()), slope=1, color=GREY, linewidth=0.8)
    axes.set(xlabel=f"Observed {plain(name)}", ylabel=f"Predicted {plain(name)}")
    return figure


def plot_search(search: Mapping[str, Any], trials: pd.DataFrame, score: str) -> Figure:
    """Parameter importances and, where both were searched, the band x window map."""
    bands, windows = ([c for c in trials if c.endswith(key)] for key in (".bands", ".response_ms"))
    figure = new_figure(8.4, 3.3)
    axes = (
        figure.subplots(1, 2, width_ratios=[1, 2.2]) if bands and windows else [figure.subplots()]
    )
    shares = search["importances"]
    tidy(axes[0]).barh(
        [plain(name) for name in shares][::-1], list(shares.values())[::-1], color=BLUE
    )
    axes[0].set_title("Importance", fontsize=10)
    axes[0].tick_params(labelsize=8)
    if bands and windows:
        # Each study's best in a cell, so that cells that a study dwelt on count no more.
        best = trials.groupby(["study", bands[0], windows[0]])["inner_score"].max()
        cells = best.groupby(level=[1, 2]).mean().unstack()
        cells = cells.reindex(
            index=list(search["wins"][bands[0]]), columns=list(search["wins"][windows[0]])
        )
        image = axes[1].imshow(cells.to_numpy(float), cmap="cividis", aspect="auto")
        axes[1].set_xticks(
            range(cells.shape[1]), cells.columns, rotation=35, ha="right", fontsize=8
        )
        axes[1].set_yticks(range(len(cells)), cells.index, fontsize=8)
        axes[1].set(xlabel="Response window (ms)", ylabel="Band (Hz)")
        figure.colorbar(image, label=f"Inner {score} (optimistic)")
    return figure
