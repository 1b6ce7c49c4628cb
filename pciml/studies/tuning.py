"""`pciml tune`."""

import os
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pciml import io
from pciml.cohorts import run_parts
from pciml.errors import InputError, collect_notices, notify
from pciml.learning import (
    GridPart,
    Nested,
    Search,
    Space,
    best_trial,
    choice_text,
    cross_validate,
    importances,
    nested_merit,
    study_names,
)
from pciml.studies import common
from pciml.studies.cohorts import Plan
from pciml.studies.common import Result
from pciml.studies.design import Design
from pciml.studies.findings import Findings
from pciml.studies.options import TuneOptions
from pciml.studies.publishing import publish
from pciml.studies.training import rivals

MOST_CANDIDATE_BYTES = 4e9
PROBED_RECORDINGS = 5


def tune(cohort: str | os.PathLike, **options: Any) -> Result:
    """Search parameters inside each training fold, and export the best of a search on everyone."""
    given = io.validate_settings(TuneOptions, {"cohort": cohort, **options}, source="tune")
    workers = common.workers_for(given)
    with collect_notices(pass_on=True) as notices:
        design = Design.of(given)
        plan = design.plan
        space = Space.load(
            given.space, plan.feature_set, [io.parse_override(each)[0][-1] for each in given.set]
        )
        search = Search(space, {}, design.learner, given.trials, given.inner_folds)
        _check(search, design)

        measured = plan.measure(design.rows)
        design = design.without(measured.status)
        untuned = design.cases(measured.values)
        folds = design.splitter.folds(untuned)
        search.check_size(untuned, folds)
        search = replace(search, candidates=_candidates(space, design))
        searched = [
            c for name in space.grids if plan.feature_set for c in plan.feature_set.columns(name)
        ]
        fixed = [column for column in measured.values if column not in searched]
        cases = design.cases(measured.values[fixed])
        nested = Nested.run(search, cases, folds, store=given.out / "studies", workers=workers)

        def columns_of(trials: list) -> list[str]:
            if plan.feature_set is None:
                return fixed
            tuned = search.tuned_features(plan.feature_set, best_trial(trials))
            return [column for name in space.grids for column in tuned.columns(name)] + fixed

        others = {("comparison", "untuned"): (untuned, replace(design.learner, calibrate=False))}
        others |= {
            key: model
            for key, model in rivals(untuned, design.learner, list(measured.values)).items()
            if key[1] != "features alone"
        }
        results = cross_validate(list(others.values()), folds, workers)

        *outer, final = nested.studies
        final_cases, learner = search.apply(cases, best_trial(final))
        feature_set = plan.feature_set and search.tuned_features(
            plan.feature_set, best_trial(final)
        )
        findings = Findings(
            design=design,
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
            rivals={name: held_out for name, (held_out, _) in zip(others, results, strict=True)},
            procedure=partial(nested_merit, search, design.splitter.once()),
            procedure_cases=cases,
            search=_summary(search, nested),
            trials=_trials(nested),
        )
        return publish("tune", findings, notices, space=space.content())


def _parts(space: Space, plan: Plan) -> list[GridPart]:
    measures = plan.feature_set.measures if plan.feature_set else {}
    return [GridPart(measures[name], grid) for name, grid in space.grids.items()]


def _check(search: Search, design: Design) -> None:
    """Refuse what cannot work before the cohort is measured."""
    labels_only = design.cases(pd.DataFrame(index=design.rows))
    search.check_size(labels_only, design.splitter.folds(labels_only))
    parts = _parts(search.space, design.plan)
    if not parts:
        notify("Only the SVM's C is searched. Name feature parameters in a file given as --space.")
        return
    problem = None
    for path in design.plan.paths(design.rows)[:PROBED_RECORDINGS]:
        (outcome,) = run_parts(
            [path], parts, design.plan.loader, common.workers_for(design.options), "Checking"
        )
        if any(entry.code != "ok" for entry in outcome.entries):
            continue
        size = sum(entry.values.nbytes for entry in outcome.entries) * len(design.rows)
        if size > MOST_CANDIDATE_BYTES:
            raise InputError(
                f"The candidates' features would take {size / 1e9:.0f} GB, and the limit is "
                f"{MOST_CANDIDATE_BYTES / 1e9:.0f}. Thin the search space.",
                "bad_search_space",
            )
        reasons = [
            entry.facts["reason"] for entry in outcome.entries if np.isnan(entry.values).all()
        ]
        if not reasons:
            return
        problem = f"{path.name}: {reasons[0]}"
    if problem:
        raise InputError(
            f"No candidate in the search space can be measured. {problem}", "bad_search_space"
        )


def _candidates(space: Space, design: Design) -> dict[str, np.ndarray]:
    parts, paths = _parts(space, design.plan), design.plan.paths(design.rows) if space.grids else []
    found: dict[str, np.ndarray] = {}
    outcomes = run_parts(
        paths, parts, design.plan.loader, common.workers_for(design.options), "Measuring candidates"
    )
    for row, outcome in enumerate(outcomes):
        for name, entry in zip(space.grids, outcome.entries, strict=True):
            if entry.code != "ok":
                raise InputError(f"{paths[row].name}: {entry.message}", entry.code)
            if name not in found:
                found[name] = np.empty((len(paths), *entry.values.shape))
            found[name][row] = entry.values
    for name, values in found.items():
        invalid = np.isnan(values).any(axis=(0, -1)).mean()
        if invalid:
            notify(
                f"{invalid:.0%} of the candidates for {name} cannot be measured in every "
                "recording; their trials fail."
            )
    return {name: design.pool(found.pop(name)) for name in list(found)}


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
