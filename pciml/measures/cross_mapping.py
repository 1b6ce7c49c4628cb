"""Nearest neighbours in every dimension at once, and the forecasts made from them."""

import numpy as np

from pciml.measures.compiled import aligned_zeros, inlined, kernel

BLOCK = 256  # library states that share a running minimum
INFINITY = 0x7F800000  # the bits of a float32


def nearest_neighbors(
    library: np.ndarray, queries: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find each query's nearest library states in the first 1, 2, ... dimensions.

    Both inputs are dimensions x states. Returns indices and squared distances, dimensions x
    queries x k, nearest first; of equally near states, the earlier. Single precision doubles the
    speed, and can only swap neighbours whose distances agree to six digits.
    """
    n_dims, n_states = library.shape
    n_blocks = -(-n_states // BLOCK)
    padded = aligned_zeros(n_dims, n_blocks * BLOCK)
    padded[:, :n_states], padded[:, n_states:] = library, np.inf
    shape = (queries.shape[1], n_dims, k)
    indices, squares = np.empty(shape, np.uint32), np.empty(shape, np.float32)
    _search(
        padded.reshape(n_dims, n_blocks, BLOCK),
        np.array(queries.T, np.float32, order="C"),
        aligned_zeros(n_blocks, BLOCK),
        np.empty(n_blocks, np.int32),
        indices,
        squares,
    )
    return indices.transpose(1, 0, 2), squares.transpose(1, 0, 2)


def neighbor_weights(indices: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weight the neighbours by distance. Gives indices and weights, queries x dimensions x k."""
    indices, squares = indices.transpose(1, 0, 2), squares.transpose(1, 0, 2)
    # Less the nearest distance, or all of a query's weights could underflow.
    weights = np.exp(np.subtract(squares[..., :1], squares, dtype=np.float64, order="C"))
    weights /= np.einsum("qdk->qd", weights)[..., np.newaxis]
    return np.ascontiguousarray(indices), weights


def forecast_skill(
    indices: np.ndarray, weights: np.ndarray, known: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    """Correlate the neighbours' forecasts with the truth, as targets x dimensions.

    ``known`` holds the targets at the library's times and ``truth`` at the first queries', both
    C-ordered times x targets. The columns of ``truth`` have a mean of 0 and a variance of 1.
    """
    sums = np.zeros((indices.shape[1], 3, known.shape[1]))
    _sum_forecasts(indices, weights, known, truth, np.empty(known.shape[1]), sums)
    mean, power, covariance = sums.transpose(1, 2, 0) / len(truth)
    variance = power - mean**2
    varies = variance > 1e-12 * power  # a constant forecast has no skill
    return np.clip(varies * covariance / np.sqrt(np.where(varies, variance, 1)), -1, 1)


@kernel
def _search(
    library: np.ndarray,
    queries: np.ndarray,
    running: np.ndarray,
    minima: np.ndarray,
    indices: np.ndarray,
    squares: np.ndarray,
) -> None:
    n_dims, n_blocks, _ = library.shape
    k = indices.shape[2]
    for query in range(len(queries)):
        running.fill(0)
        for dim in range(n_dims):
            # Squared distances are those of one dimension less, plus one term.
            own = queries[query, dim]
            for block in range(n_blocks):
                least = np.int32(INFINITY)
                for place in range(BLOCK):
                    gap = library[dim, block, place] - own
                    square = running[block, place] + gap * gap
                    running[block, place] = square
                    least = min(least, _bits(square))
                minima[block] = least

            # Take out the nearest k times. With its index in the low half, the earliest wins a tie.
            for rank in range(k):
                key = INFINITY << 32
                for block in range(n_blocks):
                    key = min(key, minima[block] << 32 | block)
                best = np.uint32(key)
                key = INFINITY << 32
                for place in range(BLOCK):
                    key = min(key, _bits(running[best, place]) << 32 | place)
                nearest = np.uint32(key)
                indices[query, dim, rank] = best * BLOCK + nearest
                squares[query, dim, rank] = running[best, nearest]
                running[best, nearest] = np.inf
                least = np.int32(INFINITY)
                for place in range(BLOCK):
                    least = min(least, _bits(running[best, place]))
                minima[best] = least
            for rank in range(k):
                state = indices[query, dim, rank]
                running[state // BLOCK, state % BLOCK] = squares[query, dim, rank]


@inlined
def _bits(square: float) -> np.int32:
    """View a square as an integer of the same order, as only integers' minima are vectorised."""
    return np.float32(square).view(np.int32)


@kernel
def _sum_forecasts(
    indices: np.ndarray,
    weights: np.ndarray,
    known: np.ndarray,
    truth: np.ndarray,
    forecast: np.ndarray,
    sums: np.ndarray,
) -> None:
    _, n_dims, k = indices.shape
    # Queries outermost: a query's neighbours change little with the dimension, and stay in cache.
    for query in range(len(truth)):
        for dim in range(n_dims):
            for target in range(len(forecast)):
                forecast[target] = 0
            for rank in range(k):
                weight, state = weights[query, dim, rank], indices[query, dim, rank]
                for target in range(len(forecast)):
                    forecast[target] += weight * known[state, target]
            for target in range(len(forecast)):
                sums[dim, 0, target] += forecast[target]
                sums[dim, 1, target] += forecast[target] * forecast[target]
                sums[dim, 2, target] += forecast[target] * truth[query, target]
