"""Where the map of the pulse's artefact changes within a recording, as when the coil is moved."""

from typing import Any

import numpy as np

from pciml import io
from pciml.cleaning.state import CutRecording

FEWEST_PULSES, FEWEST_CHANNELS = 8, 8  # pulses on each side of a change
# A quarter of the channels must change by this factor against the rest, so that neither another
# intensity nor one failing electrode counts; and by so many times what single pulses differ.
LEAST_FACTOR, OVER_SCATTER, MOST_CHANNELS = 1.4, 2, 0.75


def coil_move(state: CutRecording, cut_ms: tuple[float, float]) -> dict[str, Any]:
    """Find the largest change in the artefact's map; nothing with too few pulses or channels.

    It has the ``change``, where 1 is the limit, the first ``pulse`` after it, and ``when`` that is.
    """
    during = (state.axis.times_ms >= cut_ms[0]) & (state.axis.times_ms <= cut_ms[1])
    sizes = np.nan_to_num([np.ptp(view[:, during], axis=1) for view in io.each(state.views)])
    sizes = sizes[:, np.median(sizes, axis=0) > 0]
    if len(sizes) < 2 * FEWEST_PULSES or sizes.shape[1] < FEWEST_CHANNELS:
        return {}
    maps = np.log(np.maximum(sizes, 1e-3 * np.median(sizes)))
    maps -= np.median(maps, axis=1, keepdims=True)
    counts = np.arange(FEWEST_PULSES, len(maps) - FEWEST_PULSES + 1)
    sums = np.abs(np.cumsum(maps - maps.mean(axis=0), axis=0)[counts - 1])
    steps = np.quantile(sums, MOST_CHANNELS, axis=1) / np.sqrt(counts * (len(maps) - counts))
    first = counts[steps.argmax()]
    parts = np.split(maps, [first])
    usual = [np.median(part, axis=0) for part in parts]
    scatter = np.median([_spread(row) for at in (0, 1) for row in parts[at] - usual[at]])
    change = _spread(usual[1] - usual[0]) / max(np.log(LEAST_FACTOR), OVER_SCATTER * scatter)
    trial = state.screening.rows[first]
    onset_ms = state.screening.onsets_ms[trial]
    when = "" if onset_ms is None else f", {onset_ms / 1000:.0f} s from the start"
    return {"change": round(float(change), 2), "pulse": trial + 1, "when": when}


def _spread(logs: np.ndarray) -> float:
    return float(np.quantile(np.abs(logs - np.median(logs)), MOST_CHANNELS))
