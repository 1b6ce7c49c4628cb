"""Finding drop-outs: lost data that were filled in, or an amplifier that has stopped.

Coarse steps and low voltage repeat values too. So a run of equal samples is a drop-out only if
chance cannot explain it, and a short one must also begin or end with a jump. A short run at a
channel's highest or lowest value is clipping, and is left for that check to find.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pciml import io
from pciml.errors import notify, some

CHANCE = 1e-11  # a day of 19 channels has 4e8 samples
JUMP_STEPS = 2.5  # in the converter's steps
FLANK_MS = 250
SHORT_MS = 2000
SURE_MS = 10_000  # no converter is so coarse
EVERY_ROW = -1

Span = TypeVar("Span")


class ConstantRun(NamedTuple):
    """A drop-out as it is found: in samples of one stretch, on one row or on `EVERY_ROW`."""

    stretch: int
    row: int
    start: int
    stop: int
    saturated: bool


@dataclass(frozen=True)
class _Converter:
    """For each channel: its range, its smallest step, and how often a new value comes twice."""

    low: np.ndarray
    high: np.ndarray
    step: np.ndarray
    repeat_rate: np.ndarray


def find_dropouts(stretches: Sequence[np.ndarray], sfreq: float) -> list[ConstantRun]:
    """Find the drop-outs in unfiltered stretches of channels x times. A flat channel has none."""
    if not stretches or (converter := _converter(stretches)) is None:
        return []
    margin = _samples(SURE_MS + FLANK_MS, sfreq)
    found: list[ConstantRun] = []
    for number, data in enumerate(stretches):
        runs = []
        for piece in io.slices_of(data):
            first = max(0, piece.start - margin)
            near = data[:, first : piece.stop + margin]
            for row, start, stop, saturated in _constant_runs(near, converter, sfreq):
                start, stop = max(first + start, piece.start), min(first + stop, piece.stop)
                if start < stop:
                    runs.append(ConstantRun(number, row, start, stop, saturated))
        for run in sorted(runs):
            last = found[-1] if found else None
            if last and last._replace(start=last.stop, stop=run.stop) == run:
                found[-1] = last._replace(stop=run.stop)
            else:
                found.append(run)
    return found


def failing_rows(
    dropouts: Sequence[ConstantRun], stretches: Sequence[np.ndarray], sfreq: float
) -> list[int]:
    """Find the few channels with drop-outs most of the time, to be left out instead of it."""
    block = _samples(SHORT_MS, sfreq)
    touched: dict[int, set[tuple[int, int]]] = {}
    for number, row, start, stop, _ in dropouts:
        blocks = range(start // block, (stop - 1) // block + 1)
        touched.setdefault(row, set()).update((number, at) for at in blocks)
    shared = touched.pop(EVERY_ROW, set())
    n_blocks = sum(-(-data.shape[1] // block) for data in stretches) - len(shared)
    rows = [row for row in sorted(touched) if len(touched[row] - shared) > n_blocks / 2]
    return rows if rows and len(rows) < len(stretches[0]) / 2 else []


def tell_of_dropouts(seconds: float, channels: Iterable[str | None], saturated: bool) -> None:
    """Tell the user how much was left out, and where. A channel of None stands for all."""
    where = some(list(dict.fromkeys(name or "all channels" for name in channels)))
    cause = "drop-outs, or an amplifier at its limit" if saturated else "drop-outs"
    notify(f"Left out {seconds:.5g} s in which the signal is constant ({cause}) on {where}.")


def chains(
    groups: Sequence[Sequence[Span]], size: Callable[[Span], int], least: int, sfreq: float
) -> list[list[Span]]:
    """Group spans into chains of ``least`` samples to join, if that doubles the usable time.

    Only drop-outs lie between the spans of a group, and one lost sample must not cost a short clip
    everything. A join is a small step in the signal, so no span is shorter than ``SHORT_MS``.
    """
    found = []
    for group in groups:
        chain: list[Span] = []
        for part in group:
            if size(part) >= _samples(SHORT_MS, sfreq):
                chain.append(part)
            if sum(map(size, chain)) >= least:
                found.append(chain)
                chain = []
    unjoined = sum(size(part) for group in groups for part in group if size(part) >= least)
    if sum(size(part) for chain in found for part in chain) <= 2 * unjoined:
        return []
    notify("Too little lay between the drop-outs, so the data on their two sides were joined.")
    return found


def spans_between(length: int, spans: Iterable[Sequence[int]]) -> list[tuple[int, int]]:
    """Return the spans of ``length`` samples that lie between these. An empty span is a join."""
    left, start = [], 0
    for begin, end in [*sorted(map(tuple, spans)), (length, length)]:
        if min(begin, length) > start:
            left.append((start, min(begin, length)))
        start = max(start, end)
    return left


def _samples(length_ms: float, sfreq: float) -> int:
    return max(16, round(length_ms * sfreq / 1000))


def _converter(stretches: Sequence[np.ndarray]) -> _Converter | None:
    """Estimate the digitiser's properties; None if no value repeats, or no channel varies."""
    n_rows = len(stretches[0])
    low, high, step = np.full(n_rows, np.inf), np.full(n_rows, -np.inf), np.full(n_rows, np.inf)
    n_changes, n_runs, repeats = np.zeros(n_rows), np.zeros(n_rows), False
    for data in stretches:
        for piece in io.slices_of(data):
            part = data[:, piece.start : piece.stop + 2]
            least, most = np.fmin.reduce(part, axis=1), np.fmax.reduce(part, axis=1)
            low, high = np.fmin(low, least), np.fmax(high, most)
            with np.errstate(invalid="ignore"):
                sizes = np.abs(np.diff(part))
            same = sizes == 0
            repeats |= bool(same.any())
            n_changes += np.count_nonzero(~same[:, :-1], axis=1)
            n_runs += np.count_nonzero(same[:, 1:] > same[:, :-1], axis=1)
            rounding = 1e-6 * np.maximum(-least, most)[:, np.newaxis]
            step = np.minimum(
                step, np.where(sizes > rounding, sizes, np.inf).min(1, initial=np.inf)
            )
    if not repeats or not (high > low).any():
        return None
    return _Converter(low, high, step, (n_runs + 1) / (n_changes + 1))


def _constant_runs(
    data: np.ndarray, converter: _Converter, sfreq: float
) -> Iterator[tuple[int, int, int, bool]]:
    """Yield each drop-out's row, start and stop, and whether it is at the channel's limit."""
    live = np.flatnonzero(converter.high > converter.low)
    same = (data[:, 1:] == data[:, :-1]) & np.isfinite(data[:, 1:])

    def judged(rows: np.ndarray, repeats: np.ndarray) -> list[tuple[int, int, bool]]:
        """Find the drop-outs that these rows share. A jump or clipping must show in half."""
        rate = np.prod(converter.repeat_rate[rows])
        starts, stops, unlikely = _runs(repeats, rate, _samples(FLANK_MS, sfreq))
        rows = rows[:, np.newaxis]
        level, step = data[rows, starts], converter.step[rows]
        edges = np.maximum(starts - 1, 0), np.minimum(stops, data.shape[1] - 1)
        jumps = np.fmax(*(np.abs(data[rows, edge] - level) for edge in edges)) > JUMP_STEPS * step
        at_end = (level == converter.low[rows]) | (level == converter.high[rows])
        clipped = (at_end & (np.abs(level) > step)).mean(axis=0) >= 0.5  # 0 is a fill
        lost = unlikely & (jumps.mean(axis=0) >= 0.5) & ~clipped
        lost |= stops - starts >= _samples(SURE_MS, sfreq)
        lost |= unlikely & (stops - starts >= _samples(SHORT_MS, sfreq))
        return list(zip(*(each[lost].tolist() for each in (starts, stops, clipped)), strict=True))

    shared = np.zeros(data.shape[1], bool)
    for start, stop, clipped in judged(live, same[live].all(axis=0)):
        shared[start:stop] = True
        yield EVERY_ROW, start, stop, clipped
    for row in live[same[live].any(axis=1)].tolist():
        for start, stop, clipped in judged(np.array([row]), same[row]):
            if not shared[start:stop].all():
                yield row, start, stop, clipped


def _runs(
    same: np.ndarray, usual_rate: float, flank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find runs of equal samples, and which are too long for chance, given the repeats nearby."""
    starts, ends = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
    repeats = np.flatnonzero(same)
    before = np.searchsorted(repeats, starts) - np.searchsorted(repeats, starts - flank)
    after = np.searchsorted(repeats, ends + flank) - np.searchsorted(repeats, ends)
    rate = np.maximum(usual_rate, np.maximum(before, after) / flank)
    return starts, ends + 1, rate ** (ends - starts) < CHANCE
