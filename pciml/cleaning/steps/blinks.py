"""Blinks, taken out only while they last and only as far as a trial differs from the median one.

A steady response therefore loses nothing. A blink that follows most pulses is for [joint_fit].
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from pciml.cleaning.parameters import Ratio
from pciml.cleaning.record import Section
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.removal.scalp import FOREHEAD, Scalp, block_means, peak_one, quiet_covariance
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.errors import notify

BLOCK_MS = 40
BLINK_HZ = (1e-3, 15)
# Where a blink that the pulse evokes has its peak. It may have a map of its own.
EVOKED_MS = (180, 400)
MUSCLE_END_MS = 40
# The eyes' largest swings must be this many times their median one to be blinks.
OUTSIZE = 6


class Blinks(Step):
    needs_pulses = needs_scalp = removes_blinks = True

    enabled: bool = True
    min_ratio: Ratio = 1.5

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        scalp = Scalp.of(state.montage.positions, state.montage.names)
        if scalp is None or not len(scalp.forehead):
            notify("Blinks were not looked for: no good electrode is on the forehead.")
            return state
        state.require_background("blinks")
        median = np.array([np.median(channel, axis=0) for channel in state.data.swapaxes(0, 1)])
        data, axis, removed = state.data, state.axis, state.removed
        data -= median
        length = round(BLOCK_MS * axis.sfreq / 1e3)
        blocks, times_ms = block_means(data, length), block_means(axis.times_ms, length)
        background = quiet_covariance(blocks, scalp) + 0.01 * np.eye(len(median))
        # A blink stands out from the samples 120 ms to either side, and drift does not.
        bumps = blocks[..., 3:-3] - (blocks[..., :-6] + blocks[..., 6:]) / 2
        times_ms = times_ms[3:-3]
        evoked = (times_ms > EVOKED_MS[0]) & (times_ms < EVOKED_MS[1])
        blinked = np.zeros(len(data), dtype=bool)
        for during in ((times_ms < -150) | (times_ms > 600), evoked):
            scalp_map = _blink_map(np.hstack(list(bumps[..., during])), scalp)
            if scalp_map is not None:
                mean, found = self._subtract(state, scalp_map, background)
                average, maps = removed.average + mean, (*removed.blink_maps, scalp_map)
                removed = replace(removed, average=average, blink_maps=maps)
                blinked |= found
        data += median
        sentence = f"Blinks were taken out of {blinked.sum()} of {len(blinked)} trials."
        record = {"blinks": {"n_trials": int(blinked.sum())}}
        return replace(state, removed=removed).logged(Section("Blinks", (sentence,)), record=record)

    def _subtract(
        self, state: TrialSet, scalp_map: np.ndarray, background: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Subtract the blinks of one map. Return their mean, and which trials had a clear one."""
        times_ms, weights = state.axis.times_ms, np.linalg.solve(background, scalp_map)
        eyes = weights @ state.data / (weights @ scalp_map)
        last_before = np.flatnonzero((times_ms < 0) & ~state.axis.cut)[-1]
        eyes[:, last_before : np.searchsorted(times_ms, MUSCLE_END_MS)] = eyes[:, [last_before]]
        apply_filter(eyes, state.axis.sfreq, BLINK_HZ)
        eyes -= np.median(eyes, axis=1, keepdims=True)
        usual_power = (1.48 * np.median(np.abs(eyes))) ** 2
        power = ndimage.gaussian_filter1d(eyes**2, 0.08 * state.axis.sfreq, axis=1)
        gains = 1 - self.min_ratio**2 * usual_power / np.maximum(power, np.finfo(float).tiny)
        blinks = np.maximum(gains, 0) * eyes
        for trial, blink in zip(state.data, blinks, strict=True):
            trial -= np.outer(scalp_map, blink)
        return np.outer(scalp_map, blinks.mean(axis=0)), gains.max(axis=1) > 0.8


def _blink_map(samples: np.ndarray, scalp: Scalp) -> np.ndarray | None:
    """Find the blinks' map in channels x samples; None if the forehead's swings are no blinks."""
    if samples.shape[1] < 2 * len(samples):
        return None
    eyes = samples[scalp.forehead].mean(axis=0)
    for _ in range(3):
        large = np.abs(eyes) > np.quantile(np.abs(eyes), 0.93)
        scalp_map = peak_one(samples[:, large] @ eyes[large])
        rest = np.cov(samples[:, ~large])
        rest += 0.01 * np.mean(np.diag(rest)) * np.eye(len(rest))
        eyes = np.linalg.solve(rest, scalp_map) @ samples
    outsize = np.abs(eyes[large]).mean() > OUTSIZE * np.median(np.abs(eyes))
    frontal = scalp.directions[np.abs(scalp_map).argmax(), 1] > FOREHEAD
    return scalp_map if outsize and frontal else None
