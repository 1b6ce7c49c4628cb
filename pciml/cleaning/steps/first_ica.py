"""The first ICA, with TESA's rule for TMS-evoked muscle and decay."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pciml.cleaning.parameters import Ratio, Window
from pciml.cleaning.removal.components import IcaRound
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.removal.ica import fit_components
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context
from pciml.errors import notify
from pciml.settings import Count

TITLE = "First ICA: TMS-evoked muscle and decay"


class FirstIca(IcaRound):
    needs_pulses = True
    letter = "A"

    enabled: bool = True
    max_components: Annotated[int, Field(ge=2)] = 32
    n_judged: Count = 15
    muscle_window_ms: Window = (11, 30)
    muscle_ratio: Ratio = 8

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        data, times_ms, cut = state.data, state.axis.times_ms, state.axis.cut
        maps, filters = context.once("first_ica", lambda: self._fit(state, context.random_state))
        averages = filters @ data.mean(axis=0)
        evoked = np.sum(maps**2, axis=0) * np.sum(averages[:, ~cut] ** 2, axis=1)
        top = np.argsort(-evoked, kind="stable")[: self.n_judged]
        maps, filters, averages = maps[:, top], filters[top], averages[top]

        start, end = self.muscle_window_ms
        window = (times_ms >= start) & (times_ms <= end) & ~cut
        if not window.any():
            notify(
                "The cut covers first_ica.muscle_window_ms, so no evoked muscle can be recognised."
            )
        ratios = np.abs(averages[:, window]).sum(axis=1) / max(1, window.sum())
        ratios /= np.abs(averages[:, ~cut]).mean(axis=1)
        text = "TMS-evoked muscle or decay: {:.1f} times its mean size at {:g}-{:g} ms"
        found = np.flatnonzero(ratios >= self.muscle_ratio).tolist()
        faults = {index: text.format(ratios[index], start, end) for index in found}
        scores = {"early_ratio": ratios}
        state = self._remove(state, context, TITLE, (maps, filters), faults, scores)
        # The first fill leant on the muscle that is now gone.
        state.axis.fill_cuts(data)
        return state

    def _fit(self, state: TrialSet, random_state: int) -> tuple[np.ndarray, np.ndarray]:
        # Drift would use up the components, so they are fitted on a copy without it.
        steady = state.data.astype(np.float32)
        apply_filter(steady, state.axis.sfreq, (1, np.inf))
        return fit_components(steady, ~state.axis.cut, self.max_components, [random_state, 1])
