"""Resting EEG over time: where its checks fail, and how its markers move."""

import textwrap
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from pciml.errors import InputError, collect_notices
from pciml.features import FeatureSet, readable_name
from pciml.quality import FLAGS, QualityLimits, resting_timeline
from pciml.recordings import Logbook, Recording
from pciml.reporting.figures.drawing import BLUE, VERMILION, WIDTH, new_figure, plain, tidy

MOST_STEPS, SHORTEST_STEP_S = 144, 10
EXCERPT_S = 60  # of each step, for the markers: a day then costs a tenth of its measuring
MOST_MARKERS = 10
MOST_NOTES, LONGEST_NOTE = 12, 40
CLOCK_STEPS_S = (
    10,
    20,
    30,
    60,
    120,
    300,
    600,
    900,
    1800,
    3600,
    7200,
    10_800,
    21_600,
    43_200,
    86_400,
)
UNITS = {"h": 3600, "min": 60, "s": 1}


def plot_timeline(
    recording: Recording, feature_set: FeatureSet, *, markers: bool, clock: bool = False
) -> tuple[Figure, str]:
    """Draw and caption the timeline. Epochs whose onsets are unknown are laid end to end."""
    segments = resting_timeline(recording, feature_set.bands_hz).dropna(axis=1, how="all")
    if segments.empty:
        raise InputError("No stretch of the recording is long enough to judge.", "too_short")
    segments["at_s"], first_s, whole_s = place_in_time(recording, segments.index.to_numpy() / 1000)
    step_s = SHORTEST_STEP_S * np.ceil(whole_s / MOST_STEPS / SHORTEST_STEP_S)
    edges_s = first_s + np.r_[np.arange(max(1, whole_s // step_s)) * step_s, whole_s]
    unit = next((name for name, seconds in UNITS.items() if whole_s >= 5 * seconds), "s")
    edges = edges_s / UNITS[unit]

    cells_s = _with_gaps(edges_s, segments)
    failing = _failing_shares(segments, feature_set.quality, cells_s)
    curves = _markers(recording, feature_set, segments, edges_s) if markers else pd.DataFrame()
    heights = [0.14 * failing.shape[1], *[0.42] * curves.shape[1]]
    figure = new_figure(WIDTH, sum(heights) + 0.1 * len(heights) + 0.5)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    _draw_flags(panels[0], failing, cells_s / UNITS[unit])
    for axes, name in zip(panels[1:], curves, strict=True):
        tidy(axes).plot((edges[1:] + edges[:-1]) / 2, curves[name], ".-", color=BLUE, ms=3, lw=0.8)
        axes.set_ylabel(plain(readable_name(name)), rotation=0, ha="right", va="center", fontsize=8)
        axes.tick_params(axis="y", labelsize=7)
    panels[-1].set(xlabel=f"{time_label(recording)} ({unit})", xlim=edges[[0, -1]])

    caption = f"In steps of {step_s:g} s. The darker, the more of a step fails that check."
    if (failing["left out"] > 0.99).any():
        caption += " What was left out is blank, and was not judged."
    if clock and recording.logbook.clock_s is not None:
        _label_by_clock(panels[-1], recording.logbook, whole_s, UNITS[unit])
    elif clock:
        caption += " There is no time of day, as the file does not state it or has joins."
    if recording.cleaning:
        caption += " This is after cleaning, and the table of checks also holds what that hides."
    if not curves.empty and step_s > EXCERPT_S:
        caption += f" Markers are of up to {EXCERPT_S} s from each step."
    return figure, caption + _draw_notes(panels, recording.logbook, UNITS[unit])


def _label_by_clock(axes: Axes, logbook: Logbook, whole_s: float, unit_s: int) -> None:
    step_s = next((each for each in CLOCK_STEPS_S if whole_s / each <= 8), CLOCK_STEPS_S[-1])
    ticks_s = np.arange(-(logbook.clock_s or 0) % step_s, whole_s, step_s)
    labels = [logbook.clock(at_s)[: 8 if step_s < 60 else 5] for at_s in ticks_s]
    axes.set_xticks(ticks_s / unit_s, labels)
    axes.set_xlabel("Time of day, by the recorder's clock")


def _draw_notes(panels: np.ndarray, logbook: Logbook, unit_s: int) -> str:
    """Draw a numbered line at each annotation, and return the key. The rarest texts come first."""
    times = defaultdict(list)
    for at_s, text in logbook.notes:
        times[textwrap.shorten(text, LONGEST_NOTE, placeholder="...")].append(at_s / unit_s)
    rarest = sorted(times, key=lambda text: len(times[text]))[:MOST_NOTES]
    shown = [text for text in times if text in rarest and len(times[text]) <= MOST_NOTES]
    marks = [(at, str(number)) for number, text in enumerate(shown, 1) for at in times[text]]
    if marks:
        places, numbers = zip(*marks, strict=True)
        top = panels[0].secondary_xaxis("top")
        top.set_xticks(places, numbers, fontsize=7)
        for axes in panels:
            axes.vlines(places, 0, 1, "black", ":", lw=0.7, transform=axes.get_xaxis_transform())
    key = [f"({number}) {text}" for number, text in enumerate(shown, 1)]
    if n_others := len(logbook.notes) - len(marks):
        key.append(f"{n_others} {'others ' if key else ''}are too many to show")
    return f" Annotations: {'; '.join(key)}." if key else ""


def time_label(recording: Recording) -> str:
    return (
        "Time in the epochs" if recording.kind == "epochs" and not recording.onsets_ms else "Time"
    )


def place_in_time(recording: Recording, starts_s: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Give the segments' places on the time axis, and the axis's start and length, in s."""
    length_s = len(recording.times_ms) / recording.sfreq
    if recording.kind != "epochs":
        return starts_s, recording.times_ms[0] / 1000, length_s
    if not recording.onsets_ms:
        return starts_s, 0, len(recording.data) * length_s
    epochs = (starts_s / length_s + 1e-6).astype(int)
    at_s = np.take(recording.onsets_ms, epochs) / 1000 + starts_s - epochs * length_s
    return at_s, 0, max(recording.cleaning["recorded_s"], at_s[-1] + length_s)


def _with_gaps(edges_s: np.ndarray, segments: pd.DataFrame) -> np.ndarray:
    """Split the steps where a visible gap begins and ends, so that no flag is drawn over one."""
    starts_s, seconds = segments[["at_s", "seconds"]].to_numpy().T
    gaps = np.column_stack([np.r_[edges_s[0], starts_s + seconds], np.r_[starts_s, edges_s[-1]]])
    visible = gaps[gaps[:, 1] - gaps[:, 0] > np.ptp(edges_s) / 1000]
    return np.unique(np.r_[edges_s, visible.ravel()].round(3))


def _failing_shares(
    segments: pd.DataFrame, limits: QualityLimits, edges_s: np.ndarray
) -> pd.DataFrame:
    """Steps x flags: the share of the step's time in segments that would get the flag."""
    starts_s, seconds = segments[["at_s", "seconds"]].to_numpy().T
    corners = np.column_stack([starts_s, starts_s + seconds]).ravel()

    def share(chosen: np.ndarray) -> np.ndarray:
        gathered = np.r_[0, np.cumsum(seconds * chosen)].repeat(2)[1:-1]
        return np.diff(np.interp(edges_s, corners, gathered)) / np.diff(edges_s)

    failed: dict[str, np.ndarray] = {}
    for flag in (flag for flag in FLAGS.values() if flag.about == "rest"):
        for criterion in (each for each in flag.criteria if each.figure in segments):
            beyond = criterion.fails(segments[criterion.figure].to_numpy(), limits)
            failed[flag.code] = failed.get(flag.code, False) | beyond
    shares = {flag: share(beyond) for flag, beyond in failed.items()}
    return pd.DataFrame(shares | {"left out": 1 - share(np.ones(len(seconds)))})


def _draw_flags(axes: Axes, failing: pd.DataFrame, edges: np.ndarray) -> None:
    colours = LinearSegmentedColormap.from_list("failing", ["#f4f4f4", VERMILION])
    rows = np.arange(failing.shape[1] + 1)
    shares = failing.to_numpy().T.copy()
    shares[:-1, failing["left out"] > 0.99] = np.nan  # blank, as nothing passed there either
    axes.pcolormesh(edges, rows, shares, cmap=colours, vmin=0, vmax=1)
    axes.hlines(rows, edges[0], edges[-1], color="white", linewidth=1.5)
    axes.set_yticks(rows[:-1] + 0.5, failing.columns, fontsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines[:].set_visible(False)
    axes.invert_yaxis()


def _markers(
    recording: Recording, feature_set: FeatureSet, segments: pd.DataFrame, edges_s: np.ndarray
) -> pd.DataFrame:
    """Measure each step, for the first column of each marker. Empty for a single step."""
    quick = {table: each for table, each in feature_set.measures.items() if each.on_timeline}
    if len(edges_s) < 3:
        return pd.DataFrame()
    rows: list[dict[str, float]] = [{} for _ in edges_s[1:]]
    with collect_notices():  # they would be about the excerpts
        for row, begin_s, end_s in zip(rows, edges_s[:-1], edges_s[1:], strict=True):
            inside = segments[segments["at_s"].between(begin_s - 1e-3, end_s - 1e-3)]
            if inside.empty:
                continue
            seconds = min(EXCERPT_S, inside["seconds"].sum())
            excerpt = _excerpt(recording, inside.index[0] / 1000, seconds)
            for table, measure in quick.items():
                with suppress(InputError):  # too short for it, which leaves a gap
                    values = measure.measure(excerpt)
                    row |= zip(feature_set.columns(table), values, strict=True)
    curves = pd.DataFrame(rows).dropna(axis=1, how="all")
    described = feature_set.describe()
    families = pd.Index([described[name].marker for name in curves])
    return curves.loc[:, ~families.duplicated()].iloc[:, :MOST_MARKERS]


def _excerpt(recording: Recording, first_s: float, seconds: float) -> Recording:
    if recording.kind != "epochs":
        return recording.cropped(1000 * first_s, 1000 * (first_s + seconds))
    epoch_s = len(recording.times_ms) / recording.sfreq
    first = int(first_s / epoch_s + 1e-6)
    stop = first + max(1, round(seconds / epoch_s))
    lost = tuple(each._replace(trial=each.trial - first) for each in recording.dropouts)
    return replace(recording, data=recording.data[first:stop], dropouts=lost)
