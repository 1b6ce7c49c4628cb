"""Validating a search for the best parameters, which runs inside each training fold."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pciml.cohorts import Entry, feature_table
from pciml.errors import InputError, notify
from pciml.learning.planning import learning_curve
from pciml.learning.search import Nested, Search, best_trial, importances, nested_merit, study_names
from pciml.learning.space import GridPart, choice_text
from pciml.learning.training import rivals
from pciml.learning.training_set import TrainingSet
from pciml.learning.validated import Validated
from pciml.learning.validation import cross_validate, predict_folds

MOST_CANDIDATE_BYTES = 4e9
PROBED_RECORDINGS = 5


def measure_and_search(training: TrainingSet, search: Search, store: Path) -> Validated:
    """The finished studies go to ``store``, from where an interrupted search resumes."""
    source, feature_set, grids = training.source, training.source.feature_set, search.space.grids
    parts = _parts(training, search)
    entries: list[list[Entry]] = []
    measured = source.measure(training.rows, extra=parts, collect=entries.append)
    training = training.without(measured.status)
    entries = list(compress(entries, measured.status == "ok"))  # a table's columns give none
    untuned = training.cases(measured.values)
    folds = training.splitter.folds(untuned)
    search.check_size(untuned, folds)
    candidates = {name: _candidates(training, name, entries) for name in grids}
    search = replace(search, candidates=candidates)
    searched = [column for name in grids if feature_set for column in feature_set.columns(name)]
    fixed = [column for column in measured.values if column not in searched]
    cases = training.cases(measured.values[fixed])
    nested = Nested.run(search, cases, folds, store=store, workers=source.workers)

    def columns_of(trials: list) -> list[str]:
        if feature_set is None:
            return fixed
        tuned = search.tuned_features(feature_set, best_trial(trials))
        return [column for name in grids for column in tuned.columns(name)] + fixed

    others = {("comparison", "untuned"): (untuned, replace(training.learner, calibrate=False))}
    others |= rivals(untuned, training.learner, list(measured.values))
    others.pop(("comparison", "features alone"), None)
    results = cross_validate(list(others.values()), folds, source.workers)

    *outer, final = nested.studies
    held_out = {name: each for name, (each, _) in zip(others, results, strict=True)}
    for name, other in training.others.items():  # on the features that each fold's search chose
        chosen = [(search.apply(cases, best_trial(trials))[0], other) for trials in outer]
        held_out["comparison", name], _ = predict_folds(folds, chosen.__getitem__)
    final_cases, learner = search.apply(cases, best_trial(final))
    feature_set = feature_set and search.tuned_features(feature_set, best_trial(final))
    return Validated(
        training=training,
        measured=measured,
        feature_set=feature_set,
        columns=columns_of(final),
        cases=final_cases,
        learner=learner,
        held_out=nested.held_out,
        selected=[
            [names[at] for at in kept if at < len(names)]
            for names, kept in zip(map(columns_of, outer), nested.kept, strict=True)
        ],
        rivals=held_out,
        procedure=partial(nested_merit, search, training.splitter.once()),
        learning_curve=learning_curve(untuned, training.learner, folds),
        procedure_cases=cases,
        search=_summary(search, nested),
        trials=_trials(nested),
    )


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
    for path in source.paths(training.rows)[:PROBED_RECORDINGS]:
        entries: list[Entry] = []
        probe([path], source.feature_set, source.loader, collect=entries.extend)
        if any(entry.code != "ok" for entry in entries):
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
        problem = f"{path.name}: {reasons[0]}"
    if problem:
        raise InputError(
            f"No candidate in the search space can be measured. {problem}", "bad_search_space"
        )


def _candidates(training: TrainingSet, name: str, entries: list[list[Entry]]) -> np.ndarray:
    """The next searched table's values. Its entries are taken off, to free their memory."""
    for path, (entry, *_) in zip(training.source.paths(training.rows), entries, strict=True):
        if entry.code != "ok":
            raise InputError(f"{path.name}: {entry.message}", entry.code)
    values = np.stack([each.pop(0).values for each in entries])
    if invalid := np.isnan(values).any(axis=(0, -1)).mean():
        notify(
            f"{invalid:.0%} of the candidates for {name} cannot be measured in every recording; "
            "their trials fail."
        )
    return training.pool(values)


def _summary(search: Search, nested: Nested) -> dict[str, Any]:
    *outer, final = nested.studies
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
        "importances": importances(search, nested.studies),
        "failed_trials": sum(trial.value is None for trials in nested.studies for trial in trials),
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
        for name, trials in zip(study_names(len(nested.studies)), nested.studies, strict=True)
        for trial in trials
    )
