"""Pictures too small and too many for matplotlib: lines as the text of an SVG path."""

import numpy as np

from pciml.recordings import Recording
from pciml.reporting.figures.trace import LEAST_SPACING_UV, excerpt

SHOWN_MS = (-100, 400)
N_POINTS, N_RESPONSES, N_TRACES = 100, 10, 3


def path(lines: np.ndarray) -> str:
    """Write lines x times, from -1 to 1, as an SVG path in the box "0 -50 N_POINTS 100"."""
    lines = np.atleast_2d(lines)
    across = np.diff(np.linspace(0, N_POINTS, lines.shape[1]).round().astype(int)).tolist()
    ys = (-50 * np.clip(np.nan_to_num(lines), -1, 1)).round().astype(int)
    rises = np.diff(ys).tolist()
    steps = (" ".join(f"{x} {y}" for x, y in zip(across, each, strict=True)) for each in rises)
    drawn = "".join(f"M0 {y[0]}l{text}" for y, text in zip(ys, steps, strict=True))
    return drawn.replace(" -", "-")


def around_pulse(lines: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    """Resample lines to the thumbnail's times, and scale them together to a peak of 1."""
    shown_ms = np.linspace(*SHOWN_MS, N_POINTS + 1)
    shown = np.array([np.interp(shown_ms, times_ms, line) for line in np.atleast_2d(lines)])
    return shown / (np.abs(shown).max() or 1)


def thumbnail(recording: Recording) -> str:
    """The largest channels of a response, or a few seconds of resting EEG."""
    if recording.kind == "average" or (recording.kind == "epochs" and recording.times_ms[0] < 0):
        lines = around_pulse(recording.average, recording.times_ms)
        return path(lines[np.argsort(-np.abs(lines).max(axis=1))[:N_RESPONSES]])
    lines = excerpt(recording, N_TRACES, seconds=2)[1]
    lines = lines[:, :: max(1, lines.shape[1] // N_POINTS)]
    least = 0 if recording.channel_type == "csd" else LEAST_SPACING_UV / 2e6
    lines = lines / (np.abs(lines).max(initial=least) or 1) / len(lines)
    return path(lines + (1 - (2 * np.arange(len(lines))[:, None] + 1) / len(lines)))
