"""Bittium NeurOne: a folder with the protocol, and the samples and events of each phase.

Session.xml, which holds the patient's name, is not opened.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from defusedxml import ElementTree

from pciml.errors import InputError, notify
from pciml.io.faults import truncated, unsupported
from pciml.io.recordings import channels, events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Binary, Calibrated, SourceRaw
from pciml.io.recordings.units import apply_units

_EVENT = np.dtype(
    {
        "names": ["port", "code", "sample"],
        "formats": ["<i4", "<i4", "<u8"],
        "offsets": [12, 20, 24],
        "itemsize": 88,
    }
)
_RANGES = ("RangeMinimum", "RangeMaximum", "RangeAsCalibratedMinimum", "RangeAsCalibratedMaximum")


@dataclass(frozen=True)
class _EndToEnd:
    files: list[Binary]
    edges: list[int]  # where each begins, and the last one ends

    def __call__(self, start: int, stop: int) -> np.ndarray:
        spans = zip(self.files, self.edges, self.edges[1:], strict=False)
        return np.hstack(
            [
                file(max(start, first) - first, min(stop, last) - first)
                for file, first, last in spans
                if first < stop and start < last
            ]
        )


def is_session(folder: Path) -> bool:
    return (folder / "Protocol.xml").is_file()


def read(folder: Path, request: Request) -> Opened:
    protocol = ElementTree.parse(folder / "Protocol.xml").getroot()
    sfreq = float(protocol.findtext("{*}TableProtocol/{*}ActualSamplingFrequency"))
    inputs = _in_order(protocol.findall("{*}TableInput"))
    names = [each.findtext("{*}Name") for each in inputs]
    words = [each.findtext("{*}SignalType") or "" for each in inputs]
    info = mne.create_info(names, sfreq, channels.types_from_words(names, words), verbose="error")

    files, edges, joins, marks = [], [0], [], []
    for phase in _numbered(folder, "", is_needed=False):
        joins.append(edges[-1])
        for file in _numbered(phase, ".bin", is_needed=True):
            n_times, rest = divmod(file.stat().st_size, 4 * len(inputs))
            if rest:
                raise truncated(f"{phase.name}/{file.name} ends in the middle of a sample")
            files.append(Binary(file.absolute(), "<i4", len(inputs)))
            edges.append(edges[-1] + n_times)
        marks += [(joins[-1] + at, name) for at, name in _events(phase, edges[-1] - joins[-1])]
    if not edges[-1]:
        raise InputError("It has no phase with samples. Copy it again.", "missing_companion")

    low, high, least, most = np.array(
        [[float(each.findtext(f"{{*}}{key}")) for each in inputs] for key in _RANGES]
    )
    gains = (most - least) / (high - low)
    source = Calibrated(_EndToEnd(files, edges), gains, least - low * gains)
    raw = SourceRaw(info, edges[-1], source, files[0].path)
    apply_units(raw, ["nV"] * len(inputs))
    notify("NeurOne's calibrated values were taken as nV; if they are not, give --unit.")
    raw.set_annotations(mne.Annotations([at / sfreq for at, _ in marks], 0, [n for _, n in marks]))
    events.add_joins(raw, joins)
    return Opened(raw, "nV")


def _in_order(inputs: list[Any]) -> list[Any]:
    logical = sorted(inputs, key=lambda each: int(each.findtext("{*}InputNumber")))
    physical = [int(each.findtext("{*}PhysicalInputNumber")) for each in logical]
    if physical != sorted(physical):
        raise unsupported("Its inputs' numbers and physical numbers give different orders")
    return logical


def _numbered(folder: Path, ending: str, *, is_needed: bool) -> list[Path]:
    """The entries 1, 2, ... of a folder. With ``is_needed``, none may be missing."""
    found = {int(p.stem): p for p in folder.iterdir() if p.stem.isdecimal() and p.suffix == ending}
    missing = [n for n in range(1, max(found, default=1) + 1) if n not in found]
    if missing and is_needed:
        raise InputError(
            f"{folder.name}/{missing[0]}{ending} is missing. Copy the whole folder again.",
            "missing_companion",
        )
    return [found[number] for number in sorted(found)]


def _events(phase: Path, n_times: int) -> list[tuple[int, str]]:
    file = phase / "events.bin"
    if not file.is_file():
        notify(f"{phase.name}/events.bin is missing, so that phase has no events.")
        return []
    listed = np.fromfile(file, _EVENT)
    if file.stat().st_size % _EVENT.itemsize or (listed["sample"] > n_times).any():
        raise truncated(f"the events of phase {phase.name} break off, or outlast its samples")
    return [
        (sample, {1: "A", 2: "B", 3: f"8-bit/{code}"}.get(port, f"port {port}/{code}"))
        for port, code, sample in listed.tolist()
        if sample < n_times
    ]
