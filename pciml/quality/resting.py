"""Whether resting EEG shows a brain that its markers can describe."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pciml import io
from pciml.measures import SCALP_TYPES, SegmentFigures, figures_of_segment, pool_figures
from pciml.recordings import Recording

SEGMENT_S = 10
SHORTEST_STRETCH_S = 2
RESTING_FIGURES = (
    "amplitude_uv", "pulses_per_minute", "suppressed_share", "spectral_contrast_db",
    "neighbour_correlation", "noise_share", "muscle_share", "heartbeat_share", "mains_share",
    "clipped_share", "usable_s", "usable_share",
)  # fmt: skip

# The checks, a feature and a page all ask for them, and a day's recording takes a minute.
_SURVEYS: WeakKeyDictionary[Recording, dict[float, SegmentFigures]] = WeakKeyDictionary()


def _surveys(recording: Recording) -> dict[float, SegmentFigures]:
    """Of all the usable time, in segments of 10 to 20 s where it allows, by their start in ms."""
    if recording not in _SURVEYS:
        segments, sfreq = {}, recording.sfreq
        shortest = min(round(SHORTEST_STRETCH_S * sfreq), len(recording.times_ms))
        for start_ms, stretch in recording.stretches():
            if (n_times := stretch.shape[1]) < shortest:
                continue
            length = round(SEGMENT_S * sfreq)
            firsts = range(0, max(1, n_times - length + 1), length)
            for first, data in zip(firsts, np.split(stretch, firsts[1:], axis=1), strict=True):
                segments[start_ms + first * 1000 / sfreq] = data
        _SURVEYS[recording] = {
            start_ms: figures_of_segment(data, sfreq, recording.channel_type)
            for start_ms, data in zip(segments, io.each(segments.values()), strict=True)
        }
    return _SURVEYS[recording]


def resting_figures(recording: Recording) -> dict[str, Any]:
    """Those of `RESTING_FIGURES` that apply, None where the recording cannot give one."""
    surveys = list(_surveys(recording).values())
    figures = dict.fromkeys(RESTING_FIGURES) | (pool_figures(surveys) if surveys else {})
    n_epochs = len(recording.data) if recording.kind == "epochs" else 1
    whole_s = n_epochs * len(recording.times_ms) / recording.sfreq
    if recording.cleaning.get("recipe", {}).get("pulses"):  # which cut them out
        figures["pulses_per_minute"] = 60 * n_epochs / whole_s
    figures |= recording.cleaning.get("as_recorded", {})
    if stuck_s := recording.saturated_s:  # left out as drop-outs, so no segment shows it
        figures["clipped_share"] = min(1.0, (figures["clipped_share"] or 0) + stuck_s / whole_s)
    if recording.channel_type not in SCALP_TYPES:
        del figures["muscle_share"], figures["neighbour_correlation"], figures["noise_share"]
    # Rounded, since segments that make up 10 s must not fall short of 10.
    usable_s = round(sum(each.seconds for each in surveys), 6)
    share = min(1.0, usable_s / recording.cleaning.get("recorded_s", whole_s))
    return figures | {"usable_s": usable_s, "usable_share": share}


def resting_timeline(recording: Recording) -> pd.DataFrame:
    """Each segment's figures and its length in `seconds`, by ``start_ms`` as in `stretches`."""
    rows = {
        start_ms: pool_figures([each])
        | {"seconds": each.seconds, "pulses_per_minute": 60 * each.n_pulses / each.seconds}
        for start_ms, each in _surveys(recording).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=np.float64).rename_axis("start_ms")
