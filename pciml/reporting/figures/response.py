"""Pictures of a response's markers, and of the components that denoising kept."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pciml.errors import InputError
from pciml.features import ResponseCurves
from pciml.measures import FREQS_HZ, DenoisedResult
from pciml.recordings import listing, prepare
from pciml.reporting.figures.drawing import (
    BLUE,
    COLOURS,
    GREY,
    MICROVOLT,
    ORANGE,
    WIDTH,
    legend_beside,
    new_figure,
    plain,
    require_result,
    tidy,
)
from pciml.reporting.figures.scalp import draw_head, flatten, map_images

MOST_BARS = 15
MOST_MAPS = 10


def plot_response_markers(curves: ResponseCurves) -> Figure:
    """Draw GMFP, and under the coil the response, its power and its phase locking.

    Parameters
    ----------
    curves : ResponseCurves
        From ``ResponseMarkers().details(recording)``. Its ``outputs`` choose the panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.features import ResponseMarkers
    >>> from pciml.reporting import plot_response_markers
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> figure = plot_response_markers(ResponseMarkers(coil_site="F3").details(epochs))
    """
    require_result(curves, ResponseCurves, "ResponseMarkers.details")
    markers, times = curves.markers, curves.times_ms
    wanted = dict.fromkeys(_PANELS[name] for name in markers.outputs)
    n_rows = -(-len(wanted) // 2)
    figure = new_figure(WIDTH, 2.3 * n_rows)
    shown = (times >= markers.baseline_ms[0]) & (times <= markers.response_ms[1] + 50)
    for number, draw in enumerate(wanted, start=1):
        axes = tidy(figure.add_subplot(n_rows, min(2, len(wanted)), number))
        axes.set_title(draw(axes, curves, shown), fontsize=10)
        axes.set_xlabel("Time (ms)")
    return figure


def plot_denoised(result: DenoisedResult, recording: Any = None) -> Figure:
    """Draw every component's strength beside noise, and the kept ones at their largest channel.

    Parameters
    ----------
    result : DenoisedResult
        An item of ``PCIst(denoise=True).details(recording)``.
    recording : str, Path or mne.Epochs, optional
        The one that was measured. It adds the channels' names, and scalp maps.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from pciml.features import PCIst
    >>> from pciml.reporting import plot_denoised
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> epochs = simulate_recording(plan_cohort(1)[0], n_trials=20)
    >>> figure = plot_denoised(PCIst(denoise=True).details(epochs)["pcist_denoised"], epochs)
    """
    require_result(result, DenoisedResult, "PCIst(denoise=True).details")
    denoised = result.denoised
    names, flat = [f"channel {row + 1}" for row in range(len(denoised.maps))], {}
    if recording is not None:
        measured = prepare(recording)
        if len(measured.channels) != len(names):
            raise InputError(
                "Give the recording with the channels that were measured.", "bad_shape"
            )
        names = list(measured.channels)
        if len(denoised.courses) and np.isfinite(measured.positions).all():
            flat = flatten(dict(zip(names, measured.positions, strict=True)))
    figure = new_figure(WIDTH, 3.9 if flat else 2.8)
    grid = figure.add_gridspec(
        2, 2, width_ratios=(1, 2), height_ratios=(2.8, 1.1 if flat else 0.01)
    )
    left, right = (tidy(figure.add_subplot(grid[0, column])) for column in (0, 1))
    strengths = denoised.strengths[: max(MOST_BARS, len(denoised.courses) + 3)]
    left.bar(np.arange(1, len(strengths) + 1), strengths, color=np.where(strengths > 1, BLUE, GREY))
    left.axhline(1, color="black", linestyle="--", linewidth=1)
    left.locator_params(axis="x", integer=True)
    left.set(xlabel="Component", ylabel="Strength over noise")
    shown = (denoised.times_ms >= result.times_ms[0]) & (denoised.times_ms <= result.times_ms[-1])
    for number, course in enumerate(denoised.courses):
        label = f"{number + 1}: {plain(names[denoised.maps[:, number].argmax()])}"
        right.plot(denoised.times_ms[shown], 1e6 * course[shown], linewidth=1, label=label)
    right.set(xlabel="Time (ms)", ylabel=MICROVOLT, title=f"{len(denoised.courses)} kept")
    if len(denoised.courses):
        legend_beside(right)
    if flat:
        images = map_images(np.array(list(flat.values())), denoised.maps[:, :MOST_MAPS])
        row = grid[1, :].subgridspec(1, MOST_MAPS)
        for number in range(images.shape[-1]):
            axes = figure.add_subplot(row[number])
            axes.imshow(
                images[..., number], "RdBu_r", clim=(-1, 1), origin="lower", extent=(-1, 1, -1, 1)
            )
            axes.set_title(str(number + 1), fontsize=8)
            draw_head(axes)
    return figure


def _gmfp(axes: Axes, curves: ResponseCurves, shown: np.ndarray) -> str:
    times, gmfp = curves.times_ms[shown], curves.average[:, shown].std(axis=0)
    axes.plot(times, gmfp, color="black", linewidth=1)
    for (start, end), colour in zip(curves.markers.gmfp_ms, cycle(COLOURS)):
        axes.fill_between(
            times, gmfp, where=(times >= start) & (times <= end), color=colour, alpha=0.4
        )
    axes.set(ylabel=MICROVOLT, ylim=(0, None))
    return "GMFP, and its areas"


def _local(axes: Axes, curves: ResponseCurves, shown: np.ndarray) -> str:
    times = curves.times_ms[shown]
    axes.plot(times, curves.average[curves.local_rows][:, shown].T, color=BLUE, linewidth=0.7)
    axes.plot(times, curves.slow[:, shown].mean(axis=0), "--", color="black")
    axes.axvspan(*curves.markers.early_ms, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set_ylabel(MICROVOLT)
    return f"{plain(listing(curves.local_channels, 4))}; dashed: under 4 Hz"


def _power(axes: Axes, curves: ResponseCurves, shown: np.ndarray) -> str:
    change = curves.power.decibels[:, shown]
    limit = np.abs(change).max()
    opacity = np.where(curves.power.significant[:, shown], 1, 0.3)
    extent = (*curves.times_ms[shown][[0, -1]], *FREQS_HZ[[0, -1]])
    image = axes.imshow(
        change,
        "RdBu_r",
        clim=(-limit, limit),
        alpha=opacity,
        origin="lower",
        aspect="auto",
        extent=extent,
    )
    axes.figure.colorbar(image, label="dB; pale: not significant")
    axes.axhline(curves.natural_frequency, color="black", linestyle=":")
    axes.set_ylabel("Frequency (Hz)")
    return f"Natural frequency {curves.natural_frequency:g} Hz"


def _locking(axes: Axes, curves: ResponseCurves, shown: np.ndarray) -> str:
    locking, limit = curves.locking
    axes.plot(curves.times_ms[shown], locking[shown], color=BLUE)
    axes.axhline(limit, color=GREY, linestyle="--")
    axes.axvspan(0, curves.phase_locking_duration, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set(ylabel="Phase locking", ylim=(0, 1))
    return f"Locked until {curves.phase_locking_duration:.0f} ms"


_PANELS = {
    "gmfp": _gmfp,
    "local_amplitude": _local,
    "slow_wave": _local,
    "natural_frequency": _power,
    "high_frequency_change": _power,
    "phase_locking_duration": _locking,
}
