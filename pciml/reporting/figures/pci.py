"""Pictures of a response and its PCI. Each function returns a figure, and shows nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.features import readable_name
from pciml.measures import PCIlzResult, PCIstResult, as_channels, check_times, whole
from pciml.recordings import prepare
from pciml.reporting.figures.drawing import (
    BLUE,
    GREY,
    MICROVOLT,
    ORANGE,
    WIDTH,
    legend_beside,
    line_style,
    new_figure,
    plain,
    require_result,
    tidy,
)

WINDOWS = ("baseline", "response")


def plot_response(
    response: Any,
    times_ms: ArrayLike | None = None,
    *,
    baseline_ms: Sequence[float] = (-400, -50),
    response_ms: Sequence[float] = (0, 300),
) -> Figure:
    """Draw every channel of a trial average, around its two windows.

    Parameters
    ----------
    response : str, Path, mne.Epochs, mne.Evoked or array
        An array is channels x times.
    times_ms : array, optional
        An array's times.
    baseline_ms, response_ms : (float, float)
        The windows to mark.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.reporting import plot_response
    >>> from pciml.simulation import plan_cohort, true_response
    >>> plot_response(true_response(plan_cohort(1)[0])).savefig("response.png")
    """
    if times_ms is not None:
        data, times, unit = as_channels(response), np.asarray(times_ms), "Amplitude"
        check_times(times, data.shape[1])
    elif isinstance(response, list | np.ndarray):
        raise InputError("An array does not know its timing. Give times_ms too.", "no_timing")
    else:
        recording = prepare(response)
        data, times, unit = 1e6 * recording.average, recording.times_ms, MICROVOLT
    figure = new_figure(WIDTH, 2.6)
    draw_response(figure.subplots(), data, times, unit, baseline_ms, response_ms)
    return figure


def draw_response(
    axes: Axes,
    data: np.ndarray,
    times: np.ndarray,
    unit: str,
    baseline_ms: Sequence[float],
    response_ms: Sequence[float],
) -> None:
    shown = (times >= baseline_ms[0] - 50) & (times <= response_ms[1] + 100)
    if not shown.any():
        raise InputError(
            f"The windows lie outside the epoch ({times[0]:g} to {times[-1]:g} ms). Move them.",
            "window_outside_epoch",
        )
    tidy(axes).plot(times[shown], data[:, shown].T, color=BLUE, linewidth=0.5, alpha=0.6)
    _shade(axes, baseline_ms, response_ms)
    for name, window in (("baseline", baseline_ms), ("response", response_ms)):
        axes.text(sum(window) / 2, 1.02, name, ha="center", transform=axes.get_xaxis_transform())
    axes.set(xlabel="Time (ms)", ylabel=unit)


def plot_pcist(result: PCIstResult, *, n_components: int = 3, name: str = "PCI-ST") -> Figure:
    """Draw what each component adds to PCI^ST, and how the largest ones get there.

    Parameters
    ----------
    result : PCIstResult
        From `pciml.measures.pcist`, or an item of ``PCIst().details(recording)``.
    n_components : int
        So many get a row, with their distance and transition matrices in baseline and response.
    name : str
        What the title calls the value.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.features import PCIst
    >>> from pciml.reporting import plot_pcist
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> evoked = simulate_recording(plan_cohort(1)[0], kind="average", n_trials=20)
    >>> figure = plot_pcist(PCIst().details(evoked)["pcist"], n_components=1)
    """
    require_result(result, PCIstResult, "measures.pcist, or one item of PCIst.details")
    most = whole(n_components, "n_components", least=1)
    if not result.n_components:
        figure = new_figure(WIDTH, 0.5)
        figure.suptitle(f"{plain(name)} is 0. {result.reason}", fontsize=10)
        return figure
    shown = np.sort(np.argsort(-result.contributions, kind="stable")[:most])
    figure = new_figure(WIDTH, 1.6 + 1.2 * len(shown))
    grid = figure.add_gridspec(2, height_ratios=[1.05, 0.55 + 1.2 * len(shown)])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = tidy(top.subplots())
    numbers = np.arange(1, result.n_components + 1)
    axes.bar_label(axes.bar(numbers, result.contributions, color=BLUE), fmt="%.1f", fontsize=8)
    axes.set(xticks=numbers, xlim=(0.4, max(8, result.n_components) + 0.6), yticks=[])
    axes.set_ylim(0, 1.3 * result.contributions.max() or 1)
    axes.set_title(f"{plain(name)} is {result.value:.2f}: what each component adds", fontsize=10)

    panels = bottom.subplots(len(shown), 5, width_ratios=[2, 1, 1, 1, 1], squeeze=False)
    for row, component in zip(panels, shown, strict=True):
        _draw_component(row, result, component)
    titles = [f"{w}\n{kind}" for kind in ("distances", "transitions") for w in WINDOWS]
    for axes, title in zip(panels[0], ["component", *titles], strict=True):
        axes.set_title(title, fontsize=9)
    for axes in panels[-1]:
        axes.set_xlabel("Time (ms)", fontsize=8)
    return figure


def _draw_component(panels: Sequence[Axes], result: PCIstResult, component: int) -> None:
    spans = [result.window_times_ms(window)[[0, -1]] for window in WINDOWS]
    axes = tidy(panels[0])
    axes.plot(result.times_ms, result.components[component], color=BLUE, linewidth=1)
    _shade(axes, *spans)
    axes.set_yticks([])
    axes.set_ylabel(f"No. {component + 1}\nSNR {result.snr[component]:.1f}", fontsize=9)
    distances = [result.distance_matrix(component, window) for window in WINDOWS]
    transitions = [result.transition_matrix(component, window) for window in WINDOWS]
    styles = [("viridis", max(map(np.max, distances)))] * 2 + [("binary", 1)] * 2
    for axes, matrix, span, (colours, top) in zip(
        panels[1:], distances + transitions, spans * 2, styles, strict=True
    ):
        axes.imshow(matrix, colours, vmin=0, vmax=top, origin="lower", extent=(*span, *span))
        axes.set_yticks([])
    for axes in panels:
        axes.tick_params(labelsize=8)


def plot_pcilz(result: PCIlzResult, times_ms: ArrayLike | None = None) -> Figure:
    """Draw the sorted matrix of significant sources, and PCI(t) under it.

    Parameters
    ----------
    result : PCIlzResult
        From `pciml.measures.pcilz`, or the second item of ``PCIlz().details(recording)``.
    times_ms : array, optional
        The times of the matrix's columns: ``times_ms`` of that first item. Else samples are shown.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import pcilz
    >>> from pciml.reporting import plot_pcilz
    >>> figure = plot_pcilz(pcilz(np.random.default_rng(0).random((50, 40)) < 0.2))
    """
    require_result(result, PCIlzResult, "measures.pcilz, or the second item of PCIlz.details")
    n_sources, n_times = result.matrix.shape
    times = np.arange(n_times) if times_ms is None else np.asarray(times_ms)
    half_step = 0.5 if times_ms is None else 500 / check_times(times, n_times)
    figure = new_figure(WIDTH, 3.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    extent = (times[0] - half_step, times[-1] + half_step, 0, n_sources)
    top.imshow(
        result.matrix, "binary", vmin=0, vmax=1, origin="lower", aspect="auto", extent=extent
    )
    top.set_title(f"PCI-LZ is {result.value:.3f}. {result.reason or ''}".strip(), fontsize=10)
    top.set_ylabel("Sources, by activity")
    tidy(bottom).plot(times, result.over_time, color=BLUE)
    bottom.set(xlabel="Sample" if times_ms is None else "Time (ms)", ylabel="PCI(t)")
    bottom.set_ylim(0, 1.1 * result.value or 1)
    return figure


def plot_trial_curve(curve: pd.DataFrame) -> Figure:
    """Draw PCI^ST against the number of trials, with its SD over subsets.

    Parameters
    ----------
    curve : pandas.DataFrame
        From ``PCIst().trial_curve(recording)``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.features import PCIst
    >>> from pciml.reporting import plot_trial_curve
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> figure = plot_trial_curve(PCIst().trial_curve(epochs))
    """
    require_result(curve, pd.DataFrame, "PCIst.trial_curve")
    figure = new_figure(WIDTH, 2.6)
    draw_trial_curve(figure.subplots(), curve)
    return figure


def draw_trial_curve(axes: Axes, curve: pd.DataFrame) -> None:
    for number, name in enumerate(name for name in curve if f"{name}_sd" in curve):
        spread = curve[f"{name}_sd"]
        label = plain(readable_name(name))
        axes.errorbar(curve.index, curve[name], spread, label=label, **line_style(number))
    tidy(axes).set(xlabel="Trials", ylabel="PCI-ST", ylim=(0, None))
    legend_beside(axes)


def _shade(axes: Axes, baseline_ms: Any, response_ms: Any) -> None:
    for window, colour in ((baseline_ms, GREY), (response_ms, ORANGE)):
        axes.axvspan(*window, color=colour, alpha=0.13, linewidth=0, zorder=0)
