"""A decay for each electrode: the joint fit without muscle and blinks, to follow other steps."""

from pciml.cleaning.step import Step, Work
from pciml.cleaning.steps.joint_fit import remove_locked


class Decay(Step):
    needs_pulses = needs_scalp = True

    enabled: bool = True

    def apply(self, work: Work) -> None:
        remove_locked(work, ("decay",), "decay", "Decay of the electrodes")
