"""What pulses and segments share: from a recording to trials that are not yet judged."""

from bisect import bisect_right
from collections.abc import Sequence

import mne
import numpy as np

from pciml import io
from pciml.cleaning.review.decisions import GAPS, JOINED, OUTSIDE
from pciml.cleaning.state import CutRecording, OpenRecording, Screening
from pciml.cleaning.timing import TimeAxis
from pciml.errors import InputError

_JOINS = ("edge", "boundary", "new segment")


def joins_and_bad_spans(raw: mne.io.BaseRaw) -> tuple[list[int], list[tuple[int, int]]]:
    joins, spans = set(), []
    for note in raw.annotations:
        start = round((note["onset"] - raw.first_time) * raw.info["sfreq"])
        stop = start + round(note["duration"] * raw.info["sfreq"])
        text = note["description"].casefold()
        if text.startswith(_JOINS) or (text.startswith("bad") and start == stop):
            joins.add(start)
        elif text.startswith("bad"):
            spans.append((start, stop))
    return sorted(join for join in joins if 0 < join < raw.n_times), spans


def cut_trials(
    source: OpenRecording,
    samples: np.ndarray,
    axis: TimeAxis,
    anchors: np.ndarray | None,
    more_joins: Sequence[int] = (),
) -> CutRecording:
    """Place a trial with its 0 ms at each anchor. Without anchors, the samples are trials."""
    starts, faults = [], {}
    joins: list[int] = []
    if anchors is None:
        rows, onsets_ms = list(range(len(samples))), [None] * len(samples)
    else:
        joins, spans = joins_and_bad_spans(source.inst)
        joins = sorted({*joins, *more_joins})
        rows, onsets_ms = [], (anchors * 1e3 / axis.nominal_sfreq).tolist()
        for trial, begin in enumerate((anchors - axis.zero).tolist()):
            end = begin + len(axis.times_ms) - 1
            if begin < 0 or end >= samples.shape[1]:
                faults[trial] = OUTSIDE
            elif bisect_right(joins, begin) < bisect_right(joins, end):
                faults[trial] = JOINED
            else:
                rows.append(trial)
                starts.append(begin)
                if any(start <= end and stop > begin for start, stop in spans):
                    faults[trial] = "annotated as bad in the file"
    if not rows:
        raise InputError(
            f"The recording is too short: no trial of {np.ptp(axis.times_ms):.0f} ms lies whole "
            "inside it, clear of its ends, joins and drop-outs.",
            "too_few_trials",
        )
    screening = Screening([*onsets_ms], rows, faults, {})
    state = CutRecording(source.log, samples, starts, joins, source.info, axis, screening)
    return _zero_gaps(state)


def _zero_gaps(state: CutRecording) -> CutRecording:
    """Set missing values to 0. Blame a channel that has them in many trials, else the trial."""
    measured, screening = ~state.axis.cut, state.screening
    gaps = np.array([(~np.isfinite(view) & measured).any(axis=1) for view in io.each(state.views)])
    often = gaps.mean(axis=0) > 0.2
    trials = [screening.rows[row] for row in np.flatnonzero(gaps[:, ~often].any(axis=1))]
    for stretch in state.stretches:
        for piece in io.slices_of(stretch):
            stretch[:, piece][~np.isfinite(stretch[:, piece])] = 0
    return state.screened(
        trial_faults=dict.fromkeys(trials, GAPS) | screening.trial_faults,
        channel_faults=dict.fromkeys(np.flatnonzero(often).tolist(), GAPS),
    )
