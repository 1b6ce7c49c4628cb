"""A step of a recipe: it takes one state of the cleaning, and returns the next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

from pydantic import ConfigDict

from pciml.cleaning.review.overrule import Overrule
from pciml.settings import Settings

Fit = TypeVar("Fit")


class TrialLimits(NamedTuple):
    max_uv: float
    most_channels_ratio: float
    one_channel_ratio: float
    min_good: int


@dataclass(frozen=True)
class Context:
    """All that a step knows of the cleaning, beside its own parameters and the state."""

    overrule: Overrule
    random_state: int
    reference: str  # never "auto"
    interpolate: bool
    trial_limits: TrialLimits
    spare_blinks: bool  # a later step removes them, so they are no reason to drop a trial
    keep_unfiltered: bool  # a step after the filter reads the trials as they were before it
    identity: dict[str, Any]  # the settings that decide the samples, for fingerprints
    fits: dict[str, Any] | None = None  # where a rerun keeps what `once` gave

    def once(self, name: str, fit: Callable[[], Fit]) -> Fit:
        """Do work that the step's own choices cannot change. A rerun from this step reuses it."""
        if self.fits is None:
            return fit()
        if name not in self.fits:
            self.fits[name] = fit()
        return self.fits[name]


class Step(Settings):
    """One table of a recipe. A step with a field ``enabled`` is skipped when that is false."""

    # Or a default of 5 would come back from a stored recipe as 5.0, and hash as another recipe.
    model_config = ConfigDict(validate_default=True)

    corrected_in: ClassVar[int] = 1  # the `ALGORITHM_VERSION` that last changed its samples
    needs_pulses: ClassVar[bool] = False
    needs_scalp: ClassVar[bool] = False  # it changes the reference, or uses a head model
    before_judging: ClassVar[bool] = False  # it works on resting EEG ahead of [channels]
    removes_blinks: ClassVar[bool] = False
    reads_unfiltered: ClassVar[bool] = False
    overwrites: ClassVar[bool] = True  # `apply` writes into the samples of its state
    letter: ClassVar[str] = ""  # begins the labels of its components, if a user can overrule them

    def run(self, state: Any, context: Context, *, in_place: bool = False) -> Any:
        """Return the next state, and leave the given one as it is.

        A caller that has no more use for it saves a copy of the samples with ``in_place``.
        """
        if self.overwrites and not in_place:
            state = state.copy()
        return self.apply(state, replace(context, overrule=self.choices(context.overrule)))

    def choices(self, overrule: Overrule) -> Overrule:
        """Return the part of the overrule that this step uses. It is shown no other."""
        return Overrule()

    def apply(self, state: Any, context: Context) -> Any:
        """Do the step's work for `run`. Of the given state, only the samples may be changed."""
        raise NotImplementedError
