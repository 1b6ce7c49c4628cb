"""A finished recording in any format, given block by block at the pace of an amplifier."""

import time
from pathlib import Path

import mne
import numpy as np

from pciml import io
from pciml.cleaning import event_types
from pciml.errors import InputError
from pciml.live.streams.events import POLL_S, Block, Header, Marker, Source
from pciml.live.streams.timeline import Timeline

BLOCK_S = 0.04
BLOCKS_A_READ = 25


def replay(path: Path, request: io.Request) -> Source:
    """Open the file now, so that its faults are told at once, and give its blocks."""
    raw = io.open_recording(path, request, load=False)
    if io.recording_kind(raw) != "continuous":
        raise InputError(
            f"{path.name}: It is already cut into trials. Replay the continuous recording.",
            "not_a_recording",
        )
    return _blocks(raw)


def _blocks(raw: mne.io.BaseRaw) -> Source:
    picks = mne.pick_types(
        raw.info, eeg=True, seeg=True, ecog=True, eog=True, ecg=True, emg=True, exclude=()
    )
    info, sfreq = mne.pick_info(raw.info, picks), raw.info["sfreq"]
    steps = (1.0,) * len(picks)
    yield Header(tuple(info.ch_names), sfreq, steps, simulated=io.is_simulated(raw), info=info)
    timeline, size = Timeline(), max(1, round(BLOCK_S * sfreq))
    timeline.mark(Marker(int(at), name) for name, each in event_types(raw).items() for at in each)
    for note in raw.annotations:
        if io.is_gap(name := str(note["description"])):
            first = round((note["onset"] - raw.first_time) * sfreq)
            timeline.mark([Marker(first, name, max(1, round(note["duration"] * sfreq)))])
    for start in range(0, raw.n_times, size * BLOCKS_A_READ):
        stop = min(start + size * BLOCKS_A_READ, raw.n_times)
        samples = (raw.get_data(picks, start, stop, verbose="error") * 1e6).astype(np.float32)
        for at in range(0, stop - start, size):
            yield from timeline.give(start + at, samples[:, at : at + size])


def paced(source: Source, speed: float) -> Source:
    """Hold each block back until its last sample is due."""
    due, rate = time.monotonic(), np.inf
    for event in source:
        if isinstance(event, Header):
            due, rate = time.monotonic(), event.sfreq * speed
        elif isinstance(event, Block):
            due += event.samples.shape[1] / rate
            while (left := due - time.monotonic()) > 0:
                time.sleep(min(left, POLL_S))
                yield None
        yield event
