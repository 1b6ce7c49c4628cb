"""Trigger channels as whole codes, however they were scaled on their way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np

from pciml.io.recordings.samples import replace_rows, time_spans

SAMPLES_PER_STEP = 20  # a line that changes more often is analogue


@dataclass(frozen=True, eq=False)
class Steps:
    """A line that holds each of ``levels`` from its start, in samples, until the next one."""

    starts: np.ndarray
    levels: np.ndarray

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return self.levels[np.searchsorted(self.starts, np.arange(start, stop), side="right") - 1]

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        return replace(self, levels=change(self.levels))


def find_steps(line: Iterable[np.ndarray]) -> Steps | None:
    """The steps of a line that is given in pieces, or None if it is analogue."""
    starts, levels, seen, count, last = [], [], 0, 0, np.nan
    for piece in map(np.nan_to_num, line):
        changes = np.flatnonzero(np.diff(piece, prepend=last) != 0)
        starts.append(seen + changes)
        levels.append(piece[changes])
        seen, count, last = seen + len(piece), count + len(changes), piece[-1]
        if count > 1 + max(seen / SAMPLES_PER_STEP, 10):
            return None
    return Steps(np.concatenate(starts), np.concatenate(levels))


def trigger_rows(inst: Any) -> list[int]:
    return mne.pick_types(inst.info, stim=True, exclude=()).tolist()


def trigger_steps(raw: Any) -> dict[int, Steps | None]:
    """Each trigger channel's steps, by its row."""
    spans = list(time_spans(raw.n_times, 4))
    return {
        row: find_steps(raw.get_data([row], *span, verbose="error")[0] for span in spans)
        for row in trigger_rows(raw)
    }


def as_codes(levels: np.ndarray) -> np.ndarray:
    """A line's successive levels as whole numbers that still tell them apart."""
    kinds, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
    if np.array_equal(kinds, kinds.round()) or len(kinds) == 1:
        return levels
    idle = which[0] if counts[which[0]] == counts.max() else counts.argmax()
    for heights in (kinds, kinds - kinds[idle]):
        for per_volt in (1, 1e3, 1e6, 1e9):
            codes = (heights * per_volt).round()
            if np.abs(heights * per_volt - codes).max() < 0.1 and np.diff(codes).all():
                return codes[which]
    # Square pulses of other heights are numbered. Levels on a slope are no codes.
    resting = which == idle
    return (which - idle).astype(float) if (resting[1:] | resting[:-1]).all() else levels


def decode_triggers(raw: Any) -> Any:
    """Give whole codes to trigger levels such as 3e-6 and 4e-6, which would pass for one."""
    rows: dict[int, Any] = {}
    for row, steps in trigger_steps(raw).items():
        if steps and not np.array_equal((codes := steps.map(as_codes)).levels, steps.levels):
            rows[row] = codes
    return replace_rows(raw, rows)
