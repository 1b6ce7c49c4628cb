"""Mains hum at whichever frequency the recording has it, notched out of the whole recording."""

import numpy as np

from pciml import io
from pciml.cleaning.record import Section
from pciml.cleaning.removal.filters import MAINS_HZ, apply_filter
from pciml.cleaning.step import Ratio, Step, Work


class Mains(Step):
    before_judging = True

    min_ratio: Ratio = 2

    def apply(self, work: Work) -> None:
        sfreq = work.info["sfreq"]
        # A slow amplifier that lets the line through folds it back below the Nyquist frequency.
        seen_at = {line: min(line, abs(sfreq - line)) for line in MAINS_HZ}
        heights = {line: _height(*work.before, at) for line, at in seen_at.items()}
        line = max(heights, key=lambda each: heights[each])
        if heights[line] < self.min_ratio:
            work.record["mains_hz"] = None
            work.sections.append(Section("Mains", ("No hum stands out at 50 or 60 Hz.",)))
            return
        for stretch in io.each(work.stretches):
            apply_filter(stretch, sfreq, None, notch_hz=(seen_at[line], 2 * line))
        work.record["mains_hz"] = line
        found = f"Hum at {line} Hz, {heights[line]:.3g} times the power beside it, was notched out."
        work.sections.append(Section("Mains", (found,)))


def _height(freqs_hz: np.ndarray, power: np.ndarray, at_hz: float) -> float:
    """The line over the spectrum on its higher side, as a quarter of the channels have it."""
    offsets = freqs_hz - at_hz
    sides = [(sign * offsets > 2.5) & (sign * offsets < 6) for sign in (-1, 1)]
    beside = np.max([power[:, side].mean(axis=1) for side in sides if side.any()], axis=0)
    alive = beside > 0
    ratios = power[alive, np.abs(offsets).argmin()] / beside[alive]
    return float(np.quantile(ratios, 0.75)) if alive.any() else 0
