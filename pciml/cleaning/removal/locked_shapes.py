"""The shapes that each artefact can take: scalp maps times time courses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pciml.cleaning.removal.expected_eeg import ExpectedEeg
from pciml.cleaning.removal.scalp import Scalp, peak_one

# Sums of these with one sign give any exponential or power law.
DECAYS_MS = np.geomspace(4, 1000, 16)
TWITCH_END_MS = 90
LONGEST_TAIL_MS = 120
MOST_MUSCLES = 8
# A smaller wave over the eyes cannot be told from the brain's.
LEAST_BLINK_UV = 8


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
    usual = known.maps[0] - known.maps[0].mean()
    weights = np.linalg.solve(eeg.brain_in_space, usual)
    weights -= weights.mean()
    centres, means = eeg.bins.centres_ms, eeg.bins.means
    binned = means @ (weights @ rest) / (weights @ usual)
    binned -= binned[(centres > -200) & (centres < 0)].mean()
    sizes = np.linalg.lstsq(means @ known.courses.T, binned, rcond=0.01)[0]
    course = sizes @ known.courses
    maps = np.vstack([known.maps, scalp.eye_maps, np.eye(len(rest))])
    return Shapes(
        "blink", maps if course.max() > LEAST_BLINK_UV else maps[:0], peak_one(course[None])
    )


def _falling(times_ms: np.ndarray, paces_ms: np.ndarray) -> np.ndarray:
    return np.exp(-np.maximum(times_ms - 10, 0) / paces_ms[:, None]) * (times_ms > 0)
