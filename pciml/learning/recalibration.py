"""Fitting a model's cut-offs and probabilities to another cohort, with its weights as they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pciml import io
from pciml.errors import InputError
from pciml.learning.cases import Cases
from pciml.learning.planning import learning_curve
from pciml.learning.rule import Rule
from pciml.learning.svm import Recalibrator
from pciml.learning.training_set import TrainingSet
from pciml.learning.validated import Validated
from pciml.learning.validation import cross_validate, untuned_merit

PARENT = "parent model"

Input = tuple[str, str]  # a column and, for a category, a level


@dataclass(frozen=True)
class _Unchanged:
    rule: Rule

    def fit(self, cases: Cases) -> Rule:
        return self.rule


def measure_and_recalibrate(
    training: TrainingSet, parent: Rule, inputs: Sequence[Input]
) -> Validated:
    """``inputs`` are those of the ``parent``, as this cohort spells its columns."""
    _check_levels(training, inputs)
    measured = training.source.measure(training.rows, drop_unsupported=False)
    training = training.without(measured.status)
    clinical = {column for column, _ in training.clinical}
    columns = [column for column, _ in inputs if column not in clinical]
    if lacking := [column for column in columns if column not in measured.values]:
        raise InputError(
            f"The model needs {lacking[0]}, which not every recording gives. Leave out those that "
            "`pciml measure` finds no value for.",
            "missing_value",
        )
    training.check_values(measured.values[columns])
    cases = training.cases(measured.values[columns])
    parent = _on(parent, inputs, [*((column, "") for column in columns), *training.clinical])
    protocol = training.protocol
    learner = Recalibrator(parent=parent, cutoff=protocol.cutoff, random_state=protocol.seed)
    if learner.fit(cases).coefficients @ parent.coefficients <= 0:
        raise InputError(
            "In this cohort the model's score runs against the labels, which no recalibration "
            "mends. Check the labels, or train a new model.",
            "bad_table",
        )
    folds = training.splitter.folds(cases)
    (held_out, kept), (unchanged, _) = cross_validate(
        [(cases, learner), (cases, _Unchanged(parent))], folds, training.source.workers
    )
    return Validated(
        training=training,
        measured=measured,
        feature_set=training.source.feature_set,
        columns=columns,
        cases=cases,
        learner=learner,
        held_out=held_out,
        selected=[columns] * len(kept),
        rivals={("comparison", PARENT): unchanged},
        procedure=partial(untuned_merit, learner, training.splitter.once()),
        learning_curve=learning_curve(cases, learner, folds),
    )


def _check_levels(training: TrainingSet, inputs: Sequence[Input]) -> None:
    known = {(column, io.fold(level)) for column, level in inputs}
    for column, level in training.clinical:
        if (column, io.fold(level)) not in known:
            raise InputError(
                f"The model does not know {column} '{level}'. Merge it into a level that it knows "
                "with --labels, or leave it out with --where.",
                "unknown_label",
            )


def _on(rule: Rule, inputs: Sequence[Input], here: Sequence[Input]) -> Rule:
    """For a matrix of the inputs ``here``. A level that nobody has here is a constant."""
    places = {(column, io.fold(level)): at for at, (column, level) in enumerate(here)}
    columns = np.array([places.get((column, io.fold(level)), -1) for column, level in inputs])
    kept = columns >= 0
    return replace(
        rule,
        columns=columns[kept],
        mean=rule.mean[kept],
        scale=rule.scale[kept],
        coefficients=rule.coefficients[kept],
        intercept=rule.intercept - (rule.coefficients * rule.mean / rule.scale)[~kept].sum(),
    )
