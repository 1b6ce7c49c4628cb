"""ANT Neuro's .cnt, with the restarts that its .seg file lists.

MNE's reader asks for the date of birth, which kills the process where a file has none.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import require_package
from pciml.io.recordings import events
from pciml.io.recordings.formats.companions import beside
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.samples import SourceRaw
from pciml.io.recordings.units import apply_units

# A discontinuity, an offset's reset, and a measurement of impedances in place of EEG.
_GAPS = {"__": events.JOIN, "Rs": events.JOIN, "impedance": "BAD_impedance"}


@dataclass(frozen=True)
class _Samples:
    path: Path

    def __call__(self, start: int, stop: int) -> np.ndarray:
        from antio import parser, read_cnt

        return parser.read_data(read_cnt(self.path), start, stop)


def read(path: Path) -> Opened:
    require_package("antio", "an ANT Neuro recording", "antio")
    from antio import libeep, parser

    file = libeep.read_cnt(path)
    names, units, references, *_ = parser.read_info(file, encoding="latin-1")
    sfreq = file.get_sample_frequency()
    info = mne.create_info(names, sfreq, "eeg", verbose="error")
    who = (libeep.pyeep.get_patient_name(file._handle), libeep.pyeep.get_patient_id(file._handle))
    info["subject_info"] = {"his_id": b" ".join(filter(None, who)).decode("latin-1")}
    raw = SourceRaw(info, file.get_sample_count(), _Samples(path.absolute()), path)
    raw.set_meas_date(parser.read_meas_date(file))
    apply_units(raw, units)

    onsets, lengths, texts, _, lost = parser.read_triggers(file)
    for start in lost["start"]:  # the amplifier was disconnected
        stop = min((at for at in lost["stop"] if at >= start), default=raw.n_times)
        onsets, lengths, texts = (
            [*onsets, start],
            [*lengths, stop - start],
            [*texts, "BAD_disconnection"],
        )
    texts = [_GAPS.get(text, text) for text in texts]
    annotations = mne.Annotations(np.array(onsets) / sfreq, np.array(lengths) / sfreq, texts)
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
    events.add_joins(raw, lost["stop"])
    for listing in beside(path, [".seg"]).values():
        events.add_joins(raw, restarts(listing.read_text("latin-1"), raw.n_times))
    return Opened(raw, units, references=references)


def restarts(listing: str, n_times: int) -> list[int]:
    """Find the restarts in a .seg file, which lists each segment but the first."""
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
    return list(beside(path, (".evt", ".seg", ".trg")).values())
