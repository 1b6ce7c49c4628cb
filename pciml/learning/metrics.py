"""Performance of held-out predictions, with 95 % intervals over patients."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import brentq

from pciml.errors import InputError
from pciml.learning.cases import bootstrap_weights, each_split, subject_codes
from pciml.learning.validation import HeldOut, weighted_auc

N_DRAWS = 1000
Z = float(stats.norm.ppf(0.975))
CONFOUND_P = 0.01
FEW_LEVELS = 4


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Difference(Estimate):
    p: float


def performance(
    y: np.ndarray, subjects: np.ndarray, held_out: HeldOut, random_state: int = 0
) -> dict[str, Estimate]:
    """Each metric's mean over repeats; one that these cases cannot give is left out."""
    weights = _weights(subjects, random_state)
    with np.errstate(divide="ignore", invalid="ignore"):
        if y.dtype == bool:
            draws = _class_metrics(y, held_out, weights)
        else:
            draws = _numeric_metrics(y, held_out, weights)
    estimates = {name: _estimate(row) for name, row in draws.items() if np.isfinite(row[0])}
    return _widen(estimates, y, subjects)


def _weights(subjects: np.ndarray, random_state: int) -> np.ndarray:
    """The cohort as it is, then its bootstrap draws."""
    return np.vstack([np.ones(len(subjects)), bootstrap_weights(subjects, N_DRAWS, random_state)])


def _estimate(draws: np.ndarray) -> Estimate:
    value = float(draws[0])
    low, high = np.percentile(draws[np.isfinite(draws)], [2.5, 97.5])
    return Estimate(value, min(float(low), value), max(float(high), value))


def _class_metrics(y: np.ndarray, held_out: HeldOut, weights: np.ndarray) -> dict[str, np.ndarray]:
    called = (held_out.scores > 0).mean(axis=0)
    positives, negatives = weights @ y, weights @ ~y
    hits, false_alarms = weights @ (called * y), weights @ (called * ~y)
    squared_error = ((held_out.probabilities - y) ** 2).mean(axis=0)
    return {
        "auc": weighted_auc(y, held_out, weights),
        "accuracy": (hits + negatives - false_alarms) / (positives + negatives),
        "sensitivity": hits / positives,
        "specificity": 1 - false_alarms / negatives,
        "f1": 2 * hits / (hits + false_alarms + positives),
        "brier": weights @ squared_error / (positives + negatives),
    }


def _numeric_metrics(y: np.ndarray, held_out: HeldOut, weights: np.ndarray) -> dict:
    shares = weights / weights.sum(axis=1, keepdims=True)

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return shares @ (first * second) - (shares @ first) * (shares @ second)

    # As for the AUC, the differences between folds' models would pull a useless one's r below 0.
    observed, predicted = np.tile(y, (len(held_out.scores), 1)), held_out.scores.copy()
    for repeat, test in each_split(held_out.folds):
        for values in (observed, predicted):
            values[repeat, test] -= values[repeat, test].mean()
    spreads = covariance(observed.T, observed.T) * covariance(predicted.T, predicted.T)
    errors, centred = (held_out.scores - y).T, (y - y.mean())[:, None]
    return {
        "r": (covariance(observed.T, predicted.T) / np.sqrt(spreads)).mean(axis=1),
        "mae": (shares @ np.abs(errors)).mean(axis=1),
        "r2": (1 - shares @ errors**2 / covariance(centred, centred)).mean(axis=1),
    }


def _widen(
    estimates: dict[str, Estimate], y: np.ndarray, subjects: np.ndarray
) -> dict[str, Estimate]:
    """Take in each metric's score interval: the bootstrap alone is certain of a perfect result."""
    positive = y.astype(bool)
    n_positive, n_negative, n_all = (
        len(set(part)) for part in (subjects[positive], subjects[~positive], subjects)
    )
    counts = {"accuracy": n_all, "sensitivity": n_positive, "specificity": n_negative}
    widened = {}
    for name, estimate in estimates.items():
        value, low, high = estimate.value, estimate.low, estimate.high
        if name in counts:
            low, high = wilson_interval(value, counts[name])
        elif name == "r":
            z = np.arctanh(np.clip(value, -0.999999, 0.999999))
            low, high = np.tanh(z + np.array([-Z, Z]) / np.sqrt(max(1, n_all - 3))).tolist()
        elif name == "auc":
            low, high = _auc_score_interval(value, n_positive, n_negative)
        elif name == "f1" and n_positive and n_negative:
            # F1 is 2J / (1 + J), where J is the share of hits among hits, misses and false alarms.
            n = n_positive + n_negative * (1 - estimates["specificity"].value)
            low, high = (2 * j / (1 + j) for j in wilson_interval(value / (2 - value), n))
        widened[name] = Estimate(value, min(low, estimate.low), max(high, estimate.high))
    return widened


def wilson_interval(share: float, n: float) -> tuple[float, float]:
    """Unlike SciPy's, this takes a share that is no whole count: a mean over repeats."""
    centre = (share + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * np.sqrt(max(0, share * (1 - share)) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    return max(0.0, float(centre - half)), min(1.0, float(centre + half))


def _auc_score_interval(auc: float, m: int, n: int) -> tuple[float, float]:
    """The AUCs within Z of the observed one, each under its own Hanley-McNeil variance."""

    def excess(true: float) -> float:
        shape = (1 - true) / (2 - true) + true / (1 + true)
        variance = true * (1 - true) * (1 + ((m + n) / 2 - 1) * shape) / (m * n)
        return abs(auc - true) - Z * np.sqrt(variance)

    inside = min(max(auc, 1e-9), 1 - 1e-9)
    low = brentq(excess, 0, inside) if auc > 1e-9 else 0.0
    high = brentq(excess, inside, 1) if auc < 1 - 1e-9 else 1.0
    return float(low), float(high)


def auc_difference(
    y: np.ndarray, subjects: np.ndarray, first: HeldOut, second: HeldOut, random_state: int = 0
) -> Difference:
    """The first model's AUC minus the second's, both on the same resampled patients."""
    weights = _weights(subjects, random_state)
    # Cross-validation throws a useless model well below 0.5, and resampling its fixed predictions
    # takes that for real. Beating such a figure is no gain.
    least = 0.5 if first.folds.any() else 0.0
    one, other = (np.maximum(weighted_auc(y, each, weights), least) for each in (first, second))
    draws = one - other
    estimate = _estimate(draws)
    draws = draws[1:][np.isfinite(draws[1:])]
    tail = min(np.sum(draws <= 0), np.sum(draws >= 0))
    p = min(1.0, float(2 * (tail + 1) / (len(draws) + 1)))
    return Difference(estimate.value, estimate.low, estimate.high, p)


def compare_aucs(
    y: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    subjects: ArrayLike | None = None,
    random_state: int = 0,
) -> Difference:
    """Paired comparison of two models' scores on the same cases.

    ``y`` is true for positive cases, and ``subjects`` names each case's patient. Returns the first
    AUC minus the second as ``.value``, with ``.low``, ``.high`` and a two-sided ``.p``.
    """
    labels = np.asarray(y)
    if set(labels.tolist()) != {0, 1}:
        raise InputError("y must hold both True and False (or 1 and 0), and nothing else.")
    scores = [np.asarray(each, float) for each in (first, second)]
    if any(each.shape != labels.shape or not np.isfinite(each).all() for each in scores):
        raise InputError(f"Give each model one finite score for each of the {len(labels)} cases.")
    one, other = (HeldOut.of_one_model(each) for each in scores)
    codes = subject_codes(subjects, len(labels))
    return auc_difference(labels.astype(bool), codes, one, other, random_state)


def predicts_label(values: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> float | None:
    """The p-value with which something that should not predict the label does so, or None."""
    known = ~np.isnan(values)
    # One case a patient and label, so that repeated recordings do not count twice.
    first = np.unique(np.c_[subjects[known], y[known]], axis=0, return_index=True)[1]
    values, y = values[known][first], y[known][first].astype(float)
    levels = np.unique(values)
    if len(levels) < 2 or np.ptp(y) == 0:
        return None
    if len(levels) <= FEW_LEVELS:  # rates and montages need not be in order
        p = stats.kruskal(*(y[values == level] for level in levels)).pvalue
    else:
        p = stats.spearmanr(values, y).pvalue
    return float(p) if p < CONFOUND_P else None
