"""EEGLAB's data sets of every MATLAB version, with their samples inside or in a .fdt file.

MNE's reader passes over rejection marks, deleted stretches and the fields of events.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from pciml.errors import InputError, notify, some
from pciml.io.faults import require_bytes, unsupported
from pciml.io.limits import check_shape
from pciml.io.paths import find_companion, require_companion
from pciml.io.recordings import channels, events, trials
from pciml.io.recordings.events import as_text
from pciml.io.recordings.formats import matlab
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.timing import keep_start, make_epochs
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import Binary, SourceRaw
from pciml.io.recordings.units import apply_units

_SIZES = ("nbchan", "pnts", "trials")
_BOUNDARIES = ("boundary", "-99")
_MARKS = ("manual", "thresh", "const", "jp", "kurt", "freq", "global")


def read(path: Path, request: Request) -> Opened:
    return from_structure(_structure(path), path, "uV")


def is_structure(value: Any) -> bool:
    return isinstance(value, dict) and {"data", "srate", "xmin", *_SIZES} <= value.keys()


def from_structure(fields: dict[str, Any], path: Path, unit: str) -> Opened:
    n_channels, n_samples, n_trials = (int(fields.get(key, 1)) for key in _SIZES)
    check_shape(n_channels, n_samples if n_trials > 1 else 0)
    sfreq, start_s = float(fields["srate"]), float(fields.get("xmin", 0))
    info = channel_info(matlab.records(fields.get("chanlocs")), n_channels, sfreq)
    if subject := as_text(fields.get("subject")):
        info["subject_info"] = {"his_id": subject}
    raw = _stored(fields.pop("data"), path, info, n_samples * n_trials)
    apply_units(raw, [unit] * n_channels)
    reject = fields["reject"] if isinstance(fields.get("reject"), dict) else {}
    if n_marked := np.count_nonzero(reject.get("gcompreject", 0)):
        notify(f"{n_marked} components are marked for removal, but are still in the samples.")
    listed = matlab.records(fields.get("event"))
    listed = [event for event in listed if as_text(event.get("latency"))]
    cuts = [event["latency"] for event in listed if as_text(event.get("type")) in _BOUNDARIES]
    # One "trial" with a baseline is an average, unless it is trials set end to end.
    if n_trials == 1 and (start_s >= 0 or any(1 < cut < n_samples for cut in cuts)):
        _annotate(raw, listed)
        return Opened(raw, unit)

    check_shape(n_channels, raw.n_times)
    samples = raw.get_data().reshape(n_channels, n_trials, n_samples).transpose(1, 0, 2)
    samples = _with_gaps(samples, fields.get("times"), sfreq)
    if n_trials == 1:
        average = mne.EvokedArray(samples[0], info, tmin=start_s, verbose="error")
        return Opened(keep_start(average, start_s), unit)
    by_trial = matlab.records(fields.get("epoch"))
    if len(by_trial) != n_trials or not {"eventtype", "eventlatency"} <= by_trial[0].keys():
        by_trial = _by_trial(listed, n_trials, n_samples, start_s, sfreq)
    labels, described = _at_time_zero(by_trial, sfreq)
    epochs = make_epochs(np.ascontiguousarray(samples), info, start_s, labels)
    if any(events.telling_fields(labels, described)):
        with mne.use_log_level("error"):
            epochs.metadata = pd.DataFrame(described)
    marked = np.zeros(n_trials, dtype=bool)
    for key in (f"{kind}rej{mark}" for kind in ("", "ica") for mark in _MARKS):
        if np.size(reject.get(key, ())) == n_trials:
            marked |= np.ravel(reject[key]) > 0
    for event in filter(_is_bad_interval, listed):
        marked[min(int(event["latency"] - 1) // n_samples, n_trials - 1)] = True
    trials.drop_marked(epochs, marked)
    return Opened(epochs, unit)


def check_size(path: Path) -> None:
    matlab.check(path)
    if companions(path):
        n_channels, n_samples, n_trials = (int(_structure(path).get(key, 1)) for key in _SIZES)
        check_shape(n_channels, n_samples * n_trials)


def companions(path: Path) -> list[Path]:
    # A .set that holds its samples is slow to open, and most often has no .fdt near it.
    if not any(file.suffix.lower() == ".fdt" for file in path.parent.iterdir()):
        return []
    data = _structure(path, ["EEG", "data"])["data"]
    found = find_companion(path, data) if isinstance(data, str) else None
    return [found] if found else []


def _structure(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    variables = matlab.load(path, names)
    fields = variables.get("EEG", variables)
    fields = fields.get("EEG", fields)
    if "ALLEEG" in fields:
        raise unsupported("It holds several data sets as ALLEEG")
    if "data" not in fields:
        raise InputError("It holds no EEGLAB data set. Save it again.", "not_a_recording")
    return fields


def channel_info(locations: list[dict[str, Any]], n_channels: int, sfreq: float) -> mne.Info:
    """Read the names, types, positions and bad marks in EEGLAB's `chanlocs`."""
    if len(locations) not in (0, n_channels):
        raise InputError(
            f"It has {n_channels} channels, and locations for {len(locations)}. Make them agree.",
            "bad_array",
        )
    locations = locations or [{}] * n_channels
    names = [as_text(each.get("labels")) for each in locations]
    names = [
        name or other
        for name, other in zip(names, channels.placeholders(n_channels, 0), strict=True)
    ]
    types = channels.types_from_words(names, [as_text(each.get("type")) for each in locations])
    info = mne.create_info(names, sfreq, types, verbose="error")
    places = np.array([[float(as_text(each.get(k)) or "nan") for k in "YXZ"] for each in locations])
    places *= (-1, 1, 1)  # EEGLAB has the nose on X and the left ear on Y
    radii = np.linalg.norm(places, axis=1)
    if (radii > 0).any():  # in whichever of m, dm, cm and mm makes it a head
        channels.place(info, places / 10 ** np.ceil(np.log10(radii[radii > 0].mean() / 0.25)))
    marks = zip(info.ch_names, locations, strict=True)
    info["bads"] = [name for name, each in marks if as_text(each.get("badchan")) == "1"]
    return info


def _stored(data: Any, path: Path, info: mne.Info, n_times: int) -> Any:
    """The stored numbers as a Raw, with any trials end to end."""
    n_channels = len(info.ch_names)
    if not isinstance(data, str):
        samples = np.reshape(data, (n_channels, n_times), order="F")
        return mne.io.RawArray(samples.astype(float, order="C"), info, verbose="error")
    if not data.lower().endswith(".fdt"):
        raise unsupported("Its samples are in EEGLAB's old .dat layout")
    file, needed = require_companion(path, data).absolute(), 4 * n_channels * n_times
    if file.stat().st_size != needed:
        check_shape(n_channels, n_times)
        require_bytes(file, needed)
        raise InputError(
            f"{file.name} has {file.stat().st_size:,} bytes instead of {needed:,}, so it belongs "
            "to another data set. Copy both files again.",
            "wrong_companion",
        )
    return SourceRaw(info, n_times, Binary(file, "<f4", n_channels), file)


def _is_bad_interval(event: dict[str, Any]) -> bool:
    """Whether an event is Analyzer's mark of a bad interval, as EEGLAB imports it."""
    return as_text(event.get("code")) == "Bad Interval"


def _annotate(raw: Any, listed: list[dict[str, Any]]) -> None:
    def name(event: dict[str, Any]) -> str:
        if as_text(event.get("type")) in _BOUNDARIES:
            return "boundary"
        return "Bad Interval" if _is_bad_interval(event) else str(event.get("type", ""))

    sfreq = raw.info["sfreq"]
    own = ("type", "latency", "duration", "onset", "description", "ch_names")
    annotations = mne.Annotations(
        [(float(event["latency"]) - 1) / sfreq for event in listed],
        [float(as_text(event.get("duration")) or 0) / sfreq for event in listed],
        list(map(name, listed)),
        extras=[{k: as_text(v) for k, v in event.items() if k not in own} for event in listed],
    )
    raw.set_annotations(annotations, emit_warning=False, verbose="error")


def _with_gaps(samples: np.ndarray, times_ms: Any, sfreq: float) -> np.ndarray:
    """Put NaN where a stretch was deleted from every trial, so that the rest keeps its time."""
    if np.shape(times_ms) != samples.shape[-1:]:
        return samples
    steps = np.diff(np.asarray(times_ms, dtype=float)) * sfreq / 1000
    # Times that are stale, or in another unit, say nothing about gaps.
    if not steps.size or abs(np.median(steps) - 1) > 0.01 or steps.min() < 0.5 or steps.max() < 1.5:
        return samples
    places = np.r_[0, np.cumsum(steps.round())].astype(int)
    check_shape(samples.shape[1], len(samples) * (places[-1] + 1))
    whole = np.full((*samples.shape[:2], places[-1] + 1), np.nan)
    whole[..., places] = samples
    gaps = [f"{times_ms[at]:g} and {times_ms[at + 1]:g} ms" for at in np.flatnonzero(steps >= 1.5)]
    notify(
        f"The samples between {some(gaps)} were deleted, and are NaN. Interpolate them, or clean "
        "with a recipe whose pulses.cut_ms covers them."
    )
    return whole


def _by_trial(
    listed: list[dict[str, Any]], n_trials: int, n_samples: int, start_s: float, sfreq: float
) -> list[dict[str, Any]]:
    """Sort the events by trial, for a file that has `event` but no `epoch`."""
    keys = {"type", "latency", *(listed[0] if listed else ())}
    epochs: list[dict[str, Any]] = [
        {f"event{key}": [] for key in sorted(keys)} for _ in range(n_trials)
    ]
    for event in listed:
        trial, sample = divmod(float(event["latency"]) - 1, n_samples)
        event = event | {"latency": 1000 * (start_s + sample / sfreq)}
        for key in keys if 0 <= trial < n_trials else ():
            epochs[int(trial)][f"event{key}"].append(event.get(key))
    return epochs


def _at_time_zero(
    epochs: list[dict[str, Any]], sfreq: float
) -> tuple[list[str], dict[str, list[str]]]:
    """The types of the events at time 0 of each trial, and their other fields."""
    labels, fields = [], defaultdict(list)
    for epoch in epochs:
        distances = np.abs(np.array(matlab.items(epoch["eventlatency"]), dtype=float))
        nearest = distances <= distances.min(initial=np.inf) + 500 / sfreq
        for key, value in epoch.items():
            values = list(map(as_text, matlab.items(value)))
            if key.startswith("event") and len(values) == len(nearest):
                values = [each for each, chosen in zip(values, nearest, strict=True) if chosen]
            if key == "eventtype":
                labels.append(trials.label_of(values))
            elif key != "event":
                fields[key.removeprefix("event")].append("/".join(sorted(set(values) - {""})))
    return labels, {key: values for key, values in fields.items() if len(values) == len(epochs)}
