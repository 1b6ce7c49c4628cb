"""One training fold's work: select, scale, fit a linear SVM, place the cut-off, calibrate."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, log_expit

from pciml.errors import InputError
from pciml.learning.fitting.cases import Cases, assign_folds, each_split
from pciml.learning.fitting.cutoffs import find_threshold
from pciml.learning.fitting.linear_rule import LinearRule
from pciml.learning.fitting.solver import fit_margins

CALIBRATION_FOLDS = 5
SVR_EPSILON = 0.1  # in standard deviations of the target
SLOPE_RANGE = (1e-3, 1e4)


@dataclass(frozen=True)
class Learner:
    """Fits a `LinearRule`: keeps the ``n_best`` features, fits the SVM, and sets the cut-off."""

    C: float = 1.0
    n_best: int = 3
    cutoff: str = "svm"
    calibrate: bool = True
    random_state: int = 0

    def __post_init__(self) -> None:
        if not (isinstance(self.C, Real) and 0 < self.C < np.inf):
            raise InputError(f"C must be a finite number above 0, not {self.C!r}.", "bad_settings")
        if not (isinstance(self.n_best, Integral) and self.n_best > 0):
            raise InputError(f"n_best must be 1 or more, not {self.n_best!r}.", "bad_settings")

    def fit(self, cases: Cases) -> LinearRule:
        rule = self._fit_svm(cases)
        if cases.numeric:
            return rule
        pairs = cases.pairs(rule.margins(cases.X))
        shifts = np.array([find_threshold(each, upper, self.cutoff) for each, upper, _ in pairs])
        # Where two lines cross, the lower gives way: that calls fewer patients low.
        thresholds = np.minimum.accumulate((rule.threshold + shifts)[::-1])[::-1]
        slopes = np.full(len(shifts), np.nan)
        if self.calibrate:
            pairs = cases.pairs(self._unseen_margins(cases, rule))
            slopes = np.array([_platt_slope(*pair) for pair in pairs])
        # The SVM weighs the classes equally. Moving its line is assuming another prevalence.
        prevalences = expit(-slopes * (thresholds - rule.threshold))
        return replace(
            rule,
            intercept=float(rule.intercept - thresholds[0]),
            slope=_plain(slopes),
            prevalence=_plain(prevalences),
            threshold=_plain(thresholds - thresholds[0]),
        )

    def _fit_svm(self, cases: Cases) -> LinearRule:
        columns = best_columns(cases, self.n_best)
        X = cases.X[:, columns]
        mean, scale = X.mean(axis=0), spread(X)
        fit = _fit_number if cases.numeric else _fit_classes
        coefficients, intercepts = fit((X - mean) / scale, cases, self.C)
        threshold = _plain(intercepts[0] - intercepts)
        return LinearRule(
            columns, mean, scale, coefficients, float(intercepts[0]), threshold=threshold
        )

    def _unseen_margins(self, cases: Cases, rule: LinearRule) -> np.ndarray:
        """Score each case by an SVM that did not see its patient, if there are enough."""
        margins = rule.margins(cases.X)
        n_folds = min(CALIBRATION_FOLDS, cases.smallest_class())
        if n_folds > 1:
            for _, test in each_split(assign_folds(cases, n_folds, 1, self.random_state)):
                margins[test] = self._fit_svm(cases.rows(~test)).margins(cases.X[test])
        return margins


@dataclass(frozen=True, kw_only=True)
class Recalibrator(Learner):
    """Fits the cut-offs and probabilities anew, with the ``parent``'s weights in proportion."""

    parent: LinearRule

    def _fit_svm(self, cases: Cases) -> LinearRule:
        parent = self.parent
        on_score = super()._fit_svm(replace(cases, X=parent.score(cases.X)[:, None], n_clinical=0))
        factor = on_score.coefficients[0] / on_score.scale[0]
        return replace(
            parent,
            coefficients=factor * parent.coefficients,
            intercept=factor * (parent.intercept - on_score.mean[0]) + on_score.intercept,
            threshold=on_score.threshold,
        )


def _fit_classes(X: np.ndarray, cases: Cases, C: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit one direction for all boundaries, with the two classes of each weighted equally."""
    counts = np.bincount(cases.y, minlength=cases.n_classes)
    if not counts.all():
        raise InputError("A training fold lacks a class. Use fewer folds.", "too_few_patients")
    boundaries, rows = np.nonzero([cases.beside(at) for at in range(cases.n_classes - 1)])
    y = cases.y[rows].astype(int)
    costs = C * (counts[boundaries] + counts[boundaries + 1]) / (2 * counts[y])
    return fit_margins(X[rows], boundaries, 2.0 * (y - boundaries) - 1, np.ones(len(y)), costs)


def _fit_number(X: np.ndarray, cases: Cases, C: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit a support vector regression, with each case once for each side of the tube."""
    centre, unit, n = cases.y.mean(), spread(cases.y), 2 * len(X)
    signs = np.repeat([1.0, -1.0], len(X))
    targets = signs * np.tile((cases.y - centre) / unit, 2) - SVR_EPSILON
    weights, intercepts = fit_margins(
        np.vstack([X, X]), np.zeros(n, int), signs, targets, np.full(n, C)
    )
    return weights * unit, intercepts * unit + centre


def _plain(values: np.ndarray) -> Any:
    """Unwrap the value of a single boundary, which is all that two classes have."""
    return values if len(values) > 1 else float(values[0])


def _platt_slope(margins: np.ndarray, upper: np.ndarray, subjects: np.ndarray) -> float:
    """Fit the slope of Platt's sigmoid through the boundary, with balanced classes."""
    # Platt's softened targets keep separable classes from giving certainty.
    n_cases = np.where(upper, upper.sum(), (~upper).sum())
    n_patients = [len(np.unique(subjects[mask])) for mask in (upper, ~upper)]
    doubt = 1 / (np.where(upper, *n_patients) + 2)
    right = np.where(upper, margins, -margins)

    def loss(log_slope: float) -> float:
        logit = np.exp(log_slope) * right
        return -np.sum(((1 - doubt) * log_expit(logit) + doubt * log_expit(-logit)) / n_cases)

    return float(np.exp(minimize_scalar(loss, bounds=np.log(SLOPE_RANGE), method="bounded").x))


def spread(values: np.ndarray) -> np.ndarray:
    """Give the standard deviation, but 1 for a constant, whose own is rounding error."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def best_columns(cases: Cases, n_best: int) -> np.ndarray:
    """Select the features that correlate most with the guide or label, and all clinical ones."""
    n_columns = cases.X.shape[1]
    n_features = n_columns - cases.n_clinical
    if n_features <= n_best:
        return np.arange(n_columns)
    guide = (cases.y if cases.guide is None else cases.guide).astype(float)
    known = ~np.isnan(guide)
    X, guide = cases.X[known, :n_features], guide[known]
    strength = np.abs((guide - guide.mean()) @ ((X - X.mean(axis=0)) / spread(X)))
    best = np.sort(np.argsort(-strength, kind="stable")[:n_best])
    return np.r_[best, np.arange(n_features, n_columns)]
