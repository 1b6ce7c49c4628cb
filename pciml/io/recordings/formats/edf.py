"""EDF and BDF: each channel's unit and filters, trigger codes, gaps and BioSemi's pauses."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.faults import passing_on_warnings
from pciml.io.limits import check_shape
from pciml.io.recordings import channels, events
from pciml.io.recordings.formats.edf_header import Header, Signal, read_header
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Source, scale_rows
from pciml.io.recordings.triggers import Steps, as_codes, find_steps
from pciml.io.recordings.units import volts_per
from pciml.io.text import as_utf8

_SHIFT_JIS_MICROVOLT = "\x83\xcaV"
_SCALED_BY_MNE = ("\u00b5V", _SHIFT_JIS_MICROVOLT, "uV", "mV")  # it takes all else for volts
_NOTE = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\x14\0")  # onset, duration, texts
# Nihon Kohden leaves out the 0 that should end the record's own time.
_UNENDED = re.compile(r"(?<=\x14\x14)(?=[+-][\d.]+[\x14\x15])")
# BioSemi's Status: 16 bits of trigger code, then the amplifier's state.
_CODE_BITS, _NEW_EPOCH, _IN_RANGE = 0xFFFF, 1 << 16, 1 << 20


def read(path: Path, request: Request) -> Opened:
    header = read_header(path)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    if not signals:
        raise InputError("It holds only annotations. Give the recording.", "not_a_recording")
    ending = ".bdf" if header.sample_bytes == 3 else ".edf"
    if path.suffix.lower() != ending:
        raise InputError(f"Its header is that of a {ending} file. Rename it so.", "unknown_format")
    reader = mne.io.read_raw_bdf if ending == ".bdf" else mne.io.read_raw_edf
    with passing_on_warnings("Omitted"):  # the annotations are read anew
        # Latin-1 never fails. MNE would round a trigger channel's codes down, and some to others.
        raw = reader(path, stim_channel=None, encoding="latin1", verbose="warning")
    # MNE knows only EDF+'s form of the field, and plain EDF has free text there.
    raw.info["subject_info"] = {**(raw.info["subject_info"] or {}), "his_id": header.patient}
    if len(signals) < len(header.signals):
        _annotate(raw, header)

    units = ["uV" if s.unit == _SHIFT_JIS_MICROVOLT else as_utf8(s.unit) for s in signals]
    unscaled = [row for row, signal in enumerate(signals) if signal.unit not in _SCALED_BY_MNE]
    scale_rows(raw, unscaled, [volts_per(units[row]) or 1.0 for row in unscaled])
    others = channels.types_by_name(raw.ch_names)
    fastest = max(signal.count for signal in signals)
    triggers: dict[int, Source] = {}
    slower = []
    for row, (name, signal) in enumerate(zip(raw.ch_names, signals, strict=True)):
        if others.get(name) == "stim":
            if steps := _trigger(raw, header, signal, fastest / signal.count):
                triggers[row] = steps
        elif signal.count < fastest and others.get(name, "eeg") in channels.MEASURED_TYPES:
            slower.append(name)
    # Resampled in pieces, they would ring at each piece's ends. An oximeter is no reason to load.
    in_volts = [name for name, unit in zip(raw.ch_names, units, strict=True) if volts_per(unit)]
    if any(name in in_volts or not in_volts or channels.is_scalp_name(name) for name in slower):
        raw.load_data(verbose="error")
    if slower:
        notify(
            "Some channels were recorded at a lower rate, and resampled to "
            f"{raw.info['sfreq']:g} Hz: {some(slower)}."
        )
    nyquists = [signal.count / fastest * raw.info["sfreq"] / 2 for signal in signals]
    passbands = [
        (signal.cutoff_hz("HP"), min(signal.cutoff_hz("LP") or nyquist, nyquist))
        for signal, nyquist in zip(signals, nyquists, strict=True)
    ]
    return Opened(raw, units, passbands, triggers)


def check_size(path: Path) -> None:
    header = read_header(path)
    counts = [signal.count for signal in header.signals if not signal.is_annotations]
    check_shape(len(counts), max(counts, default=0) * header.n_records)


def _trigger(raw: Any, header: Header, signal: Signal, stretch: float) -> Steps | None:
    """A trigger line's codes at the recording's rate. BioSemi's state becomes annotations."""
    stored = find_steps(header.digital(signal))
    if stored is None:
        return None
    starts, levels = np.ceil(stored.starts * stretch).astype(int), signal.physical(stored.levels)
    if header.sample_bytes == 2 or signal.label.casefold() != "status":
        return Steps(starts, as_codes(levels))
    # BioSemi's own files have the bits as they are, whatever range the header states.
    is_scaled = np.abs(levels - levels.round()).max() < 0.01
    bits = (levels.round() if is_scaled else stored.levels).astype(int)
    events.add_joins(raw, starts[np.diff(bits & _NEW_EPOCH, prepend=_NEW_EPOCH) > 0])
    lost = (bits & _IN_RANGE) == 0
    if not lost.all():  # or else the writer does not use the bit
        edges = np.r_[starts, raw.n_times][np.diff(lost, prepend=False, append=False)]
        for start, stop in edges.reshape(-1, 2) / raw.info["sfreq"]:
            raw.annotations.append(start, stop - start, "BAD_CMS out of range")
    return Steps(starts, (bits & _CODE_BITS).astype(float))


def _annotate(raw: Any, header: Header) -> None:
    """Mark the gaps between records, and move the events to the clock without gaps."""
    lines = [header.stored(signal) for signal in header.signals if signal.is_annotations]
    records = [
        _NOTE.findall(_UNENDED.sub("\0", b"\0".join(map(bytes, parts)).decode("latin-1") + "\0"))
        for piece in zip(*lines, strict=True)
        for parts in zip(*piece, strict=True)
    ]
    # A record's first note has no text, and gives its time.
    times = [float(notes[0][0]) for notes in records if notes and notes[0][2][:1] in ("", "\x14")]
    if header.discontinuous and len(times) < len(records):
        raise InputError(
            "It is marked as discontinuous, but some records lack their time. Export it again.",
            "unreadable",
        )
    # Files that are marked as continuous often round their records' times, or leave them at 0.
    steps = np.diff(times) - header.record_s if len(times) == len(records) else np.zeros(0)
    gaps = np.flatnonzero(
        np.abs(steps) > 0.5 / raw.info["sfreq"]
        if header.discontinuous
        else steps > max(header.record_s / 2, 1)
    )
    firsts = np.r_[0, gaps + 1]
    clock = np.array([times[first] for first in firsts] if times else [0.0])
    ends = np.r_[gaps + 1, len(records)] * header.record_s
    kept, lost = [], 0
    for onset, duration, texts in (note for notes in records for note in notes):
        stretch = max(0, int(np.searchsorted(clock, float(onset), side="right")) - 1)
        at = firsts[stretch] * header.record_s + float(onset) - clock[stretch]
        # MNE writes a note for several channels once for each, with @@ and its name.
        for text in filter(None, (text.partition("@@")[0] for text in texts.split("\x14"))):
            if at <= ends[stretch]:
                kept.append((at, float(duration or 0), as_utf8(text)))
            else:
                lost += 1
    onsets, durations, names = zip(*dict.fromkeys(kept), strict=True) if kept else ((), (), ())
    raw.set_annotations(
        mne.Annotations(onsets, durations, names), emit_warning=False, verbose="error"
    )
    events.add_joins(raw, np.round(firsts * header.record_s * raw.info["sfreq"]))
    if lost:
        notify(f"{lost} events were left out, as nothing was being recorded at their time.")
