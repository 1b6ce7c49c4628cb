"""Casali's bootstrap: how large the strongest source gets in an average of baseline alone.

A draw is one time point of one bootstrap: a baseline sample picked from every trial. Only the
draws with the largest maxima decide the threshold, so all are screened in float32, and those near
the threshold are worked out in full.
"""

import math

import numpy as np

from pciml.measures import kernel

# These set the speed, never the result.
N_GROUPS = 48
GROUP_RANK = 8
BLOCK = 1024
SOURCES_AT_ONCE = 64
# A hundred times the relative rounding error of the screening.
MARGIN = 1e-4


def bootstrap_threshold(
    baseline: np.ndarray,
    weights: np.ndarray,
    *,
    alpha: float,
    n_resamples: int,
    rng: np.random.Generator,
) -> float:
    """The 1 - alpha quantile of the largest absolute source value in resampled averages.

    ``baseline`` is trials x times x signals, with the mean of its average removed. ``weights``
    gives the standardised sources: it is sources x signals, or one scale for each signal where the
    signals are the sources.
    """
    n_trials, n_times, _ = baseline.shape
    n_draws = n_resamples * n_times
    draws = rng.integers(n_times, size=(n_trials, n_draws), dtype=np.uint16)
    # As in numpy.quantile, the quantile lies between the n_top-th largest and the one above it.
    place = (1 - alpha) * (n_draws - 1)
    n_top = n_draws - math.floor(place)
    if weights.ndim == 1:
        maxima = _screen_sources(baseline, weights, draws)
    else:
        maxima = _screen_projections(baseline, weights, draws, n_top)

    top = np.sort(np.partition(maxima, -n_top)[-n_top:])[:2]
    above = maxima > top[-1] * (1 + MARGIN)
    exact = []
    for draw in draws[:, ~above & (maxima >= top[0] * (1 - MARGIN))].T:
        average = baseline[np.arange(n_trials), draw].mean(axis=0)
        exact.append(np.abs(weights * average if weights.ndim == 1 else weights @ average).max())
    top = np.sort(exact)[np.count_nonzero(above) - n_top :]
    return float(np.interp(place % 1, np.arange(len(top)), top))


def _screen_sources(baseline: np.ndarray, scales: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Each draw's largest absolute sum over trials."""
    maxima = np.zeros(draws.shape[1], np.float32)
    for first in range(0, len(scales), SOURCES_AT_ONCE):
        part = slice(first, first + SOURCES_AT_ONCE)
        sums = _sum_draws((baseline[..., part] * scales[part]).astype(np.float32, "C"), draws)
        np.maximum(maxima, np.abs(sums, out=sums).max(axis=1), out=maxima)
    return maxima


def _screen_projections(
    baseline: np.ndarray, weights: np.ndarray, draws: np.ndarray, n_top: int
) -> np.ndarray:
    """The same after projection, but too low for draws that are not among the ``n_top`` largest.

    A group of similar sources is projected only for the draws in which a bound lets it reach the
    top. Whitening the noise first makes the bounds tight, and changes no source's value.
    """
    samples = baseline.reshape(-1, baseline.shape[-1])
    variances, axes = np.linalg.eigh(samples.T @ samples / len(samples))
    scales = np.sqrt(np.maximum(variances, 1e-12 * variances[-1]))
    white = (samples @ (axes / scales)).astype(np.float32)
    sums = _sum_draws(white.reshape(baseline.shape), draws)
    groups = _similar_rows((weights @ (axes * scales)).astype(np.float32))

    maxima = np.zeros(len(sums), np.float32)
    floor = 0.0
    for group, bounds in zip(groups, _bound_groups(sums, groups), strict=True):
        open_draws = np.flatnonzero(bounds >= floor)
        for first in range(0, len(open_draws), BLOCK):
            some = open_draws[first : first + BLOCK]
            values = group @ sums.take(some, axis=0).T
            maxima[some] = np.maximum(maxima[some], np.abs(values, out=values).max(axis=0))
        floor = np.partition(maxima[maxima >= floor], -n_top)[-n_top] * (1 - 2 * MARGIN)
    return maxima


def _similar_rows(rows: np.ndarray) -> list[np.ndarray]:
    """Group rows by direction. Long rows come first, as they give most of the large values."""
    lengths = np.linalg.norm(rows, axis=1)
    order = np.argsort(-lengths)[: np.count_nonzero(lengths)]
    directions = rows[order] / lengths[order, None]
    likeness = np.zeros(len(order), np.float32)
    labels = np.zeros(len(order), int)
    for label in range(N_GROUPS):
        to_centre = np.abs(directions @ directions[likeness.argmin()])
        labels[to_centre > likeness] = label
        np.maximum(likeness, to_centre, out=likeness)
    return [rows[order[labels == label]] for label in dict.fromkeys(labels.tolist())]


def _bound_groups(sums: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Upper bounds on each group's largest absolute value, groups x draws.

    Write a row as w = cB + r, with B the group's main axes. Then |w.x| <= |c||Bx| + |r||x|.
    """
    n_draws, n_signals = sums.shape
    rank = min(GROUP_RANK, n_signals)
    bases = np.empty((rank, len(groups), n_signals), np.float32)
    remainders = np.empty((len(groups), 1), np.float32)
    for index, group in enumerate(groups):
        variances, axes = np.linalg.eigh(group.T @ group)
        axes = axes[:, -rank:]
        # Any lengths give a bound; these share each axis's importance evenly between c and B.
        lengths = np.maximum(variances[-rank:] / variances[-1], 1e-6) ** 0.25
        along = group @ axes
        bases[:, index] = (axes * lengths).T * np.linalg.norm(along / lengths, axis=1).max()
        remainders[index] = np.linalg.norm(group - along @ axes.T, axis=1).max()

    bounds = remainders * np.sqrt(np.einsum("ds,ds->d", sums, sums))
    for first in range(0, n_draws, BLOCK):
        part = slice(first, first + BLOCK)
        along = (bases.reshape(-1, n_signals) @ sums[part].T).reshape(rank, len(groups), -1)
        bounds[:, part] += np.sqrt(np.einsum("rgd,rgd->gd", along, along))
    return bounds


@kernel
def _sum_draws(baseline: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each draw, the sum over trials of the drawn samples: draws x signals."""
    n_trials, n_draws = draws.shape
    n_signals = baseline.shape[2]
    sums = np.zeros((n_draws, n_signals), np.float32)
    # A block of sums and four trials stay in the processor's cache.
    for first in range(0, n_draws, 2 * BLOCK):
        last = min(first + 2 * BLOCK, n_draws)
        for trial in range(0, n_trials - 3, 4):
            for draw in range(first, last):
                total = sums[draw]
                a = baseline[trial, draws[trial, draw]]
                b = baseline[trial + 1, draws[trial + 1, draw]]
                c = baseline[trial + 2, draws[trial + 2, draw]]
                d = baseline[trial + 3, draws[trial + 3, draw]]
                for signal in range(n_signals):
                    total[signal] += (a[signal] + b[signal]) + (c[signal] + d[signal])
        for trial in range(n_trials - n_trials % 4, n_trials):
            for draw in range(first, last):
                for signal in range(n_signals):
                    sums[draw, signal] += baseline[trial, draws[trial, draw], signal]
    return sums
