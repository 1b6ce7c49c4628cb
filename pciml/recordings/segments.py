"""Which stretches of spontaneous activity get measured, piece by piece.

A recording can be too large for memory (`pciml.io.large`). So loop over `cut_segments`, or over the
`overlapping_pieces` of a stretch, and keep the results, never the data.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, groupby
from typing import Any

import numpy as np

from pciml import io, measures
from pciml.errors import InputError, notify
from pciml.measures import Spectrum, is_flat
from pciml.recordings.dropouts import chains, tell_of_dropouts
from pciml.recordings.recording import Recording, Stretch, extremes, listing, row_means

FEWEST_SAMPLES = 16


def all_channels_vary(recording: Recording, pieces: Sequence[np.ndarray], what: str) -> list[bool]:
    """Tell which pieces, each channels x times, have no flat channel to pass for low complexity."""
    flat = np.array([is_flat(extremes(piece)) for piece in pieces])
    kept = [not row.any() for row in flat]
    names = listing(np.array(recording.channels)[flat.any(axis=0)].tolist())
    if flat.all():
        raise measures.flat_error()
    if not any(kept):
        raise InputError(
            f"In each of the {what}, a channel is flat ({names}). Mark these channels as bad.",
            "flat_channel",
        )
    if not all(kept):
        notify(f"Left out {kept.count(False)} of {len(kept)} {what} with a flat channel: {names}.")
    return kept


def long_stretches(recording: Recording, least_ms: float, option: str) -> list[Stretch]:
    """Return the unbroken stretches that last at least so long, or refuse, naming the option."""
    if not (stretches := recording.stretches()):
        raise InputError(
            "The whole recording is marked as bad, or is lost to drop-outs. Check its annotations "
            "and its trace.",
            "too_short",
        )
    least = round(least_ms * recording.sfreq / 1000)
    if least < FEWEST_SAMPLES:
        raise InputError(
            f"{option} is too short: {least_ms:g} ms are {least} samples, and at least "
            f"{FEWEST_SAMPLES} are needed. If it is in seconds, multiply it by 1000.",
            "too_short",
        )
    long = [(start, data) for start, data in stretches if data.shape[1] >= least]
    if recording.dropouts:
        _tell_of_dropouts(recording)
        long = _joined_across_dropouts(recording, least) or long
    if long:
        return long
    longest = max((data.shape[1] for _, data in stretches)) * 1000 / recording.sfreq
    raise InputError(
        f"The recording is too short: its longest stretch without a join, a bad span or a "
        f"drop-out lasts {longest:g} ms, and {option} is {least_ms:g}. Record for longer, or lower "
        f"{option}.",
        "too_short",
    )


def _n_samples(stretches: Iterable[Stretch]) -> int:
    return sum(data.shape[1] for _, data in stretches)


def _tell_of_dropouts(recording: Recording) -> None:
    lost = _n_samples(replace(recording, dropouts=()).stretches())
    lost -= _n_samples(recording.stretches())
    names = [each.channel for each in recording.dropouts]
    saturated = any(each.saturated for each in recording.dropouts)
    tell_of_dropouts(lost / recording.sfreq, names, saturated)


def _joined_across_dropouts(recording: Recording, least: int) -> list[Stretch]:
    """Join the stretches between drop-outs if they are too short alone; else return none."""
    groups = recording.stretch_groups()
    runs = chains(groups, lambda each: each[1].shape[1], least, recording.sfreq)
    total = sum(map(_n_samples, runs))
    joined, found, stop = io.large_array((len(recording.channels), total)), [], 0
    for chain in runs:
        start, stop = stop, stop + _n_samples(chain)
        np.concatenate([data for _, data in chain], axis=1, out=joined[:, start:stop])
        found.append((chain[0][0], joined[:, start:stop]))
        io.release(joined, recording.data)
    return found


def varying_stretches(recording: Recording, least_ms: float, option: str) -> list[np.ndarray]:
    """Return the `long_stretches` in which every channel varies."""
    stretches = [data for _, data in long_stretches(recording, least_ms, option)]
    return list(compress(stretches, all_channels_vary(recording, stretches, "stretches")))


def overlapping_pieces(stretch: np.ndarray, length: int, step: int = 1) -> Iterator[np.ndarray]:
    """Yield pieces in which each window of ``length`` samples, one every ``step``, lies once."""
    starts = stretch[:, : max(0, stretch.shape[1] - length + 1)]
    for piece in io.slices_of(starts, multiple=step):
        yield stretch[:, piece.start : piece.stop - 1 + length]


def mean_spectrum(
    stretches: Sequence[np.ndarray],
    sfreq: float,
    window_ms: float,
    *,
    average_reference: bool = False,
) -> Spectrum:
    """Compute `pciml.measures.spectrum` in pieces, of stretches that each hold a window."""
    length = measures.window_samples(window_ms, sfreq)
    step = length - length // 2
    pieces = (piece for data in stretches for piece in overlapping_pieces(data, length, step))
    if average_reference:
        pieces = (piece - piece.mean(axis=0) for piece in pieces)
    return measures.welch(pieces, sfreq, length)


@dataclass(frozen=True, eq=False)
class _Stretch:
    """An unbroken stretch that is resampled and filtered span by span, as if it were whole."""

    start_ms: float
    recorded: np.ndarray
    sfreq: float
    ratio: tuple[int, int]
    band_hz: tuple[float, float] | None

    @property
    def n_samples(self) -> int:
        """The number of resampled samples that cover the stretch's whole duration."""
        return -(-self.recorded.shape[1] * self.ratio[0] // self.ratio[1])

    @cached_property
    def _mean(self) -> np.ndarray:
        # The last sample is repeated twice, for the new samples that lie past it.
        n_times = self.recorded.shape[1]
        return (row_means(self.recorded) * n_times + 2 * self.recorded[:, -1:]) / (n_times + 2)

    def span(self, first: int, stop: int) -> np.ndarray:
        margin = measures.settling_samples(self.sfreq, self.band_hz) if self.band_hz else 0
        begin, end = max(0, first - margin), min(self.n_samples, stop + margin)
        data = measures.resample_span(self.recorded, *self.ratio, self._mean, begin, end)
        if self.band_hz:
            data = measures.band_pass(data, self.sfreq, self.band_hz)
        return data[:, first - begin : stop - begin]


@dataclass(frozen=True, eq=False)
class Segments(Sequence[tuple[float, np.ndarray]]):
    """Each segment's start in ms and its data, which are made as a loop comes to them.

    A slice, such as ``segments[::10]``, gives fewer.
    """

    places: list[tuple[_Stretch, int]]
    length: int

    @property
    def starts_ms(self) -> list[float]:
        return [each.start_ms + first * 1000 / each.sfreq for each, first in self.places]

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return replace(self, places=self.places[index])
        return next(iter(replace(self, places=[self.places[index]])))

    def __iter__(self) -> Iterator[tuple[float, np.ndarray]]:
        return zip(self.starts_ms, self._arrays(), strict=True)

    def _arrays(self) -> Iterator[np.ndarray]:
        for stretch, places in groupby(self.places, lambda place: place[0]):
            firsts = np.array([first for _, first in places])
            most = max(1, io.PIECE_VALUES // len(stretch.recorded) // self.length) * self.length
            for batch in np.split(firsts, np.flatnonzero(np.diff(firsts // most)) + 1):
                data = stretch.span(batch.min(), batch.max() + self.length)
                for first in batch - batch.min():
                    yield data[:, first : first + self.length]
                io.release(stretch.recorded)


def cut_segments(
    recording: Recording,
    segment_ms: float,
    sfreq: float | None = None,
    band_hz: tuple[float, float] | None = None,
) -> Segments:
    """Cut the segments in which every channel varies, of stretches resampled and filtered whole."""
    places, as_recorded = [], []
    rate = sfreq or recording.sfreq
    ratio = measures.rate_ratio(recording.sfreq, rate)
    length = max(1, round(segment_ms * rate / 1000))
    for start_ms, recorded in long_stretches(recording, segment_ms, "segment_ms"):
        stretch = _Stretch(start_ms, recorded, rate, ratio, band_hz)
        for first in range(0, stretch.n_samples - length + 1, length):
            places.append((stretch, first))
            # A filter's ripple would hide that a channel is flat.
            begin, end = (round(at * recording.sfreq / rate) for at in (first, first + length))
            as_recorded.append(recorded[:, begin:end])
    if not places:
        raise InputError(f"No whole segment of {segment_ms:g} ms fits. Lower it.", "too_short")
    kept = all_channels_vary(recording, as_recorded, "segments")
    return Segments(list(compress(places, kept)), length)
