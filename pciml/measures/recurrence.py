"""State transitions of one component at every threshold, for PCI^ST."""

import numpy as np
from scipy.spatial.distance import pdist

from pciml.measures.compiled import kernel


def transition_curves(
    baseline: np.ndarray, response: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thresholds, and the transition counts of the baseline and the response at each.

    Both windows are samples x embedding dimensions.
    """
    if baseline.shape[1] > 1:
        return _embedded_curves(baseline, response, n_steps)
    baseline_sorted, baseline_ranks = _ranked(baseline[:, 0])
    response_sorted, response_ranks = _ranked(response[:, 0])
    thresholds = np.linspace(
        _median_distance(baseline_sorted), response_sorted[-1] - response_sorted[0], n_steps
    )
    return (
        thresholds,
        _count_on_line(baseline_sorted, baseline_ranks, thresholds),
        _count_on_line(response_sorted, response_ranks, thresholds),
    )


def _ranked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(values)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return values[order], ranks


def _median_distance(ordered: np.ndarray) -> float:
    cells = len(ordered) ** 2
    return (_nth(ordered, (cells - 1) // 2) + _nth(ordered, cells // 2)) / 2


@kernel
def _nth(ordered: np.ndarray, rank: int) -> float:
    n = len(ordered)
    low, high = 0.0, ordered[-1] - ordered[0]
    while low < high:
        pivot = (low + high) / 2
        if pivot >= high:
            pivot = low
        count, below, above, j = -n, low, high, 0
        for i in range(n):
            while j < n and ordered[j] - ordered[i] <= pivot:
                j += 1
            count += 2 * (j - i)
            below = max(below, ordered[j - 1] - ordered[i])
            if j < n:
                above = min(above, ordered[j] - ordered[i])
        if count > rank:
            high = below
        else:
            low = above
    return low


@kernel
def _count_on_line(ordered: np.ndarray, ranks: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    n = len(ordered)
    counts = np.zeros(len(thresholds), np.int64)
    starts, stops = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for step in range(len(thresholds)):
        start = stop = 0
        for i in range(n):
            while stop < n and ordered[stop] - ordered[i] <= thresholds[step]:
                stop += 1
            while ordered[i] - ordered[start] > thresholds[step]:
                start += 1
            starts[i], stops[i] = start, stop
        for j in range(n - 1):
            a, b = min(ranks[j], ranks[j + 1]), max(ranks[j], ranks[j + 1])
            counts[step] += (
                min(starts[b], stops[a]) - starts[a] + stops[b] - max(starts[b], stops[a])
            )
    return counts


def _embedded_curves(
    baseline: np.ndarray, response: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from scipy.spatial.distance import squareform

    matrices = [squareform(pdist(part)) for part in (baseline, response)]
    thresholds = np.linspace(np.median(matrices[0]), matrices[1].max(), n_steps)
    a, b = (np.array([np.diff(m <= t).sum() for t in thresholds]) for m in matrices)
    return thresholds, a, b
