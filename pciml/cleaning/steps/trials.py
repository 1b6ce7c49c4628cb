"""Bad trials are dropped, and the others get their reference and baseline."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pciml import io
from pciml.cleaning.rejection import (
    background,
    decide,
    kept_mask,
    peak_sizes,
    refuse_kept_gaps,
    summary,
)
from pciml.cleaning.review.evidence import trial_glimpses
from pciml.cleaning.review.fingerprints import check_trials
from pciml.cleaning.step import Ratio, Step, Work
from pciml.errors import InputError, notify
from pciml.settings import Count, Positive

MICROVOLTS = "\N{MICRO SIGN}V"


class Trials(Step):
    max_uv: Positive = 1000
    most_channels_ratio: Ratio = 3
    one_channel_ratio: Ratio = 8
    min_good: Count = 20
    usual_min_good: Count = 80

    def apply(self, work: Work) -> None:
        decisions = work.record["trials"] = self._judge(work)
        work.data = io.chosen_trials(work.data, kept_mask(decisions)[work.rows])
        if work.recipe.reference == "average":
            for trial in io.each(work.data):
                trial -= trial.mean(axis=0)
        work.recipe.cutting.subtract_baseline(work)

    def _judge(self, work: Work) -> list[dict[str, Any]]:
        recipe, overrule = work.recipe, work.overrule
        spare_eyes = not {"second_ica", "blinks"}.isdisjoint(recipe.order)
        check_trials(work)
        trials_uv = background(work)
        work.trial_glimpses = trial_glimpses(work, trials_uv)
        by_row = trial_faults(trials_uv, work.names, self, spare_eyes=spare_eyes)
        faults = {work.rows[row]: fault for row, fault in by_row.items()} | work.trial_faults
        numbers = list(range(1, len(work.onsets_ms) + 1))
        decisions = decide("trial", numbers, faults, overrule.drop_trials, overrule.keep_trials)
        refuse_kept_gaps("trial", decisions, work.trial_faults)
        for decision, onset_ms in zip(decisions, work.onsets_ms, strict=True):
            decision["onset_ms"] = onset_ms
        n_good, unit = int(kept_mask(decisions).sum()), "trials" if recipe.pulses else "segments"
        if n_good < self.min_good:
            dropped = f" Dropped: {summary(decisions)}." if n_good < len(decisions) else ""
            hint = " A jump at one time in all trials belongs in pulses.extra_cuts_ms."
            raise InputError(
                f"Only {n_good} of {len(decisions)} {unit} are good, and trials.min_good asks "
                f"for {self.min_good}.{dropped}{hint if 'jump' in dropped else ''}",
                "too_few_trials",
            )
        if n_good < self.usual_min_good:
            notify(f"Only {n_good} {unit} are good; the usual minimum is {self.usual_min_good}.")
        return decisions


def trial_faults(
    trials_uv: np.ndarray, names: Sequence[str], options: Trials, *, spare_eyes: bool
) -> dict[int, str]:
    """Trials with an outsize peak. ``spare_eyes`` leaves blinks in, for a later step."""
    peaks, ratios, single = peak_sizes(trials_uv, names, spare_eyes=spare_eyes)
    faults = {}
    for row in range(len(peaks)):
        if peaks[row].max() > options.max_uv:
            faults[row] = f"{peaks[row].max():.0f} {MICROVOLTS} on {names[peaks[row].argmax()]}"
        elif (most := np.median(ratios[row])) > options.most_channels_ratio:
            faults[row] = f"{most:.1f} times the usual peak on most channels"
        elif (one := single[row].max()) > options.one_channel_ratio:
            faults[row] = f"{one:.1f} times the usual peak on {names[single[row].argmax()]}"
    return faults
