"""Cross-validation by patient, and the AUC of its held-out predictions."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any, Protocol, Self

import numpy as np

from pciml.learning.fitting.cases import Cases, assign_folds, each_split, is_number
from pciml.learning.fitting.linear_rule import (
    LinearRule,
    above_boundaries,
    assumed_shares,
    at_shares,
    of_each_class,
)
from pciml.learning.fitting.svm import Learner
from pciml.workers import SERIAL, Workers

WORTH_WORKERS_SECONDS = 8  # they take about half of that to start


@dataclass(frozen=True)
class HeldOut:
    """Holds the predictions for cases that a model was not fitted on, each as repeats x cases.

    For ordered classes, ``scores`` and ``probabilities`` have a last axis of boundaries: each is
    the question whether a case lies above that boundary. ``prevalences``, shaped alike, are what
    each probability assumes.
    """

    scores: np.ndarray
    probabilities: np.ndarray
    folds: np.ndarray
    prevalences: Any = None

    @classmethod
    def of_one_model(cls, scores: np.ndarray, probabilities: np.ndarray | None = None) -> Self:
        if probabilities is None:
            probabilities = np.full(scores.shape, np.nan)
        return cls(scores[None], probabilities[None], np.zeros((1, len(scores)), int))

    @classmethod
    def of_scores(cls, rule: LinearRule, scores: np.ndarray) -> Self:
        margins = np.subtract.outer(scores, rule.threshold)
        said = cls.of_one_model(margins, above_boundaries(rule.slope * margins))
        return replace(said, prevalences=np.broadcast_to(rule.prevalence, said.scores.shape))

    def rows(self, rows: np.ndarray) -> Self:
        return type(self)(self.scores[:, rows], self.probabilities[:, rows], self.folds[:, rows])

    def by_boundary(self) -> list[Self]:
        scores, above = (np.atleast_3d(each) for each in (self.scores, self.probabilities))
        return [
            type(self)(scores[..., at], above[..., at], self.folds) for at in range(scores.shape[2])
        ]

    def calls(self) -> np.ndarray:
        """Give the number of the class that each case was put in."""
        return (np.atleast_3d(self.scores) > 0).sum(axis=2)

    def class_probabilities(self) -> np.ndarray:
        """Average each class's probability over the repeats, as cases x classes."""
        return of_each_class(self.probabilities.mean(axis=0))

    def at_shares(self, shares: np.ndarray) -> np.ndarray:
        """Do the same at other shares of the classes. Each fold may have assumed its own."""
        at_equal_shares = [
            at_shares(of_each_class(above), assumed_shares(prevalences), 1)
            for above, prevalences in zip(self.probabilities, self.prevalences, strict=True)
        ]
        return at_shares(np.mean(at_equal_shares, axis=0), 1, shares)


class Fitted(Protocol):
    @property
    def columns(self) -> np.ndarray: ...
    @property
    def prevalence(self) -> Any: ...
    def margins(self, X: np.ndarray) -> np.ndarray: ...
    def probability(self, X: np.ndarray) -> np.ndarray: ...


class Fitter(Protocol):
    def fit(self, cases: Cases) -> Fitted: ...


def predict_folds(
    folds: np.ndarray, choose: Callable[[int], tuple[Cases, Fitter]]
) -> tuple[HeldOut, list[np.ndarray]]:
    """Fit on each training fold and score its test fold; also gives the columns each fold kept.

    ``choose`` gives the cases and the learner for a split's number, as a search may change both.
    """
    kept = []
    for number, (repeat, test) in enumerate(each_split(folds)):
        cases, learner = choose(number)
        if number == 0:
            boundaries = [cases.n_classes - 1] if cases.n_classes > 2 else []
            scores, probabilities, prevalences = np.empty((3, *folds.shape, *boundaries))
        rule = learner.fit(cases.rows(~test))
        scores[repeat, test] = rule.margins(cases.X[test])
        probabilities[repeat, test] = rule.probability(cases.X[test])
        prevalences[repeat, test] = rule.prevalence
        kept.append(rule.columns)
    return HeldOut(scores, probabilities, folds, prevalences), kept


def cross_validate(
    models: Sequence[tuple[Cases, Fitter]], folds: np.ndarray, workers: Workers = SERIAL
) -> list[tuple[HeldOut, list[np.ndarray]]]:
    """Run `predict_folds` for several models on the same folds, with one task a repeat."""
    if workers == Workers(jobs=None) and _seconds(models, folds) < WORTH_WORKERS_SECONDS:
        workers = SERIAL
    repeats = list(workers.map(partial(_one_repeat, models), list(folds), "Cross-validating"))
    return [
        (
            HeldOut(
                np.vstack([held_out.scores for held_out, _ in parts]),
                np.vstack([held_out.probabilities for held_out, _ in parts]),
                folds,
                np.vstack([held_out.prevalences for held_out, _ in parts]),
            ),
            [columns for _, kept in parts for columns in kept],
        )
        for parts in zip(*repeats, strict=True)
    ]


def _seconds(models: Sequence[tuple[Cases, Fitter]], folds: np.ndarray) -> float:
    """Estimate how long one process would take."""
    start = time.process_time()
    for cases, learner in models:
        learner.fit(cases)
    return (time.process_time() - start) * len(each_split(folds))


def _one_repeat(
    models: Sequence[tuple[Cases, Fitter]], folds: np.ndarray
) -> list[tuple[HeldOut, list[np.ndarray]]]:
    return [fixed_model_folds(*model, folds[None]) for model in models]


def fixed_model_folds(
    cases: Cases, learner: Fitter, folds: np.ndarray
) -> tuple[HeldOut, list[np.ndarray]]:
    return predict_folds(folds, lambda _: (cases, learner))


def weighted_auc(y: np.ndarray, held_out: HeldOut, weights: np.ndarray) -> np.ndarray:
    """Compute the AUC under each row of weights (draws x cases); NaN where a class is absent.

    Only cases of one test fold are compared: scores of different models do not share a scale, and
    pooling them pulls a useless model's AUC below 0.5. Ordered classes get the mean over all
    their pairs, which does not depend on their sizes (Van Calster et al. 2012).
    """
    scores = np.atleast_3d(held_out.scores).mean(axis=2)
    splits, by_case = each_split(held_out.folds), np.ascontiguousarray(weights.T)
    aucs = [
        _auc_of_pair(y == lower, y == upper, scores, splits, by_case)
        for lower, upper in combinations(np.unique(y), 2)
    ]
    return np.mean(aucs, axis=0) if aucs else np.full(len(weights), np.nan)


def _auc_of_pair(
    lower: np.ndarray, upper: np.ndarray, scores: np.ndarray, splits: list, weights: np.ndarray
) -> np.ndarray:
    """Compute the AUC of two classes, within test folds. ``weights`` are cases x draws."""
    ordered, pairs = np.zeros((2, weights.shape[1]))
    for repeat, test in splits:
        positive, negative = np.flatnonzero(test & upper), np.flatnonzero(test & lower)
        negative = negative[np.argsort(scores[repeat, negative])]
        below = np.zeros((len(negative) + 1, weights.shape[1]))
        np.cumsum(weights[negative], axis=0, out=below[1:])
        ranked, own = scores[repeat, negative], scores[repeat, positive]
        # A tie counts half.
        beaten = below[ranked.searchsorted(own, "left")] + below[ranked.searchsorted(own, "right")]
        ordered += (weights[positive] * beaten).sum(axis=0) / 2
        pairs += weights[positive].sum(axis=0) * below[-1]
    return np.divide(ordered, pairs, out=np.full(len(pairs), np.nan), where=pairs > 0)


def auc_or_r2(y: np.ndarray, held_out: HeldOut) -> float:
    """Compute the figure that searches raise and permutations test: AUC, or R^2 for a number."""
    if is_number(y):
        return float(1 - np.mean((held_out.scores - y) ** 2) / y.var())
    return float(weighted_auc(y, held_out, np.ones((1, len(y))))[0])


@dataclass(frozen=True)
class Splitter:
    """Splits patients into stratified folds or, given each case's site, into one fold a site."""

    n_folds: int = 5
    n_repeats: int = 20
    random_state: int = 0
    sites: np.ndarray | None = None

    def folds(self, cases: Cases) -> np.ndarray:
        if self.sites is not None:
            return self.sites[None]
        return assign_folds(cases, self.n_folds, self.n_repeats, self.random_state)

    def once(self) -> Self:
        return replace(self, n_repeats=1)


def auc_or_r2_on(folds: np.ndarray, learner: Learner, cases: Cases) -> float:
    learner = replace(learner, calibrate=False)
    return auc_or_r2(cases.y, fixed_model_folds(cases, learner, folds)[0])


def untuned_auc_or_r2(learner: Learner, splitter: Splitter, cases: Cases) -> float:
    return auc_or_r2_on(splitter.folds(cases), learner, cases)
