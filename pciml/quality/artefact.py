"""What is locked to the pulse, but has the map or the time course of an artefact.

Each rule gives a figure on a scale where 1 is its limit. The limits lie above what real and
simulated responses reached on the test bed's first seeds.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pciml.quality.limits import QualityLimits
from pciml.recordings import Recording, fit_sphere

# A suspect signal must have this many times its own baseline's power.
OVER_BASELINE = 9
# The most of the response's power that may lie on ...
ELECTRODE_SHARE, SPARSE_ELECTRODE_SHARE, EYES_SHARE, TEMPLE_SHARE = 0.15, 0.35, 0.25, 0.1
# Fewer electrodes cannot tell a focal source from a single one, and sparse ones do so less well.
MIN_ELECTRODES, DENSE_ELECTRODES = 16, 26
# A response at the scalp is still rising at the first time; a twitch is over by the last.
ONSET_END_MS, RESPONSE_START_MS, TWITCH_END_MS = 16, 30, 40
# A wave that swings back may be a rhythm that dies away: its onset may have this much more power.
SWINGING_ONSET = 2.5
# Without positions, anything larger may be intracranial, where a response comes that early.
LARGEST_SCALP_VOLTS = 1e-4
# Removing an artefact can leave a fifth of it, up to 1.75 times the noise, and a hundredth besides.
LEFT_SHARE, LEFT_OVER_NOISE, ALWAYS_LEFT_SHARE = 0.2, 1.75, 0.01

# A rule's figure, and what the rule saw.
Sign = tuple[float, str]


def artefact_figures(recording: Recording, baseline: slice, response: slice) -> dict[str, Any]:
    """The largest figure of any rule, and what that rule saw. Intracranial data gives 0."""
    if recording.channel_type not in ("eeg", "csd", "unknown"):
        return {"artefact": 0.0, "artefact_finding": ""}
    average = recording.average - recording.average[:, baseline].mean(axis=1, keepdims=True)
    power, placed = np.mean(average**2, axis=0), np.isfinite(recording.positions[:, 0])
    on_scalp = placed.mean() > 0.8
    found = [(0.0, "")]
    if on_scalp or np.abs(average).max() < LARGEST_SCALP_VOLTS:
        found.append(_largest_at_onset(average, recording.times_ms, baseline, response))
    # A Laplacian makes every map look like an electrode's.
    if on_scalp and recording.channel_type == "eeg" and placed.sum() >= MIN_ELECTRODES:
        found += _local_maps(recording, average[placed], placed, baseline, response)
    figure, seen = max(found)
    return {
        "artefact": figure,
        "artefact_finding": seen,
        "removal_snrs": _removal_snrs(recording, power, baseline, response),
    }


def _removal_snrs(
    recording: Recording, power: np.ndarray, baseline: slice, response: slice
) -> tuple[float, float] | None:
    """The response's SNR with and without what the removal of artefacts may have left."""
    removed, noise = recording.cleaning.get("removed"), power[baseline].mean()
    if not removed:
        return None
    sizes = np.interp(recording.times_ms[response], removed["times_ms"], removed["rms"])
    left = np.minimum(LEFT_SHARE * sizes, LEFT_OVER_NOISE * np.sqrt(noise))
    beyond = np.maximum(power[response] - (left + ALWAYS_LEFT_SHARE * sizes) ** 2, 0).mean()
    return math.sqrt(power[response].mean() / noise), max(math.sqrt(beyond / noise), 0.1)


def with_removal(figures: Mapping[str, Any], limits: QualityLimits) -> dict[str, Any]:
    """Raise the figure if the SNR reaches its limit only with what cleaning may have left."""
    whole, beyond = figures.get("removal_snrs") or (0, 1)
    figure = limits.min_response_snr / beyond
    if whole <= limits.min_response_snr or figure <= figures["artefact"]:
        return {}
    return {
        "artefact": figure,
        "artefact_finding": "it comes while the artefacts that were removed lasted, and is no "
        "larger than what their removal can leave",
    }


def _largest_at_onset(
    average: np.ndarray, times_ms: np.ndarray, baseline: slice, response: slice
) -> Sign:
    power, within = np.mean(average**2, axis=0), times_ms[response]
    onset = power[response][within <= ONSET_END_MS].max(initial=0)
    later = power[response][within >= RESPONSE_START_MS]
    if onset <= OVER_BASELINE * power[baseline].mean() or not later.any():
        return 0.0, ""
    text = f"it is largest in the first {ONSET_END_MS} ms, as a muscle or a decay is"
    course = average[:, response][:, power[response].argmax()] @ average[:, response]
    swings_back = course[within < 100].min() < -0.3 * course.max()
    return float(onset / later.max() / (SWINGING_ONSET if swings_back else 1)), text


def _local_maps(
    recording: Recording, average: np.ndarray, placed: np.ndarray, baseline: slice, response: slice
) -> Iterator[Sign]:
    """The skull spreads every source in the brain, so neighbours share its time course."""
    names, places = np.array(recording.channels)[placed], recording.positions[placed]
    directions = places - fit_sphere(places)[0]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    right, front, up = directions.T
    distances = np.linalg.norm(directions[:, None] - directions, axis=-1)
    total = np.sum((average - average.mean(axis=0))[:, response] ** 2)
    signals = average - np.median(average, axis=0)
    twitch = slice(response.start, np.searchsorted(recording.times_ms, TWITCH_END_MS))

    def unshared(group: np.ndarray, around: np.ndarray, most_gain: float, during: slice) -> float:
        """The share of the response's power that a group has beyond a multiple of those around."""
        own, shared = signals[group], signals[around]
        if not (len(own) and len(shared) and own[:, during].any()):
            return 0.0
        shared = np.sort(shared, axis=0)  # np.median takes several times as long for so few
        mean, usual = own.mean(axis=0), (shared[len(shared) // 2] + shared[~(len(shared) // 2)]) / 2
        gain = np.linalg.lstsq(usual[during, None], mean[during])[0][0]
        squares = (mean - np.clip(gain, 0, most_gain) * usual) ** 2
        stands_out = squares[during].mean() > OVER_BASELINE * squares[baseline].mean()
        return float(len(own) * squares[during].sum() / total) if stands_out else 0.0

    limit = ELECTRODE_SHARE if len(names) >= DENSE_ELECTRODES else SPARSE_ELECTRODE_SHARE
    for name, away in zip(names, distances, strict=True):
        nearest = np.argsort(away, kind="stable")
        share = unshared(nearest[:1], nearest[1:5], 6, response)
        yield share / limit, f"{share:.0%} of its power lies on {name} alone"
    share = unshared(front > 0.85, (front > 0.45) & (front < 0.8), 1.5, response)
    yield (
        share / EYES_SHARE,
        f"{share:.0%} of its power lies over the eyes alone, as a blink's does",
    )
    for row in np.flatnonzero((np.abs(right) > 0.55) & (up < 0.35) & (front > -0.45)):
        away = distances[row]
        share = unshared(
            away < 0.4, (away > 0.4) & (away < 0.9) & (up > up[row] + 0.2), 1.5, twitch
        )
        text = f"{share:.0%} of its power comes early and around {names[row]}, as a muscle's does"
        yield share / TEMPLE_SHARE, text
