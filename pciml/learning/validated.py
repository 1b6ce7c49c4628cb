"""A validated procedure: its held-out predictions, its metrics, and its fit on everyone."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from pciml.cohorts import CohortFeatures
from pciml.features import FeatureSet
from pciml.learning.assessment.confounds import find_confounds
from pciml.learning.assessment.estimates import estimates
from pciml.learning.assessment.held_out import METRICS_FORMAT_VERSION, Assessment
from pciml.learning.assessment.participants import included
from pciml.learning.assessment.tables import held_out_columns
from pciml.learning.estimators import SVMClassifier, SVMRegressor
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.linear_rule import LinearRule
from pciml.learning.fitting.svm import Learner
from pciml.learning.validation.cross_validation import HeldOut
from pciml.learning.validation.permutation import permutation_test
from pciml.learning.validation.training_set import TrainingSet


@dataclass(frozen=True)
class ValidatedModel:
    """The result of `measure_and_validate`, from which a model is exported and reported.

    The model is ``learner`` fitted to ``cases``, whose ``columns`` come from ``feature_set``.
    ``selected`` names the features that each training fold kept. For the permutation test,
    ``rerun`` repeats the whole procedure on ``rerun_cases``, and gives its AUC or R^2.
    """

    training: TrainingSet
    measured: CohortFeatures
    feature_set: FeatureSet | None
    columns: list[str]
    cases: Cases
    learner: Learner
    held_out: HeldOut
    selected: list[list[str]]
    rivals: dict[tuple[str, str], HeldOut]
    rerun: Callable[[Cases], float]
    rerun_cases: Cases
    learning_curve: list[dict[str, float]]
    search: dict[str, Any] | None = None
    trials: pd.DataFrame | None = None

    @cached_property
    def rule(self) -> LinearRule:
        return self.learner.fit(self.cases)

    @cached_property
    def included(self) -> dict[str, Any]:
        table, target = self.training.cohort.table, self.training.target
        return included(table["subject"], target.encode(table), self.training.exclusions, target)

    @cached_property
    def estimates(self) -> dict[str, Any]:
        cases = self.cases
        return estimates(cases.y, cases.subjects, self.held_out, self.training.protocol.seed)

    @cached_property
    def setups(self) -> pd.Series:
        """Give the set-up of each recording that was used, by its row."""
        setups = self.measured.recordings.setups if self.measured.recordings else None
        return pd.Series(setups, self.measured.status.index, dtype=object)[
            self.training.rows
        ].dropna()

    @cached_property
    def setups_by_kind(self) -> dict[str, pd.Series]:
        """Part the `setups` by kind of recording. A run that tells none apart has the kind ""."""
        source = self.training.source
        kinds = np.array(
            [source.loader.kind_of(each) for each in source.sessions(self.setups.index)]
        )
        return {kind: self.setups[kinds == kind] for kind in source.loader.kinds} or {
            "": self.setups
        }

    @property
    def method(self) -> str:
        return self.training.method + (", with the search inside each fold" if self.search else "")

    def assessment(self, withheld: pd.Series) -> Assessment:
        """Set up the assessment. ``withheld`` marks the rows that the model gives no verdict."""
        training, protocol = self.training, self.training.protocol
        table, exclusions = training.cohort.table, training.exclusions
        unscored = exclusions != ""
        if protocol.leave_out:  # no fault of the recording's
            unscored &= table[training.cohort.column(protocol.leave_out)].notna()
        return Assessment(
            target=training.target,
            table=table,
            exclusions=exclusions,
            case_of_row=pd.Series(training.case_of_row, training.rows),
            withheld=unscored | withheld.reindex(table.index, fill_value=False),
            pooled=protocol.aggregate is not None,
            y=self.cases.y,
            subjects=self.cases.subjects,
            held_out=self.held_out,
            rivals=self.rivals,
            assumed=self.rule.class_shares(),
            wanted=training.target.shares(protocol.prevalence),
            seed=protocol.seed,
        )

    def metrics(self, assessment: Assessment) -> dict[str, Any]:
        """Compute the content of metrics.json, but for what the exported model adds."""
        training, cases, protocol = self.training, self.cases, self.training.protocol
        grouped = map(
            training.cohort.column, filter(None, [*protocol.subgroup, protocol.leave_out])
        )
        counts = Counter(name for kept in self.selected for name in kept)
        found = {
            "format_version": METRICS_FORMAT_VERSION,
            "simulated": self.measured.simulated,
            "target": training.target.model_dump(),
            "validation": self.method,
            "included": self.included,
            **assessment.metrics(self.columns, {name: training.table[name] for name in grouped}),
            "selected": {name: n / len(self.selected) for name, n in counts.most_common()},
            "learning_curve": self.learning_curve,
            "confounds": [
                each
                for kind, setups in self.setups_by_kind.items()
                for each in find_confounds(training, setups, cases, kind)
            ],
        }
        if protocol.permutations:
            p, _ = permutation_test(
                self.rerun,
                self.rerun_cases,
                protocol.permutations,
                protocol.seed,
                training.source.workers,
            )
            found["permutation"] = {"p": p, "n": protocol.permutations}
        if self.search:
            found["search"] = self.search
        return found

    def predictions(self, input_names: list[str]) -> pd.DataFrame:
        """Tabulate each case's held-out prediction, averaged over the repeats."""
        training, held_out, target = self.training, self.held_out, self.training.target
        table = pd.DataFrame({"subject": training.column_by_case("subject")})
        if training.source.visits.column:
            table["visit"] = training.by_case(training.source.visits.label)
        if training.protocol.aggregate:
            table["n_recordings"] = np.bincount(training.case_of_row)
        elif "file" in training.table:
            table["file"] = training.column_by_case("file")
        table["observed"] = target.decode(self.cases.y)
        table = table.assign(**held_out_columns(target, held_out, training.protocol.prevalence))
        names = [f"{name}_input" if name in table else name for name in input_names]
        table = table.join(pd.DataFrame(self.cases.X[:, self.rule.columns], columns=names))
        return table.assign(simulated="yes") if self.measured.simulated else table

    def pipeline(self) -> Pipeline:
        """Fit a pipeline on recordings or, with --columns, --clinical or two kinds, on a matrix."""
        learner, cases, target = self.learner, self.cases, self.training.target
        svm: Any = (
            SVMRegressor()
            if cases.numeric
            else SVMClassifier(
                cutoff=learner.cutoff,
                pos_label=None if target.ordered else target.names[1],
                ordered=target.ordered or None,
                random_state=learner.random_state,
            )
        )
        svm.set_params(C=learner.C, n_best=learner.n_best, n_clinical=cases.n_clinical)
        svm.fit(cases.X, target.decode(cases.y), cases.subjects, cases.guide)
        source = self.training.source
        if not self.feature_set or cases.n_clinical or source.own_columns or source.loader.kinds:
            return Pipeline([("svm", svm)])
        features = self.feature_set.only(self.columns).transformer().fit([None])
        names = features.get_feature_names_out().tolist()
        if names == self.columns:
            return Pipeline([("features", features), ("svm", svm)])
        from sklearn.compose import ColumnTransformer  # slow to import, and seldom needed

        # The training did without a column that some recording could not give.
        used = ColumnTransformer([("used", "passthrough", [names.index(c) for c in self.columns])])
        used.fit(np.zeros((1, len(names))))
        return Pipeline([("features", features), ("columns", used), ("svm", svm)])
