"""The statistics of significant sources, straight from their definitions."""

import numpy as np
from scipy import stats


def bootstrap(baseline, response, kernel, *, alpha, n_resamples, seed):
    """The matrix and the threshold, from trials x times x channels."""
    n_trials, n_times, _ = baseline.shape
    average = kernel @ baseline.mean(axis=0).T
    mean, spread = average.mean(axis=1, keepdims=True), average.std(axis=1, keepdims=True)
    rng = np.random.default_rng(seed)
    picks = rng.integers(n_times, size=(n_trials, n_resamples, n_times), dtype=np.uint16)
    maxima = []
    for index in range(n_resamples):
        surrogate = baseline[np.arange(n_trials)[:, None], picks[:, index]].mean(axis=0)
        maxima.append(np.abs((kernel @ surrogate.T - mean) / spread).max(axis=0))
    threshold = np.quantile(maxima, 1 - alpha)
    return np.abs((kernel @ response.mean(axis=0).T - mean) / spread) > threshold, threshold


def permutation(differences, kernel, *, alpha, n_resamples, seed):
    """The matrix and its least absolute t, from trials x times x channels."""
    sources = differences @ kernel.T
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], size=(len(sources), n_resamples))
    observed = np.abs(stats.ttest_1samp(sources, 0).statistic).T
    null = np.abs(stats.ttest_1samp(sources[..., None] * signs[:, None, None], 0).statistic)
    p = [(1 + np.sum(null >= t * (1 - 1e-11))) / (1 + null.size) for t in observed.ravel()]
    matrix = (stats.false_discovery_control(p) <= alpha).reshape(observed.shape)
    return matrix, observed[matrix].min(initial=np.inf)
