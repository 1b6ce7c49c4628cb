"""What a step is, what it works on, and what it can show on the page."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import mne
import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from pciml import settings
from pciml.cleaning.record import Glimpse, Section
from pciml.errors import InputError
from pciml.measures import Survey

if TYPE_CHECKING:
    from pciml.cleaning.recipe import Recipe
    from pciml.cleaning.review.overrule import Overrule

MIN_BACKGROUND_TRIALS = 5


def _near_the_pulse(window: settings.Window) -> settings.Window:
    if max(map(abs, window)) > 10_000:
        raise ValueError("it must lie within 10000 ms of the pulse")
    return window


Ratio = Annotated[float, Field(gt=1)]
Window = Annotated[settings.Window, AfterValidator(_near_the_pulse)]
# Event codes and channel names may be numbers, which TOML hands over as such.
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Step(settings.Settings):
    """One table of a recipe. A step with a field ``enabled`` is skipped when that is false."""

    # Or a default of 5 would come back from a stored recipe as 5.0, and hash as another recipe.
    model_config = ConfigDict(validate_default=True)

    needs_pulses: ClassVar[bool] = False
    needs_scalp: ClassVar[bool] = False  # it changes the reference, or uses a head model
    before_judging: ClassVar[bool] = False  # it works on resting EEG ahead of [channels]
    letter: ClassVar[str] = ""  # begins the labels of its components, if a user can overrule them

    def apply(self, work: "Work") -> None:
        """Change ``work.data``, and add to the work's ``record``, ``facts`` and ``sections``."""
        raise NotImplementedError


@dataclass
class Work:
    """A cleaning under way. After [trials], ``data`` is the good trials of the good channels."""

    recipe: "Recipe"
    overrule: "Overrule"
    random_state: int
    recording: Any  # until it is cut
    picks: list[int]  # its measured channels
    info: mne.Info  # of the channels that will come out
    positions: dict[str, np.ndarray]  # of the recorded scalp electrodes, by name
    record: dict[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)  # for the mark, which quality checks read
    sections: list[Section] = field(default_factory=list)

    # For the `Evidence`. An ICA round leaves its maps and average activations under its letter.
    channel_glimpses: dict[str, Glimpse] = field(default_factory=dict)
    trial_glimpses: dict[int, Glimpse] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)
    removable: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    # From [pulses] or [segments]. Trials are views into the stretches until they are resampled.
    joins: list[int] = field(default_factory=list)  # beside those that the recording marks
    stretches: list[np.ndarray] = field(default_factory=list)
    views: list[np.ndarray] = field(default_factory=list)
    times_ms: np.ndarray = field(init=False)
    onsets_ms: list[float | None] = field(init=False)  # of every trial
    rows: list[int] = field(init=False)  # which trial each view is, from 0
    before: tuple[np.ndarray, np.ndarray] = field(init=False)  # as in `Cleaned`
    trial_faults: dict[int, str] = field(default_factory=dict)
    channel_faults: dict[int, str] = field(default_factory=dict)
    surveys: dict[int, Survey] = field(default_factory=dict)  # of segments as recorded, by trial

    # From [channels]. Maps are judged on the scalp: the good channels, and those they can rebuild.
    data: np.ndarray = field(init=False)  # trials x names x times, in volts
    names: list[str] = field(init=False)
    to_output: np.ndarray = field(init=False)  # the channels of `info` x names
    scalp_names: list[str] = field(init=False)
    to_scalp: np.ndarray = field(init=False)  # scalp_names x names

    unfiltered: np.ndarray | None = None  # from [filter], if [second_ica] is to come
    blink_maps: list[np.ndarray] = field(default_factory=list)  # from [blinks]
    removed: np.ndarray = field(default_factory=lambda: np.zeros(()))  # from the average
    operations: list[Callable[[np.ndarray], np.ndarray]] = field(default_factory=list)

    def transform(self, operation: Callable[[np.ndarray], np.ndarray]) -> None:
        """Do a linear operation to every trial, and keep it for [coil] to measure."""
        self.removed = self.removed + self.data.mean(axis=0)
        for trial in self.data:
            trial[:] = operation(trial)
        self.removed -= self.data.mean(axis=0)
        self.operations.append(operation)

    def window(
        self, window_ms: settings.Window | None, key: str, least_ms: float = 0
    ) -> np.ndarray:
        """Which of ``times_ms`` were measured within the window that a recipe's key gives."""
        start, end = window_ms or (-np.inf, np.inf)
        inside = (self.times_ms >= start) & (self.times_ms <= end) & ~self.cut
        if inside.sum() <= least_ms * self.sfreq / 1e3:
            raise InputError(f"{key} holds too few samples outside the cut.", "bad_window")
        return inside

    def require_background(self, step: str) -> None:
        """For a step that learns the background from how the trials differ before the pulse."""
        before = self.data[:, :, self.window((-np.inf, 0), "pulses.epoch_ms before 0", 50)]
        if len(before) < MIN_BACKGROUND_TRIALS or np.all(before == before[0]):
            raise InputError(
                f"[{step}] needs {MIN_BACKGROUND_TRIALS} good trials that differ, and there are "
                f"{len(before)}. Set {step}.enabled to false to clean without it.",
                "too_few_trials",
            )

    @property
    def cut(self) -> np.ndarray:
        """Which of ``times_ms`` were cut out and filled."""
        pulses = self.recipe.pulses
        if pulses is None:
            return np.zeros(len(self.times_ms), dtype=bool)
        return pulses.in_cuts(
            self.times_ms, self.info["sfreq"] if self.views else self.recipe.sfreq
        )

    @property
    def sfreq(self) -> float:
        """The rate that ``times_ms`` has, which rounding can set apart from the recipe's."""
        return float(1e3 * (len(self.times_ms) - 1) / (self.times_ms[-1] - self.times_ms[0]))

    @property
    def zero(self) -> int:
        """The index of 0 ms."""
        return int(np.abs(self.times_ms).argmin())
