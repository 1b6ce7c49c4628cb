"""Every cleaning ends with the baseline again, and a look for pulses and mains that remain."""

from dataclasses import replace

from pciml.cleaning.detection.residue import check_cleaned, notice_spikes
from pciml.cleaning.detection.spectra import notice_mains, spectrum_by_second
from pciml.cleaning.review.decisions import kept_mask
from pciml.cleaning.state import TrialSet
from pciml.cleaning.step import Context, Step
from pciml.measures import pool_figures

# Filters and references hide these figures, so the stamp carries them as they were recorded.
OF_KEPT_SEGMENTS = (
    "amplitude_uv", "spectral_contrast_db", "neighbour_correlation", "muscle_share", "noise_share",
    "white_noise_share", "clipped_share",
)  # fmt: skip


class Closing(Step):
    filtered_first: bool  # no step has then seen an unfiltered average, in which spikes show

    def apply(self, state: TrialSet, context: Context) -> TrialSet:
        axis, known, record = state.axis, state.screening, state.log.record
        good = kept_mask(record["channels"])
        if not axis.cuts:
            notice_mains(*spectrum_by_second(state.data, axis.nominal_sfreq))
            axis.subtract_baseline(state.data)
            pooled = pool_figures([known.figures[trial] for trial in known.rows], good)
            figures = {name: pooled[name] for name in OF_KEPT_SEGMENTS}
            return state.logged(facts={"as_recorded": state.log.facts["as_recorded"] | figures})
        if self.filtered_first:
            times_ms, average = known.before
            recorded = replace(axis, times_ms=times_ms, nominal_sfreq=record["recorded_sfreq"])
            notice_spikes(average[good], recorded)
        axis.subtract_baseline(state.data)
        check_cleaned(state.data.mean(axis=0), axis.times_ms)
        return state
