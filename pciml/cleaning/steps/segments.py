"""Resting EEG in segments of one length."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from pciml import io, recordings
from pciml.cleaning.detection.spectra import spectrum_by_second
from pciml.cleaning.epoching import cut_trials, joins_and_bad_spans
from pciml.cleaning.review.overrule import Overrule, unwanted_channels
from pciml.cleaning.state import CutRecording, OpenRecording
from pciml.cleaning.step import Context, Step
from pciml.cleaning.timing import TimeAxis
from pciml.errors import InputError
from pciml.measures import figures_of_segment, pool_figures
from pciml.recordings import ConstantRun, spans_between

# Filters and references hide these figures, so the stamp carries them as they were recorded. They
# are about the patient or the session, and outlive the rejection of a segment.
OF_ALL_SEGMENTS = ("suppressed_share", "pulses_per_minute", "periodic_share")


class Segmentation(Step):
    overwrites = False

    length_ms: Annotated[float, Field(ge=500, le=600_000)] = 10_000

    def choices(self, overrule: Overrule) -> Overrule:
        return Overrule(drop_channels=overrule.drop_channels)

    def apply(self, source: OpenRecording, context: Context) -> CutRecording:
        state = self._cut(source, unwanted_channels(source.info, context.overrule))
        views, known, sfreq = state.views, state.screening, source.info["sfreq"]
        channel_type = "+".join(sorted(set(source.info.get_channel_types())))
        figures = {
            trial: figures_of_segment(view, sfreq, channel_type, source.info.ch_names)
            for trial, view in zip(known.rows, io.each(views), strict=True)
        }
        unmarked = [each for trial, each in figures.items() if trial not in known.trial_faults]
        pooled = pool_figures(unmarked or list(figures.values()))
        as_recorded = {name: pooled[name] for name in OF_ALL_SEGMENTS}
        state = state.screened(before=spectrum_by_second(views, sfreq), figures=figures)
        recorded_s = state.log.seconds["recorded"]
        return state.logged(facts={"recorded_s": recorded_s, "as_recorded": as_recorded})

    def _cut(self, source: OpenRecording, unwanted: np.ndarray) -> CutRecording:
        sfreq, data = source.info["sfreq"], io.read_samples(source.inst, source.picks)
        n_times, length = data.shape[-1], round(self.length_ms * sfreq / 1e3)
        seconds = {"recorded": data.size / len(source.picks) / sfreq, "dropouts": 0.0}
        axis, lost = TimeAxis(np.arange(length) * 1e3 / sfreq, sfreq), {}
        if data.ndim == 2:
            starts, joins, failing, n_lost = _between_dropouts(source, data, length, unwanted)
            seconds["dropouts"] = n_lost / sfreq
            state = cut_trials(source, data, axis, starts, joins)
        elif n_times < length:
            raise InputError(
                f"The epochs last {n_times * 1e3 / sfreq:.0f} ms, less than one "
                "segment. Clean the continuous recording, or shorten segments.length_ms.",
                "too_short",
            )
        else:
            parts = [data[..., a : a + length] for a in range(0, n_times - length + 1, length)]
            data = np.stack(parts, axis=1).reshape(-1, len(source.picks), length)
            found, failing = _dropouts(list(data), sfreq, unwanted)
            lost = {each.stretch: "a drop-out" for each in found}
            state = cut_trials(source, data, axis, None)
        constant = dict.fromkeys(failing, "constant for much of the time")
        return state.screened(
            trial_faults=state.screening.trial_faults | lost,
            channel_faults=constant | state.screening.channel_faults,
        ).logged(seconds=seconds)


def _between_dropouts(
    source: OpenRecording, data: np.ndarray, length: int, unwanted: np.ndarray
) -> tuple[np.ndarray, list[int], list[int], int]:
    """Return the segments' starts, the new joins, the failing rows and the drop-outs' length."""
    n_times, sfreq, new_joins = data.shape[1], source.info["sfreq"], []
    joins, bad_spans = joins_and_bad_spans(source.inst)
    good = spans_between(n_times, [*zip(joins, joins, strict=True), *np.clip(bad_spans, 0, None)])
    lost: list[list[tuple[int, int]]] = [[] for _ in good]
    found, failing = _dropouts([data[:, start:stop] for start, stop in good], sfreq, unwanted)
    for number, _, start, stop, _ in found:
        lost[number].append((good[number][0] + start, good[number][0] + stop))
    groups = [spans_between(b, [(0, a), *gaps]) for (a, b), gaps in zip(good, lost, strict=True)]
    usable = [span for group in groups for span in group]
    n_lost = int(np.diff(good).sum()) - sum(stop - start for start, stop in usable)
    if found:
        rows = [each.row for each in found]
        names = [None if row == recordings.EVERY_ROW else source.info.ch_names[row] for row in rows]
        recordings.tell_of_dropouts(n_lost / sfreq, names, any(each.saturated for each in found))
        chains = recordings.chains(groups, lambda span: span[1] - span[0], length, sfreq)
        usable = [_closed_up(data, chain) for chain in chains] or usable
        new_joins = sorted(set(np.ravel(usable).tolist()) - set(np.ravel(good).tolist()))
    # Segments in bad spans are cut too, so that the record shows them and a user can keep them.
    edges = np.unique(np.clip([0, n_times, *joins, *np.ravel(bad_spans)], 0, n_times)).tolist()
    spans = sorted([*usable, *set(pairwise(edges)).difference(good)])
    starts = [range(int(start), int(stop) - length + 1, length) for start, stop in spans]
    firsts = np.array([start for each in starts for start in each], dtype=int)
    return firsts, new_joins, failing, n_lost


def _dropouts(
    stretches: list[np.ndarray], sfreq: float, unwanted: np.ndarray
) -> tuple[list[ConstantRun], list[int]]:
    """Return the drop-outs of good channels, and the rows that are bad for having too many."""
    found = recordings.find_dropouts(stretches, sfreq)
    failing = recordings.failing_rows(found, stretches, sfreq)
    bad = {*failing, *np.flatnonzero(unwanted).tolist()}
    return [each for each in found if each.row not in bad], failing


def _closed_up(data: np.ndarray, chain: list[tuple[int, int]]) -> tuple[int, int]:
    """Move the later spans up to the first, in place, and give the span that they then fill."""
    first, stop = chain[0]
    for start, end in chain[1:]:
        data[:, stop : stop + end - start] = data[:, start:end]
        stop += end - start
    io.release(data)
    return first, stop
