"""A fitted linear model: its score, and the classes and probabilities that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, softmax

TINY = 1e-12


@dataclass(frozen=True)
class LinearRule:
    """A fitted linear model: score = (X[:, columns] - mean) / scale @ coefficients + intercept.

    For a numeric target, the score is the prediction. Two classes meet at a score of 0, and the
    log odds of the positive one are slope x score, so the class and its probability always agree.
    ``prevalence`` is the share of positives at which that is calibrated. The same holds for each
    neighbouring pair of ordered classes: the last three fields then have a value a boundary.
    """

    columns: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray
    intercept: float
    slope: Any = np.nan
    prevalence: Any = np.nan
    threshold: Any = 0.0

    def score(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self.columns] - self.mean) / self.scale @ self.coefficients + self.intercept

    def margins(self, X: np.ndarray) -> np.ndarray:
        """Subtract the threshold from the scores. Ordered classes give cases x boundaries."""
        return np.subtract.outer(self.score(X), self.threshold)

    def probability(self, X: np.ndarray) -> np.ndarray:
        """Compute the probability of lying above each boundary, shaped like `margins`."""
        return above_boundaries(self.slope * self.margins(X))

    def cutoff(self) -> Any:
        """Express each threshold of a one-feature rule in the feature's unit."""
        per_score = self.scale[0] / self.coefficients[0] if self.coefficients[0] else np.nan
        return self.mean[0] + (self.threshold - self.intercept) * per_score

    def class_shares(self) -> np.ndarray:
        """Give the share of each class that the probabilities assume."""
        return assumed_shares(np.reshape(self.prevalence, (1, -1)))[0]


def assumed_shares(prevalences: np.ndarray) -> np.ndarray:
    """Turn the prevalence that each boundary assumes into shares, cases x classes."""
    log_odds = logit(np.clip(prevalences, TINY, 1 - TINY))
    return _from_log_odds(log_odds.reshape(len(log_odds), -1))


def _from_log_odds(log_odds: np.ndarray) -> np.ndarray:
    return softmax(np.insert(log_odds.cumsum(axis=1), 0, 0, axis=1), axis=1)


def above_boundaries(log_odds: np.ndarray) -> np.ndarray:
    """Turn the log odds at each boundary into the probability of lying above it."""
    if log_odds.ndim == 1:
        return expit(log_odds)
    return np.minimum(1, _from_log_odds(log_odds)[:, :0:-1].cumsum(axis=1)[:, ::-1])


def of_each_class(above: np.ndarray) -> np.ndarray:
    """Turn the probability of lying above each boundary into that of each class."""
    above = above.reshape(len(above), -1)
    return np.insert(above, 0, 1, axis=1) - np.insert(above, above.shape[1], 0, axis=1)


def at_shares(probabilities: np.ndarray, assumed: ArrayLike, shares: ArrayLike) -> np.ndarray:
    """Move probabilities (cases x classes) to other shares of the classes, by Bayes' rule."""
    weighted = probabilities * np.divide(shares, assumed)
    return weighted / weighted.sum(axis=1, keepdims=True)
