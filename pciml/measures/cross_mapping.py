"""Nearest neighbours in every dimension at once, and the forecasts made from them."""

import numpy as np

from pciml.measures.compiled import kernel

BLOCK = 64  # library states whose flags are tested together, as eight words


def nearest_neighbors(
    library: np.ndarray, queries: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each query's nearest library states in the first 1, 2, ... dimensions.

    Both inputs are dimensions x states. Returns indices and squared distances, dimensions x
    queries x k, nearest first; of equally near states, the earlier. Single precision doubles the
    speed, and can only swap neighbours whose distances agree to six digits.
    """
    n_dims, n_states = library.shape
    padded = np.full((n_dims, -(-n_states // BLOCK) * BLOCK), np.inf, np.float32)
    padded[:, :n_states] = library
    shape = (queries.shape[1], n_dims, k)
    indices, squares = np.zeros(shape, np.uint32), np.full(shape, np.inf, np.float32)
    flags = np.empty(padded.shape[1], np.uint8)
    _search(
        padded,
        np.array(queries.T, np.float32, order="C"),
        np.empty(padded.shape[1], np.float32),
        flags,
        flags.view(np.uint64),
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
    flags: np.ndarray,
    flag_words: np.ndarray,
    indices: np.ndarray,
    squares: np.ndarray,
) -> None:
    n_dims, n_states = library.shape
    k = indices.shape[2]
    for query in range(len(queries)):
        for state in range(n_states):
            running[state] = 0
        for dim in range(n_dims):
            coordinates, own = library[dim], queries[query, dim]
            # The k nearest are no farther than the k of one dimension less have now become.
            bound = np.float32(0 if dim else np.inf)
            for rank in range(k if dim else 0):
                near = indices[query, dim - 1, rank]
                gap = coordinates[near] - own
                bound = max(bound, running[near] + gap * gap)
            for state in range(n_states):
                gap = coordinates[state] - own
                running[state] += gap * gap
                flags[state] = running[state] <= bound

            nearest, distances = indices[query, dim], squares[query, dim]
            for block in range(n_states // BLOCK):
                flagged = np.uint64(0)
                for word in range(8):
                    flagged |= flag_words[8 * block + word]
                if not flagged:
                    continue
                for state in range(BLOCK * block, BLOCK * (block + 1)):
                    if flags[state] and running[state] < distances[k - 1]:
                        rank = k - 1
                        while rank and running[state] < distances[rank - 1]:
                            nearest[rank], distances[rank] = nearest[rank - 1], distances[rank - 1]
                            rank -= 1
                        nearest[rank], distances[rank] = state, running[state]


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
