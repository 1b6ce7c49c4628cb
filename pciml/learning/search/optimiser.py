"""One search of the feature parameters and C, as an Optuna study."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from pciml.cohorts import digest
from pciml.errors import InputError
from pciml.features import FeatureSet
from pciml.learning.fitting.cases import Cases, each_split
from pciml.learning.fitting.svm import Learner
from pciml.learning.search.journals import JOURNAL_VERSION, quiet
from pciml.learning.search.space import Space
from pciml.learning.validation.cross_validation import Splitter, auc_or_r2_on

SPREAD_SHARE = 0.36  # of the trials, which cover the space evenly before sweeps and TPE
MOST_IMPORTANCE_TRIALS = 400


@dataclass(frozen=True)
class Search:
    """A search of ``space``, scored by cross-validation within whatever cases it is given.

    ``candidates`` has, for each searched table, cases x one axis a parameter x columns. They come
    before the fixed columns of ``Cases.X``.
    """

    space: Space
    candidates: Mapping[str, np.ndarray]
    learner: Learner
    n_trials: int = 50
    inner_folds: int = 5

    @property
    def n_spread(self) -> int:
        return max(1, round(self.n_trials * SPREAD_SHARE))

    def apply(self, cases: Cases, trial: FrozenTrial) -> tuple[Cases, Learner]:
        """Give the cases a trial's features, and the learner its C."""
        params = trial.params  # a running trial copies them at each call
        chosen = [
            self.candidates[table][(slice(None), *(params[f"{table}.{key}"] for key in grid))]
            for table, grid in self.space.grids.items()
        ]
        learner = replace(self.learner, C=params.get("svm.C", self.learner.C))
        return replace(cases, X=np.hstack([*chosen, cases.X])), learner

    def tuned_features(self, feature_set: FeatureSet, trial: FrozenTrial) -> FeatureSet:
        """Set a trial's parameters, and order the tables as `apply` orders the columns."""
        parameters = self.space.parameters(trial.params)
        tuned = {
            name: feature_set.measures[name].with_params(each) for name, each in parameters.items()
        }
        fixed = {name: each for name, each in feature_set.measures.items() if name not in tuned}
        return replace(feature_set, measures=tuned | fixed)

    def distributions(self) -> dict[str, BaseDistribution]:
        """Describe the space to Optuna. Numbers keep their order, so that TPE can use it."""
        found: dict[str, BaseDistribution] = {}
        for name, choices in self.space.dimensions.items():
            ordered = all(type(choice) in (int, float) for choice in choices)
            last = len(choices) - 1
            found[name] = (
                IntDistribution(0, last) if ordered else CategoricalDistribution(range(last + 1))
            )
        if self.space.C:
            found["svm.C"] = FloatDistribution(*self.space.C, log=True)
        return found

    def run(self, cases: Cases, task: tuple[int, np.ndarray]) -> list[FrozenTrial]:
        """Search afresh on some cases alone. ``task`` is the search's number, and their mask."""
        search_number, train = task
        seed = int(
            np.random.SeedSequence([self.learner.random_state, search_number]).generate_state(1)[0]
        )
        folds = Splitter(self.inner_folds, 1, seed).folds(cases.rows(train))
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=self.n_spread)
        distributions = self.distributions()
        with quiet():
            study = optuna.create_study(direction="maximize", sampler=sampler)
            for params in _spread(distributions, self.n_spread, np.random.default_rng(seed)):
                study.enqueue_trial(params)
            sweeps = _sweeps(study, distributions)
            for number in range(self.n_trials):
                if number >= self.n_spread and (swept := next(sweeps, None)):
                    study.enqueue_trial(swept)
                trial = study.ask(distributions)
                # A trial's parameters are positions in lists; this is what they stand for.
                params = trial.params
                choices = {n: each[params[n]] for n, each in self.space.dimensions.items()}
                trial.set_user_attr("choices", params | choices)
                candidate, learner = self.apply(cases, trial)  # type: ignore[arg-type]
                # Judged on all cases, which uses no label: the test fold must be scorable too.
                if np.isfinite(candidate.X).all():
                    study.tell(trial, auc_or_r2_on(folds, learner, candidate.rows(train)))
                else:
                    # Pruned rather than failed, so that TPE learns to keep away.
                    study.tell(trial, state=TrialState.PRUNED)
        return study.trials

    def key(self, cases: Cases, folds: np.ndarray) -> str:
        """Hash everything on which the trials depend."""
        hashed = hashlib.sha256()
        for array in (
            *self.candidates.values(),
            cases.X,
            cases.y,
            cases.subjects,
            cases.guide,
            folds,
        ):
            if array is not None:
                hashed.update(np.ascontiguousarray(array).data)
        settings = [self.space.content(), vars(self.learner), self.n_trials, self.inner_folds]
        return digest(JOURNAL_VERSION, hashed.hexdigest(), cases.n_clinical, settings)[:16]

    def check_size(self, cases: Cases, folds: np.ndarray) -> None:
        fewest = min(cases.rows(~test).smallest_class() for _, test in each_split(folds))
        if fewest < self.inner_folds:
            raise InputError(
                f"An outer training fold has only {fewest} patients in its smaller class, too few "
                f"for {self.inner_folds} inner folds. Lower --inner-folds, or add patients.",
                "too_few_patients",
            )


def _spread(
    distributions: Mapping[str, BaseDistribution], count: int, rng: np.random.Generator
) -> list[dict[str, Any]]:
    """Draw a Latin hypercube. Unlike random draws, it cannot miss the one band that matters."""
    columns: dict[str, Any] = {}
    for name, distribution in distributions.items():
        shares = (rng.permutation(count) + rng.random()) / count
        if isinstance(distribution, FloatDistribution):
            columns[name] = distribution.low * (distribution.high / distribution.low) ** shares
        elif isinstance(distribution, IntDistribution):
            columns[name] = (shares * (distribution.high + 1)).astype(int)
        elif isinstance(distribution, CategoricalDistribution):
            columns[name] = (shares * len(distribution.choices)).astype(int)
    return [{name: column[row].item() for name, column in columns.items()} for row in range(count)]


def _sweeps(
    study: optuna.Study, distributions: Mapping[str, BaseDistribution]
) -> Iterator[dict[str, Any]]:
    """Vary the best trial so far through the choices of each category in turn.

    TPE learns little about unordered choices in so few trials, and would miss the best window of
    the best band.
    """
    for name, distribution in distributions.items():
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if complete and isinstance(distribution, CategoricalDistribution):
            best = best_trial(complete).params
            yield from (best | {name: each} for each in distribution.choices if each != best[name])


def best_trial(trials: Sequence[FrozenTrial]) -> FrozenTrial:
    """Pick the completed trial with the highest score, and of equals the first."""
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    if not complete:
        raise InputError(
            f"None of the {len(trials)} trials had parameters that every recording supports. "
            "Take windows outside the epoch and bands past Nyquist out of the search space.",
            "bad_search_space",
        )
    return max(complete, key=lambda trial: trial.value or 0.0)


def importances(search: Search, searches: Sequence[Sequence[FrozenTrial]]) -> dict[str, float]:
    """Estimate each parameter's share in the inner score's variation (fANOVA), largest first.

    Only the evenly spread trials count: TPE's own soon stop varying what matters most.
    """
    spread = [trial for trials in searches for trial in trials[: search.n_spread]]
    complete = [trial for trial in spread if trial.value is not None][:MOST_IMPORTANCE_TRIALS]
    if len({trial.value for trial in complete}) < 3:
        return {}
    with quiet():
        study = optuna.create_study(direction="maximize")
        study.add_trials(complete)
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=8, seed=0)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
