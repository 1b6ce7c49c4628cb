"""The one place where files, MNE objects and arrays become a `Recording`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml import io
from pciml.errors import InputError, notify
from pciml.io import is_gap
from pciml.measures import as_floats, is_flat
from pciml.recordings.dropouts import EVERY_ROW, failing_rows, find_dropouts
from pciml.recordings.recording import Dropout, Recording, extremes, listing, sample_times_ms
from pciml.recordings.reference import is_reference
from pciml.recordings.stamp import read_stamp


def from_mne(inst: Any) -> Recording:
    """Make a `Recording` of an MNE object that `pciml.io` has standardised."""
    info, kind = inst.info, io.recording_kind(inst)
    channels = io.measured_channels(info)
    if not channels:
        raise InputError(
            "There is no good EEG channel. Check the channels' types and which are marked bad.",
            "no_channels",
        )
    if kind == "epochs" and not len(inst):
        raise InputError("Every trial has been dropped. Keep some, or clean anew.", "no_trials")
    if kind == "epochs" and len(codes := set(inst.events[:, 2])) > 1:
        notify(f"Trials of {len(codes)} kinds of event are pooled.")
    breaks = []
    if kind == "continuous":
        notes = inst.annotations
        for onset, duration, text in zip(
            notes.onset, notes.duration, notes.description, strict=True
        ):
            if is_gap(text):
                start_ms = (onset - inst.first_time) * 1000
                breaks.append((start_ms, start_ms + duration * 1000))
    n_trials = len(inst) if kind == "epochs" else None
    if kind == "average" and inst.nave > 1:  # 1 is what MNE puts where a file does not say
        n_trials = int(inst.nave)
    types = sorted(set(info.get_channel_types(channels)))
    bad_types = info.get_channel_types(info["bads"]) if info["bads"] else []
    stamp = read_stamp(inst)
    cut = kind == "epochs" and "recorded_s" in stamp
    recording = Recording(
        kind=kind,
        data=io.read_samples(inst, [inst.ch_names.index(name) for name in channels]),
        times_ms=sample_times_ms(inst.n_times, info["sfreq"])
        if kind == "continuous"
        else inst.times * 1000,
        sfreq=float(info["sfreq"]),
        channels=tuple(channels),
        channel_type="+".join(types),
        info=info,
        passband_hz=(float(info["highpass"]), float(info["lowpass"])),
        breaks_ms=tuple(breaks),
        n_trials=n_trials,
        n_bad_channels=sum(each in types for each in bad_types) + stamp.get("n_bad_channels", 0),
        simulated=io.is_simulated(inst),
        cleaning=stamp,
        onsets_ms=tuple(inst.events[:, 0] * 1000 / info["sfreq"]) if cut else (),
    )
    return _with_dropouts(_without_flat_channels(recording))


def _without_flat_channels(recording: Recording) -> Recording:
    """Leave flat channels out as bad ones, but for a single one at 0 that is the reference."""
    pieces = (
        [recording.data] if recording.kind == "average" else [d for _, d in recording.stretches()]
    )
    # The first trial nearly always settles it.
    if pieces and not is_flat(extremes(pieces[0])).any():
        return recording
    ends = [extremes(piece) for piece in pieces]
    flat = np.all([is_flat(each) & np.isfinite(each).all(axis=1) for each in ends], axis=0)
    if not flat.any() or flat.all():  # the measures refuse a recording with nothing in it
        return recording
    names = tuple(np.array(recording.channels)[flat].tolist())
    lone_zero = len(names) == 1 and not ends[0][flat].any()
    if lone_zero and recording.kind == "continuous":
        return replace(recording, reference=names[0])
    if lone_zero and is_reference(recording, names[0]):
        notify(f"{names[0]} is flat at 0, and was taken for the reference.")
        return replace(recording, reference=names[0])
    notify(f"Flat channels were left out: {listing(names)}.")
    n_bad = recording.n_bad_channels + len(names)
    return replace(recording.without(names), dead=names, n_bad_channels=n_bad)


def _with_dropouts(recording: Recording) -> Recording:
    """Find drop-outs before a filter smears them; not in responses, whose pulse may be held."""
    if recording.kind == "average" or recording.times_ms[0] < 0:
        return recording
    stretches, step_ms = recording.stretches(), 1000 / recording.sfreq
    arrays, epoched = [data for _, data in stretches], recording.kind == "epochs"
    found = find_dropouts(arrays, recording.sfreq)
    dropouts = []
    for number, row, start, stop, saturated in found:
        first_ms = recording.times_ms[0] if epoched else stretches[number][0]
        span_ms = first_ms + start * step_ms, first_ms + stop * step_ms
        channel = None if row == EVERY_ROW else recording.channels[row]
        dropouts.append(Dropout(channel, number if epoched else 0, *span_ms, saturated))
    recording = replace(recording, dropouts=tuple(dropouts))
    rows = failing_rows(found, arrays, recording.sfreq)
    if not (names := tuple(recording.channels[row] for row in rows)):
        return recording
    notify(f"Channels that are constant for much of the time were left out: {listing(names)}.")
    n_bad = recording.n_bad_channels + len(names)
    return replace(recording.without(names), dead=recording.dead + names, n_bad_channels=n_bad)


def prepare(source: Any, *, sfreq: float | None = None, tmin_ms: float | None = None) -> Recording:
    """Make a `Recording` of a path, an MNE object, or channels x times with their timing."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        return from_mne(io.open_recording(Path(source), io.Request(), load=False))
    if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        return from_mne(io.standardize(source, load=False))
    data = as_floats(source) if isinstance(source, list | tuple | np.ndarray) else np.empty(())
    if data.ndim != 2:
        shape = f" of shape {data.shape}" if data.ndim else ""
        raise InputError(
            "A recording is a path, an MNE Raw, Epochs or Evoked, or an array of channels x "
            f"times; got {type(source).__name__}{shape}.",
            "bad_shape",
        )
    if sfreq is None or tmin_ms is None:
        raise InputError(
            "An array does not know its timing. Give the transformer sfreq and, for a response, "
            "tmin_ms: the time of the first sample.",
            "no_timing",
        )
    times_ms = tmin_ms + np.arange(data.shape[1]) * 1000 / sfreq
    names = tuple(str(number) for number in range(1, len(data) + 1))
    return _with_dropouts(_without_flat_channels(Recording("array", data, times_ms, sfreq, names)))


def as_sources(X: Any) -> list[Any]:
    """List the items of a list of recordings, or of an array of recordings x channels x times."""
    single = isinstance(X, str | os.PathLike | mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)
    if single or isinstance(X, Mapping) or not hasattr(X, "__iter__"):
        raise InputError("Give a list of recordings; put a single one in a list.", "bad_shape")
    if getattr(X, "ndim", None) == 2:  # a table, which may only be one column of paths
        X = np.asarray(X)[:, 0] if X.shape[1] == 1 else np.asarray(X)
    if isinstance(X, np.ndarray) and X.ndim != (3 if X.dtype.kind in "fiubc" else 1):
        raise InputError(
            "Give one column of recordings, or an array of recordings x channels x times, not "
            f"one of shape {X.shape}.",
            "bad_shape",
        )
    if not (sources := list(X)):
        raise InputError("The list of recordings is empty.", "bad_shape")
    return sources
