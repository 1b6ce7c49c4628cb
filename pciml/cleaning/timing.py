"""A trial's time axis, with its baseline and the cuts that are filled. Time is the last axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pciml import io
from pciml.errors import InputError
from pciml.settings import Window

MIN_GAP_MS = 8


@dataclass(frozen=True)
class Cuts:
    """The spans around each pulse that are cut out, and how they are filled."""

    pulse_ms: Window
    extra_ms: tuple[Window, ...]
    method: str
    flank_ms: float

    @property
    def spans_ms(self) -> list[Window]:
        """All cuts in order, joined where too little lies between them for a flank."""
        cuts: list[Window] = []
        for start, end in sorted([self.pulse_ms, *self.extra_ms]):
            if cuts and start <= cuts[-1][1] + MIN_GAP_MS:
                cuts[-1] = (cuts[-1][0], max(end, cuts[-1][1]))
            else:
                cuts.append((start, end))
        return cuts

    def fill(self, data: np.ndarray, pulse: int, sfreq: float) -> None:
        """Replace, in place, each cut around the pulse at this sample."""
        fill = fill_cubic if self.method == "cubic" else fill_median
        cuts = np.array([cut_samples(cut_ms, sfreq) for cut_ms in self.spans_ms])
        gaps = np.r_[np.inf, cuts[1:, 0] - cuts[:-1, 1] - 1, np.inf]
        for index, (first, last) in enumerate(cuts.tolist()):
            # A flank stops short of the next cut.
            flank = max(2, round(min(self.flank_ms * sfreq / 1e3, *gaps[index : index + 2])))
            start, stop = pulse + first, pulse + last + 1
            if start >= flank and stop + flank <= data.shape[-1]:
                fill(data, start, stop, flank)
            elif stop > 0 and start < data.shape[-1]:
                # At the recording's very edge there is one flank only: hold its value.
                held = stop if start < flank else start - 1
                data[..., max(0, start) : stop] = data[..., held, None]


@dataclass(frozen=True)
class TimeAxis:
    """The times of a trial's samples. A resting segment has neither cuts nor a baseline."""

    times_ms: np.ndarray
    nominal_sfreq: float
    cuts: Cuts | None = None
    baseline_ms: Window | None = None
    filtered_to_hz: float = np.inf  # where the band of the cleaning's filter ends, once it has run

    @property
    def sfreq(self) -> float:
        """The rate that ``times_ms`` has, which rounding can set apart from the nominal one."""
        return float(1e3 * (len(self.times_ms) - 1) / (self.times_ms[-1] - self.times_ms[0]))

    @property
    def zero(self) -> int:
        return int(np.abs(self.times_ms).argmin())

    @property
    def cut(self) -> np.ndarray:
        """Which samples are cut out and filled."""
        mask = np.zeros(len(self.times_ms), dtype=bool)
        for cut_ms in self.cuts.spans_ms if self.cuts else ():
            first, last = cut_samples(cut_ms, self.nominal_sfreq)
            mask[max(0, self.zero + first) : max(0, self.zero + last + 1)] = True
        return mask

    def window(self, window_ms: Window | None, key: str, least_ms: float = 0) -> np.ndarray:
        """Tell which samples were measured within the window that a recipe's key gives."""
        start, end = window_ms or (-np.inf, np.inf)
        inside = (self.times_ms >= start) & (self.times_ms <= end) & ~self.cut
        if inside.sum() <= least_ms * self.sfreq / 1e3:
            raise InputError(f"{key} holds too few samples outside the cut.", "bad_window")
        return inside

    def fill_cuts(self, data: np.ndarray) -> None:
        if self.cuts:
            self.cuts.fill(data, self.zero, self.nominal_sfreq)

    def subtract_baseline(self, data: np.ndarray) -> None:
        """Subtract the baseline in place; from resting segments, their mean and linear trend."""
        if self.baseline_ms is None:
            ramp = self.times_ms - self.times_ms.mean()
            for trial in io.each(data):
                slopes = trial @ ramp / (ramp @ ramp)
                trial -= trial.mean(axis=1, keepdims=True) + np.outer(slopes, ramp)
            return
        start, end = self.baseline_ms
        # A fill bends towards the evoked muscle, and so is no baseline.
        window = (self.times_ms > start - 1e-6) & (self.times_ms < end - 1e-6) & ~self.cut
        if not window.any():
            raise InputError("pulses.baseline_ms holds no sample outside the cut.", "bad_window")
        data -= data[..., window].mean(axis=-1, keepdims=True)


def cut_samples(cut_ms: Window, sfreq: float) -> tuple[int, int]:
    """Return the first and last sample that a span needs, counted from the pulse."""
    return math.floor(cut_ms[0] * sfreq / 1e3 + 1e-6), math.ceil(cut_ms[1] * sfreq / 1e3 - 1e-6)


def fill_cubic(data: np.ndarray, start: int, stop: int, flank: int) -> None:
    """Fill with one least-squares cubic through ``flank`` samples on either side."""
    known = np.r_[start - flank : start, stop : stop + flank]

    def powers(samples: np.ndarray) -> np.ndarray:
        return np.vander((samples - (start + stop) / 2) / (stop - start), 4)

    weights = powers(np.arange(start, stop)) @ np.linalg.pinv(powers(known))
    data[..., start:stop] = data[..., known] @ weights.T


def fill_median(data: np.ndarray, start: int, stop: int, flank: int) -> None:
    """Fill with a running median of twice the length, under a Tukey window that is 1 on the cut."""
    half = stop - start
    around = np.arange(start - flank - half, stop + flank + half)
    windows = sliding_window_view(data.take(around, axis=-1, mode="clip"), 2 * half + 1, axis=-1)
    taper = (1 - np.cos(np.pi * np.arange(1, flank + 1) / (flank + 1))) / 2
    weight = np.r_[taper, np.ones(half), taper[::-1]]
    span = data[..., start - flank : stop + flank]
    span += weight * (np.median(windows, axis=-1) - span)
