"""Validating a search for the best parameters, which runs inside each training fold."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from optuna.trial import FrozenTrial

from pciml.cohorts import KINDS, OTHER_KIND, CohortFeatures, Computed, feature_table
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.svm import Learner
from pciml.learning.procedure import Procedure, Rivals, kept_features, measure_and_validate
from pciml.learning.search.nested import Nested, nested_auc_or_r2, search_names
from pciml.learning.search.optimiser import Search, best_trial, importances
from pciml.learning.search.space import GridPart, choice_text
from pciml.learning.validated import ValidatedModel
from pciml.learning.validation.cross_validation import predict_folds
from pciml.learning.validation.training_set import TrainingSet

MOST_CANDIDATE_BYTES = 4e9
PROBED_RECORDINGS = 5


def measure_and_search(training: TrainingSet, search: Search, store: Path) -> ValidatedModel:
    """Validate a search. Its journals go to ``store``, from where an interrupted one resumes."""
    return measure_and_validate(training, _Tuning(search, store))


@dataclass
class _Tuning(Procedure):
    """Validates the untuned model as `train` does, and then replaces it with the search's."""

    search: Search
    store: Path
    entries: list[list[Computed]] = field(default_factory=list)  # recordings x searched tables
    fixed: list[str] = field(default_factory=list)  # the columns that are not searched

    def measure(self, training: TrainingSet) -> CohortFeatures:
        parts = _parts(training, self.search)
        return training.source.measure(training.rows, extra=parts, collect=self.entries.append)

    def features(self, training: TrainingSet, measured: CohortFeatures) -> pd.DataFrame:
        self.search.check_size(training.labels, training.splitter.folds(training.labels))
        feature_set, grids = training.source.feature_set, self.search.space.grids
        entries = list(compress(self.entries, measured.status == "ok"))
        candidates = {name: _candidates(training, name, entries) for name in grids}
        self.search = replace(self.search, candidates=candidates)
        searched = [column for name in grids if feature_set for column in feature_set.columns(name)]
        self.fixed = [column for column in measured.values if column not in searched]
        return measured.values

    def possible_inputs(self, features: pd.DataFrame) -> list[np.ndarray]:
        return [features[self.fixed].to_numpy(float), *self.search.candidates.values()]

    def learner(self, training: TrainingSet, cases: Cases) -> Learner:
        return replace(training.learner, calibrate=False)  # untuned, it is only a rival

    def rivals(self, training: TrainingSet, cases: Cases, columns: list[str]) -> Rivals:
        # The learners of --also wait for the features that the search chooses.
        found = super().rivals(replace(training, others={}), cases, columns)
        found.pop(("comparison", "features alone"), None)
        for role, name in list(found):
            if role == "comparison" and name.startswith(tuple(KINDS.values())):
                found[role, f"untuned {name}"] = found.pop((role, name))
        return found

    def improve(self, validated: ValidatedModel) -> ValidatedModel:
        training, search, folds = validated.training, self.search, validated.held_out.folds
        cases = training.cases(validated.measured.values[self.fixed])
        nested = Nested.run(search, cases, folds, store=self.store, workers=training.source.workers)
        *winners, final = map(best_trial, nested.searches)
        rivals = {("comparison", "untuned"): validated.held_out} | validated.rivals
        for name, other in training.others.items():
            chosen = [(search.apply(cases, winner)[0], other) for winner in winners]
            rivals["comparison", name], _ = predict_folds(folds, chosen.__getitem__)
        final_cases, learner = search.apply(cases, final)
        untuned = validated.feature_set
        return replace(
            validated,
            feature_set=untuned and search.tuned_features(untuned, final),
            columns=self._columns(untuned, final),
            cases=final_cases,
            learner=learner,
            held_out=nested.held_out,
            selected=[
                kept_features(self._columns(untuned, winner), kept)
                for winner, kept in zip(winners, nested.kept, strict=True)
            ],
            rivals=rivals,
            rerun=partial(nested_auc_or_r2, search, training.splitter.once()),
            rerun_cases=cases,
            search=_summary(search, nested),
            trials=_trials(nested),
        )

    def _columns(self, untuned: FeatureSet | None, trial: FrozenTrial) -> list[str]:
        """Name the columns of a trial, in the order of `Search.apply`."""
        if untuned is None:
            return self.fixed
        tuned, grids = self.search.tuned_features(untuned, trial), self.search.space.grids
        return [column for name in grids for column in tuned.columns(name)] + self.fixed


def _parts(training: TrainingSet, search: Search) -> list[GridPart]:
    features, grids = training.source.feature_set, search.space.grids
    return [GridPart(features.measures[name], grids[name]) for name in grids if features]


def check_search(training: TrainingSet, search: Search) -> None:
    """Refuse what cannot work before the cohort is measured. What is probed stays cached."""
    source, labels_only = training.source, training.labels
    search.check_size(labels_only, training.splitter.folds(labels_only))
    if not ((parts := _parts(training, search)) and source.feature_set):
        notify("Only the SVM's C is searched. Name feature parameters in a file given as --space.")
        return
    problem = None
    probe = partial(feature_table, workers=source.workers, drop_unsupported=False, extra=parts)
    for session in source.sessions(training.rows)[:PROBED_RECORDINGS]:
        entries: list[Computed] = []
        probe([session], source.feature_set, source.loader, collect=entries.extend)
        entries = [entry for entry in entries if entry is not OTHER_KIND]
        if not entries or any(entry.code != "ok" for entry in entries):
            continue
        size = sum(entry.values.nbytes for entry in entries) * len(training.rows)
        if size > MOST_CANDIDATE_BYTES:
            raise InputError(
                f"The candidates' features would take {size / 1e9:.0f} GB, and the limit is "
                f"{MOST_CANDIDATE_BYTES / 1e9:.0f}. Thin the search space.",
                "bad_search_space",
            )
        reasons = [entry.facts["reason"] for entry in entries if np.isnan(entry.values).all()]
        if not reasons:
            return
        problem = f"{session.label}: {reasons[0]}"
    if problem:
        raise InputError(
            f"No candidate in the search space can be measured. {problem}", "bad_search_space"
        )


def _candidates(training: TrainingSet, name: str, entries: list[list[Computed]]) -> np.ndarray:
    """Stack a searched table's values by case. Its entries are taken off, to free memory."""
    for session, (entry, *_) in zip(training.source.sessions(training.rows), entries, strict=True):
        if entry.code != "ok" and entry is not OTHER_KIND:
            raise InputError(f"{session.label}: {entry.message}", entry.code)
    own = [each[0] is not OTHER_KIND for each in entries]
    values = np.stack(list(compress([each.pop(0).values for each in entries], own)))
    if invalid := np.isnan(values).any(axis=(0, -1)).mean():
        notify(
            f"{invalid:.0%} of the candidates for {name} cannot be measured in every recording; "
            "their trials fail."
        )
    return training.pool(values, own)


def _summary(search: Search, nested: Nested) -> dict[str, Any]:
    *outer, final = nested.searches
    winners = [best_trial(trials) for trials in outer]
    wins = {}
    for name, choices in search.space.dimensions.items():
        counts = Counter(winner.params[name] for winner in winners)
        wins[name] = {
            choice_text(each): counts[at] / len(winners) for at, each in enumerate(choices)
        }
    return {
        "n_trials": search.n_trials,
        "inner_folds": search.inner_folds,
        "inner_score": float(np.mean([winner.values[0] for winner in winners])),
        "final_inner_score": best_trial(final).value,
        "best_parameters": best_trial(final).user_attrs["choices"],
        "wins": wins,
        "importances": importances(search, nested.searches),
        "failed_trials": sum(trial.value is None for trials in nested.searches for trial in trials),
    }


def _trials(nested: Nested) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "study": name,
            "trial": trial.number,
            "inner_score": trial.value,
            **{
                key: each if isinstance(each, float | int) else choice_text(each)
                for key, each in trial.user_attrs["choices"].items()
            },
        }
        for name, trials in zip(search_names(len(nested.searches)), nested.searches, strict=True)
        for trial in trials
    )
