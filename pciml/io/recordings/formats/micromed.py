"""Micromed's TRC, with a header of type 4."""

import struct
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import IO, Any

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import require_bytes, truncated, unsupported
from pciml.io.recordings import events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Binary, Calibrated, SourceRaw
from pciml.io.recordings.units import apply_units

_HEADER_BYTES = 640
_PATIENT = struct.Struct("<64x22s20s3B")  # surname, name, and the month, day and year of birth
# Where the samples begin, channels, lowest rate, bytes a value, compression, the header's type.
_SETUP = struct.Struct("<138xIH2xHHH23xB")
_ZONES = np.dtype([("name", "S8"), ("start", "<u4"), ("length", "<u4")])
_ELECTRODE = np.dtype(
    {
        "names": ["name", "ref", "counts", "ground", "physical", "unit", "low", "high", "rate"],
        "formats": ["S6", "S6", ("<i4", 2), "<i4", ("<i4", 2), "<i2", "<u2", "<u2", "<u2"],
        "offsets": [2, 8, 14, 22, 26, 34, 36, 40, 44],
        "itemsize": 128,
    }
)
_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "1"}


def read(path: Path, request: Request) -> Opened:
    require_bytes(path, _HEADER_BYTES)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        start, n_channels, lowest_rate, width, compression, kind = _SETUP.unpack_from(header)
        if kind != 4 and b"MICROMED" not in header[:32].upper():
            raise InputError("It has no Micromed header. Export it again.", "not_a_recording")
        if kind != 4 or compression or width not in (1, 2, 4):
            raise unsupported(
                "It is compressed" if compression else f"Its Micromed header is of type {kind}"
            )
        require_bytes(path, start)
        zones = {_text(zone["name"]): zone for zone in np.frombuffer(header, _ZONES, 15, 176)}
        order = _zone(file, zones["ORDER"], "<u2")[:n_channels]
        electrodes = _zone(file, zones["LABCOD"], _ELECTRODE)[order]
        triggers = _zone(file, zones["TRIGGER"], [("sample", "<u4"), ("code", "<u2")])
        notes = _zone(file, zones["NOTE"], [("sample", "<u4"), ("text", "S40")])
        pieces = _zone(file, zones["TRONCA"], [("clock", "<u4"), ("sample", "<u4")])
    if len(set(electrodes["rate"])) > 1:
        raise unsupported("Its channels have different sampling rates")
    n_times, rest = divmod(path.stat().st_size - start, n_channels * width)
    if rest or not n_times or pieces["sample"].max(initial=0) > n_times:
        raise truncated("it ends in the middle of a sample, or before its last piece")

    sfreq = float(lowest_rate) * int(electrodes["rate"][0])
    info = mne.create_info(list(map(_text, electrodes["name"])), sfreq, "eeg", verbose="error")
    info["subject_info"] = _patient(header)
    counts, physical = (
        np.diff(electrodes[key].astype(float))[:, 0] for key in ("counts", "physical")
    )
    gains = physical / (counts + 1)
    stored = Binary(path.absolute(), f"<u{width}", n_channels, start)
    raw = SourceRaw(info, n_times, Calibrated(stored, gains, -electrodes["ground"] * gains), path)
    units = [_UNITS.get(code, "") for code in electrodes["unit"].tolist()]
    apply_units(raw, units)
    marks = [(sample, str(code)) for sample, code in triggers.tolist()]
    marks += [(sample, _text(text)) for sample, text in notes.tolist()]
    marks = [mark for mark in marks if 0 < mark[0] < n_times]  # unused entries are 0 or all ones
    raw.set_annotations(
        mne.Annotations([sample / sfreq for sample, _ in marks], 0, [name for _, name in marks])
    )
    events.add_joins(raw, pieces["sample"])
    bands = zip(electrodes["low"] / 1000, electrodes["high"].astype(float), strict=True)
    return Opened(raw, units, list(bands), references=list(map(_text, electrodes["ref"])))


def _zone(file: IO[bytes], zone: Any, dtype: Any) -> np.ndarray:
    file.seek(int(zone["start"]))
    content = file.read(int(zone["length"]))
    return np.frombuffer(content, dtype, len(content) // np.dtype(dtype).itemsize)


def _text(content: bytes) -> str:
    return content.partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def _patient(header: bytes) -> dict[str, Any]:
    surname, name, month, day, year = _PATIENT.unpack_from(header)
    patient: dict[str, Any] = {"last_name": _text(surname), "first_name": _text(name)}
    with suppress(ValueError):
        patient["birthday"] = date(1900 + year, month, day)
    return patient
