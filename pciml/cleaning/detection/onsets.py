"""Where the pulses are: by trigger, or from their artefact."""

from collections.abc import Mapping
from typing import NamedTuple

import mne
import numpy as np
from scipy import signal

from pciml import io
from pciml.errors import InputError, notify

MIN_INTERVAL_MS = 100
SAME_EVENT_MS = 5
_NOT_EVENTS = ("bad", "edge", "boundary", "new segment")


class PulseSearch(NamedTuple):
    source: str
    event: str
    min_slope_ratio: float
    extra_cuts_ms: tuple[tuple[float, float], ...]
    min_count: int


def event_types(raw: mne.io.BaseRaw) -> dict[str, np.ndarray]:
    """Find the samples of each kind of event, in annotations and in trigger channels."""
    events = {}
    notes = raw.annotations
    samples = np.round((notes.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    descriptions = np.array(notes.description.tolist(), dtype=object)
    for name in sorted(set(descriptions)):
        if not name.casefold().startswith(_NOT_EVENTS):
            events[name] = np.unique(samples[descriptions == name])
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    # Reversed, so that Nexstim's Trig1 comes before GateIn, which opens ahead of the pulse.
    for name in sorted((name for name in kinds if kinds[name] == "stim"), reverse=True):
        events.update(_channel_events(name, raw.get_data([raw.ch_names.index(name)])[0]))
    return events


def _channel_events(name: str, levels: np.ndarray) -> dict[str, np.ndarray]:
    idle = np.median(levels)
    changes = np.flatnonzero(np.diff(levels)) + 1
    if np.array_equal(levels, levels.round()) and len(changes) < len(levels) / 20:
        codes = levels[changes]
        return {f"{name}/{code:.0f}": changes[codes == code] for code in set(codes) - {idle}}
    # An analogue level: a trigger stands far above its noise, and an unused input has none.
    height = np.abs(levels - idle)
    high = height > height.max() / 2
    if not high.any() or height.max() < 20 * np.sqrt(np.mean(height[~high] ** 2)):
        return {}
    onsets = np.flatnonzero(high[1:] & ~high[:-1]) + 1
    # Codes on a noisy line: heights that are each steady, and far apart.
    peaks = np.maximum.reduceat(height, onsets) / height.max() if len(onsets) else np.ones(1)
    ordered = np.sort(peaks)
    kinds = np.searchsorted(ordered[1:][np.diff(ordered) > 0.1], peaks, side="right")
    groups = [kinds == kind for kind in range(kinds.max() + 1)]
    if groups[1:] and all(each.sum() > 2 and np.ptp(peaks[each]) < 0.03 for each in groups):
        return {f"{name}/level {n}": onsets[each] for n, each in enumerate(groups, start=1)}
    return {name: onsets}


def choose_event(
    events: Mapping[str, np.ndarray], wanted: str, *, min_count: int, tolerance: float = 0
) -> str | None:
    """Choose the kind of event that marks the pulses, or None when none is frequent enough.

    Kinds that fall together, within ``tolerance`` samples, are one trigger recorded twice.
    """
    if wanted:
        found = [name for name in events if _folded(name) == _folded(wanted)]
        found = found or [n for n in events if _folded(n.rpartition("/")[2]) == _folded(wanted)]
        if not found:
            raise InputError(
                f"The recording has no event '{wanted}'. {list_events(events)} Set pulses.event "
                "in the recipe to one that it has.",
                "unknown_event",
            )
    else:
        found = [name for name in events if len(events[name]) >= min_count]
        # However few of each there are, stimuli that a field tells apart are not pooled.
        found += [
            n for n in events if "=" in n and n.rpartition("/")[0] in found and n not in found
        ]
    for name in found[1:]:
        first, other = events[found[0]], events[name]
        if len(first) != len(other) or np.abs(first - other).max() > tolerance:
            raise InputError(
                f"Several kinds of event could mark the pulses. {list_events(events)} Choose one "
                f'in the recipe, as with --recipe-set "pulses.event={found[0]}".',
                "ambiguous_event",
            )
    return found[0] if found else None


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def list_events(events: Mapping[str, np.ndarray]) -> str:
    by_count = sorted(events, key=lambda name: (-len(events[name]), name))
    listed = ", ".join(f"'{name}' ({len(events[name])})" for name in by_count[:20])
    more = f" and {len(events) - 20} more" if len(events) > 20 else ""
    return f"Its events are: {listed}{more}." if events else "It has no events."


def steepness(data: np.ndarray) -> np.ndarray:
    """Return the jump onto each sample of channels x times, in units of the usual jump.

    It is the value that a tenth of the channels reach, so that no single electrode counts.
    """
    n_channels, n_times = data.shape
    sampled = np.arange(0, n_times - 1, max(1, n_times // 600) | 1)
    parts = (sampled[(at.start <= sampled) & (sampled < at.stop)] for at in io.slices_of(data))
    steps = np.nan_to_num(np.hstack([np.abs(data[:, a + 1] - data[:, a]) for a in parts]), posinf=0)
    usual = np.maximum(np.quantile(steps, 0.75, axis=1), steps.mean(axis=1) / 10)
    scale = np.divide(1, usual, out=np.zeros(n_channels), where=usual > 0)[:, None]
    rank = min(n_channels, max(2, n_channels // 10))
    result = np.zeros(n_times)
    starts = range(0, n_times - 1, 2000)
    for start, part in zip(starts, io.each(data[:, a : a + 2001] for a in starts), strict=True):
        ratios = np.diff(part) * scale
        ratios = np.abs(ratios.T, dtype=np.float32, order="C")
        ratios[~np.isfinite(ratios)] = 0
        ratios.sort(axis=1)
        result[start + 1 : start + 2001] = ratios[:, -rank]
    return result


def artefact_onsets(data: np.ndarray, sfreq: float, options: PulseSearch) -> np.ndarray:
    """Find the samples at which pulse artefacts begin, in channels x times."""
    steep = steepness(data)
    distance = max(1, round(MIN_INTERVAL_MS * sfreq / 1000))
    peaks = signal.find_peaks(steep, height=options.min_slope_ratio, distance=distance)[0]
    if not len(peaks):
        return peaks
    # Pulses are alike, and steeper than the movements and recharge spikes among them.
    typical = np.median(np.sort(steep[peaks])[-20:])
    onsets: list[int] = []
    for peak in peaks[steep[peaks] > typical / 3]:
        # The onset, not the peak: an amplifier that clips leaves its rail as steeply as it hit it.
        start = max(0, peak - distance // 3)
        onset = start + int(np.argmax(steep[start : peak + 1] > steep[peak] / 4))
        delay_ms = (peak - onsets[-1]) * 1000 / sfreq if onsets else np.inf
        if not any(first <= delay_ms <= last for first, last in options.extra_cuts_ms):
            onsets.append(onset)
    return np.array(onsets)


def find_pulses(
    events: Mapping[str, np.ndarray], data: np.ndarray, sfreq: float, options: PulseSearch
) -> tuple[np.ndarray, str | None]:
    """Find the pulses' samples, and the event that gave them (None: the artefact did)."""
    event, min_count = None, options.min_count
    if options.source != "artefact":
        tolerance = SAME_EVENT_MS * sfreq / 1000
        event = choose_event(events, options.event, min_count=min_count, tolerance=tolerance)
    if event is not None:
        samples = events[event]
        if not options.event:
            _refuse_several_kinds(samples, events, sfreq, least=1)
        apart = np.diff(samples, prepend=-np.inf) >= MIN_INTERVAL_MS * sfreq / 1000
        if not apart.all():
            notify(
                f"{np.sum(~apart)} triggers came within {MIN_INTERVAL_MS} ms of the one before "
                "and were ignored."
            )
        return samples[apart], event
    if options.source == "triggers":
        raise InputError(
            f"No kind of trigger occurs {min_count} times or more. {list_events(events)} Set "
            "pulses.source to 'artefact' to find the pulses without triggers.",
            "no_pulses",
        )
    samples = artefact_onsets(data, sfreq, options)
    if not len(samples):
        raise InputError(
            f"No pulses were found: no kind of trigger was usable ({min_count} or more), and "
            f"nothing is {options.min_slope_ratio:g} times steeper than the recording's noise. "
            f"{list_events(events)} For resting EEG, use the recipe clinical.",
            "no_pulses",
        )
    if options.source != "artefact":
        _refuse_several_kinds(samples, events, sfreq, least=2)
    return samples, None


def _refuse_several_kinds(
    pulses: np.ndarray, events: Mapping[str, np.ndarray], sfreq: float, least: int
) -> None:
    """Refuse pulses that rarer events divide into groups, as by coil site or into real and sham."""
    groups: dict[bytes, str] = {}
    for name, samples in events.items():
        marked = np.zeros(len(pulses), dtype=bool)
        if 2 < len(samples) < 0.9 * len(pulses):
            marked = (
                np.abs(pulses[:, np.newaxis] - samples).min(axis=1) <= SAME_EVENT_MS * sfreq / 1000
            )
        if marked.sum() > 0.9 * len(samples):
            groups.setdefault(marked.tobytes(), name)
    if len(groups) >= least:
        raise InputError(
            f"The pulses are of several kinds. {list_events(events)} Choose one in the recipe, as "
            f'with --recipe-set "pulses.event={next(iter(groups.values()))}".',
            "ambiguous_event",
        )
