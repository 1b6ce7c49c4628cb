"""The strongest principal components of a response, for PCI^ST.

Few of them are needed, so LAPACK's steps are taken one by one: all the eigenvalues, but only those
vectors. Each is worked out by itself, so that it does not round differently as more are asked for.
"""

import numpy as np
from scipy.linalg import lapack

from pciml.measures.compiled import kernel

# Directions beyond the data's rank hold only rounding error, even at max_var = 100.
ROUNDING = 1e-13


def principal_axes(response: np.ndarray, max_var: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the principal axes (components x channels), and the per cent of power before each.

    They are the fewest that hold ``max_var`` per cent, each with its largest weight positive.
    """
    n_channels, n_samples = response.shape
    if n_channels == 1:
        return np.ones((1, 1)), np.zeros(1)
    if n_channels <= n_samples:
        axes, power_before = _eigenvectors(response @ response.T, max_var)
    else:
        courses, power_before = _eigenvectors(response.T @ response, max_var)
        axes = np.array([response @ course for course in courses])
    _normalize(axes)
    return axes, power_before


def _eigenvectors(products: np.ndarray, max_var: float) -> tuple[np.ndarray, np.ndarray]:
    n = len(products)
    # Negative, because LAPACK starts from the lowest eigenvalue.
    products /= -products.trace()
    reflectors, diagonal, beside, factors, _ = lapack.dsytrd(products.T, lower=True)
    negative_shares, failed = lapack.dsterf(diagonal, beside)
    power_before = 100 * (negative_shares - negative_shares.cumsum())
    n_kept = np.count_nonzero(
        (power_before < max_var) & (negative_shares < ROUNDING * negative_shares[0])
    )
    one_block = np.ones(n, np.int32), np.full(n, n, np.int32)
    vectors, n_failed = lapack.dstein(diagonal, beside, negative_shares[:n_kept], *one_block)
    if failed or n_failed:
        raise np.linalg.LinAlgError("The principal components did not converge")
    _reflect(vectors.T, reflectors.T, factors)
    return vectors.T, power_before[:n_kept]


@kernel
def _reflect(vectors: np.ndarray, reflectors: np.ndarray, factors: np.ndarray) -> None:
    """Take rows from the coordinates of dsytrd's tridiagonal matrix back to the original ones."""
    for step in range(len(factors) - 1, -1, -1):
        normal = reflectors[step, step + 1 :]
        normal[0] = 1
        for row in range(len(vectors)):
            tail, along = vectors[row, step + 1 :], 0.0
            for i in range(len(normal)):
                along += normal[i] * tail[i]
            for i in range(len(normal)):
                tail[i] -= factors[step] * along * normal[i]


@kernel
def _normalize(rows: np.ndarray) -> None:
    for row in rows:
        squares = largest = 0.0
        for value in row:
            squares += value * value
            largest = value if abs(value) > abs(largest) else largest
        for i in range(len(row)):
            row[i] /= np.sqrt(squares) if largest > 0 else -np.sqrt(squares)
