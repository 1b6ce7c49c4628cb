"""A finished recording in any format, given block by block at the pace of an amplifier."""

import time
from bisect import bisect_left
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from pciml import io
from pciml.cleaning import event_types
from pciml.errors import InputError
from pciml.live.streams.events import POLL_S, Block, Gap, Header, Marker, Source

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
    markers, joins = _markers(raw)
    size = max(1, round(BLOCK_S * sfreq))
    for start in range(0, raw.n_times, size * BLOCKS_A_READ):
        end = min(start + size * BLOCKS_A_READ, raw.n_times)
        samples = (raw.get_data(picks, start, end, verbose="error") * 1e6).astype(np.float32)
        edges = {*range(start, end, size), end, *(at for at in joins if start < at < end)}
        for first, stop in pairwise(sorted(edges)):
            if first in joins:
                yield Gap(first, "the recording has a join")
            within = markers[bisect_left(markers, (first,)) : bisect_left(markers, (stop,))]
            yield Block(first, samples[:, first - start : stop - start], tuple(within))


def _markers(raw: mne.io.BaseRaw) -> tuple[list[Marker], set[int]]:
    """List the events and bad spans in order, and the samples that follow a join."""
    markers = [Marker(int(at), name) for name, each in event_types(raw).items() for at in each]
    joins, sfreq = set(), raw.info["sfreq"]
    for note in raw.annotations:
        name, sample = str(note["description"]), round((note["onset"] - raw.first_time) * sfreq)
        if io.is_join(name):
            joins.add(sample)
        elif io.is_gap(name):
            markers.append(Marker(sample, name, max(1, round(note["duration"] * sfreq))))
    return sorted(markers), joins - {0}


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
