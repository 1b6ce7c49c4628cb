"""Rejecting resting segments for pops, clipping, pulses, muscle and impossible voltages.

A segment's size beside the others is no sign: bursts, discharges and slow waves stand out too.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from pciml import io
from pciml.cleaning.parameters import Ratio
from pciml.cleaning.review.overrule import Overrule, unwanted_channels
from pciml.cleaning.state import CutRecording
from pciml.cleaning.step import Context, Step
from pciml.settings import Positive

Share = Annotated[float, Field(gt=0, le=1)]
# With fewer, electrodes lie so far apart that a focal discharge can show on one alone.
FEWEST_FOR_POPS = 16
POP_OVER_USUAL = 8
HUGE_OVER_RMS = 20  # the waves of a high-voltage EEG stay below this


class Artefacts(Step):
    before_judging = True
    overwrites = False

    max_scalp_uv: Positive = 1000
    pop_uv: Positive = 100
    pop_ratio: Ratio = 4
    max_clipped_share: Share = 0.01
    max_extra_muscle: Share = 0.1
    max_channel_share: Share = 0.2

    def choices(self, overrule: Overrule) -> Overrule:
        return Overrule(drop_channels=overrule.drop_channels)

    def apply(self, state: CutRecording, context: Context) -> CutRecording:
        names, known, figures = state.info.ch_names, state.screening, state.screening.figures
        good = ~unwanted_channels(state.info, context.overrule)
        good[list(known.channel_faults)] = False
        trials = zip(known.rows, state.views, strict=True)
        views = {trial: view for trial, view in trials if trial not in known.trial_faults}
        if not (views and good.any()):  # the rejection of channels and trials will say so
            return state
        rms_uv = np.median(np.nan_to_num([figures[trial].amplitude_uv for trial in views]))
        most_uv = max(self.max_scalp_uv, HUGE_OVER_RMS * float(rms_uv))
        found = {
            trial: self._of_channels(state, trial, view, good, most_uv)
            for trial, view in zip(views, io.each(views.values()), strict=True)
        }
        culprits = self._culprits(list(found.values()), int(good.sum()))
        good[list(culprits)] = False
        muscle = {trial: figures[trial].muscle_shares[good].mean() for trial in views}
        # Muscle that never stops is flagged, not rejected: nothing would be left to judge.
        usual = np.quantile(list(muscle.values()), 0.5, method="lower")
        spoilt = dict(known.trial_faults)
        for trial, faults in found.items():
            if figures[trial].n_pulses:
                spoilt[trial] = "a pulse on several channels"
            elif rows := [row for row in faults if good[row]]:
                spoilt[trial] = f"{faults[rows[0]]} on {names[rows[0]]}"
            elif muscle[trial] > usual + self.max_extra_muscle:
                spoilt[trial] = "a burst of muscle"
        return state.screened(trial_faults=spoilt, channel_faults=known.channel_faults | culprits)

    def _of_channels(
        self, state: CutRecording, trial: int, view: np.ndarray, good: np.ndarray, most_uv: float
    ) -> dict[int, str]:
        """Find one segment's faults, by channel. Intracranial discharges can be huge and local."""
        rows = np.flatnonzero(good)
        faults: dict[int, str] = {}
        if set(state.info.get_channel_types()) == {"eeg"}:
            size_uv = np.abs(view[rows] - np.median(view[rows], axis=0)) * 1e6
            peaks = size_uv.max(axis=1)
            if len(rows) >= FEWEST_FOR_POPS:
                at_peaks = size_uv[:, size_uv.argmax(axis=1)]
                np.fill_diagonal(at_peaks, 0)
                least = np.maximum(self.pop_ratio * at_peaks.max(axis=0), self.pop_uv)
                least = np.maximum(least, POP_OVER_USUAL * np.median(size_uv[:, ::8], axis=1))
                faults |= dict.fromkeys(rows[peaks > least].tolist(), "an electrode pop")
            huge = f"over {most_uv:.0f} \N{MICRO SIGN}V"
            faults |= dict.fromkeys(rows[peaks > most_uv].tolist(), huge)
        clipped = state.screening.figures[trial].clipped_shares[rows] > self.max_clipped_share
        return faults | dict.fromkeys(rows[clipped].tolist(), "clipping")

    def _culprits(self, found: list[dict[int, str]], n_channels: int) -> dict[int, str]:
        """Find the channels that would cost many segments in which nearly all others are good."""
        blamed: dict[int, list[str]] = {}
        for faults in found:
            for row, fault in faults.items() if len(faults) <= max(1, n_channels // 8) else ():
                blamed.setdefault(row, []).append(fault)
        return {
            row: f"{faults[0]} in {len(faults)} of {len(found)} segments"
            for row, faults in blamed.items()
            if len(faults) > self.max_channel_share * len(found)
        }
