"""Decay, muscle and blinks that the pulse evokes, fitted together and taken from every trial.

Unlike ICA, this does not need an artefact to vary between trials.
"""

from typing import Annotated

from pydantic import Field

from pciml.cleaning.removal.locked import Kind, remove_locked
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step


class JointFit(Step):
    needs_pulses = needs_scalp = True

    enabled: bool = True
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = ("decay", "muscle", "blink")

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        return remove_locked(state, self.kinds, "joint_fit", "Artefacts that follow the pulse")
