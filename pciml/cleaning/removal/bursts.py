"""Finding late reflexes and recharge spikes by their fast activity, which differs between trials.

No response is that fast and that unsteady. So the fast part gives the artefact's map and time, and
the joint fit can then remove its slow part, which looks like a response.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from pciml.cleaning.removal.expected_eeg import Bins
from pciml.cleaning.state import Operation, TrialSet

SEARCH_MS = (20, 600)
# What a Gaussian of this width smooths away is fast: from about 70 Hz.
SMOOTHING_MS = 2.5
WINDOW_MS = 10
# A burst has the first of these times the baseline's power, and lasts while it has the second.
PEAK_RATIO, EDGE_RATIO = 4, 1.6
# One that is over by then is the twitch that the pulse evokes.
TWITCH_END_MS = 45
MOST_BURSTS = 12
MARGIN_MS = 12


class Burst(NamedTuple):
    scalp_map: np.ndarray
    weights: np.ndarray  # of the channels, to read the size of its fast part
    start_ms: float
    end_ms: float

    def bins(self, bins: Bins) -> np.ndarray:
        """Return the triangles of the bins that it reaches."""
        margin = MARGIN_MS + 0.1 * self.start_ms
        centres = bins.centres_ms
        return bins.triangles[
            (centres > max(0, self.start_ms - margin)) & (centres < self.end_ms + margin)
        ]


def find_bursts(state: TrialSet) -> list[Burst]:
    """Find the bursts of these trials, and the spikes that were cut and may have left a tail."""
    axis, per_ms = state.axis, state.axis.sfreq / 1e3
    near = np.abs(axis.times_ms) < SEARCH_MS[1]
    times_ms, length = axis.times_ms[near], max(1, round(WINDOW_MS * per_ms))
    measured = ~ndimage.binary_dilation(axis.cut[near], iterations=max(1, length // 2))
    fast = 1e6 * state.data[..., near]
    fast -= fast.mean(axis=0)
    fast -= ndimage.gaussian_filter1d(fast, SMOOTHING_MS * per_ms, truncate=3)
    # A trial full of muscle must not pass for a burst in all of them.
    before = (times_ms < 0) & measured
    powers = np.mean(fast[..., before] ** 2, axis=(1, 2))
    fast /= np.sqrt(np.maximum(powers / np.median(powers), 1))[:, None, None]
    usual = np.tensordot(fast[..., before], fast[..., before], axes=((0, 2), (0, 2)))
    usual /= len(fast) * before.sum()
    usual += (0.03 * np.mean(np.diag(usual)) + 1e-4) * np.eye(len(usual))
    colouring = np.linalg.cholesky(usual)
    whitener = np.linalg.inv(colouring)

    searched = times_ms > SEARCH_MS[0]
    white = (whitener @ fast[..., searched] * measured[searched]).T  # times x channels x trials
    found = [
        Burst(colouring @ direction, direction @ whitener, *times_ms[searched][[first, last]])
        for direction, first, last in _outsize_directions(white, length)
    ]
    late = [burst for burst in found if burst.end_ms > TWITCH_END_MS]
    spikes = state.log.record["pulses"].get("spikes_ms", [])
    return late + [_cut_spike(state, *spike) for spike in spikes]


def _outsize_directions(white: np.ndarray, length: int) -> Iterator[tuple[np.ndarray, int, int]]:
    """Yield each direction with outsize power, and its first and last sample. Strongest first."""
    n_times, n_channels, n_trials = white.shape
    starts = np.arange(0, n_times - length, length)
    # Noise alone gives a largest eigenvalue of about this, with few trials for many channels.
    chance = (1 + np.sqrt(2 * n_channels / (n_trials * length))) ** 2

    def strongest(first: int, stop: int) -> tuple[float, np.ndarray]:
        samples = np.hstack(list(white[first:stop]))
        powers, directions = np.linalg.eigh(samples @ samples.T / samples.shape[1])
        return powers[-1], directions[:, -1]

    powers = np.array([strongest(start, start + length)[0] for start in starts])
    for _ in range(MOST_BURSTS):
        if powers.max(initial=0) < PEAK_RATIO * chance:
            return
        peak = starts[powers.argmax()]
        direction = strongest(peak, peak + length)[1]
        course = direction @ white
        # The loudest trials are left out, for one twitch of the patient's is no reflex.
        squares = np.sort(ndimage.uniform_filter1d(course**2, length, axis=0), axis=1)
        power = squares[:, : n_trials - n_trials // 20].mean(axis=1)
        quiet = np.flatnonzero(power < EDGE_RATIO)
        first = quiet[quiet < peak].max(initial=0)
        last = quiet[quiet >= peak + length].min(initial=n_times - 1)
        if power[peak : peak + length].max() > PEAK_RATIO / 2:
            yield direction, first, last
        white[first : last + 1] -= direction[:, None] * course[first : last + 1, None]
        for index in np.flatnonzero((starts + length > first) & (starts <= last)):
            powers[index] = strongest(starts[index], starts[index] + length)[0]


def _cut_spike(state: TrialSet, start_ms: float, end_ms: float) -> Burst:
    """Take a spike's map from the average as it was recorded."""
    times_ms, average = state.screening.before
    recorded = [decision["channel"] for decision in state.log.record["channels"]]
    rows = [recorded.index(name) for name in state.montage.names]
    spike = average[rows][:, (times_ms >= start_ms) & (times_ms <= end_ms)]
    spike = signal.detrend(spike - spike.mean(axis=0))
    scalp_map = np.linalg.svd(spike, full_matrices=False)[0][:, 0]
    return Burst(scalp_map, 0 * scalp_map, start_ms, end_ms)


def too_fast_for_bins(bursts: list[Burst], bins: Bins, cut: np.ndarray) -> Operation:
    """Return what gives the part of a trial's bursts that the bins, and so the fit, cannot see."""
    # Its rows give the heights of the triangles whose sum is closest to a course.
    spreading = np.linalg.solve(bins.means @ bins.triangles.T, bins.means)
    spans = np.array([burst.bins(bins).sum(axis=0) * ~cut for burst in bursts])
    maps = np.transpose([burst.scalp_map for burst in bursts])
    weights = np.array([burst.weights for burst in bursts])

    def part(trial: np.ndarray) -> np.ndarray:
        courses = weights @ trial
        return maps @ (spans * (courses - courses @ spreading.T @ bins.triangles))

    return part
