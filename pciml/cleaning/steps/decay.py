"""A decay for each electrode: the joint fit without muscle and blinks, to follow other steps."""

from pciml.cleaning.removal.locked import remove_locked
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step


class Decay(Step):
    needs_pulses = needs_scalp = True
    corrected_in = 2

    enabled: bool = True

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        return remove_locked(state, ("decay",), "decay", "Decay of the electrodes")
