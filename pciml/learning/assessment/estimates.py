"""Performance of held-out predictions, with 95 % intervals over patients."""

from dataclasses import asdict, dataclass
from statistics import harmonic_mean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from pciml.errors import InputError
from pciml.learning.fitting.cases import bootstrap_weights, each_split, is_number, subject_codes
from pciml.learning.validation.cross_validation import HeldOut, weighted_auc

N_DRAWS = 1000
Z = float(ndtri(0.975))


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Difference(Estimate):
    p: float


def estimate_metrics(
    y: np.ndarray, subjects: np.ndarray, held_out: HeldOut, random_state: int = 0
) -> dict[str, Estimate]:
    """Estimate each metric that these cases can give, as its mean over the repeats."""
    weights = _weights(subjects, random_state)
    with np.errstate(divide="ignore", invalid="ignore"):
        kind = {"b": _class_metrics, "f": _numeric_metrics}.get(y.dtype.kind, _ordered_metrics)
        draws = kind(y, held_out, weights)
    estimates = {name: _estimate(row) for name, row in draws.items() if np.isfinite(row[0])}
    return _widen(estimates, y, subjects)


def _weights(subjects: np.ndarray, random_state: int) -> np.ndarray:
    """Stack the cases' weights: all ones in the first row, then the bootstrap draws."""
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


def _ordered_metrics(y: np.ndarray, held_out: HeldOut, weights: np.ndarray) -> dict:
    right = (held_out.calls() == y).mean(axis=0)
    return {
        "auc": weighted_auc(y, held_out, weights),
        "accuracy": weights @ right / weights.sum(axis=1),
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
    """Widen each interval to its score interval, as the bootstrap is sure of a perfect result."""
    n_all = len(set(subjects))
    if y.dtype == bool:
        n_positive, n_negative = len(set(subjects[y])), len(set(subjects[~y]))
    else:  # ordered classes count as two halves, less for their unequal sizes
        sizes = [len(set(subjects[y == each])) for each in np.unique(y)]
        n_positive = n_negative = max(1, round(harmonic_mean(sizes) * len(sizes) / 2))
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
    """Compute Wilson's interval. Unlike SciPy's, it takes a share that is no whole count."""
    centre = (share + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * np.sqrt(max(0, share * (1 - share)) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    return max(0.0, float(centre - half)), min(1.0, float(centre + half))


def _auc_score_interval(auc: float, m: int, n: int) -> tuple[float, float]:
    """Find the AUCs within Z of the observed one, each by its own Hanley-McNeil variance."""

    def excess(true: float) -> float:
        shape = (1 - true) / (2 - true) + true / (1 + true)
        variance = true * (1 - true) * (1 + ((m + n) / 2 - 1) * shape) / (m * n)
        return abs(auc - true) - Z * np.sqrt(variance)

    inside = min(max(auc, 1e-9), 1 - 1e-9)
    low = brentq(excess, 0, inside) if auc > 1e-9 else 0.0
    high = brentq(excess, inside, 1) if auc < 1 - 1e-9 else 1.0
    return float(low), float(high)


def paired_difference(
    y: np.ndarray, subjects: np.ndarray, first: HeldOut, second: HeldOut, random_state: int = 0
) -> Difference:
    """Subtract the second model's AUC or R^2 from the first's, in a paired bootstrap."""
    weights = _weights(subjects, random_state)
    with np.errstate(divide="ignore", invalid="ignore"):
        one, other = (
            _numeric_metrics(y, each, weights)["r2"]
            if is_number(y)
            else weighted_auc(y, each, weights)
            for each in (first, second)
        )
    # Cross-validation throws a useless model well below chance, and resampling its fixed
    # predictions takes that for real. Beating such a figure is no gain.
    if first.folds.any():
        one, other = np.maximum([one, other], 0 if is_number(y) else 0.5)
    draws = one - other
    estimate = _estimate(draws)
    draws = draws[1:][np.isfinite(draws[1:])]
    tail = min(np.sum(draws <= 0), np.sum(draws >= 0))
    p = min(1.0, float(2 * (tail + 1) / (len(draws) + 1)))
    return Difference(**asdict(estimate), p=p)


def compare_aucs(
    y: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    subjects: ArrayLike | None = None,
    random_state: int = 0,
) -> Difference:
    """Compare two models' AUCs on the same cases, by resampling whole patients.

    Parameters
    ----------
    y : array of shape (n_cases,)
        True for the positive cases.
    first, second : array of shape (n_cases,)
        Each model's scores, higher for the positive class.
    subjects : array of shape (n_cases,), optional
        Each case's patient. Without it, every case is another patient.
    random_state : int
        The seed of the resampling.

    Returns
    -------
    difference
        The first AUC minus the second as ``.value``, its 95 % interval from ``.low`` to
        ``.high``, and a two-sided ``.p``.

    Examples
    --------
    >>> from pciml.learning import compare_aucs
    >>> compare_aucs([0, 0, 1, 1], [1, 2, 3, 4], [1, 3, 2, 4]).value
    0.25
    """
    labels = np.asarray(y)
    if set(labels.tolist()) != {0, 1}:
        raise InputError("y must hold both True and False (or 1 and 0), and nothing else.")
    scores = [np.asarray(each, float) for each in (first, second)]
    if any(each.shape != labels.shape or not np.isfinite(each).all() for each in scores):
        raise InputError(f"Give each model one finite score for each of the {len(labels)} cases.")
    one, other = (HeldOut.of_one_model(each) for each in scores)
    codes = subject_codes(subjects, len(labels))
    return paired_difference(labels.astype(bool), codes, one, other, random_state)


def estimates(y: np.ndarray, subjects: np.ndarray, held_out: HeldOut, seed: int) -> dict[str, Any]:
    """Give `estimate_metrics` as plain dicts, as metrics.json and model.json hold them."""
    found = estimate_metrics(y, subjects, held_out, seed)
    return {name: asdict(each) for name, each in found.items()}


def rival_estimates(
    y: np.ndarray, subjects: np.ndarray, exported: HeldOut, rival: HeldOut, seed: int
) -> dict[str, Any]:
    """Estimate a rival's metrics, and the exported model's gain in AUC or R^2 over it."""
    gain = asdict(paired_difference(y, subjects, exported, rival, seed))
    return estimates(y, subjects, rival, seed) | {"r2_gain" if is_number(y) else "auc_gain": gain}
