"""Cross-validating each feature alone, and the best of them together."""

from dataclasses import replace
from functools import partial

import numpy as np

from pciml.learning.cases import Cases
from pciml.learning.planning import learning_curve
from pciml.learning.svm import Learner
from pciml.learning.training_set import TrainingSet
from pciml.learning.validated import Validated
from pciml.learning.validation import Fitter, cross_validate, untuned_merit


def measure_and_validate(training: TrainingSet) -> Validated:
    measured = training.source.measure(training.rows)
    training = training.without(measured.status)
    training.check_values(measured.values)
    cases, learner = training.cases(measured.values), training.learner
    columns = list(measured.values)

    others: dict[tuple[str, str], tuple[Cases, Fitter]] = {
        ("comparison", name): (cases, each) for name, each in training.others.items()
    }
    others |= rivals(cases, learner, columns)
    folds = training.splitter.folds(cases)
    (held_out, kept), *rest = cross_validate(
        [(cases, learner), *others.values()], folds, training.source.workers
    )
    return Validated(
        training=training,
        measured=measured,
        feature_set=training.source.feature_set,
        columns=columns,
        cases=cases,
        learner=learner,
        held_out=held_out,
        selected=[[columns[at] for at in each if at < len(columns)] for each in kept],
        rivals={name: each for name, (each, _) in zip(others, rest, strict=True)},
        procedure=partial(untuned_merit, learner, training.splitter.once()),
        learning_curve=learning_curve(cases, learner, folds),
    )


def rivals(
    cases: Cases, learner: Learner, columns: list[str]
) -> dict[tuple[str, str], tuple[Cases, Learner]]:
    """The models that the exported one is set beside, by their kind and name."""
    quick = replace(learner, calibrate=False)
    found = {}
    if cases.n_clinical:
        clinical = np.arange(len(columns), cases.X.shape[1])
        found["comparison", "clinical columns alone"] = (
            cases.columns(clinical, len(clinical)),
            quick,
        )
        if len(columns) > 1:
            found["comparison", "features alone"] = cases.columns(np.arange(len(columns))), quick
    return found | {
        ("feature", name): (cases.columns([at]), quick) for at, name in enumerate(columns)
    }
