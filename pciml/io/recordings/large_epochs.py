"""FIF files of epochs that are too large for memory. MNE would hold them whole, and copy them."""

import math
import struct
import tempfile
from pathlib import Path
from typing import IO, Any

import mne
import numpy as np
from mne.io.constants import FIFF

from pciml.io import large

TAG = struct.Struct(">iIii")  # kind, type, size, position of the next tag
PART_BYTES = 2_000_000_000  # a tag's size has 31 bits
SPARE_BYTES = 2**20  # MNE keeps these free in each part
STAND_IN_SHARE = 1 / 64


def read_epochs(path: Path, n_values: float = math.inf, **options: Any) -> Any:
    """Read epochs into a `large_array`. Giving ``n_values`` spares a second opening."""
    if n_values <= large.LARGE_VALUES:
        return mne.read_epochs(path, **options)
    epochs = mne.read_epochs(path, preload=False, **options)
    if len(epochs) * len(epochs.ch_names) * len(epochs.times) <= large.LARGE_VALUES:
        return mne.read_epochs(path, **options | {"verbose": "error"})
    # What `load_data` does, which cannot be given an array.
    epochs._data = large.read_samples(epochs, range(len(epochs.ch_names)))
    epochs.preload, epochs._do_baseline, epochs._raw = True, False, None
    return epochs


def save_epochs(epochs: Any, path: Path) -> None:
    """Save cleaned epochs, which have no baseline or metadata, without copying them whole.

    MNE writes large ones with a few zeros in each trial's place, and the samples are then put in.
    """
    data = epochs.get_data(copy=False)
    if data.size <= large.LARGE_VALUES:
        epochs.save(path, verbose="error")
        return
    n_times = math.ceil(data.shape[-1] * STAND_IN_SHARE)
    stand_in = mne.EpochsArray(
        np.zeros((*data.shape[:2], n_times)),
        epochs.info,
        epochs.events,
        epochs.tmin,
        epochs.event_id,
        selection=epochs.selection,
        drop_log=epochs.drop_log,
        verbose="error",
    )
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        part_bytes = PART_BYTES * n_times // data.shape[-1] + SPARE_BYTES
        for part in map(Path, stand_in.save(Path(folder, path.name), part_bytes, verbose="error")):
            with part.open("rb") as source, path.with_name(part.name).open("wb") as file:
                data = data[_fill_in(source, file, epochs, data) :]


def _fill_in(source: IO[bytes], file: IO[bytes], epochs: Any, data: np.ndarray) -> int:
    """Copy a stand-in's tags with the first trials of ``data``, and say how many it took."""
    gains = np.array([[1 / (each["cal"] * each.get("scale", 1))] for each in epochs.info["chs"]])
    n_trials = 0
    while header := source.read(TAG.size):
        kind, dtype, size, following = TAG.unpack(header)
        content = source.read(size)
        if kind == FIFF.FIFF_LAST_SAMPLE:
            last = round(epochs.tmin * epochs.info["sfreq"]) + data.shape[-1] - 1
            content = struct.pack(">i", last)
        if kind != FIFF.FIFF_EPOCH:
            file.write(header + content)
            continue
        # A matrix ends with its shape, backwards, and the number of its axes.
        _, n_channels, n_trials, n_axes = struct.unpack(">4i", content[-16:])
        file.write(TAG.pack(kind, dtype, 4 * data[:n_trials].size + 16, following))
        for trial in large.each(data[:n_trials]):
            file.write((trial * gains).astype(">f4").tobytes())
        file.write(struct.pack(">4i", data.shape[-1], n_channels, n_trials, n_axes))
    return n_trials
