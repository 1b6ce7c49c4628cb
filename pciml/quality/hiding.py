"""How much of a complex response a recording's own noise would hide.

A known response is planted in averages of the noise, and scored as the denoised PCI^ST is. The
result says how far the noise lowers a value, where the noise floor says how far it can raise one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pciml.measures import Denoised, Denoiser, pcist
from pciml.quality.uncertainty import random_signs
from pciml.recordings import fit_sphere, unit_vectors
from pciml.sources import spread_over_cortex

# The known response has the waves of an awake one: each wave's peak and SD in ms, and its height.
WAVES = (
    (30, 7, 0.6), (45, 7, -0.6), (62, 11, 0.6), (100, 20, -1), (140, 20, 0.5), (185, 35, 1),
    (260, 30, -0.5),
)  # fmt: skip
# Each has a patch of its own on the upper scalp, whose width is in radii of the head.
PATCH_WIDTH, N_DRAWS = 0.8, 8
# Its peak is that of a small awake response. A cortex that gave far more would have given more.
LEAST_PEAK_VOLTS, SHARE_OF_OWN_PEAK = 8e-6, 1 / 3
# Healthy EEG leaves it about this share of its value in 100 trials, which counts as no loss.
USUALLY_KEPT = 0.75
# A value counts as complex from this share of the known response's.
COMPLEX_SHARE = 2 / 3
MORE_PULSES = (1.5, 2, 3, 5, 10)


@dataclass(frozen=True)
class Hiding:
    """The denoised PCI^ST of the recording, and of the known response in its noise."""

    own: float
    without_noise: float
    planted: dict[float, float]
    """By the factor on the number of pulses, from 1 until the noise is no more than usual."""

    def loss(self, factor: float = 1) -> float:
        """The share of the value that the noise takes, beyond what usual noise does."""
        usual = USUALLY_KEPT * self.without_noise
        return max(0.0, 1 - self.planted[factor] / usual) if usual else 0.0

    @property
    def figure(self) -> float:
        """Above 1 where the value is not complex, and would be without that loss."""
        complex_value = COMPLEX_SHARE * self.without_noise
        if self.own >= complex_value:
            return 0.0
        return (self.own + self.loss() * complex_value) / complex_value

    @property
    def settling_factor(self) -> float | None:
        """How many times the pulses would end the loss; None if the most that is tried does not."""
        return next((factor for factor in self.planted if not self.loss(factor)), None)


def known_response(positions: np.ndarray, times_ms: np.ndarray, draw: int) -> np.ndarray:
    """Make a complex response, channels x times, with a peak of 1."""
    places = np.random.default_rng(draw).choice(spread_over_cortex(100)[:30], len(WAVES), False)
    directions = unit_vectors(positions - fit_sphere(positions)[0])
    maps = np.exp(-np.sum((directions[:, None] - places) ** 2, axis=2) / PATCH_WIDTH**2)
    peaks_ms, widths_ms, heights = np.array(WAVES).T[..., None]
    courses = heights * np.exp(-0.5 * ((times_ms - peaks_ms) / widths_ms) ** 2)
    response = (maps - maps.mean(axis=0)) @ courses
    return response / np.abs(response).max()


def what_noise_hides(
    trials: np.ndarray, own: Denoised, positions: np.ndarray, windows: Mapping[str, Any]
) -> Hiding:
    """Plant the known response in the noise of ``trials``, whose denoised average is ``own``."""
    times_ms, noise = own.times_ms, trials - trials.mean(axis=0)
    denoiser = Denoiser(noise, times_ms, windows["baseline_ms"], windows["response_ms"], 0)
    averages = np.tensordot(random_signs(N_DRAWS, len(trials), 1) * denoiser.weights, noise, 1)
    peak = max(LEAST_PEAK_VOLTS, SHARE_OF_OWN_PEAK * np.abs(own.average).max())
    known = np.array([peak * known_response(positions, times_ms, n) for n in range(N_DRAWS)])

    def value(denoised: Denoised) -> float:
        return pcist(denoised.average, times_ms, **windows).value if len(denoised.courses) else 0.0

    def planted(factor: float) -> float:
        # More pulses shrink the noise, which the index cannot tell from a larger response.
        return float(np.mean([value(denoiser(each)) for each in averages + known * factor**0.5]))

    # The index needs a baseline that is not flat.
    nearly_clean = known + averages * (1e-3 * peak / np.abs(averages).max())
    clean = np.mean([pcist(each, times_ms, **windows).value for each in nearly_clean])
    found = Hiding(value(own), float(clean), {1: planted(1)})
    for factor in MORE_PULSES:
        if found.settling_factor is None:
            found.planted[factor] = planted(factor)
    return found


def more_pulses_in_words(more_pulses: float | None) -> str:
    """Say how many more pulses would end the loss. None is more than were tried."""
    if more_pulses is None or np.isnan(more_pulses):
        return f"Even {MORE_PULSES[-1]} times the pulses would not settle it: record another time."
    return f"About {more_pulses:.0f} more pulses would settle it."
