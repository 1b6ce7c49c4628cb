"""What a model says of its training values, made too coarse to give one of them back."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import betainc, ndtri

from pciml.learning import LinearRule
from pciml.models.schema import QUANTILES

SMALL_GROUP = 20  # patients; with fewer, a 5th percentile is mostly one patient's value
# Steps of rounding, in standard deviations.
FINE, COARSE = 0.1, 0.5
SCALES_PER_OCTAVE, FEW_IN_MARGIN = 4, 4


def outward(low: float, high: float, values: np.ndarray, step: float = FINE) -> tuple[float, float]:
    """Widen a range, whose ends may be two of the ``values``, to round numbers."""
    size = _round_step(values, step)
    return _plain(math.floor(low / size) * size), _plain(math.ceil(high / size) * size)


def quantiles(
    values: np.ndarray, groups: Mapping[str, np.ndarray], subjects: np.ndarray
) -> dict[str, list[float]]:
    """Give each group's smoothed percentiles, between the rounded ends of all groups together.

    A small group is drawn as a normal curve, with its own mean and the groups' common spread.
    """
    low, high = outward(values.min(), values.max(), values, COARSE)
    size, shares = _round_step(values, FINE), np.array(QUANTILES[1:-1])
    spread = np.concatenate([values[rows] - values[rows].mean() for rows in groups.values()]).std()
    found = {}
    for name, rows in groups.items():
        if len(set(subjects[rows])) < SMALL_GROUP:
            inner = values[rows].mean() + spread * ndtri(shares)
        else:
            inner = _harrell_davis(values[rows], shares)
        found[name] = [low, *map(_plain, np.clip(np.round(inner / size) * size, low, high)), high]
    return found


def rescaled(rule: LinearRule, X: np.ndarray) -> tuple[LinearRule, float]:
    """Give a classifier's scores a round scale, and that factor. No verdict or probability changes.

    Only where so few cases lie within the SVM's margin that its weights could be solved for them.
    """
    length = float(np.linalg.norm(rule.coefficients))
    if not length or (np.abs(rule.margins(X)) < 1).sum(axis=0).min() > FEW_IN_MARGIN:
        return rule, 1.0
    factor = 2 ** (round(math.log2(length) * SCALES_PER_OCTAVE) / SCALES_PER_OCTAVE) / length
    scaled = {
        key: getattr(rule, key) * factor for key in ("coefficients", "intercept", "threshold")
    }
    return replace(rule, **scaled, slope=rule.slope / factor), factor


def _harrell_davis(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Estimate quantiles as weighted means of all values (Harrell and Davis 1982)."""
    n, share = len(values), shares[:, np.newaxis]
    below = betainc((n + 1) * share, (n + 1) * (1 - share), np.linspace(0, 1, n + 1))
    return np.diff(below) @ np.sort(values)


def _round_step(values: np.ndarray, step: float) -> float:
    """Choose 1, 2 or 5 times a power of ten, and if possible twice what the values are typed to."""
    spread, gaps = values.std(), np.diff(np.unique(values))
    if not len(gaps):
        return 10.0 ** math.floor(math.log10(abs(values[0]) or 1) - 1)
    most = max(step * spread, min(2.001 * gaps.min(), spread))
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= most)


def _plain(number: float) -> float:
    return float(f"{number:.12g}") + 0.0
