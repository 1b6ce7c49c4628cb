"""What a cleaning gives back, and its stored record."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from pciml.errors import InputError, check_format_version
from pciml.released import public

# Of recipes, and of records, which have their recipe's.
FORMAT_VERSION = 3
# Raise this with any change that can alter a cleaned sample: caches are keyed by it.
# Set the step's `corrected_in` to it too, so that the models with that step count as outdated.
ALGORITHM_VERSION = 2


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


class Excerpt(NamedTuple):
    """One channel in one trial, as the rules saw it: the lows and highs of its bins, in turn."""

    trace_uv: np.ndarray
    where: str


@dataclass(frozen=True)
class Evidence:
    """What the page needs to let its reader choose."""

    channels: dict[str, Excerpt]
    trials: dict[int, Excerpt]
    fingerprints: dict[str, str]  # of "trials", and of each component that can be overruled
    seconds: dict[str, float]  # of resting EEG: "recorded", and lost to "dropouts"


@public
@dataclass(frozen=True)
class Cleaned:
    """What `clean` returns.

    Attributes
    ----------
    epochs : mne.Epochs
        The clean trials or segments, in volts; after a surface Laplacian, in V/m².
    record : dict
        Every decision, as `read_record` describes it.
    before, rounds, positions, sections
        What the recording's page is drawn from.
    """

    epochs: mne.BaseEpochs
    record: dict[str, Any]
    before: tuple[np.ndarray, np.ndarray]  # times and average; at rest, frequencies and power
    rounds: tuple[Round, ...]
    positions: dict[str, np.ndarray]  # of the recorded scalp electrodes
    sections: tuple[Section, ...] = ()
    evidence: Evidence | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling unlocks the times, and MNE then refuses to save the epochs.
        state["epochs"].times.flags.writeable = False
        self.__dict__.update(state)


def read_record(path: str | Path) -> dict[str, Any]:
    """Read the record of a cleaning.

    Parameters
    ----------
    path : str or Path
        A ``NAME-cleaning.json`` that ``pciml clean`` wrote.

    Returns
    -------
    dict
        ``format_version``, the versions, the seed, ``recipe``, ``overrule``, ``output_channels``,
        ``notices``, ``pulses`` (their source, offset and spikes, and the events in the file), and
        the lists ``channels``, ``trials`` and ``components``. Each entry of those has the rules'
        ``finding`` or None, ``overruled`` and ``kept``; a component also has every rule's score.
        Steps without ICA add their figures under their own names, such as ``coil``.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml import studies
    >>> from pciml.cleaning import read_record
    >>> np.save("rest.npy", np.random.default_rng(0).normal(0, 20, (4, 15_000)))
    >>> _ = studies.clean("rest.npy", sfreq=250, unit="uV", recipe="clinical", out="clean")
    >>> read_record("clean/rest-cleaning.json")["recipe"]["name"]
    'clinical'
    """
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
