"""Every cleaning ends with the baseline again, and a look at what it has left or added."""

from dataclasses import replace

from pciml.cleaning.detection.residue import check_cleaned, check_not_grown, notice_spikes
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
        times_ms, average = known.before
        recorded = replace(axis, times_ms=times_ms, nominal_sfreq=record["recorded_sfreq"])
        if self.filtered_first:
            notice_spikes(average[good], recorded)
        axis.subtract_baseline(state.data)
        cleaned, given = state.data.mean(axis=0), average[good]
        check_cleaned(cleaned, axis.times_ms)
        recorded.subtract_baseline(given)
        # The trials that were dropped may have held no response, and so have thinned it.
        given *= len(known.onsets_ms) / len(known.rows)
        check_not_grown(cleaned[:, ~axis.cut], given[:, ~recorded.cut], "The recipe")
        return state
