"""Excerpts of the signal, by which a reader judges each channel and trial."""

import numpy as np

from pciml import io
from pciml.cleaning.record import Excerpt
from pciml.cleaning.state import TrialSet

N_BINS = 40
# A channel is judged by how it does in its worse trials, and not by a single accident.
WORSE_SHARE = 0.1


def channel_excerpts(state: TrialSet, trials: np.ndarray, peaks: np.ndarray) -> dict[str, Excerpt]:
    """Show each channel in one of its worse trials. ``peaks`` is trials x channels."""
    rows = np.argsort(-peaks, axis=0, kind="stable")[int(WORSE_SHARE * len(peaks))]
    unit = "trial" if state.axis.cuts else "segment"
    return {
        name: _excerpt(trials[row, channel], f"{unit} {state.screening.rows[row] + 1}")
        for channel, (name, row) in enumerate(zip(state.montage.names, rows, strict=True))
    }


def trial_excerpts(state: TrialSet, trials: np.ndarray, peaks: np.ndarray) -> dict[int, Excerpt]:
    """Show each trial, by its number from 1, on the channel with its largest peak."""
    shown = zip(state.screening.rows, io.each(trials), peaks.argmax(axis=1), strict=True)
    return {n + 1: _excerpt(trial[row], state.montage.names[row]) for n, trial, row in shown}


def _excerpt(trace_uv: np.ndarray, where: str) -> Excerpt:
    edges = np.linspace(0, len(trace_uv), N_BINS, endpoint=False).astype(int)
    ends = [extreme.reduceat(trace_uv, edges) for extreme in (np.minimum, np.maximum)]
    return Excerpt(np.column_stack(ends).ravel(), where)
