"""A second opinion for the recipes with ICA: how far their average is from the joint fit's.

ICA can take most of a slow wave, or leave decay, and its result does not show that.
"""

from dataclasses import replace

import numpy as np

from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import InputError, collect_notices, notify

BASELINE_MS, RESPONSE_MS = (-330, -50), (20, 300)


class SecondOpinion(Step):
    """Keeps the average that other steps give. It changes no sample."""

    overwrites = False

    steps: tuple[Step, ...]

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        other = state.copy()
        try:
            with collect_notices():  # they are about a result that nobody gets
                for step in self.steps:
                    other = step.run(other, replace(context, keep_unfiltered=False), in_place=True)
        except InputError:
            notify("The cleaning was not compared with the joint fit's, which could not be made.")
            return state
        average = other.data.mean(axis=0)
        state.axis.subtract_baseline(average)
        return replace(state, second_opinion=average)


class Comparison(Step):
    """Stamps the RMS of the two averages' difference, over that of the second opinion.

    What differs in the baseline too is noise that only one of them removed, and does not count.
    """

    overwrites = False

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        if state.second_opinion is None:
            return state

        def power(average: np.ndarray, window_ms: tuple[float, float]) -> float:
            times_ms = state.axis.times_ms
            during = average[:, (times_ms >= window_ms[0]) & (times_ms <= window_ms[1])]
            return float(np.mean((during - during.mean(axis=0)) ** 2))

        difference = state.data.mean(axis=0) - state.second_opinion
        beyond_noise = max(0, power(difference, RESPONSE_MS) - power(difference, BASELINE_MS))
        distance = np.sqrt(beyond_noise / power(state.second_opinion, RESPONSE_MS))
        return state.logged(facts={"joint_fit_distance": round(float(distance), 3)})
