"""Mains hum at whichever frequency the recording has it, notched out of the whole recording."""

from pciml import io
from pciml.cleaning.detection.spectra import mains_height
from pciml.cleaning.parameters import Ratio
from pciml.cleaning.record import Section
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.state import CutRecording
from pciml.cleaning.step import Context, Step
from pciml.measures import MAINS_HZ


class Mains(Step):
    before_judging = True

    min_ratio: Ratio = 2

    def apply(self, state: CutRecording, context: Context) -> CutRecording:
        sfreq = state.info["sfreq"]
        # A slow amplifier that lets the line through folds it back below the Nyquist frequency.
        seen_at = {line: min(line, abs(sfreq - line)) for line in MAINS_HZ}
        heights = {line: mains_height(*state.screening.before, at) for line, at in seen_at.items()}
        line = max(heights, key=lambda each: heights[each])
        if heights[line] < self.min_ratio:
            section = Section("Mains", ("No hum stands out at 50 or 60 Hz.",))
            return state.logged(section, record={"mains_hz": None})
        for stretch in io.each(state.stretches):
            apply_filter(stretch, sfreq, None, notch_hz=(seen_at[line], 2 * line))
        found = f"Hum at {line} Hz, {heights[line]:.3g} times the power beside it, was notched out."
        return state.logged(Section("Mains", (found,)), record={"mains_hz": line})
