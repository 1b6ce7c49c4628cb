"""The one flow of `train`, `tune` and `recalibrate`: measure, check, and cross-validate."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pciml.cohorts import KINDS, CohortFeatures
from pciml.errors import InputError
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.svm import Learner
from pciml.learning.validated import ValidatedModel
from pciml.learning.validation.cross_validation import Fitter, cross_validate, untuned_auc_or_r2
from pciml.learning.validation.learning_curve import learning_curve
from pciml.learning.validation.training_set import TrainingSet

#: The models that the exported one is compared with, by their kind and name.
Rivals = dict[tuple[str, str], tuple[Cases, Fitter]]


class Procedure:
    """The steps in which the commands differ, as `train` takes them. The others override some."""

    def measure(self, training: TrainingSet) -> CohortFeatures:
        return training.source.measure(training.rows)

    def features(self, training: TrainingSet, measured: CohortFeatures) -> pd.DataFrame:
        """Pick the measured columns to learn from."""
        return measured.values

    def possible_inputs(self, features: pd.DataFrame) -> list[np.ndarray]:
        """List all the values that the model may be fitted to, with the rows on the first axis."""
        return [features.to_numpy(float)]

    def learner(self, training: TrainingSet, cases: Cases) -> Learner:
        return training.learner

    def rivals(self, training: TrainingSet, cases: Cases, columns: list[str]) -> Rivals:
        """List the learners of --also; and alone, the clinical columns, each kind and feature."""
        quick = replace(training.learner, calibrate=False)
        found: Rivals = {
            ("comparison", name): (cases, other) for name, other in training.others.items()
        }
        if n_clinical := cases.n_clinical:
            clinical = cases.columns(len(columns) + np.arange(n_clinical), n_clinical)
            found["comparison", "clinical columns alone"] = clinical, quick
            if len(columns) > 1:
                found["comparison", "features alone"] = cases.columns(range(len(columns))), quick
        features, kinds = training.source.feature_set, training.source.loader.kinds
        for kind in kinds if features and len(kinds) > 1 else ():
            described = features.for_kind(kind).describe() if features else {}
            if own := [at for at, name in enumerate(columns) if name in described]:
                name = f"{KINDS[kind]} {'with the clinical columns' if n_clinical else 'alone'}"
                own += range(len(columns), len(columns) + n_clinical)
                found["comparison", name] = cases.columns(own, n_clinical), quick
        return found | {
            ("feature", name): (cases.columns([at]), quick) for at, name in enumerate(columns)
        }

    def improve(self, validated: ValidatedModel) -> ValidatedModel:
        """Replace the validated model with a better one, as a search does."""
        return validated


def measure_and_validate(
    training: TrainingSet, procedure: Procedure | None = None
) -> ValidatedModel:
    """Measure the cohort, check its values, and cross-validate a model beside its rivals."""
    procedure = procedure or Procedure()
    measured = training.joined(procedure.measure(training))
    training = training.without(measured.status)
    features = procedure.features(training, measured).loc[training.rows]
    columns = list(features)
    spans = [np.ptp(each, axis=0).ravel() for each in procedure.possible_inputs(features)]
    if np.fmax.reduce(np.concatenate(spans), initial=np.nan) == 0:  # NaN: a failed candidate
        raise InputError(
            f"{', '.join(columns)}: the value is the same in every row, so there is nothing to "
            "learn from. Choose other features or parameters.",
            "constant_features",
        )
    training.tell_of_outliers(features)

    cases = training.cases(features)
    learner, rivals = procedure.learner(training, cases), procedure.rivals(training, cases, columns)
    folds = training.splitter.folds(cases)
    (held_out, kept), *rest = cross_validate(
        [(cases, learner), *rivals.values()], folds, training.source.workers
    )
    validated = ValidatedModel(
        training=training,
        measured=measured,
        feature_set=training.source.feature_set,
        columns=columns,
        cases=cases,
        learner=learner,
        held_out=held_out,
        selected=[kept_features(columns, each) for each in kept],
        rivals={name: each for name, (each, _) in zip(rivals, rest, strict=True)},
        rerun=partial(untuned_auc_or_r2, learner, training.splitter.once()),
        rerun_cases=cases,
        learning_curve=learning_curve(cases, learner, folds),
    )
    return procedure.improve(validated)


def kept_features(columns: list[str], kept: np.ndarray) -> list[str]:
    """Name the features among the columns that a fold kept. The clinical ones come after them."""
    return [columns[at] for at in kept if at < len(columns)]
