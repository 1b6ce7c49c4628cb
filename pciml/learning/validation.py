"""Cross-validation by patient, and the permutation test of a whole procedure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from pciml.learning.cases import Cases, assign_folds, each_split, shuffle_labels
from pciml.learning.svm import Learner
from pciml.workers import SERIAL, Workers


@dataclass(frozen=True)
class HeldOut:
    """What models said of cases that they were not fitted on; each array is repeats x cases."""

    scores: np.ndarray
    probabilities: np.ndarray
    folds: np.ndarray

    @classmethod
    def of_one_model(cls, scores: np.ndarray, probabilities: np.ndarray | None = None) -> Self:
        if probabilities is None:
            probabilities = np.full(len(scores), np.nan)
        return cls(scores[None], probabilities[None], np.zeros((1, len(scores)), int))

    def rows(self, rows: np.ndarray) -> Self:
        return type(self)(self.scores[:, rows], self.probabilities[:, rows], self.folds[:, rows])


def predict_folds(
    folds: np.ndarray, choose: Callable[[int], tuple[Cases, Learner]]
) -> tuple[HeldOut, list[np.ndarray]]:
    """Fit on each training fold and score its test fold; also gives the columns each fold kept.

    ``choose`` gives the cases and the learner for a split's number, as a search may change both.
    """
    scores, probabilities, kept = np.empty(folds.shape), np.empty(folds.shape), []
    for number, (repeat, test) in enumerate(each_split(folds)):
        cases, learner = choose(number)
        rule = learner.fit(cases.rows(~test))
        scores[repeat, test] = rule.score(cases.X[test])
        probabilities[repeat, test] = rule.probability(cases.X[test])
        kept.append(rule.columns)
    return HeldOut(scores, probabilities, folds), kept


def cross_validate(
    models: Sequence[tuple[Cases, Learner]], folds: np.ndarray, workers: Workers = SERIAL
) -> list[tuple[HeldOut, list[np.ndarray]]]:
    """`predict_folds` for several models on the same folds, one task a repeat."""
    repeats = list(workers.map(partial(_one_repeat, models), list(folds), "Cross-validating"))
    return [
        (
            HeldOut(
                np.vstack([held_out.scores for held_out, _ in parts]),
                np.vstack([held_out.probabilities for held_out, _ in parts]),
                folds,
            ),
            [columns for _, kept in parts for columns in kept],
        )
        for parts in zip(*repeats, strict=True)
    ]


def _one_repeat(
    models: Sequence[tuple[Cases, Learner]], folds: np.ndarray
) -> list[tuple[HeldOut, list[np.ndarray]]]:
    return [fixed_model_folds(*model, folds[None]) for model in models]


def fixed_model_folds(
    cases: Cases, learner: Learner, folds: np.ndarray
) -> tuple[HeldOut, list[np.ndarray]]:
    return predict_folds(folds, lambda _: (cases, learner))


def weighted_auc(y: np.ndarray, held_out: HeldOut, weights: np.ndarray) -> np.ndarray:
    """The AUC under each row of case weights (draws x cases); NaN where a class is absent.

    Only cases of one test fold are compared: scores of different models do not share a scale, and
    pooling them pulls a useless model's AUC below 0.5.
    """
    ordered, pairs = np.zeros(len(weights)), np.zeros(len(weights))
    for repeat, test in each_split(held_out.folds):
        scores = held_out.scores[repeat]
        positive, negative = np.flatnonzero(test & y), np.flatnonzero(test & ~y)
        negative = negative[np.argsort(scores[negative])]
        below = np.zeros((len(weights), len(negative) + 1))
        np.cumsum(weights[:, negative], axis=1, out=below[:, 1:])
        for side in ("left", "right"):  # a tie counts half
            rank = np.searchsorted(scores[negative], scores[positive], side)
            ordered += (weights[:, positive] * below[:, rank]).sum(axis=1) / 2
        pairs += weights[:, positive].sum(axis=1) * below[:, -1]
    return np.divide(ordered, pairs, out=np.full(len(weights), np.nan), where=pairs > 0)


def merit(y: np.ndarray, held_out: HeldOut) -> float:
    """The one figure that searches raise and permutations test: AUC, or R^2 for a number."""
    if y.dtype == bool:
        return float(weighted_auc(y, held_out, np.ones((1, len(y))))[0])
    return float(1 - np.mean((held_out.scores - y) ** 2) / y.var())


@dataclass(frozen=True)
class Splitter:
    """Stratified folds of patients or, given each case's site, one fold a site."""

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


def untuned_merit(learner: Learner, splitter: Splitter, cases: Cases) -> float:
    learner = replace(learner, calibrate=False)
    return merit(cases.y, fixed_model_folds(cases, learner, splitter.folds(cases))[0])


def permutation_test(
    procedure: Callable[[Cases], float],
    cases: Cases,
    n_permutations: int,
    random_state: int,
    workers: Workers = SERIAL,
) -> tuple[float, np.ndarray]:
    """How often the whole procedure does as well on shuffled labels: p, and the shuffled merits."""
    task = partial(_permuted_merit, procedure, cases, random_state)
    observed, *null = workers.map(task, range(n_permutations + 1), "Permuting labels")
    # A shuffle that cannot be evaluated (NaN) counts against the model.
    as_good = np.count_nonzero(~(np.array(null) < observed - 1e-12))
    return (1 + as_good) / (1 + n_permutations), np.array(null)


def _permuted_merit(
    procedure: Callable[[Cases], float], cases: Cases, random_state: int, number: int
) -> float:
    if number == 0:
        return procedure(cases)
    try:
        return procedure(shuffle_labels(cases, np.random.default_rng([random_state, number])))
    except ValueError:  # leaving out one site can leave a shuffled training fold with one class
        return np.nan
