"""Whether resting EEG shows a brain that its markers can describe."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pciml import io
from pciml.measures import (
    SCALP_TYPES,
    SegmentFigures,
    figures_of_segment,
    mains_share_within,
    pool_figures,
)
from pciml.recordings import Recording

SEGMENT_S = 10
SHORTEST_STRETCH_S = 2
RESTING_FIGURES = (
    "amplitude_uv", "pulses_per_minute", "suppressed_share", "spectral_contrast_db",
    "neighbour_correlation", "noise_share", "white_noise_share", "muscle_share", "heartbeat_share",
    "mains_share", "clipped_share", "periodic_share", "state_change_db", "usable_s", "usable_share",
)  # fmt: skip
SCALP_FIGURES = ("muscle_share", "neighbour_correlation", "noise_share", "white_noise_share")
# A state lasts a fifth of the time, within these bounds, or half of a short recording.
STATE_S = (30, 300)
SHORTEST_FOR_STATES_S = 20

#: The frequencies that are measured, or None for all.
Bands = Sequence[tuple[float, float]] | None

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
            start_ms: figures_of_segment(data, sfreq, recording.channel_type, recording.channels)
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
        figures = {name: each for name, each in figures.items() if name not in SCALP_FIGURES}
    if len(changes_db := _state_changes_db(surveys)):
        figures["state_change_db"] = float(changes_db.max())
    else:  # too short to hold two states
        del figures["state_change_db"]
    # Rounded, since segments that make up 10 s must not fall short of 10.
    usable_s = round(sum(each.seconds for each in surveys), 6)
    share = min(1.0, usable_s / recording.cleaning.get("recorded_s", whole_s))
    return figures | {"usable_s": usable_s, "usable_share": share}


def resting_spectrum(recording: Recording) -> list[float] | None:
    """Return the shares of the power at each Hz, from which `hum_in_bands` is read."""
    known = [each for each in _surveys(recording).values() if each.spectrum is not None]
    spectra: Any = [each.spectrum for each in known]
    return np.average(spectra, 0, [each.seconds for each in known]).tolist() if known else None


def hum_in_bands(figures: Mapping[str, Any], bands_hz: Bands) -> float | None:
    """Return the share of hum in what is measured, from ``mains_share`` and the ``spectrum``."""
    if not bands_hz or figures.get("spectrum") is None:
        return figures.get("mains_share")
    return mains_share_within(np.asarray(figures["spectrum"]), bands_hz)


def _state_changes_db(surveys: Sequence[SegmentFigures]) -> np.ndarray:
    """Return how far the spectrum around each segment is from one end of the largest change.

    That is the end nearer to the usual spectrum. Medians over a state's length ignore what passes.
    """
    known = [at for at, each in enumerate(surveys) if each.levels_db is not None]
    whole_s = sum(surveys[at].seconds for at in known)
    if len(known) < 2 or round(whole_s, 6) < SHORTEST_FOR_STATES_S:
        return np.empty(0)
    length = round(np.clip(whole_s / 5, *STATE_S) / whole_s * len(known))
    length = max(1, min(length, len(known) // 2))
    levels = np.array([surveys[at].levels_db for at in known])
    levels = np.median(sliding_window_view(levels, length, axis=0), axis=-1)
    # Each band against the others, and their size, which counts half as it varies more.
    size = levels.mean(axis=1, keepdims=True)
    traits = np.hstack([levels - size, size / 2])
    trait = traits[:, np.ptp(traits, axis=0).argmax()]
    usual = min(trait.min(), trait.max(), key=lambda end: abs(end - np.median(trait)))
    changes = np.pad(np.abs(trait - usual), ((length - 1) // 2, length // 2), mode="edge")
    return np.interp(range(len(surveys)), known, changes)


def resting_timeline(recording: Recording, bands_hz: Bands = None) -> pd.DataFrame:
    """Each segment's figures and its length in `seconds`, by ``start_ms`` as in `stretches`."""
    surveys, rows = _surveys(recording), {}
    for start_ms, each in surveys.items():
        rows[start_ms] = pool_figures([each]) | {
            "seconds": each.seconds,
            "pulses_per_minute": 60 * each.n_pulses / each.seconds,
            "mains_share": hum_in_bands(each._asdict(), bands_hz),
        }
    for row, change in zip(rows.values(), _state_changes_db([*surveys.values()]), strict=False):
        row["state_change_db"] = change
    return pd.DataFrame.from_dict(rows, orient="index", dtype=np.float64).rename_axis("start_ms")
