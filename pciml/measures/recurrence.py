"""State transitions of components at every threshold, for PCI^ST.

Without embedding no distance matrix is needed. The samples that recur with a value x are all but
the lowest ``below(x)`` and the highest ``above(x)``, so a step from x up to y makes

    (below(y) - below(x)) + (above(x) - above(y)) - 2 * max(0, below(y) + above(x) - n)

transitions. The first two terms cancel along a rising or falling stretch, which leaves only the
signal's turning points. The last counts samples that the step jumps over, which takes a step of
more than twice the threshold.
"""

import numpy as np
from scipy.spatial.distance import cdist

from pciml.measures.compiled import inlined, kernel

CELLS_PER_SAMPLE = 4  # of the table that finds a value's place among the sorted samples


def transition_curves(
    baseline: np.ndarray, response: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ascending thresholds, and the transitions of the baseline and of the response at each.

    The windows are components x samples x embedding dimensions; the results, components x steps.
    """
    thresholds = np.empty((len(baseline), n_steps))
    counts = np.zeros((2, len(baseline), n_steps), np.int64)
    if baseline.shape[2] > 1:
        for row, windows in enumerate(zip(baseline, response, strict=True)):
            matrices = [cdist(states, states) for states in windows]
            thresholds[row] = _steps(np.median(matrices[0]), matrices[1].max(), n_steps)
            for matrix, count in zip(matrices, counts[:, row], strict=True):
                changes = np.zeros(n_steps + 1, np.int64)
                _bin_transitions(matrix, thresholds[row], changes)
                count[:] = np.cumsum(changes[:-1])
        return thresholds, counts[0], counts[1]

    signals = [np.array(window[..., 0], order="C") for window in (baseline, response)]
    ordered = [np.sort(signal) for signal in signals]
    medians = np.array([_median_distance(row) for row in ordered[0]])
    thresholds[:] = _steps(medians, ordered[1][:, -1] - ordered[1][:, 0], n_steps)
    for signal, ascending, count in zip(signals, ordered, counts, strict=True):
        # "Above" is "below" in the mirror image. Both end in a value that stops every search.
        sides = np.full((len(signal), 2, signal.shape[1] + 1), np.inf)
        sides[:, 0, :-1], sides[:, 1, :-1] = ascending, -ascending[:, ::-1]
        tables = np.zeros((len(signal), 2, CELLS_PER_SAMPLE * signal.shape[1] + 2), np.uint32)
        for component in zip(signal, sides, thresholds, tables, count, strict=True):
            _count_on_line(*component)
    return thresholds, counts[0], counts[1]


def _steps(first: np.ndarray, last: np.ndarray, n_steps: int) -> np.ndarray:
    """Like a sorted np.linspace, whose rounding of one row can depend on the other rows."""
    steps = np.multiply.outer((last - first) / (n_steps - 1), np.arange(n_steps))
    steps += first[..., np.newaxis]
    steps[..., -1] = last
    return np.sort(steps)


@kernel
def _median_distance(ordered: np.ndarray) -> float:
    """The median of all n x n distances, by counting those within ever better guesses."""
    n = len(ordered)
    rank = (n * n - 1) // 2
    low, high = 0.0, ordered[n - 1] - ordered[0]
    n_under_low, n_up_to_high, after_high = 0, n * n, high
    guess = 0.7 * (ordered[3 * n // 4] - ordered[n // 4])  # right for a normal distribution
    attempts = 0
    while low < high:
        if not low <= guess < high:
            guess = low
        count, before, after = -n, low, np.inf
        stop = 0
        for start in range(n):
            while stop < n and ordered[stop] - ordered[start] <= guess:
                stop += 1
            count += 2 * (stop - start)
            gap = ordered[stop - 1] - ordered[start]
            before = gap if gap > before else before
            gap = ordered[stop] - ordered[start] if stop < n else after
            after = gap if gap < after else after
        if count > rank:
            high, n_up_to_high, after_high = before, count, after
        else:
            low, n_under_low = after, count
        attempts += 1
        # Interpolation is quicker, but can crawl on a skewed signal.
        share = (rank - n_under_low) / (n_up_to_high - n_under_low) if attempts < 8 else 0.5
        guess = low + share * (high - low)
    return high if n_up_to_high > n * n // 2 else (high + after_high) / 2


@kernel
def _count_on_line(
    signal: np.ndarray,
    sides: np.ndarray,
    thresholds: np.ndarray,
    tables: np.ndarray,
    counts: np.ndarray,
) -> None:
    n = len(signal)
    extent = sides[0, n - 1] - sides[0, 0]
    if extent <= thresholds[0]:
        return
    scale = CELLS_PER_SAMPLE * n / (extent + 1e-300)  # finite even for a noise-free baseline
    for side in range(2):  # a table holds the number of samples in lower cells
        for i in range(n):
            tables[side, int((sides[side, i] - sides[side, 0]) * scale) + 1] += 1
        total = 0
        for cell in range(tables.shape[1]):
            total += tables[side, cell]
            tables[side, cell] = total

    arriving = 0
    for i in range(n):
        value, following = signal[i], signal[i + 1 if i + 1 < n else i]
        leaving = 0 if i + 1 == n else 1 if following > value else -1
        for side in range(2):
            if leaving == arriving:
                break
            sign = 1 - 2 * side
            weight, mirrored = sign * (leaving - arriving), sign * value
            farthest = sides[side, n - 1] - mirrored
            for step in range(len(thresholds)):
                threshold = thresholds[step]
                if threshold >= farthest:
                    break
                counts[step] += weight * _above(sides, tables, scale, side, mirrored, threshold)
        arriving = leaving

        lower, upper = (value, following) if leaving > 0 else (following, value)
        for step in range(len(thresholds)):
            threshold = thresholds[step]
            if upper - lower <= 1.99 * threshold:  # not 2, to leave room for rounding
                break
            jumped = _above(sides, tables, scale, 0, lower, threshold) - n
            jumped += _above(sides, tables, scale, 1, -upper, threshold)
            counts[step] -= 2 * jumped if jumped > 0 else 0


@inlined
def _above(
    sides: np.ndarray, tables: np.ndarray, scale: float, side: int, value: float, threshold: float
) -> np.int64:
    """How many samples exceed the value by more than the threshold, by the exact comparison."""
    # The table gives a head start, a little short so that rounding never carries it too far.
    cell = np.uint32((value - sides[side, 0] + threshold) * scale * (1 - 1e-12))
    within = np.uint64(tables[side, cell])
    within += np.uint64(sides[side, within] - value <= threshold)
    while sides[side, within] - value <= threshold:
        within += np.uint64(1)
    return sides.shape[1] - 1 - np.int64(within)


@kernel
def _bin_transitions(distances: np.ndarray, thresholds: np.ndarray, changes: np.ndarray) -> None:
    """Note for each pair of adjacent distances where its transition starts and stops to count."""
    n_steps = len(thresholds)
    for row in range(len(distances)):
        step = 0  # the first threshold that the distance is within; it moves little along a row
        for column in range(len(distances)):
            distance, previous = distances[row, column], step
            while step < n_steps and thresholds[step] < distance:
                step += 1
            while step > 0 and thresholds[step - 1] >= distance:
                step -= 1
            if column and step != previous:
                changes[step if step < previous else previous] += 1
                changes[previous if step < previous else step] -= 1
