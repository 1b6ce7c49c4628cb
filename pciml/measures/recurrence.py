"""State transitions of components at every threshold, for PCI^ST.

Without embedding no distance matrix is needed. The samples that recur with a value x are all but
the lowest ``below(x)`` and the highest ``above(x)``, so a step from x up to y makes

    (below(y) - below(x)) + (above(x) - above(y)) - 2 * max(0, below(y) + above(x) - n)

transitions. The first two terms cancel along a rising or falling stretch, which leaves only the
signal's turning points. The last counts samples that the step jumps over, which takes a step of
more than twice the threshold.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from pciml.measures.compiled import inlined, kernel

CELLS_PER_SAMPLE = 8  # of the table that finds a value's place among the sorted samples


def transition_curves(
    baseline: np.ndarray, response: np.ndarray, n_steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count the transitions of the baseline and the response, at ascending thresholds.

    The windows are components x samples x embedding dimensions; the results, components x steps.
    """
    thresholds = np.empty((len(baseline), n_steps))
    counts = np.zeros((2, len(baseline), n_steps), np.int64)
    if baseline.shape[2] > 1:
        for row, windows in enumerate(zip(baseline, response, strict=True)):
            matrices = [cdist(states, states) for states in windows]
            _fill_steps(thresholds[row], np.median(matrices[0]), matrices[1].max())
            for matrix, count in zip(matrices, counts[:, row], strict=True):
                changes = np.zeros(n_steps + 1, np.int64)
                _bin_transitions(matrix, thresholds[row], changes)
                count[:] = np.cumsum(changes[:-1])
    else:
        before, after = _Lines.of(baseline[..., 0]), _Lines.of(response[..., 0])
        _fill_thresholds(before.ordered, before.tables, after.ordered, thresholds)
        _count_on_lines(*before, thresholds, counts[0])
        _count_on_lines(*after, thresholds, counts[1])
    return thresholds, counts[0], counts[1]


class _Lines(NamedTuple):
    """One window of every component, sorted and indexed to count the samples below any value."""

    signals: np.ndarray
    ordered: np.ndarray
    """The samples in ascending order, and then infinity, which stops every search."""
    tables: np.ndarray
    """For even cells of the samples' range, how many samples lie in lower cells."""

    @classmethod
    def of(cls, signals: np.ndarray) -> Self:
        n_components, n = signals.shape
        ordered = np.empty((n_components, n + 1))
        ordered[:, :n], ordered[:, n] = np.sort(signals), np.inf
        tables = np.zeros((n_components, CELLS_PER_SAMPLE * n + 2), np.uint32)
        _fill_tables(ordered, tables)
        return cls(np.array(signals, float, order="C"), ordered, tables)


@inlined
def _cells_per_unit(line: np.ndarray) -> float:
    # Finite even for a noise-free baseline.
    return CELLS_PER_SAMPLE * (len(line) - 1) / (line[-2] - line[0] + 1e-300)


@kernel
def _fill_tables(ordered: np.ndarray, tables: np.ndarray) -> None:
    for row in range(len(ordered)):
        line, table = ordered[row], tables[row]
        scale, total = _cells_per_unit(line), 0
        for i in range(len(line) - 1):
            table[np.uint32((line[i] - line[0]) * scale + 1)] += 1
        for cell in range(len(table)):
            total += table[cell]
            table[cell] = total


@inlined
def _up_to(
    line: np.ndarray, table: np.ndarray, scale: float, value: float, distance: float
) -> np.int64:
    """Count the samples with ``sample - value <= distance``, by that very comparison.

    ``value + distance`` must lie within the samples' range.
    """
    # The table gives a head start, a little short so that rounding never carries it too far.
    count = np.uint64(table[np.uint32(distance * scale + ((value - line[0]) * scale - 1e-6))])
    count += np.uint64(line[count] - value <= distance)
    while line[count] - value <= distance:
        count += np.uint64(1)
    return np.int64(count)


@kernel
def _fill_thresholds(
    baselines: np.ndarray, tables: np.ndarray, responses: np.ndarray, thresholds: np.ndarray
) -> None:
    for row in range(len(thresholds)):
        median = _median_distance(baselines[row], tables[row])
        _fill_steps(thresholds[row], median, responses[row, -2] - responses[row, 0])


@kernel
def _fill_steps(steps: np.ndarray, first: float, last: float) -> None:
    """Fill ``steps`` with the values of np.linspace, in ascending order."""
    n = len(steps) - 1
    for i in range(n + 1):
        steps[i if first <= last else n - i] = (last - first) / n * i + first if i < n else last


@kernel
def _median_distance(line: np.ndarray, table: np.ndarray) -> float:
    """Find the median of all n x n distances, by counting those within ever better guesses."""
    n, scale = len(line) - 1, _cells_per_unit(line)
    rank = (n * n - 1) // 2
    low, high = 0.0, line[n - 1] - line[0]
    n_under_low, n_up_to_high, after_high = 0, n * n, high
    guess = 0.7 * (line[3 * n // 4] - line[n // 4])  # right for a normal distribution
    attempts = 0
    while low < high:
        if not low <= guess < high:
            guess = low
        count, before, after = -n, low, np.inf
        for start in range(n):
            stop = _up_to(line, table, scale, line[start], min(guess, line[n - 1] - line[start]))
            count += 2 * (stop - start)
            before = max(before, line[stop - 1] - line[start])
            after = min(after, line[stop] - line[start])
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
def _count_on_lines(
    signals: np.ndarray,
    ordered: np.ndarray,
    tables: np.ndarray,
    thresholds: np.ndarray,
    counts: np.ndarray,
) -> None:
    n = signals.shape[1]
    values, turns = np.empty(n), np.empty(n, np.int64)
    for row in range(len(signals)):
        signal, line, table, count = signals[row], ordered[row], tables[row], counts[row]
        # A sample lies below by more than a threshold where it is at or under the next number down.
        up, down = thresholds[row], np.nextafter(-thresholds[row], -np.inf)
        scale = _cells_per_unit(line)
        n_turning = _turning_points(signal, line, table, values, turns)

        first, stop = 0, n_turning  # the points from which a threshold leaves some samples out
        for step in range(len(up)):
            rise, fall, total = up[step], down[step], 0
            while stop > 0 and rise >= line[n - 1] - values[stop - 1]:
                stop -= 1
            for i in range(np.uint64(stop)):
                within = _up_to(line, table, scale, values[i], rise)
                total += turns[i] * (n - within)
            while first < n_turning and fall < line[0] - values[first]:
                first += 1
            for i in range(np.uint64(first), np.uint64(n_turning)):
                below = _up_to(line, table, scale, values[i], fall)
                total -= turns[i] * below
            count[step] = total

        for i in range(n - 1):
            lower, upper = min(signal[i], signal[i + 1]), max(signal[i], signal[i + 1])
            for step in range(len(up)):
                if upper - lower <= 1.99 * up[step]:  # not 2, to leave room for rounding
                    break
                below = _up_to(line, table, scale, upper, down[step])
                within = _up_to(line, table, scale, lower, up[step])
                count[step] -= 2 * max(0, below - within)


@kernel
def _turning_points(
    signal: np.ndarray, line: np.ndarray, table: np.ndarray, values: np.ndarray, turns: np.ndarray
) -> int:
    """List in ascending order where the signal turns, and by how much; return how many."""
    n, scale, arriving = len(signal), _cells_per_unit(line), 0
    turns[:] = 0
    for i in range(n):
        leaving = 2 * (signal[i + 1] > signal[i]) - 1 if i + 1 < n else 0
        place = _up_to(line, table, scale, signal[i], 0.0)
        turns[place - 1] += leaving - arriving
        arriving = leaving
    n_turning = 0
    for i in range(n):
        values[n_turning], turns[n_turning] = line[i], turns[i]
        n_turning += turns[i] != 0
    return n_turning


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
