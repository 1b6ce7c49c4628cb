"""Telling the reference electrode, which is a true 0, from a dead one."""

import numpy as np

from pciml.recordings.recording import Recording

# Against one electrode, all channels share its signal: their mean has 0.4 to 0.9 of their size.
LEAST_SHARED = 0.25
# How much further from its neighbours a 0 may lie than they do from theirs.
MOST_MISFIT = 1.8
N_NEIGHBOURS = 6


def is_reference(recording: Recording, name: str) -> bool:
    """Tell whether a channel at 0 fits its neighbours' signals, as a reference does."""
    data, row = recording.average, recording.channels.index(name)
    data = np.nan_to_num(data - data.mean(axis=1, keepdims=True), posinf=0, neginf=0)
    on_scalp = recording.channel_type in ("eeg", "unknown")
    if on_scalp and data.mean(axis=0).std() < LEAST_SHARED * np.median(data.std(axis=1)):
        return False
    places = recording.positions
    others = np.isfinite(places[:, 0]) & (np.arange(len(data)) != row)
    if not on_scalp or np.isnan(places[row, 0]) or others.sum() <= N_NEIGHBOURS:
        return True
    rows = np.r_[row, np.flatnonzero(others)]
    distances = np.linalg.norm(places[rows, None] - places[others], axis=2)
    weights = np.divide(1, distances**4, out=np.zeros_like(distances), where=distances > 0)
    misfits = (data[rows] - weights @ data[others] / weights.sum(axis=1, keepdims=True)).std(axis=1)
    nearest = 1 + np.argsort(distances[0])[:N_NEIGHBOURS]
    return bool(misfits[0] <= MOST_MISFIT * np.median(misfits[nearest]))
