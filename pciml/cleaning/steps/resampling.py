"""Every cleaning copies its trials out of the recording, at the recipe's rate, to judge them."""

from dataclasses import replace

import numpy as np

from pciml import io
from pciml.cleaning.state import CutRecording, Montage, TrialSet
from pciml.cleaning.step import Context, Step
from pciml.measures import resample
from pciml.recordings import scalp_positions


class Resampling(Step):
    overwrites = False

    sfreq: float
    segment_ms: float | None

    def apply(self, state: CutRecording, context: Context) -> TrialSet:
        views, names = state.views, state.info.ch_names
        rates = state.axis.nominal_sfreq, self.sfreq, state.axis.times_ms
        times_ms = resample(views[0][0], *rates)[1]
        if self.segment_ms:
            times_ms = np.arange(round(self.segment_ms * self.sfreq / 1e3)) * 1e3 / self.sfreq
        samples = np.arange(len(times_ms))
        data = io.large_array((len(views), len(names), len(samples)))
        for row, view in enumerate(io.each(views, data)):
            # Upsampling can end a sample or two short of a segment's length.
            data[row] = resample(view, *rates)[0].take(samples, axis=-1, mode="clip")
        places, unit = zip(names, scalp_positions(state.info), strict=True), np.eye(len(names))
        positions = {name: place for name, place in places if np.isfinite(place[0])}
        montage = Montage(names, names, unit, state.info, unit, positions)
        axis = replace(state.axis, times_ms=times_ms, nominal_sfreq=self.sfreq)
        return TrialSet(state.log, data, montage, axis, state.screening)
