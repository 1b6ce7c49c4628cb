"""Bad trials are dropped, and the others get their reference and baseline."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pciml import io
from pciml.cleaning.detection.outliers import background, may_be_blinks, peak_ratios
from pciml.cleaning.parameters import Ratio
from pciml.cleaning.review.decisions import decide, kept_mask, refuse_kept_gaps, summary
from pciml.cleaning.review.excerpts import trial_excerpts
from pciml.cleaning.review.fingerprints import checked_trials, on_segments, segment_spans
from pciml.cleaning.review.overrule import Overrule, choices_of
from pciml.cleaning.state import TooFewLeft, TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import notify
from pciml.settings import Count, Positive


class TrialRejection(Step):
    overwrites = False

    max_uv: Positive = 1000
    most_channels_ratio: Ratio = 3
    one_channel_ratio: Ratio = 8
    min_good: Count = 20
    usual_min_good: Count = 80

    def choices(self, overrule: Overrule) -> Overrule:
        return choices_of(overrule, "trials")

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        fingerprints = checked_trials(state.screening.onsets_ms, context.overrule)
        state = self._judge(state.logged(fingerprints=fingerprints), context)
        kept = kept_mask(state.log.record["trials"])[state.screening.rows]
        data = io.chosen_trials(state.data, kept)
        if context.reference == "average":
            for trial in io.each(data):
                trial -= trial.mean(axis=0)
        state.axis.subtract_baseline(data)
        screening = replace(state.screening, rows=list(compress(state.screening.rows, kept)))
        return replace(state, data=data, screening=screening)

    def _judge(self, state: TrialSet, context: Context) -> TrialSet:
        """Return the state with each trial's decision in its record."""
        known, overrule = state.screening, context.overrule
        trials_uv, peaks = context.once("background", lambda: background(state.data, state.axis))
        by_row = self.outsize(peaks, state.montage.names, context.spare_blinks)
        faults = {known.rows[row]: fault for row, fault in by_row.items()} | known.trial_faults
        if not state.axis.cuts:
            spans = segment_spans(known.onsets_ms, state.data.shape[-1] * 1e3 / state.axis.sfreq)
            overrule = on_segments(overrule, spans)
            if len(overrule.keep_trials) < len(set(context.overrule.keep_trials)):
                notify("A segment that you kept is cut otherwise now, so the rules judge it again.")
        numbers = list(range(1, len(known.onsets_ms) + 1))
        decisions = decide("trial", numbers, faults, overrule.drop_trials, overrule.keep_trials)
        refuse_kept_gaps("trial", decisions, known.trial_faults)
        for decision, onset_ms in zip(decisions, known.onsets_ms, strict=True):
            decision["onset_ms"] = onset_ms
        n_good, unit = int(kept_mask(decisions).sum()), "trials" if state.axis.cuts else "segments"
        excerpts = trial_excerpts(state, trials_uv, peaks)
        judged = state.logged(record={"trials": decisions}, trial_excerpts=excerpts)
        if n_good < self.min_good:
            dropped = f" Dropped: {summary(decisions)}." if n_good < len(decisions) else ""
            hint = " A jump at one time in all trials belongs in pulses.extra_cuts_ms."
            raise TooFewLeft(
                f"Only {n_good} of {len(decisions)} {unit} are good, and trials.min_good asks "
                f"for {self.min_good}.{dropped}{hint if 'jump' in dropped else ''}",
                "too_few_trials",
                judged.log,
            )
        if n_good < self.usual_min_good:
            notify(f"Only {n_good} {unit} are good; the usual minimum is {self.usual_min_good}.")
        return judged

    def outsize(self, peaks: np.ndarray, names: list[str], spare_blinks: bool) -> dict[int, str]:
        """Find the trials with an outsize peak. ``peaks`` is trials x channels, in microvolts."""
        ratios, faults = peak_ratios(peaks), {}
        single = np.where(spare_blinks & may_be_blinks(peaks, names), 0, ratios)
        for row, peak in enumerate(peaks):
            if peak.max() > self.max_uv:
                faults[row] = f"{peak.max():.0f} \N{MICRO SIGN}V on {names[peak.argmax()]}"
            elif (most := np.median(ratios[row])) > self.most_channels_ratio:
                faults[row] = f"{most:.1f} times the usual peak on most channels"
            elif (one := single[row].max()) > self.one_channel_ratio:
                faults[row] = f"{one:.1f} times the usual peak on {names[single[row].argmax()]}"
        return faults
