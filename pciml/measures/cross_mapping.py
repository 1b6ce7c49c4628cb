"""Nearest neighbours in every dimension at once, and the forecasts made from them."""

import numpy as np

from pciml.measures.compiled import kernel

LANES = 128  # the library is dealt into this many piles, which the processor works on together


def nearest_neighbors(
    library: np.ndarray, queries: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each query's nearest library states in the first 1, 2, ... dimensions.

    Both inputs are dimensions x states. Returns indices and squared distances, dimensions x
    queries x k, nearest first; of equally near states, the earlier. Single precision doubles the
    speed, and can only swap neighbours whose distances agree to six digits.
    """
    n_dims, n_states = library.shape
    padded = np.full((n_dims, -(-n_states // LANES) * LANES), np.inf, np.float32)
    padded[:, :n_states] = library
    shape = (queries.shape[1], n_dims, k)
    indices, squares = np.zeros(shape, np.uint32), np.full(shape, np.inf, np.float32)
    _search(
        padded.reshape(n_dims, -1, LANES),
        np.array(queries.T, np.float32, order="C"),
        np.empty_like(padded[0]).reshape(-1, LANES),
        np.empty(LANES, np.float32),
        np.empty(LANES, np.uint32),
        indices,
        squares,
    )
    return indices.transpose(1, 0, 2), squares.transpose(1, 0, 2)


def forecast_skill(
    indices: np.ndarray, squares: np.ndarray, known: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    """Correlations of forecasts with the truth, targets x dimensions.

    ``known`` holds the targets at the library's times and ``truth`` at the queries', both C-ordered
    times x targets. The columns of ``truth`` have a mean of 0 and a variance of 1.
    """
    # Less the nearest distance, or all of a query's weights could underflow.
    weights = np.exp(np.subtract(squares[..., :1], squares, dtype=np.float64, order="C"))
    weights /= np.einsum("dqk->dq", weights)[..., np.newaxis]
    sums = np.zeros((len(indices), 3, known.shape[1]))
    _sum_forecasts(
        np.array(indices, order="C"), weights, known, truth, np.empty(known.shape[1]), sums
    )
    mean, power, covariance = sums.transpose(1, 2, 0) / len(truth)
    variance = power - mean**2
    varies = variance > 1e-12 * power  # a constant forecast has no skill
    return np.clip(varies * covariance / np.sqrt(np.where(varies, variance, 1)), -1, 1)


@kernel
def _search(
    library: np.ndarray,
    queries: np.ndarray,
    running: np.ndarray,
    lane_minima: np.ndarray,
    near_lanes: np.ndarray,
    indices: np.ndarray,
    squares: np.ndarray,
) -> None:
    n_dims, n_rows, _ = library.shape
    k = indices.shape[2]
    infinity = np.float32(np.inf)
    for query in range(len(queries)):
        for row in range(n_rows):
            for lane in range(LANES):
                running[row, lane] = 0
        for dim in range(n_dims):
            # Squared distances are those of one dimension less, plus one term.
            own = queries[query, dim]
            for lane in range(LANES):
                lane_minima[lane] = infinity
            for row in range(n_rows):
                for lane in range(LANES):
                    gap = library[dim, row, lane] - own
                    square = running[row, lane] + gap * gap
                    running[row, lane] = square
                    lane_minima[lane] = square if square < lane_minima[lane] else lane_minima[lane]

            # Any k states bound the distance of the k nearest: take the best of k sets of lanes.
            bound = np.float32(0)
            for first in range(k):
                least = infinity
                for lane in range(first, LANES, k):
                    least = lane_minima[lane] if lane_minima[lane] < least else least
                bound = least if least > bound else bound
            n_near = 0
            for lane in range(LANES):
                near_lanes[np.uint32(n_near)] = lane
                n_near += lane_minima[lane] <= bound

            for row in range(n_rows):
                for near in range(n_near):
                    square = running[row, near_lanes[near]]
                    if square > bound or square >= squares[query, dim, k - 1]:
                        continue
                    rank = k - 1
                    while rank and square < squares[query, dim, rank - 1]:
                        indices[query, dim, rank] = indices[query, dim, rank - 1]
                        squares[query, dim, rank] = squares[query, dim, rank - 1]
                        rank -= 1
                    indices[query, dim, rank] = row * LANES + near_lanes[near]
                    squares[query, dim, rank] = square


@kernel
def _sum_forecasts(
    indices: np.ndarray,
    weights: np.ndarray,
    known: np.ndarray,
    truth: np.ndarray,
    forecast: np.ndarray,
    sums: np.ndarray,
) -> None:
    n_dims, n_queries, k = indices.shape
    # Queries outermost: a query's neighbours change little with the dimension, and stay in cache.
    for query in range(n_queries):
        for dim in range(n_dims):
            for target in range(len(forecast)):
                forecast[target] = 0
            for rank in range(k):
                weight, state = weights[dim, query, rank], indices[dim, query, rank]
                for target in range(len(forecast)):
                    forecast[target] += weight * known[state, target]
            for target in range(len(forecast)):
                sums[dim, 0, target] += forecast[target]
                sums[dim, 1, target] += forecast[target] * forecast[target]
                sums[dim, 2, target] += forecast[target] * truth[query, target]
