"""Whether the components that make up a response have maps that a brain can give.

The skull smooths every source, whereas a shaken electrode swings on its own. Each component is
judged by itself, since a small one adds as much to PCI^ST as a large slow wave does.
"""

from dataclasses import dataclass

import numpy as np

N_NEIGHBOURS = 4
# PCI^ST keeps 99 % of the power, and so the components with a tenth of the response's size.
LEAST_SIZE = 0.1
# The scale follows the electrodes' spacing: 1 lies midway between the sharpest source, which fades
# within this distance, and electrodes that share nothing.
SHARPEST_SOURCE_M, UNSHARED = 0.04, 1 + 1 / N_NEIGHBOURS
# The limits for one component, and for all of them, each weighted by how fast it changes.
MOST_OF_ONE, MOST_OF_CHANGES = 1.3, 0.68
# So many times the noise's usual roughness is put down to noise.
NOISE_MARGIN = 1.5
# Without trials, a component is kept if it is this many times as large as in the baseline.
LEAST_SNR = 3


@dataclass(frozen=True, eq=False)
class Roughness:
    """The maps of a response's components, and how rough they are where 1 is the limit."""

    maps: np.ndarray
    """Channels x components, largest first."""
    of_each: np.ndarray
    of_changes: float
    worst_channel: int

    @property
    def figure(self) -> float:
        return float(self.of_each.max(initial=self.of_changes))


def above_baseline(average: np.ndarray, baseline: slice, response: slice) -> np.ndarray:
    """Keep those principal components of an average that stand well above their baseline."""
    average = average - average[:, baseline].mean(axis=1, keepdims=True)
    maps = np.linalg.svd(average[:, response], full_matrices=False)[0]
    courses = maps.T @ average
    powers = [np.mean(courses[:, window] ** 2, axis=1) for window in (baseline, response)]
    kept = powers[1] > LEAST_SNR**2 * powers[0]
    return maps[:, kept] @ courses[kept]


def map_roughness(response: np.ndarray, noise: np.ndarray, positions: np.ndarray) -> Roughness:
    """Judge the maps of a denoised response, channels x times.

    ``noise`` is draws x channels x times, each like the noise that is still in the response. Its
    roughness is taken off, or a noisy electrode would count as a shaken one.
    """
    response, noise = (each - each.mean(axis=-2, keepdims=True) for each in (response, noise))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1 : N_NEIGHBOURS + 1]

    def unshared(maps: np.ndarray) -> np.ndarray:
        return (maps - maps[..., neighbours, :].mean(axis=-2)) ** 2

    def beyond_noise(courses: np.ndarray) -> np.ndarray:
        return unshared(response @ courses) - NOISE_MARGIN * unshared(noise @ courses).mean(axis=0)

    sharp = np.exp(-((distances / SHARPEST_SOURCE_M) ** 2))
    of_sharp = np.median(unshared(sharp).sum(axis=0) / (len(sharp) * sharp.var(axis=0)))
    scale = np.sqrt(of_sharp * UNSHARED)
    maps, sizes, courses = np.linalg.svd(response, full_matrices=False)
    kept = sizes > LEAST_SIZE * np.linalg.norm(sizes)
    of_each = beyond_noise(courses[kept].T / sizes[kept]).sum(axis=0)
    steps = np.diff(np.eye(response.shape[1]), axis=1)
    by_channel = beyond_noise(steps).sum(axis=1) / (np.sum((response @ steps) ** 2) or 1)
    return Roughness(
        maps[:, kept],
        of_each / scale / MOST_OF_ONE,
        max(0.0, float(by_channel.sum() / scale / MOST_OF_CHANGES)),
        int(by_channel.argmax()),
    )
