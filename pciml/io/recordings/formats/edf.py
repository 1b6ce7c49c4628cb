"""EDF and BDF, with their units, and the gaps of discontinuous files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify
from pciml.io.faults import some, truncated
from pciml.io.limits import check_shape
from pciml.io.recordings.events import JOIN
from pciml.io.recordings.formats.vendors import load, require_bytes
from pciml.io.recordings.units import VOLTS, samples_of, volts_per

_BLOCK = 256  # the header has one for the file, and one for each signal
_SHIFT_JIS_MICROVOLT = "\x83\xcaV"
_SCALED_BY_MNE = ("\u00b5V", _SHIFT_JIS_MICROVOLT, "uV", "mV")  # it takes all else for volts
_NOTE = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\x14\0")  # onset, duration, texts


@dataclass(frozen=True)
class _Header:
    labels: list[str]
    units: list[str]
    record_samples: list[int]
    sample_bytes: int
    n_records: int
    record_s: float
    discontinuous: bool

    def is_signal(self, number: int) -> bool:
        return self.labels[number] not in ("EDF Annotations", "BDF Annotations")


def read(path: Path, condition: str | None) -> tuple[Any, float | None]:
    header = _read_header(path)
    signals = list(filter(header.is_signal, range(len(header.labels))))
    if not signals:
        raise InputError("It holds only annotations. Give the recording.", "not_a_recording")
    counts = [header.record_samples[number] for number in signals]
    check_shape(len(signals), max(counts) * header.n_records)
    ending = ".bdf" if header.sample_bytes == 3 else ".edf"
    if path.suffix.lower() != ending:
        raise InputError(f"Its header is that of a {ending} file. Rename it so.", "unknown_format")
    reader = mne.io.read_raw_bdf if ending == ".bdf" else mne.io.read_raw_edf
    # Latin-1 never fails; what was UTF-8, as the standard asks, is restored below.
    raw = load(reader(path, encoding="latin1", verbose="error"))
    if header.discontinuous:
        _close_gaps(raw, path, header)
    texts = set(map(str, raw.annotations.description))
    raw.annotations.rename({text: _as_utf8(text) for text in texts}, verbose="error")

    stated = _apply_units(raw, [header.units[number] for number in signals], path)
    eeg = mne.pick_types(raw.info, eeg=True)
    if slower := [raw.ch_names[row] for row in eeg if counts[row] < max(counts)]:
        notify(
            f"{path.name}: some channels were recorded at a lower rate, and resampled to "
            f"{raw.info['sfreq']:g} Hz: {some(slower)}."
        )
    return raw, stated


def _read_header(path: Path) -> _Header:
    require_bytes(path, _BLOCK)
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1").replace("\0", " ")
        if not general[252:].strip().isdecimal():
            raise InputError("It has no EDF or BDF header. Export it again.", "unreadable")
        count = int(general[252:])
        require_bytes(path, _BLOCK * (count + 1))
        signals = file.read(_BLOCK * count).decode("latin-1").replace("\0", " ")

    def field(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [signals[start : start + width].strip() for start in starts]

    record_samples = list(map(int, field(216, 8)))
    sample_bytes = 3 if general[0] == "\xff" else 2
    record_bytes = sample_bytes * sum(record_samples)
    n_records, rest = divmod(path.stat().st_size - _BLOCK * (count + 1), record_bytes)
    promised = int(general[236:244])  # -1 while the recording is running
    if n_records < max(promised, 1) or (promised < 0 and rest):
        raise truncated(
            f"it holds {n_records + rest / record_bytes:.6g} data records, of "
            f"{promised if promised > 0 else 'an unstated number'}"
        )
    return _Header(
        labels=field(0, 16),
        units=field(96, 8),
        record_samples=record_samples,
        sample_bytes=sample_bytes,
        n_records=n_records,
        record_s=float(general[244:252]),
        discontinuous=general[195:197] == "+D",
    )


def _as_utf8(text: str) -> str:
    try:
        return text.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return text


def _apply_units(raw: Any, units: list[str], path: Path) -> float | None:
    """Scale what MNE left as it was, and retype channels that do not measure a voltage."""
    sizes = {
        row: VOLTS["uV"] if units[row] == _SHIFT_JIS_MICROVOLT else volts_per(_as_utf8(units[row]))
        for row in mne.pick_types(raw.info, eeg=True)
    }
    stated = [size for size in sizes.values() if size]
    others = []
    for row, size in sizes.items():
        if size and units[row] not in _SCALED_BY_MNE:
            samples_of(raw)[row] *= size
        elif not size and (stated or units[row] not in ("", "n/a")):
            others.append(raw.ch_names[row])
    if others:
        raw.set_channel_types(
            dict.fromkeys(others, "misc"), on_unit_change="ignore", verbose="error"
        )
        notify(f"{path.name}: channels without a unit of voltage are not measured: {some(others)}.")
    return max(stated, key=stated.count) if stated else None


def _close_gaps(raw: Any, path: Path, header: _Header) -> None:
    """MNE sets the records end to end, but leaves the events on the clock that had the gaps."""
    ends = np.cumsum(header.record_samples) * header.sample_bytes
    notes_at = [
        (ends[number] - count * header.sample_bytes, count * header.sample_bytes)
        for number, count in enumerate(header.record_samples)
        if not header.is_signal(number)
    ]
    records = []
    with path.open("rb") as file:
        for record in range(header.n_records):
            content = b""
            for offset, length in notes_at:
                file.seek(_BLOCK * (len(header.labels) + 1) + record * ends[-1] + offset)
                content += file.read(length)
            records.append(_NOTE.findall(content.decode("latin-1") + "\0"))
    if not all(records):
        raise InputError(
            "It is marked as discontinuous, but some records lack their time. Export it again.",
            "unreadable",
        )
    starts = np.array([float(notes[0][0]) for notes in records])
    gaps = np.flatnonzero(np.abs(np.diff(starts) - header.record_s) > 0.5 / raw.info["sfreq"])
    if not gaps.size:
        return
    annotations = mne.Annotations((gaps + 1) * header.record_s, 0, JOIN)
    for onset, duration, texts in (note for notes in records for note in notes):
        record = max(0, int(np.searchsorted(starts, float(onset), side="right")) - 1)
        within = float(onset) - starts[record]
        for text in filter(None, texts.split("\x14")):
            if within <= header.record_s:  # or else it happened while nothing was recorded
                annotations.append(record * header.record_s + within, float(duration or 0), text)
    raw.set_annotations(annotations, emit_warning=False, verbose="error")
