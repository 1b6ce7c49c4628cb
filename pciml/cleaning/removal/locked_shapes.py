"""The shapes that each artefact can take: scalp maps times time courses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pciml.cleaning.removal.bursts import Burst
from pciml.cleaning.removal.expected_eeg import ExpectedEeg
from pciml.cleaning.removal.scalp import Scalp, peak_one
from pciml.cleaning.removal.swings import Swing

# Sums of these with one sign give any exponential or power law.
DECAYS_MS = np.geomspace(4, 1000, 16)
TWITCH_END_MS = 90
LONGEST_TAIL_MS = 120
MOST_MUSCLES = 8
# A smaller wave over the eyes cannot be told from the brain's.
LEAST_BLINK_UV = 8
# The eyes turn no sooner than this, and both temples then show at least this much.
GAZE_START_MS, LEAST_GAZE_UV = 80, 2.5
# They are aside in this span. Trials differ in that if its variance is this many times the usual.
GAZE_MS, UNSTEADY_GAZE = (200, 550), 3


@dataclass(frozen=True, eq=False)
class Shapes:
    """Every map with every course. ``one_signed`` prefers courses of one sign on each map."""

    kind: str
    maps: np.ndarray  # maps x channels
    courses: np.ndarray  # courses x times
    one_signed: bool = False

    def __len__(self) -> int:
        return len(self.maps) * len(self.courses)


def decays(n_channels: int, times_ms: np.ndarray) -> Shapes:
    """Offer exponential decays on each single electrode, as each discharges at its own pace."""
    return Shapes("decay", np.eye(n_channels), _falling(times_ms, DECAYS_MS), one_signed=True)


def muscles(average: np.ndarray, times_ms: np.ndarray, eeg: ExpectedEeg) -> Shapes:
    """Offer twitches with slow tails, on the maps of what is too fast for brain or decay."""
    centres = eeg.bins.centres_ms
    first_ms = centres[centres > 0][0]
    early = (centres > 0) & (centres < first_ms + 50)
    slow = np.exp(-centres[early] / np.c_[[10, 25, 70, np.inf]])
    fast = linalg.null_space(slow)
    brain, noise = (
        fast.T @ each[np.ix_(early, early)] @ fast
        for each in (eeg.brain_in_time, eeg.noise_in_time)
    )
    ratios, axes = linalg.eigh(brain, noise)
    twitches = average @ eeg.bins.means[early].T @ fast @ (axes / np.sqrt(1 + 5 * ratios))
    _, sizes, courses = np.linalg.svd(eeg.whitener @ twitches, full_matrices=False)
    # Twice the largest singular value of noise.
    large = sizes > 2 * np.sum(np.sqrt(twitches.shape))
    maps = peak_one(courses[large][:MOST_MUSCLES] @ twitches.T)
    twitch = eeg.bins.triangles[(centres > 0) & (centres < TWITCH_END_MS)]
    tails = _falling(times_ms, DECAYS_MS[DECAYS_MS < LONGEST_TAIL_MS])
    return Shapes("muscle", maps, np.vstack([twitch, tails]))


def blink_courses(maps: np.ndarray, times_ms: np.ndarray) -> Shapes:
    """Offer any smooth course from 40 ms on, on maps that are known to be a blink's."""
    centres = np.geomspace(40, 900, 22)
    paces = np.log((np.maximum(times_ms, 0) + 40) / (centres[centres < times_ms[-1], None] + 40))
    return Shapes("blink", maps, np.exp(-0.5 * (paces / 0.11) ** 2) * (times_ms > 0))


def blink_maps(rest: np.ndarray, known: Shapes, scalp: Scalp, eeg: ExpectedEeg) -> Shapes:
    """Offer any map near the eyes, with the course of the blink in ``rest``, if that has one.

    A blink can be fifty times the response, so the last few per cent of its map matter.
    """
    [binned] = _sizes(rest, known.maps[:1], eeg)
    sizes = np.linalg.lstsq(eeg.bins.means @ known.courses.T, binned, rcond=0.01)[0]
    course = sizes @ known.courses
    maps = np.vstack([known.maps, scalp.eye_maps, np.eye(len(rest))])
    return Shapes(
        "blink", maps if course.max() > LEAST_BLINK_UV else maps[:0], peak_one(course[None])
    )


def gaze_courses(trials: np.ndarray, scalp: Scalp, eeg: ExpectedEeg) -> Shapes:
    """Offer any late course on the map of a sideways eye movement.

    If the trials differ in it, that gives its map. Else the likeliest maps stand in.
    """
    maps = peak_one(scalp.gaze_maps.sum(axis=0)[:4])
    binned, centres = trials @ eeg.bins.means.T, eeg.bins.centres_ms
    binned -= binned.mean(axis=0)

    def steps(ends: np.ndarray) -> np.ndarray:
        moved = binned[..., ends] - binned[..., [np.abs(centres + 40).argmin()]]
        return np.tensordot(moved, moved, axes=((0, 2), (0, 2))) / max(1, ends.sum())

    after = steps((centres > GAZE_MS[0]) & (centres < GAZE_MS[1]))
    before = steps((centres < -GAZE_MS[0]) & (centres > -GAZE_MS[1] - 100))
    noise = before + (0.02 * np.mean(np.diag(before)) + 1e-18) * np.eye(len(before))
    weights = np.linalg.solve(eeg.brain_in_space + noise / np.mean(np.diag(noise)), maps[0])
    if weights @ after @ weights > UNSTEADY_GAZE * weights @ noise @ weights:
        maps = peak_one((after - before) @ weights)[None]
    return Shapes("gaze", maps, eeg.bins.triangles[centres > GAZE_START_MS])


def looks_aside(rest: np.ndarray, scalp: Scalp, eeg: ExpectedEeg) -> bool:
    """Tell whether the two temples have opposite signs for long, beyond what a brain gives."""
    sides = _sizes(rest, scalp.gaze_maps[:, 0], eeg)
    late = sides[:, (eeg.bins.centres_ms > GAZE_MS[0]) & (eeg.bins.centres_ms < GAZE_MS[1])]
    right, left = late.sum(axis=1) / max(1, late.shape[1])
    return bool(right * left > 0 and min(abs(right), abs(left)) > LEAST_GAZE_UV)


def gaze_maps(rest: np.ndarray, known: Shapes, scalp: Scalp, eeg: ExpectedEeg) -> Shapes:
    """Offer any map, with the course of the eye movement in ``rest``."""
    [binned] = _sizes(rest, known.maps[:1], eeg)
    course = np.linalg.lstsq(eeg.bins.means @ known.courses.T, binned)[0] @ known.courses
    maps = np.vstack([known.maps, *scalp.gaze_maps, scalp.eye_maps, np.eye(len(rest))])
    return Shapes("gaze", maps, peak_one(course[None]))


def burst(found: Burst, times_ms: np.ndarray, eeg: ExpectedEeg) -> Shapes:
    """Offer any course while a burst lasts, and tails after it, on its map."""
    during = found.bins(eeg.bins)
    # The tails rise as the last bins fall away, so that together they make any smooth ending.
    start_ms = (found.start_ms + found.end_ms) / 2
    rise = eeg.bins.triangles[eeg.bins.centres_ms > start_ms].sum(axis=0)
    tails = rise * _falling(
        np.maximum(times_ms - start_ms, 1), DECAYS_MS[DECAYS_MS < LONGEST_TAIL_MS][2:]
    )
    return Shapes("burst", peak_one(found.scalp_map[None]), np.vstack([during, tails]))


def swing(kind: str, found: Swing, times_ms: np.ndarray, eeg: ExpectedEeg) -> Shapes:
    """Offer a damped oscillation, at any size and phase on each of its channels."""
    return Shapes(kind, np.eye(len(eeg.background))[found.rows], peak_one(found.courses(times_ms)))


def _sizes(average: np.ndarray, maps: np.ndarray, eeg: ExpectedEeg) -> np.ndarray:
    """Return maps x bins: each map's size over the baseline, with least of the brain in it."""
    maps = maps - maps.mean(axis=1, keepdims=True)
    weights = np.linalg.solve(eeg.brain_in_space, maps.T).T
    weights -= weights.mean(axis=1, keepdims=True)
    binned = np.linalg.pinv(weights @ maps.T) @ weights @ average @ eeg.bins.means.T
    before = (eeg.bins.centres_ms > -200) & (eeg.bins.centres_ms < 0)
    return binned - binned[:, before].mean(axis=1, keepdims=True)


def _falling(times_ms: np.ndarray, paces_ms: np.ndarray) -> np.ndarray:
    return np.exp(-np.maximum(times_ms - 10, 0) / paces_ms[:, None]) * (times_ms > 0)
