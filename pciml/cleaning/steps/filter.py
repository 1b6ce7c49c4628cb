"""Band-pass and notches: before [channels] on the whole recording, else on each trial."""

from typing import Annotated

import numpy as np
from pydantic import Field

from pciml.cleaning.detection import residue
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.step import Step, Work
from pciml.settings import Band


class Filter(Step):
    band_hz: Band | None = None
    order: Annotated[int, Field(ge=1, le=8)] = 2
    notch_hz: tuple[Annotated[float, Field(gt=2)], ...] = ()

    def apply(self, work: Work) -> None:
        design = self.band_hz, self.order, self.notch_hz
        if work.recipe.filters_first:
            for stretch in work.stretches:
                apply_filter(stretch, work.info["sfreq"], *design)
            return
        if work.recipe.pulses:
            residue.notice_spikes(work.data.mean(axis=0), work.times_ms, work.cut)
        if "second_ica" in work.recipe.order[work.recipe.order.index("filter") :]:
            work.unfiltered = work.data.astype(np.float32)
        apply_filter(work.data, work.recipe.sfreq, *design)
