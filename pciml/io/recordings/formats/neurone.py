"""Bittium NeurOne: a folder with the protocol, and the samples and events of each phase.

Each start of recording is a phase, and a condition. Session.xml is opened only to learn which
words of a comment are the patient's name.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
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
        "names": ["kind", "port", "code", "sample", "text_length", "text_start"],
        "formats": ["<i4", "<i4", "<i4", "<u8", "<u8", "<u8"],
        "offsets": [8, 12, 20, 24, 56, 64],
        "itemsize": 88,
    }
)
# A port's stimuli go by its bare name. These other kinds of event are no pulses, or not the same.
_KINDS = {2: "video", 3: "mute", 5: "out"}
_COMMENT = 6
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
    phases, chosen = _phases(folder, request.condition)
    for phase in phases:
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
    if any(name.startswith("Comment/") for _, name in marks):
        raw.info["subject_info"] = _person(folder / "Session.xml")
    return Opened(raw, "nV", chosen=chosen)


def _phases(folder: Path, condition: str | None) -> tuple[list[Path], bool]:
    """Choose the phases to read, and say whether that has used up the condition."""
    phases = _numbered(folder, "", is_needed=False)
    names = [f"phase {phase.name}" for phase in phases]
    if condition == events.ALL:
        if phases[1:]:
            notify(f"Its {len(phases)} phases were joined.")
        return phases, True
    for form in (condition, f"phase {condition}") if phases[1:] else (condition,):
        if form and (found := events.matching(names, form)):
            return [phases[found[0]]], True
    if phases[1:]:
        raise InputError(
            f"It holds {len(phases)} phases, which may be different sites, a sham or rest: "
            f"{', '.join(map(repr, names))}. Choose one with --condition, or join them with "
            f"--condition {events.ALL}. A recipe's pulses.event then chooses the trigger.",
            "unknown_condition" if condition else "several_conditions",
        )
    return phases, False


def _person(file: Path) -> dict[str, Any]:
    """Read the patient's names, number and date of birth, so that they can be hidden."""
    if not file.is_file():
        return {}
    fields = ElementTree.parse(file).getroot().iterfind("{*}TablePerson/*")
    said = {each.tag.rpartition("}")[2]: (each.text or "").strip() for each in fields}
    names = " ".join(text for key, text in said.items() if key.endswith("Name"))
    person: dict[str, Any] = {"last_name": names, "his_id": said.get("PersonID", "")}
    with suppress(ValueError):
        person["birthday"] = date.fromisoformat(said.get("DateOfBirth", "")[:10])
    return person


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
    text_file = phase / "eventData.bin"
    texts = text_file.read_bytes() if _COMMENT in listed["kind"] and text_file.is_file() else b""
    found = []
    for kind, port, code, sample, length, start in listed[listed["sample"] < n_times].tolist():
        name = {1: "A", 2: "B", 3: f"8-bit/{code}"}.get(port, f"port {port}/{code}")
        if kind == _COMMENT:
            text = texts[start : start + length].decode("utf-16-le", "replace").strip("\0 \r\n")
            name = f"Comment/{text or 'no text'}"
        found.append((sample, f"{name} {_KINDS[kind]}" if kind in _KINDS else name))
    return found
