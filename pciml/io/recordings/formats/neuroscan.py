"""Neuroscan .cnt, whose header does not say whether samples have 16 or 32 bits."""

import struct
from pathlib import Path

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.faults import passing_on_warnings, require_bytes, require_mne
from pciml.io.recordings.events import add_joins
from pciml.io.recordings.formats import ant
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request

_SETUP_BYTES, _CHANNEL_BYTES, _EVENT_HEADER_BYTES = 900, 75, 9
_SETUP = struct.Struct("<370xH492xi18xI")  # channels, samples (or 0), where the events begin
_STOP, _DC_RESET = 0xE, 0xB  # in the upper half of an event's fourth byte


def read(path: Path, request: Request) -> Opened:
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return ant.read(path)
        require_bytes(path, _SETUP_BYTES)
        file.seek(0)
        n_channels, n_samples, events_start = _SETUP.unpack(file.read(_SETUP.size))
        require_bytes(path, events_start + _EVENT_HEADER_BYTES)
        file.seek(events_start)
        table_kind, table_bytes = struct.unpack("<BI4x", file.read(_EVENT_HEADER_BYTES))
        require_bytes(path, events_start + _EVENT_HEADER_BYTES + table_bytes)
        table = file.read(table_bytes)
        start = _SETUP_BYTES + _CHANNEL_BYTES * n_channels
        n_bytes = events_start - start
        file.seek(start)
        first = file.read(min(n_bytes, 4 * n_channels * 5000))
    exact = [width for width in (2, 4) if width * n_channels * n_samples == n_bytes]
    width = exact[0] if exact else _sample_width(first, n_channels)
    options = {}
    if not 0 <= n_samples * n_channels * width <= n_bytes:
        require_mne("1.12", "a Neuroscan recording with a wrong length in its header")
        options["recompute_n_samples"] = True
    with passing_on_warnings():
        raw = mne.io.read_raw_cnt(
            path,
            data_format=f"int{8 * width}",
            header="new",  # the other kinds take every name of five letters for a bad-channel mark
            verbose="warning",
            **options,
        )
    add_joins(raw, _joins(table, table_kind, start, width * n_channels))
    # The header has places on a screen, not on a head.
    return Opened(raw.set_montage(None), "uV")


def _sample_width(content: bytes, n_channels: int) -> int:
    """Tell 16-bit samples from 32-bit ones, whose upper half barely moves."""
    n_words = len(content) // (4 * n_channels) * 2 * n_channels
    words = np.frombuffer(content, "<i2", n_words).reshape(-1, n_channels, 2).astype(int)
    if len(words) > 10:
        lower, upper = (np.abs(np.diff(words, axis=0)) <= 1).mean(axis=(0, 1))
        if upper > 0.9 and upper - lower > 0.2:
            return 4
        if upper < 0.9:
            return 2
    raise InputError(
        "Neither its header nor its samples tell whether they have 16 or 32 bits. "
        "Export it as EDF.",
        "ambiguous_format",
    )


def _joins(table: bytes, kind: int, start: int, sample_bytes: int) -> list[int]:
    """The samples at which the recording was stopped or its offset was reset."""
    length = 8 if kind == 1 else 19
    places = [
        struct.unpack_from("<i", table, at + 4)[0]
        for at in range(0, len(table) - length + 1, length)
        if table[at + 3] >> 4 in (_STOP, _DC_RESET)
    ]
    return places if kind == 3 else [(place - start) // sample_bytes for place in places]
