"""The artefacts that follow the pulse, fitted together and taken from every trial.

Unlike ICA, this does not need an artefact to vary between trials.
"""

from typing import Annotated

from pydantic import Field

from pciml.cleaning.removal.locked import Kind, remove_locked
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step

# These are also the default, so that a recipe that lists none keeps its meaning.
FORMAT_2_KINDS: tuple[Kind, ...] = ("decay", "muscle", "blink")


class JointFit(Step):
    needs_pulses = needs_scalp = True
    corrected_in = 2

    enabled: bool = True
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] = FORMAT_2_KINDS

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        return remove_locked(state, self.kinds, "joint_fit", "Artefacts that follow the pulse")
