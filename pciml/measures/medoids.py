"""Picking channels that are spread evenly."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pciml.errors import InputError
from pciml.measures.checks import as_floats, whole


def k_medoids(positions: ArrayLike, k: int) -> np.ndarray:
    """Pick ``k`` positions (points x coordinates) that stand for all, as ascending indices.

    Partitioning around medoids: add the best point ``k`` times, then swap while that lowers the
    summed distance to the nearest pick. Neither the points' order nor their unit matters.
    """
    points = as_floats(positions, "The positions")
    k = whole(k, "k", least=1)
    if points.ndim != 2:
        raise InputError(
            f"The positions must be points x coordinates, not {points.shape}.", "bad_shape"
        )
    # On a grid, and in whole numbers, so that a symmetric montage's ties always break alike.
    grid = np.rint((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 2**20)
    distinct, rows = np.unique(grid, axis=0, return_index=True)
    if len(distinct) < k:
        raise InputError(
            f"{k} channels were asked for, but there are only {len(distinct)} distinct positions.",
            "too_few_channels",
        )
    distances = np.ceil(cdist(distinct, distinct))

    def costs_beside(others: list[int]) -> np.ndarray:
        nearest = distances[others].min(axis=0, initial=np.inf)
        return np.minimum(distances, nearest).sum(axis=1)

    picks: list[int] = []
    for _ in range(k):
        picks.append(int(costs_beside(picks).argmin()))
    improved = True
    while improved:
        improved = False
        for slot in range(k):
            costs = costs_beside(picks[:slot] + picks[slot + 1 :])
            if costs.min() < costs[picks[slot]]:
                picks[slot], improved = int(costs.argmin()), True
    return np.sort(rows[picks])
