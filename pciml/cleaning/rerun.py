"""Cleaning one recording again and again, each time from the first step whose choices changed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pciml.cleaning.pipeline import begin, check_request, context_for, finish, steps_of
from pciml.cleaning.recipe import Recipe
from pciml.cleaning.record import Cleaned
from pciml.cleaning.removal.ica import one_blas_thread
from pciml.cleaning.review.overrule import Overrule
from pciml.cleaning.state import Log, TooFewLeft
from pciml.cleaning.step import Step
from pciml.errors import collect_notices
from pciml.io import hiding_patient


class Checkpoint(NamedTuple):
    """What a step was given, the notices until then, and what it has fitted."""

    state: Any
    notices: list[str]
    fits: dict[str, Any]


class RecordedTrial(NamedTuple):
    """All the recorded channels in one trial or segment, as the rules saw them."""

    names: list[str]
    times_ms: np.ndarray
    traces_uv: np.ndarray
    onset_ms: float | None


class Rerun:
    """Gives what `clean` gives, and keeps the state ahead of each step that takes choices.

    ``recipe`` already has the recording's own settings. After a cleaning that left too few
    channels or trials, ``refused`` is the log of their judging.
    """

    def __init__(self, recording: Any, recipe: Recipe, random_state: int) -> None:
        self.recipe, self.random_state, self.steps = recipe, random_state, steps_of(recipe)
        with collect_notices() as notices:
            self.source = begin(recording, recipe, random_state)
        self.refused: Log | None = None
        self._checkpoints = {0: Checkpoint(self.source, notices, {})}
        self._used = [Overrule() for _ in self.steps]

    def clean(self, overrule: Overrule, before_step: Callable[[int, int], None]) -> Cleaned:
        """Clean under an overrule. ``before_step(done, total)`` may raise to give up."""
        self.refused = None
        check_request(self.recipe, overrule, self.random_state)
        first, context = self._go_back(overrule), context_for(self.source, self.recipe, overrule)
        state, earlier, _ = self._checkpoints[first]
        notices, is_kept = list(earlier), True
        with one_blas_thread():
            for at, step in enumerate(self.steps[first:], first):
                if type(step).choices is not Step.choices:
                    self._checkpoints.setdefault(at, Checkpoint(state, list(notices), {}))
                    is_kept = True
                before_step(at - first, len(self.steps) - first)
                fits = self._checkpoints[at].fits if at in self._checkpoints else None
                with collect_notices() as told, hiding_patient(self.source.inst.info):
                    try:
                        state = step.run(state, replace(context, fits=fits), in_place=not is_kept)
                    except TooFewLeft as error:
                        self.refused = error.log
                        raise
                notices += told
                is_kept &= not step.overwrites  # which has made it copy the samples
            with collect_notices() as told:
                cleaned = finish(state, self.recipe, context)
        cleaned.record["notices"] = list(dict.fromkeys(notices + told))
        return cleaned

    def _go_back(self, overrule: Overrule) -> int:
        """Forget the states that other choices made, and give the last step that has its own."""
        before, self._used = self._used, [step.choices(overrule) for step in self.steps]
        self._checkpoints = {
            at: kept for at, kept in self._checkpoints.items() if before[:at] == self._used[:at]
        }
        return max(self._checkpoints)

    def trial(self, number: int) -> RecordedTrial | None:
        """Give a trial, counted from 1. It is None until the channels have been judged."""
        kept = self._checkpoints.get(self.steps.index(self.recipe.channels))
        if not kept or "background" not in kept.fits:
            return None
        state, (trials_uv, _) = kept.state, kept.fits["background"]
        if number - 1 not in state.screening.rows:
            return None
        traces_uv = np.array(trials_uv[state.screening.rows.index(number - 1)])
        onset_ms = state.screening.onsets_ms[number - 1]
        return RecordedTrial(state.montage.names, state.axis.times_ms, traces_uv, onset_ms)
