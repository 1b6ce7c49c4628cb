"""The rows that a model learns from, and the ways to split and shuffle them by patient."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError


@dataclass(frozen=True)
class Cases:
    """One row a case: a recording, or the aggregate of a patient's recordings.

    ``y`` is boolean for classes and float for a numeric target. ``subjects`` are integer codes.
    The last ``n_clinical`` columns of ``X`` are never dropped by selection, which ranks the
    others by their correlation with ``guide``, or with ``y`` where there is none.
    """

    X: np.ndarray
    y: np.ndarray
    subjects: np.ndarray
    guide: np.ndarray | None = None
    n_clinical: int = 0

    @property
    def numeric(self) -> bool:
        return self.y.dtype != bool

    def rows(self, rows: np.ndarray) -> Self:
        guide = None if self.guide is None else self.guide[rows]
        return type(self)(self.X[rows], self.y[rows], self.subjects[rows], guide, self.n_clinical)

    def columns(self, columns: ArrayLike, n_clinical: int = 0) -> Self:
        return replace(self, X=self.X[:, np.asarray(columns)], n_clinical=n_clinical)

    def smallest_class(self) -> int:
        """The patients in the smaller class, or all patients for a numeric target."""
        masks = [np.ones(len(self.y), bool)] if self.numeric else [self.y, ~self.y]
        return min(len(np.unique(self.subjects[mask])) for mask in masks)


def subject_codes(subjects: ArrayLike | None, n_cases: int) -> np.ndarray:
    """Codes 0, 1, ... in the sorted order of the names; without names, one patient a case."""
    if subjects is None:
        return np.arange(n_cases)
    codes = np.unique(np.asarray(subjects), return_inverse=True)[1]
    if codes.shape != (n_cases,):
        raise InputError(f"There are {n_cases} cases but {codes.size} subjects; give one a case.")
    return codes


def assign_folds(cases: Cases, n_folds: int, n_repeats: int, random_state: int) -> np.ndarray:
    """Each case's test fold in each repeat (repeats x cases), stratified and by patient.

    Patients are lined up by their label and dealt out like cards. Those seen in both classes
    stand between the two, so every fold gets both classes.
    """
    if cases.smallest_class() < n_folds:
        raise InputError(
            f"{n_folds} folds need at least {n_folds} patients in each class, and there are only "
            f"{cases.smallest_class()}. Use fewer folds, or more patients.",
            "too_few_patients",
        )
    patient = np.unique(cases.subjects, return_inverse=True)[1]
    label = np.bincount(patient, cases.y) / np.bincount(patient)
    if cases.numeric:
        strata = np.argsort(np.argsort(label, kind="stable")) // n_folds
    else:
        strata = np.floor(label) + np.ceil(label)
    rng = np.random.default_rng(random_state)
    folds = np.empty((n_repeats, len(label)), int)
    for repeat in folds:
        repeat[np.lexsort((rng.random(len(label)), strata))] = np.arange(len(label)) % n_folds
    return folds[:, patient]


def each_split(folds: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Every repeat's number with the mask of each of its test folds."""
    return [(repeat, row == fold) for repeat, row in enumerate(folds) for fold in np.unique(row)]


def shuffle_labels(cases: Cases, rng: np.random.Generator) -> Cases:
    """The cases as they could be if labels had nothing to do with features.

    Patients with one label exchange it, all their recordings together. A patient with several
    (awake and asleep) has them exchanged among that patient's own states. The guide and the
    clinical columns move with the labels, so that only what the features add is put to the test.
    """
    order = np.argsort(cases.subjects, kind="stable")
    patients = np.split(order, np.flatnonzero(np.diff(cases.subjects[order])) + 1)
    donors = np.empty(len(cases.y), int)
    constant = []
    for rows in patients:
        _, first, state = np.unique(cases.y[rows], return_index=True, return_inverse=True)
        if len(first) == 1:
            constant.append(rows)
        else:
            donors[rows] = rng.permutation(rows[first])[state]
    for rows, other in zip(constant, rng.permutation(len(constant)), strict=True):
        donors[rows] = constant[other][0]
    guide = None if cases.guide is None else cases.guide[donors]
    X, clinical = cases.X.copy(), slice(cases.X.shape[1] - cases.n_clinical, None)
    X[:, clinical] = cases.X[donors, clinical]
    return replace(cases, X=X, y=cases.y[donors], guide=guide)


def bootstrap_weights(subjects: np.ndarray, n_draws: int, random_state: int) -> np.ndarray:
    """How often each case is drawn (draws x cases) when whole patients are resampled."""
    patient = np.unique(subjects, return_inverse=True)[1]
    n_patients = patient.max() + 1
    rng = np.random.default_rng(random_state)
    counts = rng.multinomial(n_patients, np.full(n_patients, 1 / n_patients), n_draws)
    return counts[:, patient].astype(float)
