"""Choosing a part of a continuous recording, by time or by annotation."""

import re
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, some, suggest
from pciml.io.recordings import events
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import SourceRaw

# Triggers come in trains, and faster than the stages of sleep are scored.
TRAIN_COUNT, TRAIN_INTERVAL_S = 3, 15
_CODE = re.compile(r"(\w+/)?[SR]?\s*\d+")


def keep_span(raw: Any, request: Request) -> Any:
    """The chosen parts end to end, with joins between them. Nothing is loaded for it."""
    if not request.has_span:
        return raw
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(
            "A span is chosen in a continuous recording, and this one holds trials or an average. "
            "Leave out --start-ms, --stop-ms and --annotation, or give the raw recording.",
            "not_continuous",
        )
    sfreq = raw.info["sfreq"]
    first = round((request.start_ms or 0) * sfreq / 1000)
    last = raw.n_times if request.stop_ms is None else round(request.stop_ms * sfreq / 1000)
    named = request.annotation
    spans = [(0, raw.n_times)] if named is None else _annotated(raw, named)
    clipped = np.clip(spans, first, min(last, raw.n_times))
    kept = clipped[clipped[:, 1] > clipped[:, 0]]
    length = f"{raw.n_times * 1000 / sfreq:.0f} ms"
    if not len(kept):
        raise InputError(
            f"Nothing lies in the chosen span; the recording lasts {length}. Correct --start-ms "
            "and --stop-ms, which count from its first sample.",
            "empty_span",
        )
    if last > raw.n_times:
        notify(f"The recording ends before the chosen span does, at {length}.")
    source = _EndToEnd(raw, kept, np.r_[0, np.cumsum(kept[:, 1] - kept[:, 0])])
    first_sample = raw.first_samp + int(kept[0, 0])
    part = SourceRaw(raw.info.copy(), source.places[-1], source, raw.filenames[0], first_sample)
    part.set_annotations(source.annotations(), emit_warning=False, verbose="error")
    events.add_joins(part, source.places)
    return part


def _edges(raw: Any) -> np.ndarray:
    """Annotations x (start, stop), in samples."""
    notes = raw.annotations
    starts = notes.onset - raw.first_time
    return np.column_stack([starts, starts + notes.duration]) * raw.info["sfreq"]


def _annotated(raw: Any, wanted: str) -> list[tuple[int, int]]:
    """The spans that an annotation covers, merged where they touch."""
    texts = np.array(raw.annotations.description.tolist(), dtype=object)
    is_event = np.array([not events.is_gap(text) for text in texts], dtype=bool)
    names = list(dict.fromkeys(texts[is_event]))
    if not (found := events.matching(names, wanted)):
        choices = suggest(wanted, names) if names else "It has none at all."
        raise InputError(f"It has no annotation '{wanted}'. {choices}", "unknown_annotation")
    edges, chosen = _edges(raw).round().astype(int), texts == names[found[0]]
    spans: list[tuple[int, int]] = []
    sfreq = raw.info["sfreq"]
    ends = edges[is_event & ~_triggers(raw, texts, names[found[0]]), 0]
    guessed = []
    for start, end in edges[chosen].tolist():
        if end - start <= 1:  # BrainVision gives a mere mark the length of one sample
            end = int(ends[ends > start].min(initial=raw.n_times))
            guessed.append(f"{start / sfreq:.1f} to {end / sfreq:.1f} s")
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    if guessed:
        notify(
            f"'{wanted}' has no duration, and was taken to last until the next annotation that is "
            f"no trigger: {some(guessed, 3)}."
        )
    return spans


def _triggers(raw: Any, texts: np.ndarray, block: str) -> np.ndarray:
    """Tell which annotations are triggers within a block, and so do not begin another."""
    onsets = raw.annotations.onset

    def is_train(name: str) -> bool:
        steps = np.diff(onsets[texts == name])
        return len(steps) + 1 >= TRAIN_COUNT and bool(np.median(steps) <= TRAIN_INTERVAL_S)

    # Where the block itself is marked by a train or by a code, so is the next one.
    if is_train(block):
        return np.zeros(len(texts), dtype=bool)
    names = {
        name
        for name in set(texts) - {block}
        if not events.is_gap(name)
        and (is_train(name) or (_CODE.fullmatch(name) and not _CODE.fullmatch(block)))
    }
    # The fields of a trigger are annotations of their own, as NAME/FIELD=VALUE.
    return np.array([text in names or text.rpartition("/")[0] in names for text in texts])


@dataclass(frozen=True, eq=False)
class _EndToEnd:
    raw: Any
    spans: np.ndarray
    places: np.ndarray  # where each span begins in the result, and where the last one ends

    def __call__(self, start: int, stop: int) -> np.ndarray:
        firsts, stops = self.spans[:, :1], self.spans[:, 1:]
        wanted = np.clip(firsts - self.places[:-1, np.newaxis] + (start, stop), firsts, stops)
        return np.hstack(
            [self.raw.get_data(None, a, b, verbose="error") for a, b in wanted.tolist() if b > a]
        )

    def annotations(self) -> mne.Annotations:
        """Give the annotations that begin in a span or reach into it, cut to that span."""
        edges, sfreq = _edges(self.raw), self.raw.info["sfreq"]
        starts, ends = edges.round().T
        onsets, durations, names = [], [], []
        for (first, stop), place in zip(self.spans, self.places, strict=False):
            inside = (starts < stop) & ((starts >= first) | (ends > first))
            cut = edges[inside].clip(first, stop)
            onsets += ((cut[:, 0] - first + place) / sfreq).tolist()
            durations += ((cut[:, 1] - cut[:, 0]) / sfreq).tolist()
            names += self.raw.annotations.description[inside].tolist()
        return mne.Annotations(onsets, durations, names)
