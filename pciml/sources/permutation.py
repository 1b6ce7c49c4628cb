"""Wang's test: a paired permutation t-test of response against baseline, FDR-corrected.

Swapping a trial's response and baseline flips the sign of their difference. The permuted t values
of all sources and times are pooled: one source's own 500 could give no p below 0.002, and the
correction would then reject nothing unless a fifth of all sources and times were active.
"""

import math

import numpy as np


def permutation_test(
    differences: np.ndarray,
    weights: np.ndarray | None,
    *,
    alpha: float,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Mark the sources that differ from baseline (sources x times), and give the least such |t|.

    ``differences`` is trials x times x signals, and ``weights`` sources x signals, or None where
    the signals are the sources. Where nothing differs, the t is infinite.
    """
    n_trials, n_times, n_signals = differences.shape
    n_sources = n_signals if weights is None else len(weights)
    signs = rng.choice([-1.0, 1.0], size=(n_trials, n_resamples))
    n_null = n_sources * n_times * n_resamples
    # A value that more than these reach has p > alpha, however many more there are.
    n_top = math.ceil(alpha * (n_null + 1))

    # Flips leave the sum of squares alone, so |sum| / root of that orders values as |t| does.
    observed = np.empty((n_sources, n_times))
    top: list[np.ndarray] = []
    floor = -1.0
    for time in range(n_times):
        signals = differences[:, time].T
        sources = signals if weights is None else weights @ signals
        roots = np.linalg.norm(sources, axis=1, keepdims=True)
        roots[roots == 0] = np.inf
        observed[:, time] = np.abs(sources.sum(axis=1)) / roots[:, 0]
        null = sources / roots @ signs if weights is None else weights / roots @ (signals @ signs)
        top.append(null[np.abs(null, out=null) > floor])
        if sum(map(len, top)) > 2 * n_top:
            top = [np.partition(np.concatenate(top), -n_top)[-n_top:]]
            floor = top[0][0]

    null = np.sort(np.concatenate(top))
    ranked = np.sort(observed, axis=None)[::-1]
    # A permutation that flips nothing must count as reaching the observed value despite rounding.
    p_values = (1 + len(null) - np.searchsorted(null, ranked * (1 - 1e-12))) / (1 + n_null)
    passing = ranked[p_values <= alpha * np.arange(1, ranked.size + 1) / ranked.size]
    if not passing.size:
        return np.zeros(observed.shape, bool), math.inf
    least = passing[-1]
    t_value = least * math.sqrt((n_trials - 1) / max(n_trials - least**2, 1e-12))
    return observed >= least, float(t_value)
