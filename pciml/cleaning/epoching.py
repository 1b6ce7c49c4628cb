"""What pulses and segments share: from a recording to trials that are not yet judged."""

from bisect import bisect_right
from itertools import pairwise

import mne
import numpy as np

from pciml import io
from pciml.cleaning.step import Work
from pciml.errors import InputError
from pciml.measures import resample

_JOINS = ("edge", "boundary", "new segment")
# Faults that a user cannot overrule, because the samples are not there.
OUTSIDE, JOINED, GAPS = INCOMPLETE = (
    "reaches past an end of the recording",
    "spans a join in the recording",
    "missing values",
)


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


def take_trials(
    work: Work, data: np.ndarray, anchors: np.ndarray | None, first: int, last: int
) -> None:
    """Samples ``first`` to ``last`` around each anchor. Without anchors, ``data`` is trials."""
    sfreq = work.info["sfreq"]
    work.times_ms = np.arange(first, last + 1) * 1e3 / sfreq
    if anchors is None:
        work.views = work.stretches = list(data)
        work.rows, work.onsets_ms = list(range(len(data))), [None] * len(data)
    else:
        joins, spans = joins_and_bad_spans(work.recording)
        joins = sorted({*joins, *work.joins})
        work.stretches = [data[:, a:b] for a, b in pairwise([0, *joins, data.shape[1]])]
        work.rows, work.onsets_ms = [], (anchors * 1e3 / sfreq).tolist()
        for trial, (begin, end) in enumerate(zip(anchors + first, anchors + last, strict=True)):
            if begin < 0 or end >= data.shape[1]:
                work.trial_faults[trial] = OUTSIDE
            elif bisect_right(joins, begin) < bisect_right(joins, end):
                work.trial_faults[trial] = JOINED
            else:
                work.rows.append(trial)
                work.views.append(data[:, begin : end + 1])
                if any(start <= end and stop > begin for start, stop in spans):
                    work.trial_faults[trial] = "annotated as bad in the file"
    work.recording = None
    if not work.rows:
        raise InputError(
            f"The recording is too short: no trial of {(last - first) * 1e3 / sfreq:.0f} ms lies "
            "whole inside it, clear of its ends, joins and drop-outs.",
            "too_few_trials",
        )
    _zero_gaps(work)


def _zero_gaps(work: Work) -> None:
    """Blame a channel for missing values in many trials, and otherwise the trial."""
    measured = ~work.cut
    gaps = np.array([(~np.isfinite(view) & measured).any(axis=1) for view in io.each(work.views)])
    often = gaps.mean(axis=0) > 0.2
    work.channel_faults.update(dict.fromkeys(np.flatnonzero(often).tolist(), GAPS))
    for row in np.flatnonzero(gaps[:, ~often].any(axis=1)):
        work.trial_faults.setdefault(work.rows[row], GAPS)
    for stretch in work.stretches:
        for piece in io.pieces(stretch):
            stretch[:, piece][~np.isfinite(stretch[:, piece])] = 0


def resample_trials(work: Work) -> None:
    """Copy the trials into ``work.data`` at the recipe's rate, and free the recording."""
    views, rates, times_ms = work.views, (work.info["sfreq"], work.recipe.sfreq), work.times_ms
    work.views, work.stretches = [], []
    work.times_ms = resample(views[0][0], *rates, times_ms)[1]
    samples = np.arange(len(work.times_ms))
    if segments := work.recipe.segments:
        samples = np.arange(segments.n_samples(work.recipe.sfreq))
        work.times_ms = samples * 1e3 / work.recipe.sfreq
    work.data = io.large_array((len(views), len(views[0]), len(samples)))
    for row, view in enumerate(io.each(views, work.data)):
        # Upsampling can end a sample or two short of a segment's length.
        work.data[row] = resample(view, *rates, times_ms)[0].take(samples, axis=-1, mode="clip")
