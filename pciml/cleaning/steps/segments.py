"""Resting EEG in segments of one length."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from pciml import io
from pciml.cleaning import residue
from pciml.cleaning.epoching import joins_and_bad_spans, take_trials
from pciml.cleaning.filters import mean_spectrum
from pciml.cleaning.rejection import kept_mask
from pciml.cleaning.step import Step, Work
from pciml.errors import InputError
from pciml.measures import pool_surveys, survey_segment

# Filters and references hide these doubts, so the mark carries them as they were recorded. Those
# of the first kind are about the patient or the session, and outlive the rejection of a segment.
OF_ALL_SEGMENTS = ("suppressed_share", "pulses_per_minute")
OF_KEPT_SEGMENTS = (
    "amplitude_uv", "spectral_contrast_db", "neighbour_correlation", "muscle_share",
    "clipped_share",
)  # fmt: skip


class Segments(Step):
    length_ms: Annotated[float, Field(ge=500, le=600_000)] = 10_000

    def n_samples(self, sfreq: float) -> int:
        return round(self.length_ms * sfreq / 1e3)

    def apply(self, work: Work) -> None:
        length, anchors = self.n_samples(work.info["sfreq"]), None
        data = work.recording.get_data(work.picks, verbose="error")
        n_times = data.shape[-1]
        work.facts["recorded_s"] = data.size / len(work.picks) / work.info["sfreq"]
        if data.ndim == 2:
            joins, spans = joins_and_bad_spans(work.recording)
            edges = np.unique(np.clip([0, n_times, *joins, *np.ravel(spans)], 0, n_times))
            starts = [np.arange(a, b - length + 1, length) for a, b in pairwise(edges)]
            anchors = np.concatenate(starts).astype(int)
        elif n_times < length:
            raise InputError(
                f"The epochs last {n_times * 1e3 / work.info['sfreq']:.0f} ms, less than one "
                "segment. Clean the continuous recording, or shorten segments.length_ms.",
                "too_short",
            )
        else:
            parts = [data[..., a : a + length] for a in range(0, n_times - length + 1, length)]
            data = np.stack(parts, axis=1).reshape(-1, len(work.picks), length)
        take_trials(work, data, anchors, 0, length - 1)
        work.before = mean_spectrum(work.views, work.info["sfreq"])
        channel_type = "+".join(sorted(set(work.info.get_channel_types())))
        for trial, view in zip(work.rows, io.each(work.views), strict=True):
            work.surveys[trial] = survey_segment(view, work.info["sfreq"], channel_type)

    def subtract_baseline(self, work: Work) -> None:
        """A resting segment has no baseline: it loses its mean and linear trend."""
        ramp = work.times_ms - work.times_ms.mean()
        for trial in work.data:
            slopes = trial @ ramp / (ramp @ ramp)
            trial -= trial.mean(axis=1, keepdims=True) + np.outer(slopes, ramp)

    def finish(self, work: Work) -> None:
        residue.notice_mains(*mean_spectrum(work.data, work.recipe.sfreq))
        self.subtract_baseline(work)
        work.facts["as_recorded"] = _as_recorded(work)


def _as_recorded(work: Work) -> dict[str, float | None]:
    kept, good = kept_mask(work.record["trials"]), kept_mask(work.record["channels"])
    surveys = work.surveys.items()
    of_kept = pool_surveys([each for trial, each in surveys if kept[trial]], good)
    of_all = pool_surveys([each for n, each in surveys if kept[n] or n not in work.trial_faults])
    return {name: of_all[name] for name in OF_ALL_SEGMENTS} | {
        name: of_kept[name] for name in OF_KEPT_SEGMENTS
    }
