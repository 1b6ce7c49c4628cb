"""From a recording to trials that are cut, filled and resampled, but not yet judged."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import mne
import numpy as np

from pciml.cleaning.filters import apply_filter, cut_samples, fill_cuts, in_cuts, mean_spectrum
from pciml.cleaning.pulses import choose_event, event_types, find_pulses, steepness
from pciml.cleaning.recipe import Pulses, Recipe
from pciml.errors import InputError, notify
from pciml.measures import resample

_JOINS = ("edge", "boundary", "new segment")
RAIL_MS = 3
# Faults that a user cannot overrule, because the samples are not there.
OUTSIDE, JOINED, GAPS = INCOMPLETE = (
    "reaches past an end of the recording",
    "spans a join in the recording",
    "missing values",
)


@dataclass
class Batch:
    """A recording's trials. Those that lie whole inside it are the rows of ``data``."""

    data: np.ndarray  # rows x channels x times, volts
    times_ms: np.ndarray
    recorded_sfreq: float
    onsets_ms: list[float | None]  # of every trial
    rows: list[int]  # which trial each row is, from 0
    trial_faults: dict[int, str]
    channel_faults: dict[int, str] = field(default_factory=dict)
    before: tuple[np.ndarray, np.ndarray] | None = None  # as in `Cleaned`
    pulses: dict[str, Any] | None = None


def cut_trials(inst: Any, names: list[str], recipe: Recipe, *, filter_now: bool) -> Batch:
    """``filter_now`` filters before epoching, which spares the trials its edge effects."""
    sfreq = inst.info["sfreq"]
    picks = [inst.ch_names.index(name) for name in names]
    options = recipe.pulses
    continuous = isinstance(inst, mne.io.BaseRaw)
    if continuous:
        data = inst.get_data(picks)
        joins, spans = _joins_and_bad_spans(inst)
        anchors, first, last, found = _anchors(inst, data, recipe, joins, spans)
        rows, faults = _whole_trials(anchors + first, anchors + last, inst.n_times, joins, spans)
        views = [data[:, anchors[row] + first : anchors[row] + last + 1] for row in rows]
        onsets_ms: list[float | None] = (anchors * 1e3 / sfreq).tolist()
        stretches = [data[:, a:b] for a, b in pairwise([0, *joins, inst.n_times])]
    else:
        data, first, last, found = _given_epochs(inst, picks, recipe)
        rows, faults, onsets_ms = list(range(len(data))), {}, [None] * len(data)
        views = stretches = list(data)
    if not rows:
        raise InputError(
            f"The recording is too short: no trial of {(last - first) * 1e3 / sfreq:.0f} ms lies "
            "whole inside it, clear of its ends and joins.",
            "too_few_trials",
        )
    times_ms = np.arange(first, last + 1) * 1e3 / sfreq
    batch = Batch(np.empty(0), times_ms, sfreq, onsets_ms, rows, faults, pulses=found)

    cut = in_cuts(len(times_ms), -first, sfreq, options) if options else times_ms < -np.inf
    _note_gaps(batch, views, cut)
    for stretch in stretches:
        stretch[~np.isfinite(stretch)] = 0
    if options:
        batch.before = times_ms, sum(views, np.zeros(views[0].shape)) / len(views)
        _note_overloads(batch, views, sfreq, options, recipe.channels.max_after_cut_uv)
        steep = np.array([steepness(view) for view in views])
        _note_artefact(batch, steep, cut, options)
        for pulse in anchors if continuous else [-first]:
            fill_cuts(data, pulse, sfreq, options)
        _note_stray_pulses(batch, views, steep, options)
    else:
        batch.before = mean_spectrum(views, sfreq)
    if filter_now:
        for stretch in stretches:
            apply_filter(stretch, sfreq, recipe.filter)

    batch.times_ms = resample(views[0][0], sfreq, recipe.sfreq, times_ms)[1]
    batch.data = np.empty((len(views), len(names), len(batch.times_ms)))
    for row, view in enumerate(views):
        batch.data[row] = resample(view, sfreq, recipe.sfreq, times_ms)[0]
    if recipe.segments:
        length = round(recipe.segments.length_ms * recipe.sfreq / 1e3)
        # Upsampling can end a sample or two short of the segment's length.
        batch.data = batch.data.take(np.arange(length), axis=-1, mode="clip")
        batch.times_ms = np.arange(length) * 1e3 / recipe.sfreq
    return batch


def _joins_and_bad_spans(raw: mne.io.BaseRaw) -> tuple[list[int], list[tuple[int, int]]]:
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


def _anchors(
    raw: mne.io.BaseRaw,
    data: np.ndarray,
    recipe: Recipe,
    joins: list[int],
    spans: list[tuple[int, int]],
) -> tuple[np.ndarray, int, int, dict[str, Any] | None]:
    """The sample at each trial's 0 ms, the trial's extent around it, and how they were found."""
    sfreq = raw.info["sfreq"]
    if recipe.segments:
        length = round(recipe.segments.length_ms * sfreq / 1e3)
        edges = np.unique(np.clip([0, raw.n_times, *joins, *np.ravel(spans)], 0, raw.n_times))
        starts = [np.arange(a, b - length + 1, length) for a, b in pairwise(edges)]
        return np.concatenate(starts).astype(int), 0, length - 1, None
    assert recipe.pulses
    events = event_types(raw)
    pulses, event = find_pulses(events, data, sfreq, recipe.pulses, recipe.trials.min_good)
    first, last = cut_samples(recipe.pulses.epoch_ms, sfreq)
    crowded = np.sum(np.diff(pulses) < 0.95 * max(-first, last))
    if crowded:
        notify(
            f"{crowded} pulses come so soon after another that epochs hold both; if these are "
            "recharge spikes, add them to pulses.extra_cuts_ms, or else shorten pulses.epoch_ms."
        )
    return pulses, first, last, _found("triggers" if event else "artefact", event, events)


def _found(source: str, event: str | None, events: dict[str, np.ndarray]) -> dict[str, Any]:
    counts = {name: len(events[name]) for name in sorted(events)}
    return {"source": source, "event": event, "events": counts}


def _whole_trials(
    firsts: np.ndarray,
    lasts: np.ndarray,
    n_times: int,
    joins: list[int],
    spans: list[tuple[int, int]],
) -> tuple[list[int], dict[int, str]]:
    rows, faults = [], {}
    for trial, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first < 0 or last >= n_times:
            faults[trial] = OUTSIDE
        elif any(first < join <= last for join in joins):
            faults[trial] = JOINED
        else:
            rows.append(trial)
            if any(start <= last and stop > first for start, stop in spans):
                faults[trial] = "annotated as bad in the file"
    return rows, faults


def _given_epochs(
    epochs: mne.BaseEpochs, picks: list[int], recipe: Recipe
) -> tuple[np.ndarray, int, int, dict[str, Any] | None]:
    sfreq, data = epochs.info["sfreq"], epochs.get_data(picks, copy=True, verbose="error")
    if recipe.segments:
        length = round(recipe.segments.length_ms * sfreq / 1e3)
        parts = [data[..., a : a + length] for a in range(0, data.shape[-1] - length + 1, length)]
        if not parts:
            raise InputError(
                f"The epochs last {data.shape[-1] * 1e3 / sfreq:.0f} ms, less than one segment. "
                "Clean the continuous recording, or shorten segments.length_ms.",
                "too_short",
            )
        return np.stack(parts, axis=1).reshape(-1, len(picks), length), 0, length - 1, None

    assert recipe.pulses
    codes = epochs.events[:, 2]
    events = {name: np.flatnonzero(codes == code) for name, code in epochs.event_id.items()}
    event = choose_event(events, recipe.pulses.event, min_count=1)
    zero = round(-epochs.times[0] * sfreq)
    wanted = cut_samples(recipe.pulses.epoch_ms, sfreq)
    first, last = max(wanted[0], -zero), min(wanted[1], data.shape[-1] - 1 - zero)
    span_ms = first * 1e3 / sfreq, last * 1e3 / sfreq
    described = (
        f"The epochs run from {epochs.times[0] * 1e3:.0f} to {epochs.times[-1] * 1e3:.0f} ms"
    )
    needed_start = min(-100, recipe.pulses.baseline_ms[1] - 50)
    if span_ms[0] > needed_start + 1 or span_ms[1] < 99:
        raise InputError(
            f"{described}, and cleaning needs at least {needed_start:g} to 100 ms around a pulse "
            "at 0 ms. Clean the continuous recording instead.",
            "too_short",
        )
    if first > wanted[0] + 2 or last < wanted[1] - 2:
        notify(f"{described}, less than the recipe asks for, which changes its filter's effect.")
    chosen = events[event] if event else slice(None)
    data = data[chosen, :, zero + first : zero + last + 1]
    return data, first, last, _found("epochs", event, events)


def _note_gaps(batch: Batch, views: list[np.ndarray], cut: np.ndarray) -> None:
    """Blame a channel for missing values in many trials, and otherwise the trial."""
    gaps = np.array([(~np.isfinite(view) & ~cut).any(axis=1) for view in views])
    often = gaps.mean(axis=0) > 0.2
    batch.channel_faults.update(dict.fromkeys(np.flatnonzero(often).tolist(), GAPS))
    for row in np.flatnonzero(gaps[:, ~often].any(axis=1)):
        batch.trial_faults.setdefault(batch.rows[row], GAPS)


def _note_overloads(
    batch: Batch, views: list[np.ndarray], sfreq: float, options: Pulses, max_uv: float
) -> None:
    """Channels that have not come back from the pulse when the cut ends."""
    zero = int(np.abs(batch.times_ms).argmin())
    first, last = cut_samples(options.cut_ms, sfreq)
    after = slice(zero + last + 1, zero + last + 1 + max(3, round(RAIL_MS * sfreq / 1e3)))
    heights, railed = [], []
    for view in views:
        offsets = np.abs(view[:, zero + first - 1 : after.stop] - view[:, [zero + first - 1]])
        height = offsets[:, -1]
        heights.append(height)
        stuck = np.ptp(view[:, after], axis=1) == 0
        railed.append(stuck & (height > 1e-4) & (height > 0.5 * offsets.max(axis=1)))
    usual_uv = np.median(heights, axis=0) * 1e6
    for channel in np.flatnonzero(np.mean(railed, axis=0) > 0.2).tolist():
        batch.channel_faults.setdefault(channel, "still saturated when the cut ends")
    for channel in np.flatnonzero(usual_uv > max_uv).tolist():
        reason = f"still at {usual_uv[channel]:.0f} \N{MICRO SIGN}V when the cut ends"
        batch.channel_faults.setdefault(channel, reason)


def _note_artefact(batch: Batch, steep: np.ndarray, cut: np.ndarray, options: Pulses) -> None:
    """Refuse when the pulse is not where the recipe cuts, as with late or unrelated triggers."""
    strong = steep.max(axis=1) > options.min_slope_ratio
    missed = strong & (steep[:, ~cut].max(axis=1) > 2 * steep[:, cut].max(axis=1))
    if missed.mean() > 0.3:
        early, late = np.quantile(batch.times_ms[steep[missed].argmax(axis=1)], (0.25, 0.75))
        place = f"at {early:.0f} ms" if late - early < 2 else f"from {early:.0f} to {late:.0f} ms"
        raise InputError(
            f"In {missed.sum()} of {len(steep)} trials the steepest artefact lies outside the "
            f"cut, {place}. If the triggers are wrong, choose another pulses.event or set "
            "pulses.source to 'artefact'; otherwise cover it with pulses.cut_ms or "
            "pulses.extra_cuts_ms.",
            "pulse_outside_cut",
        )
    assert batch.pulses is not None
    batch.pulses["steepness"] = float(np.median(steep[:, cut].max(axis=1)))
    if strong.mean() < 0.5:
        notify("No pulse artefact shows at 0 ms: check that the triggers mark real pulses.")


def _note_stray_pulses(
    batch: Batch, views: list[np.ndarray], unfilled: np.ndarray, options: Pulses
) -> None:
    """Pulses that are left once all known ones are filled, such as those that lost a trigger."""
    assert batch.pulses is not None
    limit = max(options.min_slope_ratio, batch.pulses["steepness"] / 2)
    # The evoked muscle is steep too, and is for the first ICA.
    far = (batch.times_ms < options.cut_ms[0]) | (batch.times_ms > 50)
    for row in np.flatnonzero(unfilled[:, far].max(axis=1) > limit):
        steep = steepness(views[row]) * far
        if steep.max() > limit:
            reason = f"a pulse-like jump at {batch.times_ms[steep.argmax()]:.0f} ms"
            batch.trial_faults.setdefault(batch.rows[row], reason)
