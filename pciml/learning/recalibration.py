"""Fitting a model's cut-offs and probabilities to another cohort, with its weights as they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pciml import io
from pciml.cohorts import CohortFeatures
from pciml.errors import InputError
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.linear_rule import LinearRule
from pciml.learning.fitting.svm import Learner, Recalibrator
from pciml.learning.procedure import Procedure, Rivals, measure_and_validate
from pciml.learning.validated import ValidatedModel
from pciml.learning.validation.training_set import TrainingSet

Input = tuple[str, str]  # a column and, for a category, a level


@dataclass(frozen=True)
class _Unchanged:
    rule: LinearRule

    def fit(self, cases: Cases) -> LinearRule:
        return self.rule


def measure_and_recalibrate(
    training: TrainingSet, parent: LinearRule, inputs: Sequence[Input]
) -> ValidatedModel:
    """Validate a recalibration. ``inputs`` are the ``parent``'s, as this cohort spells them."""
    training = replace(training, levels=inputs)
    _check_levels(training, inputs)
    return measure_and_validate(training, _Recalibration(parent, inputs))


@dataclass
class _Recalibration(Procedure):
    """Learns from the parent's inputs alone, and has the unchanged parent as its one rival."""

    parent: LinearRule
    inputs: Sequence[Input]

    def measure(self, training: TrainingSet) -> CohortFeatures:
        return training.source.measure(training.rows, drop_unsupported=False)

    def features(self, training: TrainingSet, measured: CohortFeatures) -> pd.DataFrame:
        columns = self._columns(training)
        if lacking := [column for column in columns if column not in measured.values]:
            raise InputError(
                f"The model needs {lacking[0]}, which not every recording gives. Leave out those "
                "that `pciml measure` finds no value for.",
                "missing_value",
            )
        return measured.values[columns]

    def learner(self, training: TrainingSet, cases: Cases) -> Learner:
        parent, protocol = self._parent_here(training), training.protocol
        learner = Recalibrator(parent=parent, cutoff=protocol.cutoff, random_state=protocol.seed)
        if learner.fit(cases).coefficients @ parent.coefficients <= 0:
            raise InputError(
                "In this cohort the model's score runs against the labels, which no recalibration "
                "mends. Check the labels, or train a new model.",
                "bad_table",
            )
        return learner

    def rivals(self, training: TrainingSet, cases: Cases, columns: list[str]) -> Rivals:
        return {("comparison", "parent model"): (cases, _Unchanged(self._parent_here(training)))}

    def _columns(self, training: TrainingSet) -> list[str]:
        clinical = {column for column, _ in training.clinical}
        return [column for column, _ in self.inputs if column not in clinical]

    def _parent_here(self, training: TrainingSet) -> LinearRule:
        """Point the parent at this cohort's columns. A level that nobody has is a constant."""
        here = [*((column, "") for column in self._columns(training)), *training.clinical]
        places = {(column, io.fold(level)): at for at, (column, level) in enumerate(here)}
        columns = np.array([places.get((name, io.fold(level)), -1) for name, level in self.inputs])
        rule, kept = self.parent, columns >= 0
        return replace(
            rule,
            columns=columns[kept],
            mean=rule.mean[kept],
            scale=rule.scale[kept],
            coefficients=rule.coefficients[kept],
            intercept=rule.intercept - (rule.coefficients * rule.mean / rule.scale)[~kept].sum(),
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
