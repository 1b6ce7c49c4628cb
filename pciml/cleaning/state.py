"""The states that steps hand on: an `OpenRecording`, then a `CutRecording`, then a `TrialSet`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import mne
import numpy as np

from pciml import io
from pciml.cleaning.record import Evidence, Excerpt, Round, Section
from pciml.cleaning.timing import TimeAxis
from pciml.errors import InputError
from pciml.measures import SegmentFigures

MIN_BACKGROUND_TRIALS = 5
Operation = Callable[[np.ndarray], np.ndarray]  # linear, from channels x times to the same


@dataclass(frozen=True)
class Log:
    """What the steps have found so far."""

    record: dict[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)  # for the stamp, which checks read
    sections: tuple[Section, ...] = ()
    channel_excerpts: dict[str, Excerpt] = field(default_factory=dict)
    trial_excerpts: dict[int, Excerpt] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def evidence(self) -> Evidence:
        return Evidence(self.channel_excerpts, self.trial_excerpts, self.fingerprints, self.seconds)


class TooFewLeft(InputError):
    """The judging of channels or trials left too few. Its ``log`` shows a reviewer which."""

    def __init__(self, message: str, code: str = "bad_input", log: Log | None = None) -> None:
        super().__init__(message, code)
        self.log = log


@dataclass(frozen=True)
class Screening:
    """What the trials showed as they were recorded. Trials and channels count from 0."""

    onsets_ms: list[float | None]  # of every trial
    rows: list[int]  # the trials whose samples the state holds
    trial_faults: dict[int, str]
    channel_faults: dict[int, str]
    before: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty(0))  # as in `Cleaned`
    after_cut_uv: tuple[float, ...] = ()  # each channel's usual offset when the pulse's cut ends
    figures: dict[int, SegmentFigures] = field(default_factory=dict)  # of each resting segment


@dataclass(frozen=True)
class Montage:
    """The channels at work. Maps are judged on the scalp: on those, and all they can rebuild."""

    names: list[str]
    scalp_names: list[str]
    to_scalp: np.ndarray  # scalp_names x names
    info: mne.Info  # of the channels that will come out
    to_output: np.ndarray  # those x names
    positions: dict[str, np.ndarray]  # of the recorded scalp electrodes


@dataclass(frozen=True)
class Removed:
    """What the steps have taken out of the trials so far, and how."""

    average: np.ndarray | float = 0  # names x times
    operations: tuple[Operation, ...] = ()
    blink_maps: tuple[np.ndarray, ...] = ()


@dataclass(frozen=True)
class State:
    log: Log

    def logged(self, *sections: Section, **entries: dict[Any, Any]) -> Self:
        """Return the state with more sections, and with more entries in the log's mappings."""
        merged = {name: getattr(self.log, name) | more for name, more in entries.items()}
        return replace(self, log=replace(self.log, sections=self.log.sections + sections, **merged))


@dataclass(frozen=True)
class OpenRecording(State):
    """A recording whose samples have not been read."""

    inst: Any  # MNE's Raw or Epochs
    picks: list[int]  # its measured channels
    info: mne.Info  # of those


@dataclass(frozen=True)
class CutRecording(State):
    """The recorded samples at their own rate, and where the trials lie in them."""

    samples: np.ndarray  # channels x times in volts, or trials x channels x times
    starts: list[int]  # in a continuous recording, the first sample of each of `screening.rows`
    joins: list[int]
    info: mne.Info
    axis: TimeAxis
    screening: Screening

    @property
    def views(self) -> list[np.ndarray]:
        """The trials, as views into the samples."""
        if self.samples.ndim == 3:
            return list(self.samples)
        return [self.samples[:, first : first + len(self.axis.times_ms)] for first in self.starts]

    @property
    def stretches(self) -> list[np.ndarray]:
        """The unbroken stretches between the joins, as views into the samples."""
        if self.samples.ndim == 3:
            return self.views
        return [self.samples[:, a:b] for a, b in pairwise([0, *self.joins, None])]

    def copy(self) -> Self:
        return replace(self, samples=io.by_slice(np.copy, self.samples))

    def screened(self, **changes: Any) -> Self:
        return replace(self, screening=replace(self.screening, **changes))


@dataclass(frozen=True)
class TrialSet(State):
    """The trials at the recipe's rate. Once they are judged, only good channels and trials."""

    data: np.ndarray  # trials x montage.names x times, in volts
    montage: Montage
    axis: TimeAxis
    screening: Screening
    removed: Removed = field(default_factory=Removed)
    unfiltered: np.ndarray | None = None  # see `Context.keep_unfiltered`
    second_opinion: np.ndarray | None = None  # the joint fit's average, in a recipe with ICA

    def copy(self) -> Self:
        return replace(self, data=io.by_slice(np.copy, self.data))

    def transform(self, operation: Operation) -> Self:
        """Overwrite each trial with the operation's result. The state that returns notes it."""
        average = self.removed.average + self.data.mean(axis=0)
        for trial in self.data:
            trial[:] = operation(trial)
        average -= self.data.mean(axis=0)
        operations = (*self.removed.operations, operation)
        return replace(self, removed=replace(self.removed, average=average, operations=operations))

    def shown(self, maps: np.ndarray, courses: np.ndarray, decisions: list[Any]) -> Round:
        """Prepare components for the page. Their maps are ``montage.names`` x components."""
        on_scalp = self.montage.to_scalp @ maps
        return Round(self.montage.scalp_names, on_scalp, courses, self.axis.times_ms, decisions)

    def require_background(self, step: str) -> None:
        """Refuse trials that are too few, or too alike before the pulse, to learn noise from."""
        before = self.data[:, :, self.axis.window((-np.inf, 0), "pulses.epoch_ms before 0", 50)]
        if len(before) < MIN_BACKGROUND_TRIALS or np.all(before == before[0]):
            raise InputError(
                f"[{step}] needs {MIN_BACKGROUND_TRIALS} good trials that differ, and there are "
                f"{len(before)}. Set {step}.enabled to false to clean without it.",
                "too_few_trials",
            )
