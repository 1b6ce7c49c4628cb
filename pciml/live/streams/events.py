"""What a stream yields. Samples are numbered from the last header, and lost ones get no number."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pciml.errors import InputError

POLL_S = 0.05
MAX_CHANNELS = 1024
_MICROVOLTS = {"V": 1e6, "mV": 1e3, "nV": 1e-3}


@dataclass(frozen=True)
class Header:
    """The channels of the blocks that follow. A second header is a restart, from sample 0."""

    channels: tuple[str, ...]  # as the source names them, EEG or not
    sfreq: float
    resolutions: tuple[float, ...]  # what a sample of 1 stands for, in uV unless `units` differs
    units: tuple[str, ...] = ()
    simulated: bool = False
    info: Any = field(default=None, compare=False)  # MNE's, if the source knows positions

    def __post_init__(self) -> None:
        if not 0 < len(self.channels) == len(self.resolutions) <= MAX_CHANNELS:
            raise bad_stream(f"it has {len(self.channels):,} channels")
        if not 1 <= self.sfreq <= 200_000:
            raise bad_stream(f"its sampling rate is {self.sfreq:g} Hz")
        if not all(1e-12 < abs(step) < 1e12 for step in self.resolutions):
            raise bad_stream("a channel's resolution is zero or absurd")

    def microvolts(self, samples: np.ndarray) -> np.ndarray:
        """Scale a block's samples. A channel that is no voltage keeps its own unit."""
        factors = [_MICROVOLTS.get(unit, 1) for unit in self.units] or [1]
        return samples * np.multiply(self.resolutions, factors)[:, None]


class Marker(NamedTuple):
    """An event, with the name that MNE gives it, such as "Stimulus/S  1"."""

    sample: int
    name: str
    length: int = 1


@dataclass(frozen=True, eq=False)
class Block:
    """Samples as they were sent, as float32 channels x times.

    A marker comes with its sample or, if it was sent late, in a later block, which may have no
    samples. It never comes earlier.
    """

    first: int
    samples: np.ndarray
    markers: tuple[Marker, ...] = ()

    @property
    def stop(self) -> int:
        return self.first + self.samples.shape[1]


class Gap(NamedTuple):
    """Something was lost just before this sample. A followed file may tell of it late."""

    sample: int
    cause: str


class Notice(NamedTuple):
    """A sentence for the operator, such as that the connection is broken."""

    text: str


class Stopped:
    """The amplifier said that it has stopped. It may start again."""


Event = Header | Block | Gap | Notice | Stopped
# A source that has nothing to give yields None every POLL_S, so that it can be stopped.
Source = Iterator[Event | None]


def named(
    numbers: Sequence[int], names: Sequence[str] | None
) -> Generator[Notice, None, tuple[str, ...]]:
    """Name the channels of a sender that only numbers them, or else tell how to."""
    if names and len(names) == len(numbers):
        return tuple(names)
    given = f", which now has {len(names)}" if names else ""
    yield Notice(f"Its {len(numbers)} channels have no names. Give them in --channel-names{given}.")
    return tuple(f"EEG {number:03d}" for number in numbers)


def bad_stream(evidence: str) -> InputError:
    return InputError(
        f"What it sends cannot be read as EEG: {evidence}. Check the address, the port and the "
        "sender's settings.",
        "unreadable",
    )
