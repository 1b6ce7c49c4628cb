"""Trials around each pulse, with the pulse cut out and filled."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import mne
import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from pciml import io
from pciml.cleaning.detection import triggers
from pciml.cleaning.detection.coil_moves import coil_move
from pciml.cleaning.detection.onsets import (
    PulseSearch,
    choose_event,
    event_types,
    find_pulses,
    steepness,
)
from pciml.cleaning.detection.spikes import find_spikes
from pciml.cleaning.epoching import cut_trials
from pciml.cleaning.parameters import Name, Ratio, Window
from pciml.cleaning.state import CutRecording, OpenRecording
from pciml.cleaning.step import Context, Step
from pciml.cleaning.timing import Cuts, TimeAxis, cut_samples
from pciml.errors import InputError, notify
from pciml.io import has_chosen_events, hider

SATURATED = "still saturated when the cut ends"


class Pulses(Step):
    overwrites = False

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
    def cuts(self) -> Cuts:
        return Cuts(self.cut_ms, self.extra_cuts_ms, self.fill, self.flank_ms)

    @property
    def cuts_ms(self) -> list[tuple[float, float]]:
        return self.cuts.spans_ms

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
        """Leave out the newer key while it is unused, so that a stored recipe keeps its hash."""
        return {k: v for k, v in serialize(self).items() if v or k != "find_spikes"}

    def apply(self, source: OpenRecording, context: Context) -> CutRecording:
        if isinstance(source.inst, mne.io.BaseRaw):
            state, anchors = _from_raw(source, self, context.trial_limits.min_good)
        else:
            state, anchors = _from_epochs(source, self)
        views, axis, cuts, least = state.views, state.axis, self.cuts, self.min_slope_ratio
        average = sum(io.each(views), np.zeros(views[0].shape)) / len(views)
        offsets_uv, saturated = triggers.overloads(state, self.cut_ms)
        state = state.screened(before=(axis.times_ms, average), after_cut_uv=tuple(offsets_uv))
        found = dict(state.log.record["pulses"])
        if self.find_spikes:
            spikes = find_spikes(average, axis.times_ms, axis.cut)
            found["spikes_ms"] = [list(spike) for spike in spikes]
            cuts = replace(cuts, extra_ms=(*cuts.extra_ms, *spikes))
            state = replace(state, axis=replace(axis, cuts=cuts))
        steep = np.array([steepness(view) for view in io.each(views)])
        found["steepness"] = triggers.pulse_steepness(steep, state.axis, least)
        found |= triggers.check_triggers(state, steep, self.cut_ms, least)
        facts = {"coil_move": coil_move(state, self.cut_ms)}
        for pulse in anchors:
            cuts.fill(state.samples, pulse, axis.nominal_sfreq)
            io.release(state.samples)
        least = max(least, found["steepness"] / 2)
        strays = triggers.stray_pulses(state, steep, self.cut_ms, least)
        stuck = dict.fromkeys(np.flatnonzero(saturated).tolist(), SATURATED)
        share = round(found["n_without_pulse"] / len(views), 3)
        return state.screened(
            trial_faults=strays | state.screening.trial_faults,
            channel_faults=stuck | state.screening.channel_faults,
        ).logged(record={"pulses": found}, facts=facts | {"share_without_pulse": share})

    def _axis(self, first: int, last: int, sfreq: float) -> TimeAxis:
        times_ms = np.arange(first, last + 1) * 1e3 / sfreq
        return TimeAxis(times_ms, sfreq, self.cuts, self.baseline_ms)


def _from_raw(source: OpenRecording, options: Pulses, least: int) -> tuple[CutRecording, Any]:
    """Cut a continuous recording, and return the pulses' samples too."""
    sfreq, events = source.info["sfreq"], event_types(source.inst)
    data = io.read_samples(source.inst, source.picks)
    # After a condition, the artefact would bring back the pulses of every other kind.
    chosen = has_chosen_events(source.inst)
    least = 1 if chosen else least
    search = options.source, options.event, options.min_slope_ratio, options.extra_cuts_ms, least
    # A typed note marks no pulses, and errors that list the events must not quote it.
    marks = {n: at for n, at in events.items() if least == 1 or not io.is_note(n, len(at))}
    pulses, event = find_pulses(marks, data, sfreq, PulseSearch(*search))
    if event and not chosen:
        triggers.tell_of_unmarked(data, sfreq, pulses, events.values(), options.min_slope_ratio)
    first, last = cut_samples(options.epoch_ms, sfreq)
    crowded = np.sum(np.diff(pulses) < 0.95 * max(-first, last))
    if crowded:
        notify(
            f"{crowded} pulses come so soon after another that epochs hold both; if these are "
            "recharge spikes, add them to pulses.extra_cuts_ms, or else shorten pulses.epoch_ms."
        )
    source = _with_events(source, "triggers" if event else "artefact", event, events)
    return cut_trials(source, data, options._axis(first, last, sfreq), pulses), pulses


def _from_epochs(source: OpenRecording, options: Pulses) -> tuple[CutRecording, Any]:
    """Crop epochs, and return the sample at which they all have their pulse too."""
    epochs, sfreq = source.inst, source.info["sfreq"]
    data = epochs.get_data(source.picks, copy=True, verbose="error")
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
    data, axis = data[chosen, :, zero + first : zero + last + 1], options._axis(first, last, sfreq)
    return cut_trials(_with_events(source, "epochs", event, events), data, axis, None), [-first]


def _with_events(
    source: OpenRecording, origin: str, event: str | None, events: dict[str, np.ndarray]
) -> OpenRecording:
    """Record where the pulses come from, and the file's events without the patient's name."""
    hide = hider(source.inst.info)
    counts: Counter[str] = Counter()
    for name in sorted(events):
        counts["(notes)" if io.is_note(name, len(events[name])) else hide(name)] += len(
            events[name]
        )
    found = {"source": origin, "event": event and hide(event), "events": dict(counts)}
    return source.logged(record={"pulses": found})
