"""A second opinion for the recipes with ICA: how far their average is from the joint fit's.

ICA can take most of a slow wave, or leave decay, and its result does not show that.
"""

from dataclasses import replace

import numpy as np

from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.cleaning.steps.blinks import Blinks
from pciml.cleaning.steps.filter import Filter
from pciml.cleaning.steps.joint_fit import JointFit
from pciml.errors import InputError, collect_notices, notify

BASELINE_MS, RESPONSE_MS = (-330, -50), (20, 300)


class SecondOpinion(Step):
    """Keeps the average that the joint fit gives, in the recipe's band. It changes no sample.

    The rarer artefacts are left out of the fit, which halves its cost.
    """

    overwrites = False

    filter: Filter

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        try:
            with collect_notices():  # they are about a result that nobody gets
                other = Blinks().run(state, context)
                other = JointFit().run(other, context, in_place=True)
        except InputError:
            notify("The cleaning was not compared with the joint fit's, which could not be made.")
            return state
        average, design = other.data.mean(axis=0), self.filter
        apply_filter(
            average, state.axis.nominal_sfreq, design.band_hz, design.order, design.notch_hz
        )
        state.axis.subtract_baseline(average)
        return replace(state, second_opinion=average)


def distance_from_second_opinion(state: TrialSet) -> dict[str, float]:
    """Give, for the stamp, the RMS of the two averages' difference over that of the joint fit's.

    What differs in the baseline too is noise that only one of them removed, and does not count.
    """
    if state.second_opinion is None:
        return {}

    def power(average: np.ndarray, window_ms: tuple[float, float]) -> float:
        during = average[:, state.axis.window(window_ms, "pulses.epoch_ms")]
        return float(np.mean((during - during.mean(axis=0)) ** 2))

    difference = state.data.mean(axis=0) - state.second_opinion
    beyond_noise = max(0, power(difference, RESPONSE_MS) - power(difference, BASELINE_MS))
    distance = np.sqrt(beyond_noise / power(state.second_opinion, RESPONSE_MS))
    return {"joint_fit_distance": round(float(distance), 3)}
