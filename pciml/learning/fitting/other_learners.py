"""Other learners, to set beside the SVM: any scikit-learn estimator, on the SVM's own inputs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pciml import io
from pciml.errors import InputError, suggest
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.svm import best_columns, spread

NAMES = ("logistic", "forest")


@dataclass(frozen=True)
class OtherLearner:
    """Fits a scikit-learn estimator to the SVM's inputs, once for each boundary of the classes."""

    estimator: Any
    n_best: int

    def fit(self, cases: Cases) -> "_Fitted":
        from sklearn.base import clone

        columns = best_columns(cases, self.n_best)
        X = cases.X[:, columns]
        mean, scale = X.mean(axis=0), spread(X)
        targets = [cases.y]
        if not cases.numeric:
            targets = [(cases.y > at).astype(int) for at in range(cases.n_classes - 1)]
        fits = [clone(self.estimator).fit((X - mean) / scale, each) for each in targets]
        return _Fitted(columns, mean, scale, fits, cases.numeric)


@dataclass(frozen=True)
class _Fitted:
    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    fits: list[Any]
    numeric: bool
    prevalence: float = np.nan

    def margins(self, X: np.ndarray) -> np.ndarray:
        X = (X[:, self.columns] - self.mean) / self.scale
        margins = np.array([self._margin(fit, X) for fit in self.fits], float)
        if not np.isfinite(margins).all():
            raise InputError(f"{self.fits[0]} gave a score that is no number.", "bad_settings")
        return margins.T if len(margins) > 1 else margins[0]

    def _margin(self, fit: Any, X: np.ndarray) -> np.ndarray:
        if self.numeric:
            return fit.predict(X)
        if hasattr(fit, "decision_function"):
            return fit.decision_function(X)
        if hasattr(fit, "predict_proba"):
            return fit.predict_proba(X)[:, 1] - 0.5
        return fit.predict(X) - 0.5

    def probability(self, X: np.ndarray) -> Any:
        return np.nan  # only the ranking and the calls are compared


def other_learners(
    asked: Sequence[Any], labels: Cases, n_best: int, seed: int
) -> dict[str, OtherLearner]:
    """Build the learners of --also by name, and try each, so that a bad one is refused early."""
    named = [each if isinstance(each, tuple) else (_name(each), each) for each in asked]
    names = io.distinct_names([str(name) for name, _ in named], taken=["untuned", "exported model"])
    found = {}
    for name, (_, each) in zip(names, named, strict=True):
        estimator = _shipped(each, labels.numeric) if isinstance(each, str) else each
        found[name] = OtherLearner(_seeded(name, estimator, labels.numeric, seed), n_best)
        _try(name, found[name], labels)
    return found


def _name(asked: Any) -> str:
    return asked.casefold() if isinstance(asked, str) else type(asked).__name__


def _shipped(name: str, numeric: bool) -> Any:
    if name.casefold() not in NAMES:
        raise InputError(f"--also does not know '{name}'. {suggest(name, NAMES)}", "bad_settings")
    if name.casefold() == "logistic":
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(class_weight="balanced", max_iter=1000)
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    # Leaves of several cases, as trees grown to single ones ignore the classes' weights.
    if numeric:
        return RandomForestRegressor(min_samples_leaf=3)
    return RandomForestClassifier(min_samples_leaf=3, class_weight="balanced")


def _seeded(name: str, estimator: Any, numeric: bool, seed: int) -> Any:
    from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor

    suits = is_regressor if numeric else is_classifier
    if not (isinstance(estimator, BaseEstimator) and suits(estimator)):
        raise InputError(
            f"{name} in --also is no scikit-learn {'regressor' if numeric else 'classifier'}, "
            "which this target needs.",
            "bad_settings",
        )
    unset = [
        key
        for key, value in estimator.get_params().items()
        if key.endswith("random_state") and value is None
    ]
    return clone(estimator).set_params(**dict.fromkeys(unset, seed))


def _try(name: str, learner: OtherLearner, labels: Cases) -> None:
    X = np.random.default_rng(0).normal(size=(len(labels.y), learner.n_best))
    try:
        with warnings.catch_warnings(action="ignore"):
            learner.fit(Cases(X, labels.y, labels.subjects, n_classes=labels.n_classes)).margins(X)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} in --also cannot be fitted: {error}", "bad_settings") from error
