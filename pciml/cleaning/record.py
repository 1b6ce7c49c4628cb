"""What a cleaning gives back, and its stored record."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, check_format_version

# Of recipes, and of records, which have their recipe's.
FORMAT_VERSION = 2
# Raise this with any change that can alter a cleaned sample: caches are keyed by it.
ALGORITHM_VERSION = 1


@dataclass(frozen=True)
class Round:
    """A step's components. Maps are in volts per unit of activation, on ``names``."""

    names: list[str]
    maps: np.ndarray  # channels x components
    averages: np.ndarray  # components x times, the activation averaged over trials
    times_ms: np.ndarray
    decisions: list[dict[str, Any]]


@dataclass(frozen=True)
class Section:
    """A step's part of the page."""

    title: str
    sentences: tuple[str, ...] = ()
    components: Round | None = None


@dataclass(frozen=True)
class Cleaned:
    """The clean ``epochs`` and the ``record`` of every decision. The rest is for the page."""

    epochs: mne.BaseEpochs
    record: dict[str, Any]
    before: tuple[np.ndarray, np.ndarray]  # times and average; at rest, frequencies and power
    rounds: tuple[Round, ...]
    positions: dict[str, np.ndarray]  # of the recorded scalp electrodes
    sections: tuple[Section, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling unlocks the times, and MNE then refuses to save the epochs.
        state["epochs"].times.flags.writeable = False
        self.__dict__.update(state)


def read_record(path: str | Path) -> dict[str, Any]:
    """Read a ``NAME-cleaning.json``."""
    try:
        record = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the cleaning record {path}: {error}", "bad_record") from None
    if isinstance(record, dict):
        check_format_version(
            record.get("format_version", 1), FORMAT_VERSION, f"The cleaning record {path}"
        )
        if {"format_version", "recipe", "channels", "trials"} <= set(record):
            return record
    raise InputError(f"{path} is not a record written by `pciml clean`.", "bad_record")
