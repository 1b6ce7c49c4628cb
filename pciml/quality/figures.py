"""The raw figures that the checks judge. They know no limit, so the cache may keep them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pciml.measures import baseline_and_response
from pciml.quality.artefact import artefact_figures
from pciml.quality.averages import early_activity, response_clarity
from pciml.quality.evidence import EVIDENCE_FIGURES, Evidence
from pciml.quality.resting import RESTING_FIGURES, resting_figures, resting_spectrum
from pciml.quality.scale import scale_figures
from pciml.quality.uncertainty import MIN_TRIALS, response_p, response_snr
from pciml.recordings import Recording, listing

#: Raise this when a recording starts to give other figures, or more: it is in the cache's key.
QUALITY_VERSION = 13
#: The figures that a feature table shows, where its recordings have them.
FIGURE_COLUMNS = (
    "n_trials",
    "n_channels",
    "snr",
    "response_p",
    *EVIDENCE_FIGURES,
    *RESTING_FIGURES,
    "measured_mains_share",
)


def figures_of_response(
    recording: Recording, windows: Mapping[str, Any], channels: Any = None, random_state: int = 0
) -> dict[str, Any]:
    """Compute what the checks of a response need. ``windows`` are the baseline and the response."""
    # The rest of the cap has no bearing on a reduced set-up.
    recording = recording.reduced(channels) if channels else recording.finite()
    if recording.kind == "continuous":
        return _counts(recording) | scale_figures(recording, None)
    average, times_ms, sfreq = recording.average, recording.times_ms, recording.sfreq
    snr = response_snr(average, times_ms, **windows)
    samples = baseline_and_response(times_ms, len(times_ms), **windows)
    baseline = average[:, samples[0]]
    offset = np.sqrt(np.mean(baseline.mean(axis=1) ** 2) / baseline.var(axis=1).mean())
    shaken = recording.cleaning.get("shaken", [])
    figures = {
        "snr": snr,
        "baseline_offset": float(offset),
        "early_activity": early_activity(average, times_ms, sfreq, *samples),
        "share_without_pulse": recording.cleaning.get("share_without_pulse"),
        "joint_fit_distance": recording.cleaning.get("joint_fit_distance"),
        "n_shaken": len(shaken) or None,
        "shaken_names": listing(shaken),
        "n_dead": len(recording.dead) or None,
        "dead_channels": list(recording.dead),
        "dead_names": listing(recording.dead),
        **_counts(recording),
        **artefact_figures(recording, *samples),
        **Evidence(recording, windows).figures(),
        **scale_figures(recording, windows["response_ms"], windows["baseline_ms"]),
    }
    if recording.kind == "epochs" and len(recording.data) >= MIN_TRIALS:
        p = response_p(recording.data, times_ms, **windows, random_state=random_state)
        return figures | {"response_p": p}
    return figures | {"clarity": response_clarity(average, sfreq, *samples)}


def figures_of_rest(recording: Recording, channels: Any = None) -> dict[str, Any]:
    """Compute what the checks of resting EEG need."""
    resting = None if recording.kind == "average" else resting_figures(recording)
    scale = scale_figures(recording.pick(channels) if channels else recording, None)
    spectrum = resting and resting_spectrum(recording)
    return {"resting": resting, "spectrum": spectrum, **_counts(recording), **scale}


def _counts(recording: Recording) -> dict[str, Any]:
    return {
        "n_channels": len(recording.channels),
        "n_bad_channels": recording.n_bad_channels,
        "n_trials": recording.n_trials,
    }
