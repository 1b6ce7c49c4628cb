"""The nested search: a fresh search inside each outer training fold, and one on everyone."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from optuna.trial import FrozenTrial

from pciml.learning.fitting.cases import Cases, each_split
from pciml.learning.search.journals import read_journal, write_journal
from pciml.learning.search.optimiser import Search, best_trial
from pciml.learning.validation.cross_validation import HeldOut, Splitter, auc_or_r2, predict_folds
from pciml.workers import SERIAL, Workers


@dataclass(frozen=True)
class Nested:
    """The result of a nested search. ``searches`` has the trials of each fold, then of everyone."""

    held_out: HeldOut
    kept: list[np.ndarray]
    searches: list[list[FrozenTrial]]

    @classmethod
    def run(
        cls,
        search: Search,
        cases: Cases,
        folds: np.ndarray,
        *,
        store: Path | None = None,
        workers: Workers = SERIAL,
    ) -> Self:
        """Run the searches that ``store`` lacks, and predict each test fold with its winner."""
        masks = [*(~test for _, test in each_split(folds)), np.ones(len(cases.y), bool)]
        names = search_names(len(masks))
        folder = store and store / search.key(cases, folds)
        searches = [read_journal(folder / f"{name}.log") if folder else [] for name in names]
        tasks = [task for task in enumerate(masks) if len(searches[task[0]]) != search.n_trials]
        results = workers.map(partial(search.run, cases), tasks, "Searching")
        for trials, (number, _) in zip(results, tasks, strict=True):
            best_trial(trials)
            searches[number] = trials
            if folder:
                write_journal(folder / f"{names[number]}.log", trials)
        held_out, kept = predict_folds(
            folds, lambda n: search.apply(cases, best_trial(searches[n]))
        )
        return cls(held_out, kept, searches)


def search_names(count: int) -> list[str]:
    return [*(f"fold-{number:03}" for number in range(1, count)), "final"]


def nested_auc_or_r2(search: Search, splitter: Splitter, cases: Cases) -> float:
    search = replace(search, learner=replace(search.learner, calibrate=False))
    folds = splitter.folds(cases)
    winners = [
        best_trial(search.run(cases, (n, ~test))) for n, (_, test) in enumerate(each_split(folds))
    ]
    return auc_or_r2(cases.y, predict_folds(folds, lambda n: search.apply(cases, winners[n]))[0])
