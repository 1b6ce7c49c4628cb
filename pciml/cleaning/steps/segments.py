"""Resting EEG in segments of one length."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from pciml import io, recordings
from pciml.cleaning.detection import residue
from pciml.cleaning.epoching import joins_and_bad_spans, take_trials
from pciml.cleaning.rejection import kept_mask
from pciml.cleaning.removal.filters import mean_spectrum
from pciml.cleaning.step import Step, Work
from pciml.errors import InputError
from pciml.measures import pool_surveys, survey_segment
from pciml.recordings import Dropout, spans_between

# Filters and references hide these doubts, so the mark carries them as they were recorded. Those
# of the first kind are about the patient or the session, and outlive the rejection of a segment.
OF_ALL_SEGMENTS = ("suppressed_share", "pulses_per_minute")
OF_KEPT_SEGMENTS = (
    "amplitude_uv", "spectral_contrast_db", "neighbour_correlation", "muscle_share", "noise_share",
    "clipped_share",
)  # fmt: skip


class Segments(Step):
    length_ms: Annotated[float, Field(ge=500, le=600_000)] = 10_000

    def n_samples(self, sfreq: float) -> int:
        return round(self.length_ms * sfreq / 1e3)

    def apply(self, work: Work) -> None:
        length, anchors = self.n_samples(work.info["sfreq"]), None
        data = io.read_samples(work.recording, work.picks)
        n_times = data.shape[-1]
        work.facts["recorded_s"] = data.size / len(work.picks) / work.info["sfreq"]
        if data.ndim == 2:
            anchors = _starts(work, data, length)
        elif n_times < length:
            raise InputError(
                f"The epochs last {n_times * 1e3 / work.info['sfreq']:.0f} ms, less than one "
                "segment. Clean the continuous recording, or shorten segments.length_ms.",
                "too_short",
            )
        else:
            parts = [data[..., a : a + length] for a in range(0, n_times - length + 1, length)]
            data = np.stack(parts, axis=1).reshape(-1, len(work.picks), length)
            for each in _dropouts(work, list(data)):
                work.trial_faults[each.stretch] = "a drop-out"
        take_trials(work, data, anchors, 0, length - 1)
        work.before = mean_spectrum(work.views, work.info["sfreq"])
        channel_type = "+".join(sorted(set(work.info.get_channel_types())))
        for trial, view in zip(work.rows, io.each(work.views), strict=True):
            work.surveys[trial] = survey_segment(view, work.info["sfreq"], channel_type)
        unmarked = [each for trial, each in work.surveys.items() if trial not in work.trial_faults]
        figures = pool_surveys(unmarked or list(work.surveys.values()))
        work.facts["as_recorded"] = {name: figures[name] for name in OF_ALL_SEGMENTS}

    def subtract_baseline(self, work: Work) -> None:
        """A resting segment has no baseline: it loses its mean and linear trend."""
        ramp = work.times_ms - work.times_ms.mean()
        for trial in io.each(work.data):
            slopes = trial @ ramp / (ramp @ ramp)
            trial -= trial.mean(axis=1, keepdims=True) + np.outer(slopes, ramp)

    def finish(self, work: Work) -> None:
        residue.notice_mains(*mean_spectrum(work.data, work.recipe.sfreq))
        self.subtract_baseline(work)
        kept, good = kept_mask(work.record["trials"]), kept_mask(work.record["channels"])
        figures = pool_surveys([each for trial, each in work.surveys.items() if kept[trial]], good)
        work.facts["as_recorded"] |= {name: figures[name] for name in OF_KEPT_SEGMENTS}


def _starts(work: Work, data: np.ndarray, length: int) -> np.ndarray:
    """The segments' first samples. The drop-outs' edges become joins, which no filter crosses."""
    n_times, sfreq = data.shape[1], work.info["sfreq"]
    joins, bad_spans = joins_and_bad_spans(work.recording)
    good = spans_between(n_times, [*zip(joins, joins, strict=True), *np.clip(bad_spans, 0, None)])
    lost: list[list[tuple[int, int]]] = [[] for _ in good]
    found = _dropouts(work, [data[:, start:stop] for start, stop in good])
    for number, _, start, stop, _ in found:
        lost[number].append((good[number][0] + start, good[number][0] + stop))
    groups = [spans_between(b, [(0, a), *gaps]) for (a, b), gaps in zip(good, lost, strict=True)]
    usable = [span for group in groups for span in group]
    if found:
        n_lost = int(np.diff(good).sum()) - sum(stop - start for start, stop in usable)
        names = [
            None if e.row == recordings.EVERY_ROW else work.info.ch_names[e.row] for e in found
        ]
        recordings.tell_of_dropouts(n_lost / sfreq, names, any(each.saturated for each in found))
        chains = recordings.chains(groups, lambda span: span[1] - span[0], length, sfreq)
        usable = [_closed_up(data, chain) for chain in chains] or usable
        work.joins = sorted(set(np.ravel(usable).tolist()) - set(np.ravel(good).tolist()))
    # Segments in bad spans are cut too, so that the record shows them and a user can keep them.
    edges = np.unique(np.clip([0, n_times, *joins, *np.ravel(bad_spans)], 0, n_times)).tolist()
    spans = sorted([*usable, *set(pairwise(edges)).difference(good)])
    starts = [range(int(start), int(stop) - length + 1, length) for start, stop in spans]
    return np.array([start for each in starts for start in each], dtype=int)


def _dropouts(work: Work, stretches: list[np.ndarray]) -> list[Dropout]:
    """Those that cost time. A channel that has too many is a bad one, and a bad one costs none."""
    sfreq, names = work.info["sfreq"], work.info.ch_names
    found = recordings.find_dropouts(stretches, sfreq)
    failing = recordings.failing_rows(found, stretches, sfreq)
    work.channel_faults.update(dict.fromkeys(failing, "constant for much of the time"))
    unwanted = {*work.info["bads"], *map(io.canonical_name, work.overrule.drop_channels)}
    bad = {*failing, *(row for row, name in enumerate(names) if name in unwanted)}
    return [each for each in found if each.row not in bad]


def _closed_up(data: np.ndarray, chain: list[tuple[int, int]]) -> tuple[int, int]:
    """Move the later spans up to the first, in place, and give the span that they then fill."""
    first, stop = chain[0]
    for start, end in chain[1:]:
        data[:, stop : stop + end - start] = data[:, start:end]
        stop += end - start
    io.release(data)
    return first, stop
