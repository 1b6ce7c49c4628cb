"""Pictures of the measures of resting EEG. Each function returns a figure, and shows nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from pciml.errors import InputError
from pciml.features import readable_name
from pciml.measures import CrossEmbeddingResult, Spectrum, aperiodic_fit
from pciml.reporting.figures.drawing import (
    MICROVOLT,
    MOST_LABELS,
    WIDTH,
    legend_beside,
    line_style,
    new_figure,
    plain,
    require_result,
    tidy,
)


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
    require_result(segments, pd.DataFrame, "SignalDiversity.details")
    figure = new_figure(WIDTH, 2.6)
    axes = tidy(figure.subplots())
    seconds = segments.index.to_numpy(float) / 1000
    steps = np.diff(seconds)
    gaps = np.flatnonzero(steps > 1.01 * steps.min(initial=np.inf)) + 1  # no line crosses one
    for number, name in enumerate(name for name in segments if "[" not in name):
        values = np.insert(segments[name].to_numpy(float), gaps, np.nan)
        label = plain(readable_name(name))
        axes.plot(np.insert(seconds, gaps, np.nan), values, label=label, **line_style(number))
    axes.set(xlabel="Start of the segment (s)", ylabel="Value")
    axes.set_ylim(max(0, axes.dataLim.ymin - 0.05), axes.dataLim.ymax + 0.05)
    legend_beside(axes)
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
    require_result(spectrum, Spectrum, "measures.spectrum or SpectralMarkers.details")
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
        axes.plot(ends, line, "--", label=label, **line_style(number))
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}\N{SUPERSCRIPT TWO}/Hz)")
    legend_beside(axes)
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
    require_result(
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
