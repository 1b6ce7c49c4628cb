"""ANT Neuro's .cnt, with the restarts that its .seg file lists."""

import re
from pathlib import Path

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import passing_on_warnings, require_package
from pciml.io.recordings import events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.samples import scale_rows
from pciml.io.recordings.units import volts_per

# A discontinuity, an offset's reset, and a lost amplifier whose marks MNE could not pair.
_JOINS = ("__", "Rs", "Amplifier disconnected", "Amplifier reconnected")


def read(path: Path) -> Opened:
    require_package("antio", "an ANT Neuro recording", "antio")
    with passing_on_warnings():
        raw = mne.io.read_raw_ant(
            path, misc=None, impedance_annotation="BAD_impedance", verbose="warning"
        )
    units = raw._raw_extras[0]["orig_ch_units"]
    sizes = [volts_per(unit) or 1.0 for unit in units]
    scale_rows(raw, range(len(units)), [1.0 if size == 1e-6 else size for size in sizes])
    events.rename_events(raw, dict.fromkeys(_JOINS, events.JOIN))
    if path.with_suffix(".seg").is_file():
        events.add_joins(raw, restarts(path.with_suffix(".seg").read_text("latin-1"), raw.n_times))
    return Opened(raw, units)


def restarts(listing: str, n_times: int) -> list[int]:
    """A .seg file has a date, a time and a length for each segment but the first."""
    lengths = [
        int(length) for length in re.findall(r"(?m)^\s*\S+[ \t]+\S+[ \t]+(\d+)\s*$", listing)
    ]
    if sum(lengths) > n_times:
        raise InputError(
            "Its .seg file lists more samples than it has, so it belongs to another recording. "
            "Copy the files again.",
            "wrong_companion",
        )
    return sorted((n_times - np.cumsum(lengths[::-1], dtype=int)).tolist())


def companions(path: Path) -> list[Path]:
    return [file for end in (".evt", ".seg", ".trg") if (file := path.with_suffix(end)).is_file()]
