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
MOST_OF_ONE, MOST_OF_CHANGES = 1.3, 0.6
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


def map_roughness(response: np.ndarray, positions: np.ndarray) -> Roughness:
    """Judge the maps of a response, channels x times, from which the noise has been taken."""
    response = response - response.mean(axis=0)
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1 : N_NEIGHBOURS + 1]

    def unshared(maps: np.ndarray) -> np.ndarray:
        return (maps - maps[neighbours].mean(axis=1)) ** 2

    sharp = np.exp(-((distances / SHARPEST_SOURCE_M) ** 2))
    of_sharp = np.median(unshared(sharp).sum(axis=0) / (len(sharp) * sharp.var(axis=0)))
    scale = np.sqrt(of_sharp * UNSHARED)
    maps, sizes, _ = np.linalg.svd(response, full_matrices=False)
    maps = maps[:, sizes > LEAST_SIZE * np.linalg.norm(sizes)]
    changes = np.diff(response, axis=1)
    by_channel = unshared(changes).sum(axis=1) / (np.sum(changes**2) or 1)
    return Roughness(
        maps,
        unshared(maps).sum(axis=0) / scale / MOST_OF_ONE,
        float(by_channel.sum() / scale / MOST_OF_CHANGES),
        int(by_channel.argmax()),
    )
