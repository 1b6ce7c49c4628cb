"""Persyst's layout file, and the samples that it names.

MNE's reader passes over the pauses, the header's length and the channels' order.
"""

import re
from pathlib import Path

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import truncated, unsupported
from pciml.io.limits import MAX_TABLE_BYTES, check_bytes
from pciml.io.paths import find_companion, require_companion
from pciml.io.recordings import events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Binary, SourceRaw, scale_rows
from pciml.io.text import as_utf8

_TYPES = {"0": "<i2", "7": "<i4"}
_PATIENT = ("first", "mi", "middle", "last", "id", "medicalrecordn", "birthdate")


def read(path: Path, request: Request) -> Opened:
    sections = _sections(path)
    keys = _keys(sections, "fileinfo")
    if "file" not in keys:
        raise InputError("It is no Persyst layout: it names no File.", "not_a_recording")
    kind = keys.get("filetype", "Interleaved")
    if kind.lower() != "interleaved" or keys.get("datatype") not in _TYPES:
        raise unsupported(f"It has FileType={kind} and DataType={keys.get('datatype')}")
    file = require_companion(path, keys["file"]).absolute()
    n_channels, sfreq = int(keys["waveformcount"]), float(keys["samplingrate"])
    dtype, offset = _TYPES[keys["datatype"]], int(keys.get("headerlength") or 0)
    n_times, rest = divmod(file.stat().st_size - offset, n_channels * np.dtype(dtype).itemsize)
    if rest or n_times < 1:
        raise truncated("its samples' file ends in the middle of a sample")
    mapped = [line.rpartition("=") for line in sections.get("channelmap", [])]
    named = {int(number): name.strip() for name, _, number in mapped}
    names = [named.get(n, f"EEG {n:03d}") for n in range(1, n_channels + 1)]
    info = mne.create_info(names, sfreq, "eeg", verbose="error")
    patient = _keys(sections, "patient")
    info["subject_info"] = {"his_id": " ".join(patient.get(key, "") for key in _PATIENT).strip()}
    raw = SourceRaw(info, n_times, Binary(file, dtype, n_channels, offset), file)
    scale_rows(raw, range(n_channels), float(keys["calibration"]) * 1e-6)

    notes = [line.split(",", 4) for line in sections.get("comments", []) if line.count(",") > 3]
    annotations = mne.Annotations(
        [float(note[0]) for note in notes],
        [float(note[1]) for note in notes],
        [n[4] for n in notes],
    )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
    # The clock, in seconds of the day, at some samples. It drifts a little without any pause.
    stamps = np.array(list(_keys(sections, "sampletimes").items()), dtype=float).reshape(-1, 2)
    elapsed = np.diff(stamps[:, 0]) / sfreq
    lost = (np.diff(stamps[:, 1]) - elapsed + 43_200) % 86_400 - 43_200
    events.add_joins(raw, stamps[1:, 0][np.abs(lost) > 0.05 + 1e-4 * elapsed])
    return Opened(raw, "uV")


def companions(path: Path) -> list[Path]:
    stated = _keys(_sections(path), "fileinfo").get("file")
    return [file] if stated and (file := find_companion(path, stated)) else []


def _sections(path: Path) -> dict[str, list[str]]:
    check_bytes(path, MAX_TABLE_BYTES)
    parts = re.split(r"(?m)^\[(\w+)\]\s*$", as_utf8(path.read_text("latin-1")).lstrip("\ufeff"))
    return {
        title.lower(): [line.strip() for line in body.splitlines() if line.strip()]
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def _keys(sections: dict[str, list[str]], title: str) -> dict[str, str]:
    pairs = [line.partition("=") for line in sections.get(title, [])]
    return {key.strip().lower(): value.strip() for key, _, value in pairs}
