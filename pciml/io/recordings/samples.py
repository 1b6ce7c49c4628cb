"""A recording's samples, whether they are in memory or still in their file."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

PIECE_VALUES = 2_000_000

Source = Callable[[int, int], np.ndarray]  # channels x times, from one sample up to another


class SourceRaw(mne.io.BaseRaw):
    """A Raw that takes its samples from ``source`` when they are asked for."""

    def __init__(
        self,
        info: mne.Info,
        n_times: int,
        source: Source,
        path: Path | None = None,
        first_sample: int = 0,
    ) -> None:
        super().__init__(
            info,
            first_samps=[first_sample],
            last_samps=[first_sample + n_times - 1],
            filenames=[path and path.absolute()],
            raw_extras=[{"source": source, "first_sample": first_sample}],
            verbose="error",
        )
        self._cals[:] = 1

    def _read_segment_file(
        self, data: np.ndarray, rows: Any, part: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[part]
        first = start - extras["first_sample"]
        for begin, end in time_spans(stop - start, extras["orig_nchan"]):
            block = extras["source"](first + begin, first + end)[rows]
            if mult is None:
                np.multiply(block, cals, out=data[:, begin:end])
            else:
                data[:, begin:end] = mult @ block


@dataclass(frozen=True)
class Binary:
    """Samples in a file: all channels at each time, unless ``channel_length`` is given."""

    path: Path
    dtype: str
    n_channels: int
    offset: int = 0
    channel_length: int | None = None

    def __call__(self, start: int, stop: int) -> np.ndarray:
        if self.channel_length is None:
            block = self._values(start * self.n_channels, (stop - start) * self.n_channels)
            return block.reshape(stop - start, self.n_channels).T
        firsts = np.arange(self.n_channels) * self.channel_length + start
        return np.array([self._values(first, stop - start) for first in firsts.tolist()])

    def _values(self, first: int, count: int) -> np.ndarray:
        offset = self.offset + first * np.dtype(self.dtype).itemsize
        return np.fromfile(self.path, self.dtype, count, offset=offset)


@dataclass(frozen=True, eq=False)
class Calibrated:
    """Counts times each channel's gain, plus its offset."""

    counts: Source
    gains: np.ndarray
    offsets: np.ndarray

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self.counts(start, stop) * self.gains[:, np.newaxis] + self.offsets[:, np.newaxis]


def time_spans(n_times: int, n_channels: int) -> Iterator[tuple[int, int]]:
    """The starts and stops that take a recording in pieces of a modest size."""
    length = max(1, PIECE_VALUES // n_channels)
    for start in range(0, n_times, length):
        yield start, min(start + length, n_times)


def is_loaded(inst: Any) -> bool:
    return isinstance(inst, mne.Evoked) or bool(inst.preload)


def samples_of(inst: Any) -> np.ndarray:
    """A loaded recording's own array, (trials x) channels x times; `get_data` would copy it."""
    return inst.data if isinstance(inst, mne.Evoked) else inst._data


def samples_hash(inst: Any) -> str:
    """SHA-256 over an MNE object's samples. The object is neither loaded nor changed for it."""
    if is_loaded(inst):
        blocks: Any = samples_of(inst)
    elif isinstance(inst, mne.io.BaseRaw):
        spans = time_spans(inst.n_times, len(inst.ch_names))
        blocks = (inst.get_data(None, start, stop, verbose="error") for start, stop in spans)
    else:
        blocks = inst.copy().get_data(verbose="error")  # reading trials drops the bad ones
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block.tobytes())
    return digest.hexdigest()


def scale_rows(inst: Any, rows: Sequence[int], factors: Any) -> None:
    """Multiply channels in place, by one factor or by one each. Nothing is loaded for it."""
    for row, factor in zip(rows, np.broadcast_to(factors, len(rows)), strict=True):
        if factor == 1:
            continue
        if is_loaded(inst):
            samples_of(inst)[..., row, :] *= factor
        else:
            inst._cals[row] *= factor


def replace_rows(raw: Any, rows: dict[int, Source]) -> Any:
    """A Raw with other samples in some channels: ``raw`` itself if it is loaded."""
    if raw.preload or not rows:
        for row, source in rows.items():
            samples_of(raw)[row] = source(0, raw.n_times)
        return raw
    return _from_source(raw, _Edited(raw, rows))


def edit_samples(inst: Any, edit: Callable[[np.ndarray], None]) -> Any:
    """Apply ``edit``, which changes samples in place, now or else whenever they are read."""
    if not is_loaded(inst):
        return _from_source(inst, _Edited(inst, {}, edit))
    edit(samples_of(inst))
    return inst


def _from_source(raw: Any, source: Source) -> Any:
    edited = SourceRaw(raw.info.copy(), raw.n_times, source, raw.filenames[0], raw.first_samp)
    edited._annotations = raw.annotations.copy()  # `set_annotations` would shift them
    return edited


@dataclass(frozen=True)
class _Edited:
    raw: Any
    rows: dict[int, Source]
    edit: Callable[[np.ndarray], None] | None = None

    def __call__(self, start: int, stop: int) -> np.ndarray:
        block = self.raw.get_data(start=start, stop=stop, verbose="error")
        for row, source in self.rows.items():
            block[row] = source(start, stop)
        if self.edit:
            self.edit(block)
        return block
