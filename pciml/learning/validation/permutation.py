"""The permutation test of a whole procedure, with its selection and its search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pciml.learning.fitting.cases import Cases
from pciml.workers import SERIAL, Workers


def permutation_test(
    procedure: Callable[[Cases], float],
    cases: Cases,
    n_permutations: int,
    random_state: int,
    workers: Workers = SERIAL,
) -> tuple[float, np.ndarray]:
    """Rerun the procedure on shuffled labels. Gives p, and the AUC or R^2 of each shuffle."""
    task = partial(_permuted_auc_or_r2, procedure, cases, random_state)
    observed, *null = workers.map(task, range(n_permutations + 1), "Permuting labels")
    # A shuffle that cannot be evaluated (NaN) counts against the model.
    as_good = np.count_nonzero(~(np.array(null) < observed - 1e-12))
    return (1 + as_good) / (1 + n_permutations), np.array(null)


def _permuted_auc_or_r2(
    procedure: Callable[[Cases], float], cases: Cases, random_state: int, number: int
) -> float:
    if number == 0:
        return procedure(cases)
    try:
        return procedure(shuffle_labels(cases, np.random.default_rng([random_state, number])))
    except ValueError:  # leaving out one site can leave a shuffled training fold with one class
        return np.nan


def shuffle_labels(cases: Cases, rng: np.random.Generator) -> Cases:
    """Permute the labels by patient, so that they have nothing to do with the features.

    Patients with one label exchange it, all their recordings together. A patient with several
    (awake and asleep) has them exchanged among that patient's own states. The guide and the
    clinical columns move with the labels, so that only what the features add is put to the test.
    """
    _, first, patient = np.unique(cases.subjects, return_index=True, return_inverse=True)
    varies = np.bincount(patient, cases.y != cases.y[first][patient]) > 0
    donors = np.empty(len(cases.y), int)
    for each in np.flatnonzero(varies):
        rows = np.flatnonzero(patient == each)
        _, starts, state = np.unique(cases.y[rows], return_index=True, return_inverse=True)
        donors[rows] = rng.permutation(rows[starts])[state]
    first[~varies] = rng.permutation(first[~varies])
    donors = np.where(varies[patient], donors, first[patient])
    guide = None if cases.guide is None else cases.guide[donors]
    X, clinical = cases.X.copy(), slice(cases.X.shape[1] - cases.n_clinical, None)
    X[:, clinical] = cases.X[donors, clinical]
    return replace(cases, X=X, y=cases.y[donors], guide=guide)
