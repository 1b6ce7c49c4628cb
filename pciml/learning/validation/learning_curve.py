"""The learning curve, which shows whether more patients would help."""

from dataclasses import replace

import numpy as np

from pciml.learning.fitting.cases import Cases, assign_folds, each_split
from pciml.learning.fitting.svm import Learner
from pciml.learning.validation.cross_validation import HeldOut, auc_or_r2

MOST_POINTS = 4
MOST_REPEATS = 20


def learning_curve(cases: Cases, learner: Learner, folds: np.ndarray) -> list[dict[str, float]]:
    """Compute the AUC or R^2 on the same test folds, from ever more of each training fold."""
    folds, learner = folds[:MOST_REPEATS], replace(learner, calibrate=False, cutoff="svm")
    splits = each_split(folds)
    fewest = min(cases.rows(~test).smallest_class() for _, test in splits)
    n_points = min(MOST_POINTS, max(1, fewest // 2))
    scores, patients = np.empty((n_points, *folds.shape)), np.empty((n_points, len(splits)))
    for number, (repeat, test) in enumerate(splits):
        training = cases.rows(~test)
        (part,) = assign_folds(training, n_points, 1, number)
        for point in range(n_points):
            seen = training.rows(part <= point)
            scores[point, repeat, test] = learner.fit(seen).score(cases.X[test])
            patients[point, number] = len(np.unique(seen.subjects))
    name = "r2" if cases.numeric else "auc"
    return [
        {"patients": float(n), name: auc_or_r2(cases.y, HeldOut(each, each * np.nan, folds))}
        for n, each in zip(patients.mean(axis=1), scores, strict=True)
    ]
