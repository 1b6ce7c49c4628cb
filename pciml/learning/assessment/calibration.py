"""Calibration and decision curves of the probabilities of two classes."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit, stdtrit

from pciml.learning.fitting.linear_rule import TINY

CALIBRATION_BINS = 6
THRESHOLDS = np.arange(1, 20) / 20
UNKNOWN = {"value": None, "low": None, "high": None}


def calibration_line(y: np.ndarray, probability: np.ndarray, subjects: np.ndarray) -> dict:
    """Estimate the calibration slope on logit p, and the intercept with logit p as offset."""
    logits, ones = logit(np.clip(probability, TINY, 1 - TINY)), np.ones(len(y))
    # Where a line parts the classes without an error, every steeper slope fits better.
    overlaps = logits[y].min() < logits[~y].max() and logits[~y].min() < logits[y].max()
    centred = np.c_[ones, logits - logits.mean()]
    return {
        "calibration_slope": _last_coefficient(y, centred, 0, subjects) if overlaps else UNKNOWN,
        "calibration_intercept": _last_coefficient(y, ones[:, None], logits, subjects),
    }


def _last_coefficient(y: np.ndarray, X: np.ndarray, offset: Any, subjects: np.ndarray) -> dict:
    """Fit a logistic regression, and give its last coefficient with Wald's interval.

    The variance is the larger of the model's own and the one clustered by patient.
    """

    def likelihood(weights: np.ndarray) -> float:
        return log_expit(np.where(y, 1, -1) * (X @ weights + offset)).sum()

    weights = np.zeros(X.shape[1])
    for _ in range(200):
        fitted = expit(X @ weights + offset)
        covariance = np.linalg.pinv((X.T * (fitted * (1 - fitted))) @ X)
        step = covariance @ X.T @ (y - fitted)
        while likelihood(weights + step) < likelihood(weights):
            step /= 2
        weights += step
        if np.abs(step).max() < 1e-9:
            break
    patient = np.unique(subjects, return_inverse=True)[1]
    influence, n = np.bincount(patient, X @ covariance[-1] * (y - fitted)), patient.max() + 1
    variance = max(covariance[-1, -1], influence @ influence * n / max(1, n - 1))
    value, half = weights[-1], stdtrit(max(1, n - 1), 0.975) * np.sqrt(variance)
    return {"value": float(value), "low": float(value - half), "high": float(value + half)}


def calibration_curve(y: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> list[dict]:
    """Compare the predicted and observed share of positives, in bins of probability."""
    order = np.argsort(probability, kind="stable")
    return [
        {
            "predicted": float(np.average(probability[rows], weights=weights[rows])),
            "observed": float(np.average(y[rows], weights=weights[rows])),
            "cases": len(rows),
        }
        for rows in np.array_split(order, min(CALIBRATION_BINS, max(2, len(y) // 8)))
    ]


def decision_curve(y: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> list[dict]:
    """Compute the net benefit at each threshold, beside that of treating everyone."""

    def net_benefit(acted: Any, threshold: float) -> float:
        worth = np.where(y, 1, -threshold / (1 - threshold))
        return float(np.average(acted * worth, weights=weights))

    return [
        {
            "threshold": threshold,
            "model": net_benefit(probability >= threshold, threshold),
            "everyone": net_benefit(True, threshold),
        }
        for threshold in THRESHOLDS.tolist()
    ]
