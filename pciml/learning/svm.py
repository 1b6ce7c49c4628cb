"""One training fold's work: select, scale, fit a linear SVM, place the cut-off, calibrate."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np
import sklearn
from scipy.optimize import minimize_scalar
from scipy.special import expit, log_expit
from sklearn.svm import LinearSVC, LinearSVR

from pciml.errors import InputError
from pciml.learning.cases import Cases, assign_folds, bootstrap_weights, each_split
from pciml.learning.cutoffs import find_threshold

CALIBRATION_FOLDS = 5
# liblinear penalises the intercept too; scaled up like this, the penalty is negligible.
INTERCEPT_SCALING = 100.0
SVR_EPSILON = 0.1  # in standard deviations of the target
SLOPE_RANGE = (1e-3, 1e4)
CUTOFF_DRAWS = 500
GREY_ZONE_ERROR = 0.1


@dataclass(frozen=True)
class Rule:
    """A fitted model: score = (X[:, columns] - mean) / scale @ coefficients + intercept.

    For classes, a score above 0 is positive, and its probability is expit(slope x score), so the
    two always agree. ``prevalence`` is the share of positives at which that is calibrated. For a
    numeric target, the score is the prediction.
    """

    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray
    intercept: float
    slope: float = np.nan
    prevalence: float = np.nan

    def score(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self.columns] - self.mean) / self.scale @ self.coefficients + self.intercept

    def probability(self, X: np.ndarray) -> np.ndarray:
        return expit(self.slope * self.score(X))

    def cutoff(self) -> float:
        """Where the score of a rule of one feature is 0, in the feature's unit."""
        if self.coefficients[0] == 0:
            return np.nan
        return float(self.mean[0] - self.intercept * self.scale[0] / self.coefficients[0])


@dataclass(frozen=True)
class Learner:
    """How to fit a `Rule`: the SVM's ``C``, how many features to keep, and the cut-off's rule."""

    C: float = 1.0
    n_best: int = 3
    cutoff: str = "svm"
    calibrate: bool = True
    random_state: int = 0

    def __post_init__(self) -> None:
        # scikit-learn's own check is skipped for speed, and liblinear never returns from a NaN.
        if not (isinstance(self.C, Real) and 0 < self.C < np.inf):
            raise InputError(f"C must be a finite number above 0, not {self.C!r}.", "bad_settings")
        if not (isinstance(self.n_best, Integral) and self.n_best > 0):
            raise InputError(f"n_best must be 1 or more, not {self.n_best!r}.", "bad_settings")

    def fit(self, cases: Cases) -> Rule:
        rule = self._fit_svm(cases)
        if cases.numeric:
            return rule
        threshold = find_threshold(rule.score(cases.X), cases.y, self.cutoff)
        slope = self._calibration_slope(cases, rule) if self.calibrate else np.nan
        # The SVM weighs the classes equally. Moving its line is assuming another prevalence.
        prevalence = float(expit(-slope * threshold))
        return replace(
            rule, intercept=rule.intercept - threshold, slope=slope, prevalence=prevalence
        )

    def _fit_svm(self, cases: Cases) -> Rule:
        columns = best_columns(cases, self.n_best)
        X = cases.X[:, columns]
        mean, scale = X.mean(axis=0), _spread(X)
        X = (X - mean) / scale
        # The squared losses are solved in the primal: no randomness, and time linear in the cases.
        shared = {"C": self.C, "dual": False, "intercept_scaling": INTERCEPT_SCALING, "tol": 1e-8}
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            if not cases.numeric:
                svm = LinearSVC(class_weight="balanced", **shared).fit(X, cases.y)
                return Rule(columns, mean, scale, svm.coef_[0], float(svm.intercept_[0]))
            centre, unit = cases.y.mean(), _spread(cases.y)
            svm = LinearSVR(loss="squared_epsilon_insensitive", epsilon=SVR_EPSILON, **shared)
            svm.fit(X, (cases.y - centre) / unit)
        return Rule(
            columns, mean, scale, svm.coef_ * unit, float(svm.intercept_[0] * unit + centre)
        )

    def _calibration_slope(self, cases: Cases, rule: Rule) -> float:
        """Platt's sigmoid through the SVM's boundary, fitted to scores of unseen patients."""
        scores = rule.score(cases.X)
        n_folds = min(CALIBRATION_FOLDS, cases.smallest_class())
        if n_folds > 1:
            for _, test in each_split(assign_folds(cases, n_folds, 1, self.random_state)):
                scores[test] = self._fit_svm(cases.rows(~test)).score(cases.X[test])
        # Platt's softened targets keep separable classes from giving certainty.
        n_cases = np.where(cases.y, cases.y.sum(), (~cases.y).sum())
        n_patients = [len(np.unique(cases.subjects[mask])) for mask in (cases.y, ~cases.y)]
        doubt = 1 / (np.where(cases.y, *n_patients) + 2)
        margin = np.where(cases.y, scores, -scores)

        def loss(log_slope: float) -> float:
            logit = np.exp(log_slope) * margin
            return -np.sum(((1 - doubt) * log_expit(logit) + doubt * log_expit(-logit)) / n_cases)

        return float(np.exp(minimize_scalar(loss, bounds=np.log(SLOPE_RANGE), method="bounded").x))


def _spread(values: np.ndarray) -> np.ndarray:
    """The standard deviation, and 1 for a constant, whose computed one is rounding error."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def best_columns(cases: Cases, n_best: int) -> np.ndarray:
    """The features that correlate most with the guide or the label, then the clinical columns."""
    n_columns = cases.X.shape[1]
    n_features = n_columns - cases.n_clinical
    if n_features <= n_best:
        return np.arange(n_columns)
    guide = (cases.y if cases.guide is None else cases.guide).astype(float)
    known = ~np.isnan(guide)
    X, guide = cases.X[known, :n_features], guide[known]
    strength = np.abs((guide - guide.mean()) @ ((X - X.mean(axis=0)) / _spread(X)))
    best = np.sort(np.argsort(-strength, kind="stable")[:n_best])
    return np.r_[best, np.arange(n_features, n_columns)]


def cutoff_ranges(
    cases: Cases, learner: Learner, rule: Rule
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The 95 % interval over patients of a one-feature rule's cut-off, and its grey zone.

    The grey zone is that interval, widened to take in the values where a line would misjudge
    more than a tenth of each class.
    """
    cases, refit = cases.columns(rule.columns), replace(learner, calibrate=False)
    draws = [rule.cutoff()]
    for counts in bootstrap_weights(cases.subjects, CUTOFF_DRAWS, learner.random_state):
        drawn = cases.rows(np.repeat(np.arange(len(counts)), counts.astype(int)))
        if 0 < drawn.y.sum() < len(drawn.y):
            draws.append(refit.fit(drawn).cutoff())
    low, high = np.nanpercentile(draws, [2.5, 97.5])
    low, high = min(low, draws[0]), max(high, draws[0])

    values, above = cases.X[:, 0], cases.y == (rule.coefficients[0] > 0)
    if values[~above].max() < values[above].min():
        # Every line through the gap fits as well, though resampling keeps finding the middle one.
        low, high = min(low, values[~above].max()), max(high, values[above].min())
    grey = [low, high, *overlap(values, above)]
    return (float(low), float(high)), (float(min(grey)), float(max(grey)))


def overlap(values: np.ndarray, above: np.ndarray) -> list[float]:
    """The ends of any stretch where a line misjudges over a tenth of each class."""
    start = np.quantile(values[above], GREY_ZONE_ERROR)
    end = np.quantile(values[~above], 1 - GREY_ZONE_ERROR)
    return [float(start), float(end)] if start < end else []
