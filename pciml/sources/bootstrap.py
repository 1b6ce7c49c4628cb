"""Casali's bootstrap: how large the strongest source gets in an average of baseline alone.

A draw is one time point of one bootstrap: a baseline sample picked from every trial. Only the
draws with the largest maxima decide the threshold, so all are screened in float32, and those near
the threshold are worked out in full.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from pciml.measures import aligned_zeros, kernel

# These set the speed, never the result.
N_GROUPS = 24
GROUP_RANK = 8
N_MOVES = 4
N_FITS = 6
BLOCK = 512
SOURCES_AT_ONCE = 64
# A hundred times the relative rounding error of the screening.
MARGIN = 1e-4


def bootstrap_threshold(
    baseline: np.ndarray,
    weights: np.ndarray,
    *,
    alpha: float,
    n_resamples: int,
    random_state: int,
) -> float:
    """Find the 1 - alpha quantile of the largest absolute source value in resampled averages.

    ``baseline`` is trials x times x signals, with the mean of its average removed. ``weights``
    gives the standardised sources: it is sources x signals, or one scale for each signal where the
    signals are the sources.
    """
    n_trials, n_times, _ = baseline.shape
    n_draws = n_resamples * n_times
    draws = _draws(n_trials, n_times, n_draws, random_state)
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


@lru_cache(maxsize=1)
def _draws(n_trials: int, n_times: int, n_draws: int, random_state: int) -> np.ndarray:
    """Draw baseline samples, trials x draws. Cached, as a cohort's recordings often agree."""
    rng = np.random.default_rng(random_state)
    return rng.integers(n_times, size=(n_trials, n_draws), dtype=np.uint16)


def _screen_sources(baseline: np.ndarray, scales: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Find each draw's largest absolute sum over trials."""
    maxima = np.zeros(draws.shape[1], np.float32)
    for first in range(0, len(scales), SOURCES_AT_ONCE):
        part = slice(first, first + SOURCES_AT_ONCE)
        sums = _sum_draws(baseline[..., part] * scales[part], draws)
        np.maximum(maxima, np.abs(sums, out=sums).max(axis=1), out=maxima)
    return maxima


def _screen_projections(
    baseline: np.ndarray, weights: np.ndarray, draws: np.ndarray, n_top: int
) -> np.ndarray:
    """Find each draw's largest source value. It may be too low outside the ``n_top`` largest.

    A group of similar sources is projected only for the draws in which a bound lets it reach the
    top. Whitening the noise first makes the bounds tight, and changes no source's value.
    """
    n_signals = baseline.shape[-1]
    samples = baseline.reshape(-1, n_signals)
    variances, axes = np.linalg.eigh(samples.T @ samples / len(samples))
    scales = np.sqrt(np.maximum(variances, 1e-12 * variances[-1]))
    sums = _sum_draws((samples @ (axes / scales)).reshape(baseline.shape), draws)
    groups = _similar_rows((weights @ (axes * scales)).astype(np.float32))

    bounds = _squared_bounds(sums, groups)
    maxima = np.zeros(len(sums), np.float32)

    def project(low: float, high: float) -> None:
        for group, bound in zip(groups, bounds, strict=True):
            open_draws = np.flatnonzero((bound >= low) & (bound < high))
            for first in range(0, len(open_draws), BLOCK):
                some = open_draws[first : first + BLOCK]
                values = group @ sums.take(some, axis=0)[:, :n_signals].T
                maxima[some] = np.maximum(maxima[some], np.abs(values, out=values).max(axis=0))

    # The likeliest draws come first, and show how large a value must be to matter.
    likely = np.quantile(bounds[:, ::64], 1 - n_top / len(sums) / 2)
    project(likely, np.inf)
    project((np.partition(maxima, -n_top)[-n_top] * (1 - 2 * MARGIN)) ** 2, likely)
    return maxima


def _similar_rows(rows: np.ndarray) -> list[np.ndarray]:
    """Group rows by direction. Long rows give the large values, so their groups are narrower."""
    rows = rows[rows.any(axis=1)]
    squares = np.vecdot(rows, rows)
    directions = rows / np.sqrt(squares)[:, None]
    likeness = np.zeros(len(rows), np.float32)
    centres = np.empty((N_GROUPS, rows.shape[1]), np.float32)
    for centre in centres:
        centre[:] = directions[((1 - likeness) * squares).argmax()]
        np.maximum(likeness, np.abs(directions @ centre), out=likeness)
    for _ in range(N_MOVES):  # as in k-means
        cosines = centres @ directions.T
        labels = np.abs(cosines).argmax(axis=0)
        centres += (cosines * squares * (labels == np.arange(N_GROUPS)[:, None])) @ directions
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    return [rows[labels == label] for label in np.unique(labels)]


def _squared_bounds(sums: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Bound the square of each group's largest value from above, as groups x draws."""
    bases, radii = (
        np.array(each, np.float32) for each in zip(*map(_ellipsoid, groups), strict=True)
    )
    stacked = bases.reshape(-1, bases.shape[-1])
    bounds = np.empty((len(groups), len(sums)), np.float32)
    for first in range(0, len(sums), BLOCK):
        some = sums[first : first + BLOCK]
        along = (stacked @ some[:, : bases.shape[-1]].T).reshape(*bases.shape[:2], -1)
        _add_squares(along, radii, np.einsum("ds,ds->d", some, some), bounds, first)
    return bounds


def _ellipsoid(group: np.ndarray) -> tuple[np.ndarray, float]:
    """Find a few rows B and a number r with (w.x)^2 <= |Bx|^2 + r|x|^2 for every row w and any x.

    That holds if the rows lie within the ellipsoid of B'B + rI. Any such ellipsoid will do; it is
    made small by fitting it again with more weight on the rows that stick out.
    """
    rows = group.astype(float)
    n_signals, squares = rows.shape[1], np.vecdot(rows, rows)
    shares = np.full(len(rows), 1 / len(rows))
    along = rows @ rows[np.linspace(0, len(rows) - 1, min(GROUP_RANK, n_signals)).astype(int)].T
    for _ in range(N_FITS):
        axes = lapack.dorgqr(*lapack.dgeqrf(rows.T @ (shares[:, None] * along))[:2])[0]  # QR's Q
        along = rows @ axes
        inside = along**2
        outside = squares - inside.sum(axis=1)
        radius = math.sqrt(max(shares @ outside / n_signals, 1e-6 * shares @ squares))
        lengths = np.maximum(np.sqrt(shares @ inside), radius)
        reach = inside @ (1 / lengths) + outside / radius
        shares *= reach**2
        shares /= shares.sum()
    return (axes * np.sqrt(reach.max() * (lengths - radius))).T, reach.max() * radius


@kernel
def _add_squares(
    along: np.ndarray, radii: np.ndarray, squares: np.ndarray, bounds: np.ndarray, first: int
) -> None:
    for group in range(len(along)):
        bound = bounds[group, first:]
        for draw in range(len(squares)):
            bound[draw] = radii[group] * squares[draw]
        for values in along[group]:
            for draw in range(len(squares)):
                bound[draw] += values[draw] * values[draw]


def _sum_draws(baseline: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Sum each draw's samples over the trials, as draws x signals, padded with zeros."""
    n_trials, n_times, n_signals = baseline.shape
    n_rows = n_trials * n_times
    width = -(-n_signals // 32) * 32  # whole vectors of the processor
    rows, sums = (aligned_zeros(count, width) for count in (n_rows, draws.shape[1]))
    rows[:, :n_signals] = baseline.reshape(n_rows, -1)
    _add_draws(rows.reshape(n_trials, n_times, width), draws, sums)
    return sums


@kernel
def _add_draws(rows: np.ndarray, draws: np.ndarray, sums: np.ndarray) -> None:
    n_trials, n_draws = draws.shape
    # A block of sums and four trials stay in the processor's cache.
    for first in range(0, n_draws, 8 * BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + 8 * BLOCK, n_draws)))
        for trial in range(0, n_trials - 3, 4):
            a, b, c, d = rows[trial], rows[trial + 1], rows[trial + 2], rows[trial + 3]
            for draw in block:
                i, j = draws[trial, draw], draws[trial + 1, draw]
                k, m = draws[trial + 2, draw], draws[trial + 3, draw]
                for s in range(sums.shape[1]):
                    sums[draw, s] += (a[i, s] + b[j, s]) + (c[k, s] + d[m, s])
        for trial in range(n_trials - n_trials % 4, n_trials):
            for draw in block:
                for s in range(sums.shape[1]):
                    sums[draw, s] += rows[trial, draws[trial, draw], s]
