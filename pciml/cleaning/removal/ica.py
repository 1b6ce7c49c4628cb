"""Independent components: symmetric FastICA with the tanh contrast, as in TESA.

Written out because scikit-learn's takes three times as long (`benchmarks/cleaning.py --ica`), and
ends at partly other components, which would change the values that stored models read.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from pciml.errors import notify

MAX_ITERATIONS = 200
TOLERANCE = 1e-5
# Enough for 64 components many times over; neighbouring samples add little but time.
MAX_SAMPLES = 50_000
# Variance below this share of the largest is rounding, as after an average reference.
RANK_TOLERANCE = 1e-10

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, since ICA magnifies the rounding that differs with their number.

    The limit is process-wide, so it is lifted only when the last thread that needs it is done.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, user_api="blas"))
        _users += 1
    try:
        # threadpoolctl heeds only the first thread that ever set a limit, while that one lives.
        if any(p["num_threads"] > 1 for p in threadpool_info() if p["user_api"] == "blas"):
            notify(
                "BLAS could not be held to one thread from this thread, so the result may not "
                "repeat exactly: start the threads inside threadpoolctl.threadpool_limits(1)."
            )
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def fit_components(
    data: np.ndarray, usable: np.ndarray, max_components: int, seed: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Fit `fast_ica` to trials, each less its mean, and thinned from a different first sample."""
    columns = np.flatnonzero(usable)
    step = -(-len(data) * len(columns) // MAX_SAMPLES)
    thinned = [trial[:, columns[row % step :: step]] for row, trial in enumerate(data)]
    samples = np.hstack([part - part.mean(axis=1, keepdims=True) for part in thinned], dtype=float)
    return fast_ica(samples, max_components, np.random.default_rng(seed))


def fast_ica(
    samples: np.ndarray, max_components: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Fit maps (channels x components) and filters (components x channels) to channels x samples.

    There are no more components than the data's rank. They have unit variance, come largest
    first, and each map's largest entry is positive.
    """
    samples = samples - samples.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    count = min(max_components, int(np.sum(variances > RANK_TOLERANCE * variances[-1])))
    scales, axes = np.sqrt(variances[::-1][:count]), axes[:, ::-1][:, :count]
    axes = axes * _peak_signs(axes)
    whitener = (axes / scales).T
    white = (whitener @ samples).astype(np.float32)

    rotation = _orthogonal(rng.standard_normal((count, count)))
    for _ in range(MAX_ITERATIONS):
        squashed = rotation.astype(np.float32) @ white
        np.tanh(squashed, out=squashed)
        slopes = white.shape[1] - np.einsum("ij,ij->i", squashed, squashed)
        previous, rotation = rotation, _orthogonal(squashed @ white.T - slopes[:, None] * rotation)
        if 1 - np.abs(np.sum(previous * rotation, axis=1)).min() < TOLERANCE:
            break

    maps, filters = (axes * scales) @ rotation.T, rotation @ whitener
    order = np.argsort(-np.sum(maps**2, axis=0), kind="stable")
    signs = _peak_signs(maps)
    return (maps * signs)[:, order], (filters * signs[:, None])[order]


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _peak_signs(columns: np.ndarray) -> np.ndarray:
    return np.sign(columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])])
