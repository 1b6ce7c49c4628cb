"""Would more patients help, and how many would a given precision take?"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pciml.learning.cases import Cases, assign_folds, each_split
from pciml.learning.svm import Learner
from pciml.learning.validation import HeldOut, merit

MOST_POINTS = 4
MOST_REPEATS = 20
PRECISIONS = (0.15, 0.1, 0.05)
# At a rate of 0 or 1 the formula asks for nobody.
PLAUSIBLE_RATES = (0.05, 0.95)


def learning_curve(cases: Cases, learner: Learner, folds: np.ndarray) -> list[dict[str, float]]:
    """The merit on the same test folds, after learning from ever more of each training fold."""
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
        {"patients": float(n), name: merit(cases.y, HeldOut(each, each * np.nan, folds))}
        for n, each in zip(patients.mean(axis=1), scores, strict=True)
    ]


def sample_sizes(metrics: Mapping[str, Any], prevalence: float) -> list[dict[str, float]]:
    """The patients that give sensitivity and specificity to within each precision, at 95 %."""
    rates = np.clip(
        [metrics[key]["value"] for key in ("sensitivity", "specificity")], *PLAUSIBLE_RATES
    )
    found = []
    for precision in PRECISIONS:
        positives, negatives = 1.96**2 * rates * (1 - rates) / precision**2
        found.append(
            {
                "precision": precision,
                "positives": math.ceil(positives),
                "negatives": math.ceil(negatives),
                "patients": math.ceil(max(positives / prevalence, negatives / (1 - prevalence))),
            }
        )
    return found
