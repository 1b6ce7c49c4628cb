"""The rows that a model learns from, and the ways to split and resample them by patient."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError


@dataclass(frozen=True)
class Cases:
    """One row a case: a recording, or the aggregate of a patient's recordings.

    ``y`` is boolean for two classes, 0, 1, 2... for ``n_classes`` ordered ones, and float for a
    numeric target. ``subjects`` are integer codes. The last ``n_clinical`` columns of ``X`` are
    never dropped by selection, which ranks the others by their correlation with ``guide``, or with
    ``y`` where there is none.
    """

    X: np.ndarray
    y: np.ndarray
    subjects: np.ndarray
    guide: np.ndarray | None = None
    n_clinical: int = 0
    n_classes: int = 2

    @property
    def numeric(self) -> bool:
        return is_number(self.y)

    def rows(self, rows: np.ndarray) -> Self:
        guide = None if self.guide is None else self.guide[rows]
        return replace(
            self, X=self.X[rows], y=self.y[rows], subjects=self.subjects[rows], guide=guide
        )

    def columns(self, columns: ArrayLike, n_clinical: int = 0) -> Self:
        return replace(self, X=self.X[:, np.asarray(columns)], n_clinical=n_clinical)

    def beside(self, boundary: int) -> np.ndarray:
        """Mask the cases of the two classes that meet at a boundary."""
        return (self.y == boundary) | (self.y == boundary + 1)

    def pairs(self, margins: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield, for the cases beside each boundary: margins, who is above it, and subjects."""
        for at, column in enumerate(margins.reshape(len(margins), -1).T):
            rows = self.beside(at)
            yield column[rows], self.y[rows] > at, self.subjects[rows]

    def class_sizes(self) -> list[int]:
        """Count the patients in each class, or all patients for a numeric target."""
        masks = [slice(None)] if self.numeric else [self.y == at for at in range(self.n_classes)]
        return [int(np.count_nonzero(np.bincount(self.subjects[mask]))) for mask in masks]

    def smallest_class(self) -> int:
        return min(self.class_sizes())


def is_number(y: np.ndarray) -> bool:
    return y.dtype.kind == "f"


def subject_codes(subjects: ArrayLike | None, n_cases: int) -> np.ndarray:
    """Number the patients in the order of their names. Without names, each case is a patient."""
    if subjects is None:
        return np.arange(n_cases)
    codes = np.unique(np.asarray(subjects), return_inverse=True)[1]
    if codes.shape != (n_cases,):
        raise InputError(f"There are {n_cases} cases but {codes.size} subjects; give one a case.")
    return codes


def assign_folds(cases: Cases, n_folds: int, n_repeats: int, random_state: int) -> np.ndarray:
    """Assign each case a test fold in each repeat (repeats x cases), stratified and by patient.

    Patients are lined up by their label and dealt out like cards. Those seen in both classes
    stand between the two, so every fold gets both classes.
    """
    if (fewest := cases.smallest_class()) < n_folds:
        raise InputError(
            f"{n_folds} folds need at least {n_folds} patients in each class, and there are only "
            f"{fewest}. Use fewer folds, or more patients.",
            "too_few_patients",
        )
    patient = np.unique(cases.subjects, return_inverse=True)[1]
    label = np.bincount(patient, cases.y) / np.bincount(patient)
    if cases.numeric:
        strata = np.argsort(np.argsort(label, kind="stable")) // n_folds
    else:
        held = np.zeros((len(label), cases.n_classes), bool)
        held[patient, cases.y.astype(int)] = True
        lowest, highest = held.argmax(axis=1), -held[:, ::-1].argmax(axis=1)
        strata = lowest * cases.n_classes + highest
    rng = np.random.default_rng(random_state)
    folds = np.empty((n_repeats, len(label)), int)
    for repeat in folds:
        repeat[np.lexsort((rng.random(len(label)), strata))] = np.arange(len(label)) % n_folds
    return folds[:, patient]


def each_split(folds: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """List each test fold as its repeat's number and a mask of the cases."""
    return [(repeat, row == fold) for repeat, row in enumerate(folds) for fold in np.unique(row)]


def bootstrap_weights(subjects: np.ndarray, n_draws: int, random_state: int) -> np.ndarray:
    """Resample whole patients, and count how often each case is drawn (draws x cases)."""
    patient = np.unique(subjects, return_inverse=True)[1]
    n_patients = patient.max() + 1
    rng = np.random.default_rng(random_state)
    counts = rng.multinomial(n_patients, np.full(n_patients, 1 / n_patients), n_draws)
    return counts[:, patient].astype(float)
