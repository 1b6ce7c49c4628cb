"""Trials around each pulse, with the pulse cut out and filled."""

import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

import mne
import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from pciml import io
from pciml.cleaning.detection import residue
from pciml.cleaning.detection.onsets import choose_event, event_types, find_pulses, steepness
from pciml.cleaning.detection.spikes import find_spikes
from pciml.cleaning.detection.triggers import note_triggers
from pciml.cleaning.epoching import take_trials
from pciml.cleaning.rejection import kept_mask
from pciml.cleaning.removal.filters import cut_samples, fill_cubic, fill_median
from pciml.cleaning.step import Name, Ratio, Step, Window, Work
from pciml.errors import InputError, notify
from pciml.io import has_chosen_events, hider

MIN_GAP_MS = 8
RAIL_MS = 3


class Pulses(Step):
    source: Literal["auto", "triggers", "artefact"] = "auto"
    event: Name = ""
    min_slope_ratio: Ratio = 15
    cut_ms: Window = (-10, 10)
    extra_cuts_ms: tuple[Window, ...] = ()
    find_spikes: bool = False
    fill: Literal["cubic", "median"] = "cubic"
    flank_ms: Annotated[float, Field(gt=0, le=50)] = 20
    epoch_ms: Window = (-1000, 1000)
    baseline_ms: Window = (-500, 0)
    crop_ms: Window | None = None

    @property
    def cuts_ms(self) -> list[tuple[float, float]]:
        """All cuts in order, joined where too little lies between them for a flank."""
        cuts: list[tuple[float, float]] = []
        for start, end in sorted([self.cut_ms, *self.extra_cuts_ms]):
            if cuts and start <= cuts[-1][1] + MIN_GAP_MS:
                cuts[-1] = (cuts[-1][0], max(end, cuts[-1][1]))
            else:
                cuts.append((start, end))
        return cuts

    @model_validator(mode="after")
    def _windows_fit(self) -> Self:
        if not self.cut_ms[0] <= 0 < self.cut_ms[1]:
            raise ValueError("cut_ms must hold the pulse, at 0 ms")
        if self.event and self.source == "artefact":
            raise ValueError("an event cannot be chosen when the source is 'artefact'")
        start, end = self.epoch_ms
        flank = self.flank_ms
        if self.cuts_ms[0][0] - flank <= start or self.cuts_ms[-1][1] + flank >= end:
            raise ValueError("every cut and its flanks must lie inside epoch_ms")
        if start > -100 or end < 100:
            raise ValueError("epoch_ms must cover at least -100 to 100 ms")
        for key, window in (("baseline_ms", self.baseline_ms), ("crop_ms", self.crop_ms)):
            if window and (window[0] < start or window[1] > end):
                raise ValueError(f"{key} must lie inside epoch_ms")
        if self.crop_ms and not self.crop_ms[0] < 0 < self.crop_ms[1]:
            raise ValueError("crop_ms must hold the pulse, at 0 ms")
        return self

    @model_serializer(mode="wrap")
    def _as_format_1(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A recipe's content must not change when pciml gains a key."""
        return {k: v for k, v in serialize(self).items() if v or k != "find_spikes"}

    def apply(self, work: Work) -> None:
        sfreq = work.info["sfreq"]
        cut_from = _from_raw if isinstance(work.recording, mne.io.BaseRaw) else _from_epochs
        data, anchors, first, last = cut_from(work, self)
        take_trials(work, data, anchors, first, last)
        views = work.views
        work.before = work.times_ms, sum(io.each(views), np.zeros(views[0].shape)) / len(views)
        _note_overloads(work, self)
        options = _with_spikes(work, self) if self.find_spikes else self
        steep = np.array([steepness(view) for view in io.each(views)])
        _note_artefact(work, steep, work.cut, self)
        note_triggers(work, steep, self.min_slope_ratio)
        for pulse in [-first] if anchors is None else anchors:
            options.fill_cuts(data, pulse, sfreq)
            io.release(data)
        _note_stray_pulses(work, steep, self)

    def subtract_baseline(self, work: Work) -> None:
        start, end = self.baseline_ms
        # A fill bends towards the evoked muscle, and so is no baseline.
        window = (work.times_ms > start - 1e-6) & (work.times_ms < end - 1e-6) & ~work.cut
        if not window.any():
            raise InputError("pulses.baseline_ms holds no sample outside the cut.", "bad_window")
        work.data -= work.data[..., window].mean(axis=-1, keepdims=True)

    def finish(self, work: Work) -> None:
        """After the last step: the baseline again, a last look for the pulse, and the crop."""
        if work.recipe.filters_first:
            raw_ms, average = work.before
            cut = self.in_cuts(raw_ms, work.record["recorded_sfreq"])
            residue.notice_spikes(average[kept_mask(work.record["channels"])], raw_ms, cut)
        self.subtract_baseline(work)
        residue.check_cleaned(work.data.mean(axis=0), work.times_ms)
        start, end = self.crop_ms or (-np.inf, np.inf)
        span = (work.times_ms > start - 1e-6) & (work.times_ms < end + 1e-6)
        work.data, work.times_ms = work.data[..., span], work.times_ms[span]

    def in_cuts(self, times_ms: np.ndarray, sfreq: float) -> np.ndarray:
        """Which samples of an epoch are cut."""
        pulse, mask = int(np.abs(times_ms).argmin()), np.zeros(len(times_ms), dtype=bool)
        for cut_ms in self.cuts_ms:
            first, last = cut_samples(cut_ms, sfreq)
            mask[max(0, pulse + first) : max(0, pulse + last + 1)] = True
        return mask

    def fill_cuts(self, data: np.ndarray, pulse: int, sfreq: float) -> None:
        """Replace, in place, each cut around the pulse at this sample."""
        fill = fill_cubic if self.fill == "cubic" else fill_median
        cuts = np.array([cut_samples(cut_ms, sfreq) for cut_ms in self.cuts_ms])
        gaps = np.r_[np.inf, cuts[1:, 0] - cuts[:-1, 1] - 1, np.inf]
        for index, (first, last) in enumerate(cuts.tolist()):
            # A flank stops short of the next cut.
            flank = max(2, round(min(self.flank_ms * sfreq / 1e3, *gaps[index : index + 2])))
            start, stop = pulse + first, pulse + last + 1
            if start >= flank and stop + flank <= data.shape[-1]:
                fill(data, start, stop, flank)
            elif stop > 0 and start < data.shape[-1]:
                # At the recording's very edge there is one flank only: hold its value.
                held = stop if start < flank else start - 1
                data[..., max(0, start) : stop] = data[..., held, None]


def _from_raw(work: Work, options: Pulses) -> tuple[np.ndarray, np.ndarray | None, int, int]:
    """The samples, those of the pulses, and a trial's extent around its pulse."""
    sfreq, events = work.info["sfreq"], event_types(work.recording)
    data = io.read_samples(work.recording, work.picks)
    # After a condition, the artefact would bring back the pulses of every other kind.
    least = 1 if has_chosen_events(work.recording) else work.recipe.trials.min_good
    pulses, event = find_pulses(events, data, sfreq, options, least)
    first, last = cut_samples(options.epoch_ms, sfreq)
    crowded = np.sum(np.diff(pulses) < 0.95 * max(-first, last))
    if crowded:
        notify(
            f"{crowded} pulses come so soon after another that epochs hold both; if these are "
            "recharge spikes, add them to pulses.extra_cuts_ms, or else shorten pulses.epoch_ms."
        )
    work.record["pulses"] = _found(work, "triggers" if event else "artefact", event, events)
    return data, pulses, first, last


def _from_epochs(work: Work, options: Pulses) -> tuple[np.ndarray, np.ndarray | None, int, int]:
    epochs, sfreq = work.recording, work.info["sfreq"]
    data = epochs.get_data(work.picks, copy=True, verbose="error")
    codes = epochs.events[:, 2]
    events = {name: np.flatnonzero(codes == code) for name, code in epochs.event_id.items()}
    event = choose_event(events, options.event, min_count=1)
    zero = round(-epochs.times[0] * sfreq)
    wanted = cut_samples(options.epoch_ms, sfreq)
    first, last = max(wanted[0], -zero), min(wanted[1], data.shape[-1] - 1 - zero)
    span_ms = first * 1e3 / sfreq, last * 1e3 / sfreq
    described = (
        f"The epochs run from {epochs.times[0] * 1e3:.0f} to {epochs.times[-1] * 1e3:.0f} ms"
    )
    needed_start = min(-100, options.baseline_ms[1] - 50)
    if span_ms[0] > needed_start + 1 or span_ms[1] < 99:
        raise InputError(
            f"{described}, and cleaning needs at least {needed_start:g} to 100 ms around a pulse "
            "at 0 ms. Clean the continuous recording instead.",
            "too_short",
        )
    if first > wanted[0] + 2 or last < wanted[1] - 2:
        notify(f"{described}, less than the recipe asks for, which changes its filter's effect.")
    chosen = events[event] if event else slice(None)
    work.record["pulses"] = _found(work, "epochs", event, events)
    return data[chosen, :, zero + first : zero + last + 1], None, first, last


def _found(
    work: Work, source: str, event: str | None, events: dict[str, np.ndarray]
) -> dict[str, Any]:
    hide = hider(work.recording.info)
    counts: Counter[str] = Counter()
    for name in sorted(events):
        # A note that someone typed may hold anything.
        is_note = len(events[name]) == 1 and re.search(r"[^\W\d]{3}", name.rpartition("/")[2])
        counts["(notes)" if is_note else hide(name)] += len(events[name])
    return {"source": source, "event": event and hide(event), "events": dict(counts)}


def _with_spikes(work: Work, options: Pulses) -> Pulses:
    """From here on, the work's recipe also cuts this recording's spikes."""
    spikes = find_spikes(work.before[1], work.times_ms, work.cut)
    work.record["pulses"]["spikes_ms"] = [list(spike) for spike in spikes]
    options = options.model_copy(update={"extra_cuts_ms": (*options.extra_cuts_ms, *spikes)})
    work.recipe = work.recipe.model_copy(update={"pulses": options})
    return options


def _note_overloads(work: Work, options: Pulses) -> None:
    """Channels that have not come back from the pulse when the cut ends."""
    zero, sfreq = work.zero, work.info["sfreq"]
    first, last = cut_samples(options.cut_ms, sfreq)
    after = slice(zero + last + 1, zero + last + 1 + max(3, round(RAIL_MS * sfreq / 1e3)))
    heights, railed = [], []
    for view in io.each(work.views):
        offsets = np.abs(view[:, zero + first - 1 : after.stop] - view[:, [zero + first - 1]])
        height = offsets[:, -1]
        heights.append(height)
        stuck = np.ptp(view[:, after], axis=1) == 0
        railed.append(stuck & (height > 1e-4) & (height > 0.5 * offsets.max(axis=1)))
    usual_uv = np.median(heights, axis=0) * 1e6
    for channel in np.flatnonzero(np.mean(railed, axis=0) > 0.2).tolist():
        work.channel_faults.setdefault(channel, "still saturated when the cut ends")
    for channel in np.flatnonzero(usual_uv > work.recipe.channels.max_after_cut_uv).tolist():
        reason = f"still at {usual_uv[channel]:.0f} \N{MICRO SIGN}V when the cut ends"
        work.channel_faults.setdefault(channel, reason)


def _note_artefact(work: Work, steep: np.ndarray, cut: np.ndarray, options: Pulses) -> None:
    """Refuse when the pulse is not where the recipe cuts, as with late or unrelated triggers."""
    strong = steep.max(axis=1) > options.min_slope_ratio
    missed = strong & (steep[:, ~cut].max(axis=1) > 2 * steep[:, cut].max(axis=1))
    if missed.mean() > 0.3:
        early, late = np.quantile(work.times_ms[steep[missed].argmax(axis=1)], (0.25, 0.75))
        place = f"at {early:.0f} ms" if late - early < 2 else f"from {early:.0f} to {late:.0f} ms"
        raise InputError(
            f"In {missed.sum()} of {len(steep)} trials the steepest artefact lies outside the "
            f"cut, {place}. If the triggers are wrong, choose another pulses.event or set "
            "pulses.source to 'artefact'; otherwise cover it with pulses.cut_ms or "
            "pulses.extra_cuts_ms.",
            "pulse_outside_cut",
        )
    work.record["pulses"]["steepness"] = float(np.median(steep[:, cut].max(axis=1)))
    if strong.mean() < 0.5:
        notify("No pulse artefact shows at 0 ms: check that the triggers mark real pulses.")


def _note_stray_pulses(work: Work, unfilled: np.ndarray, options: Pulses) -> None:
    """Pulses that are left once all known ones are filled, such as those that lost a trigger."""
    limit = max(options.min_slope_ratio, work.record["pulses"]["steepness"] / 2)
    # The evoked muscle is steep too, and is for the first ICA.
    far = (work.times_ms < options.cut_ms[0]) | (work.times_ms > 50)
    for row in np.flatnonzero(unfilled[:, far].max(axis=1) > limit):
        steep = steepness(work.views[row]) * far
        io.release(work.views[row])
        if steep.max() > limit:
            reason = f"a pulse-like jump at {work.times_ms[steep.argmax()]:.0f} ms"
            work.trial_faults.setdefault(work.rows[row], reason)
