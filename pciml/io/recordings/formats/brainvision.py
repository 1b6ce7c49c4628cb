"""BrainVision: a header, the samples and the markers; continuous, segmented or averaged.

MNE's reader passes over several keys that change what the samples mean, so they are read here.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify
from pciml.io.faults import require_bytes, truncated, unsupported
from pciml.io.limits import MAX_TEXT_RECORDING_BYTES, check_bytes, check_shape
from pciml.io.paths import find_companion, require_companion
from pciml.io.recordings import channels, events, trials
from pciml.io.recordings.formats import brainvision_text as text, segments
from pciml.io.recordings.formats.brainvision_text import Header, Marker
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.identity import SIMULATED
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Binary, SourceRaw, scale_rows
from pciml.io.recordings.units import apply_units

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
# The values that can be read, for each key that changes what the samples mean.
_KNOWN = {
    "datatype": ("TIMEDOMAIN",),
    "dataformat": ("BINARY", "ASCII"),
    "dataorientation": ("MULTIPLEXED", "VECTORIZED"),
    "binaryformat": tuple(_TYPES),
    "layers": ("1",),
    "segmentheadersize": ("0",),
    "channeloffset": ("0",),
}
_SAVED_LIVE = "Saved by pciml as the samples arrived."  # the comment of the monitor's files
_NO_STIMULI = ("Time 0", "New Segment", "Bad Interval", "DC Correction", "SyncStatus")


def read(path: Path, request: Request) -> Opened:
    header = text.read_header(path)
    raw, marker_file = _open(path, header)
    markers = text.read_markers(marker_file) if marker_file else []
    # Without DataPoints, only the markers tell how long the recording was.
    needed = header.count("datapoints") or max(
        (marker.sample for marker in markers if marker.kind != "Comment"), default=0
    )
    if needed > raw.n_times:
        raise truncated(f"it has {raw.n_times:,} samples, of at least {needed:,}")
    units = [unit.strip() or "uV" for *_, unit in header.channels]
    scale_rows(raw, range(len(units)), [float(step or 1) for _, _, step, _ in header.channels])
    apply_units(
        raw, [{"\u00b5S": "uV", "uS": "uV"}.get(unit, unit) for unit in units]
    )  # to siemens
    channels.place(raw.info, text.positions(header))
    if SIMULATED in header.comment:
        raw.info["description"] = SIMULATED
    raw.set_meas_date(next((marker.date for marker in markers if marker.date), None))
    markers = _settle_bad_channels(raw, markers, header.count("segmentdatapoints"))

    has_zero = any(marker.kind == "Time 0" for marker in markers)
    if header.word("averaged") == "YES" or (
        has_zero and header.word("segmentationtype") == "MARKERBASED"
    ):
        raw = _segments(raw, header, markers, request)
    else:
        _annotate(raw, markers, header)
    references = [reference for _, reference, *_ in header.channels]
    return Opened(raw, units, text.passbands(header), references=references)


def check_size(path: Path) -> None:
    header = text.read_header(path)
    if header.word("dataformat") == "ASCII":
        check_bytes(require_companion(path, header.keys["datafile"]), MAX_TEXT_RECORDING_BYTES)
    else:
        check_shape(len(header.channels), _open(path, header)[0].n_times)


def companions(path: Path) -> list[Path]:
    keys = text.read_header(path).keys
    stated = [keys[key] for key in ("datafile", "markerfile") if keys.get(key)]
    return [file for name in stated if (file := find_companion(path, name))]


def _open(path: Path, header: Header) -> tuple[Any, Path | None]:
    """The stored numbers as a Raw, and the marker file."""
    if "datafile" not in header.keys:
        raise InputError("It names no DataFile. Copy or export it again.", "unreadable")
    for key, known in _KNOWN.items():
        if header.word(key, known[0]) not in known:
            raise unsupported(f"Its header says {key}={header.keys[key]}")
    if not header.channels or len(header.channels) != header.count("numberofchannels"):
        raise truncated(f"its header describes only {len(header.channels)} of its channels")
    data_file = require_companion(path, header.keys["datafile"]).absolute()
    stated = header.keys.get("markerfile")
    marker_file = require_companion(path, stated) if stated else None
    names = [name or f"EEG {n:03d}" for n, (name, *_) in enumerate(header.channels, start=1)]
    info = mne.create_info(names, 1e6 / float(header.keys["samplinginterval"]), "eeg", "error")
    if header.word("dataformat") == "ASCII":
        return mne.io.RawArray(_read_ascii(data_file, header), info, verbose="error"), marker_file

    n_stored = len(names) + (path.suffix.lower() == ".ahdr")  # which adds a channel of its own
    order = ">" if header.word("usebigendianorder") == "YES" else "<"
    dtype = order + _TYPES[header.word("binaryformat", "INT_16")]
    sample_bytes = n_stored * np.dtype(dtype).itemsize
    offset, promised = header.count("dataoffset"), header.count("datapoints")
    other_bytes = offset + header.count("trailersize")
    require_bytes(data_file, other_bytes + sample_bytes * (promised or 1))
    n_times, rest = divmod(data_file.stat().st_size - other_bytes, sample_bytes)
    if rest and _SAVED_LIVE in header.comment:  # a kill can cut the last write short
        notify("Its saving was cut off. It is read up to its last whole sample.")
    elif rest:
        raise truncated(f"{data_file.name} ends in the middle of a sample")
    by_channel = header.word("dataorientation") == "VECTORIZED"
    if by_channel and promised not in (0, n_times):
        raise InputError(
            f"{data_file.name} has {n_times:,} samples instead of {promised:,}, so it belongs to "
            "another header. Copy the files again.",
            "wrong_companion",
        )
    source = Binary(data_file, dtype, n_stored, offset, n_times if by_channel else None)
    return SourceRaw(info, n_times, source, data_file), marker_file


def _read_ascii(path: Path, header: Header) -> np.ndarray:
    check_bytes(path, MAX_TEXT_RECORDING_BYTES)
    comma = "." if header.keys.get("decimalsymbol") == "," else " "
    lines = path.read_text("latin-1").splitlines()[header.count("skiplines") :]
    rows = [line.replace(",", comma).replace(";", " ").split() for line in lines if line.strip()]
    by_channel = header.word("dataorientation") == "VECTORIZED"
    # Counted from the end, since a skipped column of names may hold spaces.
    width = min(map(len, rows)) - header.count("skipcolumns")
    if any(len(row) != len(rows[0]) for row in rows) and not header.count("skipcolumns"):
        raise truncated(f"the lines of {path.name} differ in length")
    values = np.array([row[-width:] for row in rows], dtype=float)
    values = values if by_channel else values.T
    if len(values) != len(header.channels):
        raise truncated(f"{path.name} has {len(values)} of {len(header.channels)} channels")
    return values


def _settle_bad_channels(raw: Any, markers: list[Marker], segment_length: int) -> list[Marker]:
    """Mark as bad each channel that is marked for most of the time, or in most trials."""
    step = segment_length or 1
    spans = defaultdict(list)
    for marker in markers:
        if marker.kind == "Bad Interval" and 0 < marker.channel <= len(raw.ch_names):
            last = marker.sample + max(marker.length, 1) - 1
            spans[marker.channel].append((marker.sample // step, last // step + 1))
    bad = []
    for channel, marked in spans.items():
        covered = reached = 0
        for start, stop in sorted(marked):
            covered, reached = covered + max(0, stop - max(start, reached)), max(stop, reached)
        if covered * step > raw.n_times / 2:
            bad.append(channel)
    raw.info["bads"] = [raw.ch_names[channel - 1] for channel in bad]
    return [m for m in markers if m.kind != "Bad Interval" or m.channel not in bad]


def _annotate(raw: Any, markers: list[Marker], header: Header) -> None:
    markers = [m for m in markers if (m.kind, m.sample) != ("New Segment", 0)]
    annotations = mne.Annotations(
        [marker.sample / raw.info["sfreq"] for marker in markers],
        [marker.length / raw.info["sfreq"] for marker in markers],
        [f"{marker.kind}/{marker.text}" for marker in markers],
    )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
    length = header.count("segmentdatapoints")
    if length and header.word("segmentationtype", "NOTSEGMENTED") != "NOTSEGMENTED":
        marked = {marker.sample for marker in markers if marker.kind == "New Segment"}
        events.add_joins(raw, sorted(set(range(0, raw.n_times, length)) - marked))


def _segments(raw: Any, header: Header, markers: list[Marker], request: Request) -> Any:
    """Cut out the trials that Analyzer exports end to end, each with a "Time 0" marker."""
    length = header.count("segmentdatapoints") or raw.n_times
    starts = range(0, raw.n_times, length)
    zeros = [marker.sample for marker in markers if marker.kind == "Time 0"] or list(starts)
    if raw.n_times % length or zeros != list(range(zeros[0] % length, raw.n_times, length)):
        raise segments.uneven()
    start_s = -zeros[0] / raw.info["sfreq"]
    at_sample = defaultdict(list)
    rejected = np.zeros(len(starts), dtype=bool)
    for marker in markers:
        if marker.kind == "Bad Interval":
            last = marker.sample + max(marker.length, 1) - 1
            rejected[marker.sample // length : last // length + 1] = True
        elif marker.kind not in _NO_STIMULI:
            at_sample[marker.sample].append(f"{marker.kind}/{marker.text}")
    labels = [trials.label_of(at_sample[zero] or ["Time 0"]) for zero in zeros]
    if header.word("averaged") == "YES":
        start = starts[segments.choose_average(labels, request.condition)]
        n_trials = header.count("averagedsegments") or 1
        return segments.cut_average(raw, start, length, start_s, n_trials)
    return segments.cut_trials(raw, starts, length, start_s, labels, rejected)
