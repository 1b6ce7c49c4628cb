"""What an average looks like without artefacts: a response, and what is left of the background.

Each is Gaussian, with a covariance between channels times one between times. Values are in
microvolts, and time is cut into bins that widen away from the pulse.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, ndimage, optimize

from pciml.cleaning.removal.scalp import Scalp, block_means, quiet_covariance
from pciml.measures import MAINS_HZ

# The background is a sum of processes that forget at these paces, and mains.
MEMORIES_MS = (0.01, 5, 20, 80, 400, 3000)
# Variance of a channel's unknown level, in single trials' units.
LEVEL_VARIANCE = 1e3


@dataclass(frozen=True, eq=False)
class Bins:
    """Overlapping triangular bins of time, and the weights that average their measured samples."""

    centres_ms: np.ndarray
    triangles: np.ndarray  # bins x times
    means: np.ndarray  # bins x times

    @classmethod
    def of(cls, times_ms: np.ndarray, cut: np.ndarray, *, to_edges: bool = False) -> Self:
        """``to_edges`` ends bins at each later cut, or they miss the samples beside it."""
        measured, least = times_ms[~cut], max(1.5, times_ms[1] - times_ms[0])
        knots = [measured[measured < 0][-1], measured[measured > 0][0]]
        while knots[0] > times_ms[0]:
            knots.insert(0, knots[0] - max(30, -0.4 * knots[0]))
        while knots[-1] < times_ms[-1]:
            knots.append(knots[-1] + max(least, knots[-1] * (0.064 if knots[-1] < 300 else 0.12)))
        if to_edges:
            edges = times_ms[ndimage.binary_dilation(cut) & ~cut]
            apart = np.abs(np.subtract.outer(knots, edges)).min(axis=1) >= least
            knots = sorted({*np.array(knots)[apart], *edges, knots[0], knots[-1]})
        triangles = np.array([np.interp(times_ms, knots, row) for row in np.eye(len(knots))])
        weights = triangles * ~cut
        used = weights.sum(axis=1) > 0.7
        means = weights[used] / weights[used].sum(axis=1, keepdims=True)
        return cls(means @ times_ms, triangles[used], means)


@dataclass(frozen=True, eq=False)
class ExpectedEeg:
    """The covariances of response and background. ``whitener`` also takes the reference out."""

    bins: Bins
    background: np.ndarray  # channels x channels
    whitener: np.ndarray  # (channels - 1) x channels
    noise_in_time: np.ndarray  # bins x bins, of the whitened average
    brain_in_space: np.ndarray  # channels x channels, at a size of about 1
    brain_in_time: np.ndarray  # bins x bins

    @classmethod
    def of(
        cls,
        trials_volts: np.ndarray,
        times_ms: np.ndarray,
        cut: np.ndarray,
        scalp: Scalp | None,
        *,
        to_edges: bool = False,
    ) -> Self:
        bins, step_ms = Bins.of(times_ms, cut, to_edges=to_edges), times_ms[1] - times_ms[0]
        before = 1e6 * trials_volts[..., (times_ms < 0) & ~cut]
        before -= before.mean(axis=0)
        n_trials, n_channels = before.shape[:2]
        background = quiet_covariance(block_means(before, round(20 / step_ms)), scalp)
        background += 1e-3 * np.eye(n_channels)
        differences = linalg.null_space(np.ones((1, n_channels)))
        variances, axes = np.linalg.eigh(differences.T @ background @ differences)
        whitener = (differences @ axes / np.sqrt(variances)).T

        by_lag = _autocovariance(whitener @ before[::3], times_ms - times_ms[0]) + LEVEL_VARIANCE
        noise = bins.means @ linalg.matmul_toeplitz(by_lag, bins.means.T) / n_trials
        brain = 0.5 * background + 0.7 * (scalp.brain_covariance if scalp else background)
        return cls(bins, background, whitener, noise, brain, _response_in_time(bins.centres_ms))


def _autocovariance(trials: np.ndarray, lags_ms: np.ndarray) -> np.ndarray:
    """Fit the background's autocovariance to its variogram, which ignores each trial's offset."""
    kernels = np.vstack(
        [
            np.exp(-lags_ms / np.c_[list(MEMORIES_MS)]),
            np.cos(2e-3 * np.pi * np.outer(MAINS_HZ, lags_ms)),
        ]
    )
    lags = np.unique(np.geomspace(1, 0.8 * trials.shape[-1], 24).astype(int))
    halves = np.array([np.mean((trials[..., n::5] - trials[..., :-n:5]) ** 2) / 2 for n in lags])
    weights = optimize.nnls((1 - kernels[:, lags].T) / halves[:, None], np.ones(len(lags)))[0]
    # Data that was low-passed has no white part, and a filled cut would then seem exact.
    weights[0] += 1e-3 * halves.max()
    return weights @ kernels


def _response_in_time(times_ms: np.ndarray) -> np.ndarray:
    """Return a response's covariance in time: it rises from 5 to 25 ms, slows, and fades at 400."""
    after = np.maximum(times_ms, 0)
    envelope = np.clip((after - 5) / 20, 0, 1) / np.sqrt(1 + (after / 400) ** 4)
    paces = 9 * np.log(after + 60), after / 50
    return np.outer(envelope, envelope) * np.mean(
        [np.exp(-0.5 * (pace[:, None] - pace) ** 2) for pace in paces], axis=0
    )
