"""Neuroscan .cnt, whose header does not say whether samples have 16 or 32 bits."""

import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError
from pciml.io.recordings.formats.vendors import load, require_bytes
from pciml.io.recordings.units import VOLTS

_SETUP_BYTES, _CHANNEL_BYTES, _EVENT_HEADER_BYTES = 900, 75, 9
_SETUP = struct.Struct("<370xH492xi18xI")  # channels, samples (or 0), where the events begin


def read(path: Path, condition: str | None) -> tuple[Any, float]:
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            return _read_ant(path), VOLTS["uV"]
        require_bytes(path, _SETUP_BYTES)
        file.seek(0)
        n_channels, n_samples, events_start = _SETUP.unpack(file.read(_SETUP.size))
        require_bytes(path, events_start + _EVENT_HEADER_BYTES)
        file.seek(events_start + 1)
        require_bytes(
            path, events_start + _EVENT_HEADER_BYTES + int.from_bytes(file.read(4), "little")
        )
        start = _SETUP_BYTES + _CHANNEL_BYTES * n_channels
        n_bytes = events_start - start
        file.seek(start)
        first = file.read(min(n_bytes, 4 * n_channels * 5000))
    exact = [width for width in (2, 4) if width * n_channels * n_samples == n_bytes]
    width = exact[0] if exact else _sample_width(first, n_channels)
    raw = mne.io.read_raw_cnt(
        path,
        data_format=f"int{8 * width}",
        recompute_n_samples=not 0 < n_samples * n_channels * width <= n_bytes,
        header="new",  # the other kinds take every name of five letters for a bad-channel mark
        verbose="error",
    )
    # The header has places on a screen, not on a head.
    return load(raw).set_montage(None), VOLTS["uV"]


def _sample_width(content: bytes, n_channels: int) -> int:
    """In 32-bit data the upper half of a sample barely moves; in 16-bit data both halves do."""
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


def _read_ant(path: Path) -> Any:
    try:
        return load(mne.io.read_raw_ant(path, verbose="error"))
    except (ImportError, RuntimeError) as error:
        if "antio" not in str(error):
            raise
        raise InputError(
            "It is an ANT Neuro recording, for which MNE needs `pip install antio`.",
            "missing_package",
        ) from error
