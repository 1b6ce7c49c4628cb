"""Whether anything answers the pulse early and under the coil.

The coil's click and tap evoke a response too, but that one is smooth over the scalp and has little
before 60 ms. So the electrodes around the coil are read against their own mean, in 15-60 ms.
"""

from dataclasses import dataclass, field

import numpy as np

from pciml.measures import is_flat, whole, window_slice
from pciml.quality.uncertainty import MIN_TRIALS, evened, random_signs

BEFORE_MS, EARLY_MS, LATE_MS = (-60, -15), (15, 60), (80, 250)
# This reaches seven electrodes of a cap of 32. A sparser cap gives its nearest five.
AROUND_COIL_M, FEWEST_AROUND = 0.075, 5
# A local response passes all three. Sizes are RMS, with the noise taken out.
MOST_P, LEAST_VOLTS, LEAST_SHARE = 0.01, 0.9e-6, 0.25
# The best of several sites must show more: what cleaning leaves is largest at one of them.
LEAST_VOLTS_OF_BEST = 1.2e-6


@dataclass(frozen=True, eq=False)
class LocalResponse:
    """The early response around the coil, at the site where it is clearest."""

    site: int
    """Its row among the sites that were tried."""
    rows: np.ndarray
    """The electrodes around it."""
    size: float
    """Their RMS against their own mean, with the noise taken out, in volts."""
    noise: float
    """The RMS that noise alone gives the average there."""
    late_size: float
    """The whole scalp's RMS in 80-250 ms, where the click and tap give most."""
    least_size: float
    """The size from which it counts as a local response."""
    p: float | None
    """How often random signs give as much, at any of the sites. An average has none."""
    waves: np.ndarray = field(repr=False)
    """The average at those electrodes against their own mean, at all times."""

    @property
    def figure(self) -> float:
        """At least 1 if there is a local response: it is large enough, and no chance."""
        strength = self.size / self.least_size
        return strength if self.p is None or self.p <= MOST_P else min(strength, MOST_P / self.p)


def local_response(
    data: np.ndarray,
    times_ms: np.ndarray,
    positions: np.ndarray,
    sites: np.ndarray,
    *,
    n_flips: int = 999,
    random_state: int = 0,
) -> LocalResponse:
    """Test for an early response under the coil.

    ``data`` is trials x channels x times in volts, on any reference, and covers -60 to 250 ms. An
    average, channels x times, is measured against its own baseline and gets no p. So do too few
    trials for a test, but with a p of 1. ``positions`` is channels x 3 in metres, and ``sites`` is
    the coil's position, or sites x 3 if it may have been at any of several.
    """
    before, early, late = (
        window_slice(times_ms, window, "of a local response")
        for window in (BEFORE_MS, EARLY_MS, LATE_MS)
    )
    trials = data if data.ndim == 3 else data[None]
    trials = trials - trials[..., before].mean(axis=2, keepdims=True)
    distances = np.linalg.norm(np.atleast_2d(sites)[:, None] - positions, axis=2)
    groups = [
        np.argsort(away, kind="stable")[: max(FEWEST_AROUND, np.sum(away < AROUND_COIL_M))]
        for away in distances
    ]
    patches = [_against_own_mean(trials[:, rows, early]) for rows in groups]
    sizes = [_size_and_noise(patch) for patch in patches]
    if len(trials) == 1:
        noises = [_noise_of_average(trials[:, rows], times_ms) for rows in groups]
        sizes = [
            (_less(size, noise), noise) for (size, _), noise in zip(sizes, noises, strict=True)
        ]
    best, p = int(np.argmax([size for size, _ in sizes])), None if data.ndim == 2 else 1.0
    if len(trials) >= MIN_TRIALS:
        signs = random_signs(whole(n_flips, "n_flips", least=19), len(trials), random_state)
        scores = np.array(
            [_scores(patch, np.r_[[np.ones(len(trials))], signs]) for patch in patches]
        )
        # Signs that are all alike give the observed score again, but for rounding.
        chances = np.mean(scores.max(axis=0) >= scores[:, :1] - 1e-9, axis=1)
        shown = chances <= max(MOST_P, chances.min())
        best = int(np.argmax(np.where(shown, [size for size, _ in sizes], -1)))
        p = float(chances[best])
    late_size = _size_and_noise(_against_own_mean(trials[..., late]))[0]
    waves = _against_own_mean(trials[:, groups[best]]).mean(axis=0)
    least = max(LEAST_VOLTS if len(groups) == 1 else LEAST_VOLTS_OF_BEST, LEAST_SHARE * late_size)
    return LocalResponse(best, groups[best], *sizes[best], late_size, least, p, waves)


def _against_own_mean(trials: np.ndarray) -> np.ndarray:
    return trials - trials.mean(axis=1, keepdims=True)


def _less(size: float, noise: float) -> float:
    return float(np.sqrt(max(size**2 - noise**2, 0)))


def _size_and_noise(trials: np.ndarray) -> tuple[float, float]:
    """Return the RMS of what the trials share, and that of the noise in their average."""
    powers = np.mean(trials**2, axis=(1, 2))
    if len(trials) == 1 or not powers.any():
        return float(np.sqrt(powers[0])), 0.0
    # A burst or a discharge counts for less, and a quiet trial for no more than a usual one.
    weights = 1 / np.maximum(powers, np.median(powers[powers > 0]))
    weights /= weights.sum()
    average = np.tensordot(weights, trials, 1)
    spread = weights**2 @ np.mean((trials - average) ** 2, axis=(1, 2))
    noise = float(np.sqrt(spread / (1 - weights @ weights)))
    return _less(np.sqrt(np.mean(average**2)), noise), noise


def _noise_of_average(patch: np.ndarray, times_ms: np.ndarray) -> float:
    """Return the usual RMS of the same contrast of two windows, moved into the baseline."""
    patch, step_ms = _against_own_mean(patch)[0], EARLY_MS[1] - EARLY_MS[0]
    powers = []
    for shift_ms in np.arange(BEFORE_MS[1] - EARLY_MS[1], times_ms[0] - BEFORE_MS[0], -step_ms):
        before, early = (
            patch[:, window_slice(times_ms, np.add(window, shift_ms), "of a local response")]
            for window in (BEFORE_MS, EARLY_MS)
        )
        powers.append(np.mean((early - before.mean(axis=1, keepdims=True)) ** 2))
    return float(np.sqrt(np.mean(powers or [0])))


def _scores(patch: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Score the trials' agreement under each row of signs, in SDs of what chance gives."""
    if np.median(np.abs(patch).max(axis=(1, 2))) == 0 or is_flat(patch).all():
        return np.zeros(len(signs))
    rows = evened(patch, size=np.zeros(patch.shape[1]))
    products = rows @ rows.T
    np.fill_diagonal(products, 0)
    return np.sum((signs @ products) * signs, axis=1) / np.sqrt(2 * np.sum(products**2))
