"""Everything that a validation found, as metrics.json, predictions.csv and the exported model."""

import datetime
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from pciml import learning
from pciml.cohorts import digest
from pciml.errors import notify
from pciml.features import FeatureSet
from pciml.learning import (
    Cases,
    HeldOut,
    Learner,
    Rule,
    SVMClassifier,
    SVMRegressor,
    permutation_test,
    predicts_label,
)
from pciml.models import (
    FLAG_SENTENCES,
    Model,
    ModelFile,
    Provenance,
    Validation,
    algorithm_versions,
    calibration_of,
    cutoff_of,
    guarded_features,
    of_model,
    terms_of,
)
from pciml.studies import common
from pciml.studies.cohorts import Measured
from pciml.studies.design import Design
from pciml.studies.experiments import versions

CONFOUNDS = {
    "n_trials": "The number of trials",
    "n_channels": "The number of channels",
    "sfreq": "The sampling rate",
    "highpass_hz": "The high-pass filter",
    "lowpass_hz": "The low-pass filter",
    "reference": "The reference",
    "n_recordings": "The number of recordings pooled",
}


@dataclass(frozen=True)
class Findings:
    """``feature_set``, ``columns``, ``cases`` and ``learner`` are what the model is fitted with.

    ``selected`` names the features that each training fold kept. ``procedure`` is the whole
    pipeline as a function of the cases (``procedure_cases``, where a search starts from others).
    """

    design: Design
    measured: Measured
    feature_set: FeatureSet | None
    columns: list[str]
    cases: Cases
    learner: Learner
    held_out: HeldOut
    selected: list[list[str]]
    rivals: dict[tuple[str, str], HeldOut]
    procedure: Callable[[Cases], float]
    procedure_cases: Cases | None = None
    search: dict[str, Any] | None = None
    trials: pd.DataFrame | None = None

    @cached_property
    def rule(self) -> Rule:
        return self.learner.fit(self.cases)

    @cached_property
    def included(self) -> dict[str, Any]:
        table, target = self.design.plan.cohort.table, self.design.target
        return learning.included(
            table["subject"], target.encode(table), self.design.reasons, target
        )

    @cached_property
    def estimates(self) -> dict[str, Any]:
        cases = self.cases
        return learning.estimates(cases.y, cases.subjects, self.held_out, self.design.options.seed)

    @cached_property
    def setups(self) -> pd.Series:
        """Of the recordings that were used, by their row."""
        setups = self.measured.recordings.setups if self.measured.recordings else None
        return pd.Series(setups, self.measured.status.index, dtype=object)[
            self.design.rows
        ].dropna()

    @cached_property
    def model(self) -> Model:
        design, rule, cases = self.design, self.rule, self.cases
        inputs = [(name, "", self.feature_set is not None) for name in self.columns]
        inputs += [(name, level, False) for name, level in design.clinical]
        terms = terms_of(rule, cases, design.target, inputs)
        features = setup = None
        if self.feature_set:
            features, setup = guarded_features(self.feature_set, terms, self.setups.tolist())
        recipe, cutoff = self._shared_recipe(), cutoff_of(rule, cases, self.learner, terms)
        content = ModelFile(
            target=design.target,
            aggregate=design.options.aggregate,
            recipe=recipe,
            features=features.content() if features else None,
            setup=setup,
            terms=terms,
            intercept=rule.intercept,
            cutoff_rule=self.learner.cutoff,
            cutoff=cutoff,
            calibration=calibration_of(rule, cases, self.held_out, cutoff),
            validation=Validation(
                method=design.method
                + (", with the search inside each fold" if self.search else ""),
                n_patients=self.included["patients"],
                patients_by_class=self.included["patients_by_class"],
                metrics=self.estimates,
            ),
            provenance=Provenance(
                date=datetime.date.today().isoformat(),
                versions=versions(),
                algorithm_versions=algorithm_versions(features, recipe is not None),
                training_data_hash=digest(cases.X.tolist(), cases.y.tolist()),
                simulated=self.measured.simulated,
            ),
        )
        return Model(content)

    def _shared_recipe(self) -> dict[str, Any] | None:
        """The recipe that cleaned every recording, whether in this run or by `pciml clean`."""
        recipes = [setup["recipe"] for setup in self.setups]
        if any(recipe != recipes[0] for recipe in recipes):
            notify("The recordings were not all cleaned alike, so the model remembers no recipe.")
            return None
        return recipes[0] if recipes else None

    def metrics(self) -> dict[str, Any]:
        design, content, cases = self.design, self.model.content, self.cases
        options, y, subjects = design.options, cases.y, cases.subjects
        found = {
            "format_version": learning.METRICS_FORMAT_VERSION,
            "simulated": self.measured.simulated,
            "target": design.target.model_dump(),
            "validation": content.validation.method,
            "included": self.included,
            **self.estimates,
        }
        if content.cutoff:
            found["cutoff"] = content.cutoff.model_dump()
        if options.prevalence:
            found["predictive_values"] = learning.at_prevalence(found, options.prevalence)
        counts = Counter(name for kept in self.selected for name in kept)
        found["selected"] = {name: n / len(self.selected) for name, n in counts.most_common()}
        for (kind, name), rival in self.rivals.items():
            estimates = learning.rival_estimates(y, subjects, self.held_out, rival, options.seed)
            found.setdefault(f"{kind}s", {})[name] = estimates
        if grouped := [*options.subgroup, *filter(None, [options.leave_out])]:
            columns = {
                design.plan.cohort.column(name): design.column_by_case(name) for name in grouped
            }
            found["subgroups"] = learning.by_subgroup(
                y, subjects, self.held_out, columns, options.seed
            )
        if options.permutations:
            p, _ = permutation_test(
                self.procedure,
                self.procedure_cases or cases,
                options.permutations,
                options.seed,
                common.workers_for(options),
            )
            found["permutation"] = {"p": p, "n": options.permutations}
        if self.search:
            found["search"] = self.search
        if of_model(content)["weak_model"]:
            notify(f"{FLAG_SENTENCES['weak_model']} Its predictions will be flagged.")
        self._warn_of_confounds()
        return found

    def _warn_of_confounds(self) -> None:
        facts = pd.DataFrame(self.setups.tolist(), self.setups.index).reindex(self.design.rows)
        if "channels" in facts:
            facts["n_channels"] = facts["channels"].map(len)
            facts["reference"] = facts["reference"] == "average"
        facts["n_recordings"] = np.bincount(self.design.case_of_row)[self.design.case_of_row]
        for name in facts.columns.intersection(CONFOUNDS):
            words = CONFOUNDS[name]
            values = self.design.by_case(facts[name].astype(float), "mean").to_numpy()
            if (p := predicts_label(values, self.cases.y, self.cases.subjects)) is not None:
                notify(
                    f"{words} alone predicts {self.design.target.column} (p = {p:.1g}), so the "
                    "model may have learnt how the recordings were made. Make them alike."
                )

    def inputs(self) -> pd.DataFrame:
        """The exported model's inputs for each case."""
        names = [term.name for term in self.model.content.terms]
        return pd.DataFrame(self.cases.X[:, self.rule.columns], columns=names)

    def predictions(self) -> pd.DataFrame:
        """Each case's held-out prediction, averaged over the repeats."""
        design, held_out = self.design, self.held_out
        table = pd.DataFrame({"subject": design.column_by_case("subject")})
        if design.options.aggregate:
            table["n_recordings"] = np.bincount(design.case_of_row)
        elif "file" in design.table:
            table["file"] = design.column_by_case("file")
        table["observed"] = design.target.decode(self.cases.y)
        if self.cases.numeric:
            table["prediction"] = held_out.scores.mean(axis=0)
        else:
            probability = held_out.probabilities.mean(axis=0)
            table["prediction"] = design.target.decode(probability > 0.5)
            table["probability"] = probability
            table["share_positive"] = (held_out.scores > 0).mean(axis=0)
        table = table.join(
            self.inputs().rename(columns=lambda name: f"{name}_input" if name in table else name)
        )
        return table.assign(simulated="yes") if self.measured.simulated else table

    def pipeline(self) -> Pipeline:
        """From recordings; or, with --columns or --clinical, from a matrix of all the inputs."""
        learner, cases, target = self.learner, self.cases, self.design.target
        svm: Any = (
            SVMRegressor()
            if cases.numeric
            else SVMClassifier(
                cutoff=learner.cutoff, pos_label=target.names[1], random_state=learner.random_state
            )
        )
        svm.set_params(C=learner.C, n_best=learner.n_best, n_clinical=cases.n_clinical)
        svm.fit(cases.X, target.decode(cases.y), cases.subjects, cases.guide)
        if self.feature_set is None or cases.n_clinical:
            return Pipeline([("svm", svm)])
        features = self.feature_set.only(self.columns).transformer().fit([None])
        return Pipeline([("features", features), ("svm", svm)])
