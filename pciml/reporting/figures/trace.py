"""A short stretch of resting EEG, as a clinician reads it."""

import numpy as np
from matplotlib.figure import Figure

from pciml.quality import QualityLimits, resting_figures, resting_timeline
from pciml.recordings import Recording
from pciml.reporting.figures.drawing import BLUE, MICROVOLT, WIDTH, new_figure, plain, tidy
from pciml.reporting.figures.timeline import place_in_time, time_label

SECONDS, N_CHANNELS = 20, 6
# Never enlarged beyond this, or a suppressed EEG would look like any other.
LEAST_SPACING_UV = 100


def excerpt(
    recording: Recording, n_channels: int, seconds: float, start_ms: float | None = None
) -> tuple[list[str], np.ndarray, float]:
    """Cut a detrended stretch of evenly spaced channels, by default from the middle.

    Return their names, the samples and their start in ms, as in `Recording.stretches`.
    """
    rows = np.unique(np.linspace(0, len(recording.channels) - 1, n_channels).round().astype(int))
    stretches = recording.stretches()
    if not stretches:
        return [], np.zeros((1, 2)), 0
    if start_ms is None:
        first_ms, data = stretches[len(stretches) // 2]
        start_ms = first_ms + max(0, data.shape[1] / recording.sfreq - seconds) * 500
    first_ms, data = [each for each in stretches if each[0] <= start_ms + 1e-6][-1]
    first = round((start_ms - first_ms) * recording.sfreq / 1000)
    data = np.nan_to_num(data[:, first : first + round(seconds * recording.sfreq)][rows])
    ramp = np.linspace(-1, 1, data.shape[1])
    data = data - data.mean(axis=1, keepdims=True) - np.outer(data @ ramp / (ramp @ ramp), ramp)
    return [recording.channels[row] for row in rows], data, start_ms


def suppressed_trace(recording: Recording) -> tuple[Figure, str] | None:
    """A figure of a typical place with suppression, and its caption; None if there is none."""
    return _typical(recording, "suppressed_share", "a place with suppression")


def _typical(recording: Recording, figure: str, where: str) -> tuple[Figure, str] | None:
    shares = resting_timeline(recording).get(figure)
    if shares is None or (found := shares[shares > 0].sort_values(kind="stable")).empty:
        return None
    return _plot(recording, found.index[len(found) // 2], where)


def plot_trace(recording: Recording) -> tuple[Figure, str]:
    """Draw a place with discharges if flagged, else one with suppression, or the middle."""
    drawn = None
    if (resting_figures(recording)["periodic_share"] or 0) > QualityLimits().max_periodic_share:
        drawn = _typical(recording, "periodic_share", "a place where sharp waves or bursts recur")
    return (
        drawn
        or suppressed_trace(recording)
        or _plot(recording, None, "the middle of the recording")
    )


def _plot(recording: Recording, start_ms: float | None, where: str) -> tuple[Figure, str]:
    names, data, start_ms = excerpt(recording, N_CHANNELS, SECONDS, start_ms)
    in_volts = recording.channel_type != "csd"
    data, unit = (data * 1e6, MICROVOLT) if in_volts else (data * 1e3, "mV/m\N{SUPERSCRIPT TWO}")
    spacing = float(f"{2 * np.median(np.abs(data).max(axis=1)):.1g}") or 1
    spacing = max(spacing, LEAST_SPACING_UV) if in_volts else spacing
    offsets = -spacing * np.arange(len(data))
    first_s = place_in_time(recording, np.array([start_ms / 1000]))[0][0]
    times_s = first_s + np.arange(data.shape[1]) / recording.sfreq

    figure = new_figure(WIDTH, 1.7)
    axes = tidy(figure.subplots())
    axes.plot(times_s, data.T + offsets, color=BLUE, linewidth=0.5)
    axes.set_yticks(offsets[: len(names)], list(map(plain, names)), fontsize=8)
    axes.set(
        xlabel=f"{time_label(recording)} (s)",
        xlim=times_s[[0, -1]],
        ylim=(offsets[-1] - spacing, spacing),
    )
    axes.ticklabel_format(axis="x", useOffset=False)
    return figure, f"From {where}. The channels lie {spacing:g} {unit} apart."
