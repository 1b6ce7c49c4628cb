"""The part of a trial average that stands above the trials' own noise, and its PCI^ST.

The method is pciml's own. No weight depends on the sign of a trial, so giving the trials random
signs is an exact test: it cancels a response, and leaves everything else as it was.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pciml.measures.checks import FLAT, flat_error, whole
from pciml.measures.state_transitions import PCIstResult, pcist
from pciml.measures.windows import baseline_and_response

N_FLIPS = 199
# Under 0.05, because one false component turns a 0 into the value of a slow wave.
ALPHA = 0.03
# Shares of the mean power of the scalp patterns, and of the largest power of the time courses,
# below which whitening raises nothing further.
SPATIAL_LIMIT = 1e-3
TEMPORAL_LIMIT = 0.1
# Patterns and courses with less than these shares of the largest power are left out.
ROUNDING = 1e-9
FILTERED_OUT = 2e-3


@dataclass(frozen=True, eq=False)
class Denoised:
    """An average as the sum of its kept components, strongest first."""

    maps: np.ndarray
    """Channels x kept components, each with a largest weight of 1."""
    courses: np.ndarray
    """Kept components x times, in the data's unit."""
    strengths: np.ndarray
    """Of every component, over the most that noise gives. Those above 1 are kept."""
    times_ms: np.ndarray = field(repr=False)

    @property
    def average(self) -> np.ndarray:
        return self.maps @ self.courses


def denoise(
    trials: np.ndarray,
    times_ms: np.ndarray,
    baseline_ms: Sequence[float],
    response_ms: Sequence[float],
    random_state: int,
    bar: float = 1,
) -> Denoised:
    """Keep the average's components that are ``bar`` times as strong as chance, or more.

    ``trials`` is finite, and trials x channels x times.
    """
    denoiser = Denoiser(trials, times_ms, baseline_ms, response_ms, random_state)
    return denoiser(np.tensordot(denoiser.weights, trials, 1), bar)


class Denoiser:
    """What some trials say of their own noise. Called with an average, it denoises that."""

    def __init__(
        self,
        trials: np.ndarray,
        times_ms: np.ndarray,
        baseline_ms: Sequence[float],
        response_ms: Sequence[float],
        random_state: int,
    ) -> None:
        self.times_ms = times_ms
        self.windows = baseline_and_response(times_ms, trials.shape[2], baseline_ms, response_ms)
        offsets = trials[..., self.windows[0]].mean(axis=2, keepdims=True)
        responses = trials[..., self.windows[1]] - offsets
        if np.abs(responses).max() <= FLAT * np.abs(offsets).max():
            raise flat_error()
        self.weights, patterns, sizes = _weights_and_patterns(responses)
        self.whitener, self.colourer = (patterns / sizes).T, patterns * sizes
        white = self.whitener @ responses
        self.in_time = _whitener_in_time(white, self.weights)
        white = white @ self.in_time * self.weights[:, None, None]
        self.by_chance = _most_by_chance(white, random_state)

    def __call__(self, average: np.ndarray, bar: float = 1) -> Denoised:
        baseline, response = self.windows
        white = self.whitener @ (average - average[:, baseline].mean(axis=1, keepdims=True))
        axes, sizes, _ = np.linalg.svd(white[:, response] @ self.in_time, full_matrices=False)
        strengths = sizes / self.by_chance
        axes = axes[:, : np.count_nonzero(strengths > bar)]
        maps = self.colourer @ axes
        peaks = maps[np.abs(maps).argmax(axis=0), np.arange(maps.shape[1])]
        return Denoised(maps / peaks, (axes * peaks).T @ white, strengths, self.times_ms)


def _weights_and_patterns(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find each trial's weight in the average, and the trials' scalp patterns and their sizes.

    A trial counts by the inverse of its whitened power, so a blink or a twitch counts for little.
    """
    covariances = responses @ responses.transpose(0, 2, 1)
    weights = np.full(len(responses), 1 / len(responses))
    for last in (False, False, True):
        power, patterns = np.linalg.eigh(np.tensordot(weights, covariances, 1))
        present = power > ROUNDING * power[-1]
        power, patterns = power[present], patterns[:, present]
        power += SPATIAL_LIMIT * power.mean()
        if not last:
            whitened = np.tensordot(covariances, patterns / power @ patterns.T)
            # A trial without signal must not become the whole average.
            weights = 1 / np.maximum(whitened, whitened.mean() / 4)
            weights /= weights.sum()
    return weights, patterns, np.sqrt(power)


def _whitener_in_time(trials: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whiten the time courses, or slow waves would set a bar that no fast response reaches."""
    weighted = (trials * np.sqrt(weights)[:, None, None]).reshape(-1, trials.shape[2])
    power, courses = np.linalg.eigh(weighted.T @ weighted)
    present = power > FILTERED_OUT * power[-1]
    return courses[:, present] / np.sqrt(power[present] + TEMPORAL_LIMIT * power[-1])


def _most_by_chance(trials: np.ndarray, random_state: int) -> float:
    """Find the 1 - `ALPHA` quantile of the largest singular value, under random sign flips."""
    rng = np.random.default_rng(whole(random_state, "random_state", least=0))
    sums = np.tensordot(rng.choice([-1.0, 1.0], (N_FLIPS, len(trials))), trials, 1)
    if sums.shape[1] > sums.shape[2]:
        sums = sums.transpose(0, 2, 1)
    largest = np.sort(np.linalg.eigvalsh(sums @ sums.transpose(0, 2, 1))[:, -1])
    # Signs that are all alike give the observed value again, but for rounding.
    return float(np.sqrt(largest[-round(ALPHA * (N_FLIPS + 1))]) * (1 + 1e-9))


@dataclass(frozen=True, eq=False)
class DenoisedResult(PCIstResult):
    """PCI^ST of the denoised average, and the components that this was made of."""

    denoised: Denoised = field(repr=False)


def pcist_denoised(
    trials: np.ndarray, times_ms: np.ndarray, *, random_state: int, bar: float = 1, **options: Any
) -> DenoisedResult:
    """Compute PCI^ST of the denoised average. ``options`` are `pcist`'s, with both windows."""
    windows = options["baseline_ms"], options["response_ms"]
    denoised = denoise(trials, times_ms, *windows, random_state, bar)
    if len(denoised.courses):
        result = pcist(denoised.average, times_ms, **options)
    else:
        options["min_snr"] = sys.float_info.max  # checks the options, and keeps nothing
        nothing = pcist(trials.mean(axis=0), times_ms, **options)
        result = replace(nothing, reason="No component stands above the trials' own noise.")
    return DenoisedResult(**vars(result), denoised=denoised)
