"""Band-pass and notches: before [channels] on the whole recording, else on each trial."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from pciml.cleaning.detection.residue import notice_spikes
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.state import CutRecording, TrialSet
from pciml.cleaning.step import Context, Step
from pciml.settings import Band


class Filter(Step):
    band_hz: Band | None = None
    order: Annotated[int, Field(ge=1, le=8)] = 2
    notch_hz: tuple[Annotated[float, Field(gt=2)], ...] = ()

    def apply(self, state: CutRecording | TrialSet, context: Context) -> CutRecording | TrialSet:
        axis = replace(state.axis, filtered_to_hz=self.band_hz[1] if self.band_hz else np.inf)
        design = axis.nominal_sfreq, self.band_hz, self.order, self.notch_hz
        if isinstance(state, CutRecording):
            for stretch in state.stretches:
                apply_filter(stretch, *design)
            return replace(state, axis=axis)
        if axis.cuts:
            notice_spikes(state.data.mean(axis=0), axis)
        unfiltered = state.data.astype(np.float32) if context.keep_unfiltered else None
        apply_filter(state.data, *design)
        return replace(state, axis=axis, unfiltered=unfiltered)
