"""BrainVision: a header, the samples and the markers; continuous, segmented or averaged."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import truncated
from pciml.io.limits import MAX_TABLE_BYTES, check_bytes
from pciml.io.paths import find_companion, require_companion
from pciml.io.recordings.formats.timing import make_epochs
from pciml.io.recordings.formats.vendors import load, require_bytes
from pciml.io.recordings.units import VOLTS, samples_of
from pciml.io.text import detect_encoding

_VALUE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MARKER = re.compile(r"([^,]*),([^,]*),\s*(\d+)")

Marker = tuple[str, str, int]  # type, description, sample counted from 0


def read(path: Path, condition: str | None) -> tuple[Any, float]:
    header = _entries(path)
    if "datafile" not in header:
        raise InputError("It names no DataFile. Copy or export it again.", "unreadable")
    data_file = require_companion(path, header["datafile"])
    marker_file = header.get("markerfile") and require_companion(path, header["markerfile"])
    markers = _markers(marker_file) if marker_file else []
    _check_length(header, data_file)
    raw = mne.io.read_raw_brainvision(
        path,
        overrides={
            "data_fname": str(data_file.absolute()),
            "marker_fname": str(marker_file.absolute()) if marker_file else False,
        },
        verbose="error",
    )
    # Without DataPoints, only the markers tell how long the recording was.
    needed = int(header.get("datapoints") or 0) or max(
        (sample for kind, _, sample in markers if kind != "Comment"), default=0
    )
    if needed > raw.n_times:
        raise truncated(f"{data_file.name} has {raw.n_times:,} samples, of at least {needed:,}")
    load(raw)
    segmented = header.get("segmentationtype") == "MARKERBASED" or header.get("averaged") == "YES"
    if segmented and any(kind == "Time 0" for kind, _, _ in markers):
        return _segments(raw, header, markers, condition), VOLTS["uV"]
    return raw, VOLTS["uV"]


def companions(path: Path) -> list[Path]:
    header = _entries(path)
    stated = [header[key] for key in ("datafile", "markerfile") if header.get(key)]
    return [file for name in stated if (file := find_companion(path, name))]


def _entries(path: Path) -> dict[str, str]:
    """The KEY=VALUE lines of a header or marker file, without its free text."""
    check_bytes(path, MAX_TABLE_BYTES)
    content = path.read_bytes()
    text = content.decode(detect_encoding(content), errors="replace").partition("[Comment]")[0]
    text = text.replace("$b", path.stem)  # the format's shorthand for the header's own name
    return {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)", text)}


def _markers(path: Path) -> list[Marker]:
    lines = [line for key, line in _entries(path).items() if re.fullmatch(r"mk\d+", key)]
    if not path.stat().st_size or not all(re.match(rf"{_MARKER.pattern},", line) for line in lines):
        raise truncated(f"{path.name} is empty, or breaks off within a marker")
    return [(m[1], m[2], int(m[3]) - 1) for m in map(_MARKER.match, lines) if m]


def _check_length(header: dict[str, str], data_file: Path) -> None:
    if header.get("dataformat") != "BINARY" or header.get("binaryformat") not in _VALUE_BYTES:
        return
    sample_bytes = int(header["numberofchannels"]) * _VALUE_BYTES[header["binaryformat"]]
    require_bytes(data_file, sample_bytes * int(header.get("datapoints") or 1))
    if data_file.stat().st_size % sample_bytes:
        raise truncated(f"{data_file.name} ends in the middle of a sample")


def _segments(
    raw: Any, header: dict[str, str], markers: list[Marker], condition: str | None
) -> Any:
    """Analyzer exports trials end to end, each with a "Time 0" marker."""
    length = int(header.get("segmentdatapoints") or raw.n_times)
    zeros = [sample for kind, _, sample in markers if kind == "Time 0"]
    if raw.n_times % length or zeros != list(range(zeros[0] % length, raw.n_times, length)):
        raise InputError(
            "Its trials have different time axes: they differ in length, or in where time 0 "
            "lies. Cut all trials to one window around the stimulus.",
            "uneven_trials",
        )
    trials = np.stack(np.split(samples_of(raw), len(zeros), axis=1))
    start_s = -zeros[0] / raw.info["sfreq"]
    if header.get("averaged") == "YES" and len(zeros) == 1:
        nave = int(header.get("averagedsegments") or 1)
        return mne.EvokedArray(trials[0], raw.info, tmin=start_s, nave=nave, verbose="error")
    stimuli = {sample: f"{kind}/{text}" for kind, text, sample in markers if kind == "Stimulus"}
    labels = [stimuli.get(zero, "Time 0") for zero in zeros]
    return make_epochs(trials, raw.info, start_s, labels, condition)
