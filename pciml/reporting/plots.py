"""Pictures of one recording's measures. Each function returns a figure, and shows nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pciml.errors import InputError
from pciml.features import readable_name
from pciml.measures import (
    CrossEmbeddingResult,
    PCIlzResult,
    PCIstResult,
    Spectrum,
    aperiodic_fit,
    as_channels,
    check_times,
    whole,
)
from pciml.quality import prepare
from pciml.reporting.page import BLUE, COLOURS, GREY, MICROVOLT, ORANGE, new_figure, plain, tidy

WIDTH = 8.4
WINDOWS = ("baseline", "response")
MOST_LABELS = 32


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
    _require(result, PCIstResult, "measures.pcist, or one item of PCIst.details")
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
    _require(result, PCIlzResult, "measures.pcilz, or the second item of PCIlz.details")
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


def plot_diversity(segments: pd.DataFrame) -> Figure:
    """Draw each diversity measure over time.

    Parameters
    ----------
    segments : pandas.DataFrame
        From ``SignalDiversity().details(recording)``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.features import SignalDiversity
    >>> from pciml.reporting import plot_diversity
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (8, 2500))
    >>> figure = plot_diversity(SignalDiversity(segment_ms=2000, sfreq=250).details(noise))
    """
    _require(segments, pd.DataFrame, "SignalDiversity.details")
    figure = new_figure(WIDTH, 2.6)
    axes = tidy(figure.subplots())
    seconds = segments.index.to_numpy(float) / 1000
    steps = np.diff(seconds)
    gaps = np.flatnonzero(steps > 1.01 * steps.min(initial=np.inf)) + 1  # no line crosses one
    for number, name in enumerate(name for name in segments if "[" not in name):
        values = np.insert(segments[name].to_numpy(float), gaps, np.nan)
        label = plain(readable_name(name))
        axes.plot(np.insert(seconds, gaps, np.nan), values, label=label, **_style(number))
    axes.set(xlabel="Start of the segment (s)", ylabel="Value")
    axes.set_ylim(max(0, axes.dataLim.ymin - 0.05), axes.dataLim.ymax + 0.05)
    _legend(axes)
    return figure


def plot_spectrum(
    spectrum: Spectrum,
    *,
    fit_ranges_hz: Sequence[Sequence[float]] = ((1, 40),),
    unit: str = "V",
) -> Figure:
    """Draw each channel's spectrum, their geometric mean, and the mean aperiodic fits.

    Parameters
    ----------
    spectrum : Spectrum
        From `pciml.measures.spectrum`, or ``SpectralMarkers().details(recording)``.
    fit_ranges_hz : list of (float, float)
        Each gets a fit.
    unit : str
        That of the data. Volts are shown as microvolts.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> from pciml.measures import spectrum
    >>> from pciml.reporting import plot_spectrum
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (8, 2500))
    >>> figure = plot_spectrum(spectrum(noise, 250), fit_ranges_hz=[(1, 20), (20, 40)])
    """
    _require(spectrum, Spectrum, "measures.spectrum or SpectralMarkers.details")
    scale, unit = (1e12, MICROVOLT) if unit == "V" else (1, plain(unit))
    # The first and last bins hold half the power, and beyond 100 Hz lies little but filters.
    highest = max([100, *(high for _, high in fit_ranges_hz)])
    shown = np.flatnonzero(spectrum.freqs_hz <= highest)[1:-1]
    freqs, power = spectrum.freqs_hz[shown], scale * spectrum.power[:, shown]
    power = np.where(power > 0, power, np.nan)
    figure = new_figure(WIDTH, 3.2)
    axes = tidy(figure.subplots())
    axes.loglog(freqs, power.T, color="#cccccc", linewidth=0.5)
    axes.plot(freqs, np.exp(np.log(power).mean(axis=0)), color="black", label="mean of channels")
    for number, (low, high) in enumerate(fit_ranges_hz):
        fit = aperiodic_fit(spectrum, (low, high))
        exponent, ends = fit.exponent.mean(), np.array([low, high], float)
        line = scale * 10 ** fit.offset.mean() * ends**-exponent
        label = f"{low:g}-{high:g} Hz: exponent {exponent:.2f}"
        axes.plot(ends, line, "--", label=label, **_style(number))
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}\N{SUPERSCRIPT TWO}/Hz)")
    _legend(axes)
    return figure


def plot_cross_embedding(
    result: CrossEmbeddingResult, channels: Sequence[str] | None = None
) -> Figure:
    """Draw the complexity and directionality matrices: each row's influence on each column.

    A dot marks a value that rests on chance.

    Parameters
    ----------
    result : CrossEmbeddingResult
        From `pciml.measures.cross_embedding`, or the second item of
        ``CrossEmbedding().details(recording)``.
    channels : list of str, optional
        The channels' names: that first item.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.measures import cross_embedding
    >>> from pciml.reporting import plot_cross_embedding
    >>> from pciml.simulation import rossler_pair
    >>> result = cross_embedding(rossler_pair(n_samples=1000), 1000, delay_ms=4, max_dim=4)
    >>> figure = plot_cross_embedding(result, ["driver", "driven"])
    """
    _require(
        result,
        CrossEmbeddingResult,
        "measures.cross_embedding, or the second item of CrossEmbedding.details",
    )
    n_channels = len(result.complexity)
    names = [plain(name) for name in (range(n_channels) if channels is None else channels)]
    if len(names) != n_channels:
        raise InputError(f"There are {n_channels} channels, but {len(names)} names.", "bad_shape")
    itself = np.eye(n_channels, dtype=bool)
    limit = np.abs(result.directionality).max() or 1
    labelled = range(0, n_channels, -(-n_channels // MOST_LABELS))
    labels = [names[at] for at in labelled]
    figure = new_figure(WIDTH, 4)
    panels: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        ("Complexity (dimensions)", result.complexity, {"cmap": "viridis"}),
        ("Directionality", result.directionality, {"cmap": "PuOr_r", "clim": (-limit, limit)}),
    ]
    for axes, (title, matrix, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        image = axes.imshow(np.ma.masked_array(matrix, itself), **colours)
        figure.colorbar(image, shrink=0.7)
        axes.set_xticks(labelled, labels, rotation=90)
        axes.set_yticks(labelled, labels)
        axes.tick_params(labelsize=6 if len(labels) > 16 else 8)
        axes.set_xlabel("Effect")
        axes.set_title(title, fontsize=10)
    figure.axes[0].set_ylabel("Cause")
    if len(result.surrogates.embeddedness):
        proven = result.above_chance, result.directed | result.directed.T
        for axes, shown in zip(figure.axes, proven, strict=False):
            rows, columns = np.nonzero(~shown & ~itself)
            axes.scatter(
                columns, rows, min(12, 200 / n_channels), "black", edgecolors="white", lw=0.3
            )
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
    _require(curve, pd.DataFrame, "PCIst.trial_curve")
    figure = new_figure(WIDTH, 2.6)
    draw_trial_curve(figure.subplots(), curve)
    return figure


def draw_trial_curve(axes: Axes, curve: pd.DataFrame) -> None:
    for number, name in enumerate(name for name in curve if f"{name}_sd" in curve):
        spread = curve[f"{name}_sd"]
        label = plain(readable_name(name))
        axes.errorbar(curve.index, curve[name], spread, label=label, **_style(number))
    tidy(axes).set(xlabel="Trials", ylabel="PCI-ST", ylim=(0, None))
    _legend(axes)


def _require(result: Any, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(
            f"This picture takes the result of {source}; got {type(result).__name__}.", "bad_option"
        )


def _shade(axes: Axes, baseline_ms: Any, response_ms: Any) -> None:
    for window, colour in ((baseline_ms, GREY), (response_ms, ORANGE)):
        axes.axvspan(*window, color=colour, alpha=0.13, linewidth=0, zorder=0)


def _style(number: int) -> dict[str, Any]:
    """Markers differ too, so that lines can be told apart without colour."""
    colour, marker = COLOURS[number % len(COLOURS)], "os^DvP"[number % 6]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}


def _legend(axes: Axes) -> None:
    columns = -(-len(axes.get_legend_handles_labels()[1]) // 10)
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
