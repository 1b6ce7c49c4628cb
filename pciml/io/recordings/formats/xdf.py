"""XDF: one stream of EEG, and the markers of the others at its nearest samples."""

import logging
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.faults import require_package, truncated, unsupported
from pciml.io.limits import check_shape, check_values
from pciml.io.recordings import channels, events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import scale_rows
from pciml.io.recordings.units import apply_units

_SAMPLES_TAG = 3
_MOST_SCATTER = 2  # in samples, of the stamps of a stream that states no rate
# It warns of gaps and clock resets, which become joins here.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def read(path: Path, request: Request) -> Opened:
    require_package("pyxdf", "an XDF recording", '"pciml[xdf]"')
    import pyxdf

    check_size(path)
    # Its own smoothing of the stamps would hide any gap shorter than 500 samples.
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False, verbose=False)[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:  # the lag that its maker has measured
        lag = _field(stream["info"], "desc", "synchronization", "offset_mean")
        stream["time_stamps"] = stream["time_stamps"] - np.nan_to_num(float(lag or 0))
    signals = [stream for stream in streams if not _is_markers(stream)]
    eeg = [stream for stream in signals if _is_eeg(stream)]
    if not eeg:
        kinds = some([_field(stream["info"], "type") for stream in streams]) or "empty ones"
        raise InputError(f"It has no stream of the type EEG, only {kinds}.", "no_channels")
    names = events.numbered_if_repeated([_field(stream["info"], "name") for stream in eeg])
    stream = eeg[events.choose(names, request.condition) if eeg[1:] else 0]
    if others := [_field(each["info"], "name") for each in signals if each is not stream]:
        notify(f"Streams that were not read: {some(others)}.")

    sfreq = float(_field(stream["info"], "nominal_srate")) or request.sfreq or _rate(stream)
    raw, units = _raw(stream, sfreq)
    joins = _joins(stream, sfreq)
    stamps, rate = _smoothed(stream["time_stamps"], joins)
    if rate and abs(rate / sfreq - 1) > 0.01:
        notify(f"Its stamps give {rate:.4g} Hz; the {sfreq:g} Hz that it states were used.")
    _annotate(raw, stamps, list(filter(_is_markers, streams)))
    events.add_joins(raw, joins)
    return Opened(raw, units, chosen=len(eeg) > 1)


def check_size(path: Path) -> None:
    """Walk the chunks: pyxdf would read a cut file as a shorter recording."""
    size, sample_bytes = path.stat().st_size, 0
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError("It has no XDF header. Export it again.", "not_a_recording")
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little")
            end = file.tell() + length
            if width[0] not in (1, 4, 8) or not length or end > size:
                raise truncated("it breaks off within a chunk")
            sample_bytes += length * (int.from_bytes(file.read(2), "little") == _SAMPLES_TAG)
            file.seek(end)
    check_values(sample_bytes // 4)


def _field(node: Any, *keys: str) -> Any:
    """Read an element of a header, which pyxdf wraps in a list."""
    for key in keys:
        node = (node.get(key) or [""])[0] or "" if isinstance(node, dict) else ""
    return node


def _is_eeg(stream: dict[str, Any]) -> bool:
    return "eeg" in _field(stream["info"], "type").casefold()


def _is_markers(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    irregular = not float(_field(info, "nominal_srate"))
    return _field(info, "channel_format") == "string" or (irregular and not _is_eeg(stream))


def _rate(stream: dict[str, Any]) -> float:
    """Take the rate of a stream that states none from its stamps, if they are even enough."""
    stamps = stream["time_stamps"]
    if len(stamps) > 2 and (step := np.median(np.diff(stamps))) > 0:
        line, rate = _smoothed(stamps, _joins(stream, 1 / step))
        if rate and np.quantile(np.abs(stamps - line), 0.95) * rate < _MOST_SCATTER:
            rate = round(rate) if abs(round(rate) / rate - 1) < 1e-3 else rate
            notify(f"It states an irregular rate; the {rate:.5g} Hz of its stamps were used.")
            return rate
    raise unsupported("Its EEG was sampled at an irregular rate")


def _raw(stream: dict[str, Any], sfreq: float) -> tuple[Any, list[str]]:
    n_times, n_channels = stream["time_series"].shape
    check_shape(n_channels, n_times)
    listed = (_field(stream["info"], "desc", "channels") or {}).get("channel", [])
    listed = listed if len(listed) == n_channels else [{}] * n_channels
    names = [
        _field(each, "label") or _field(each, "name") or other
        for each, other in zip(listed, channels.placeholders(n_channels), strict=True)
    ]
    types = channels.types_from_words(names, [_field(each, "type") for each in listed])
    info = mne.create_info(names, sfreq, types, verbose="error")
    raw = mne.io.RawArray(stream["time_series"].T.astype(float, order="C"), info, verbose="error")
    units = [_field(each, "unit") for each in listed]
    apply_units(raw, units)
    factors = [float(_field(each, "scaling_factor") or 1) for each in listed]
    scale_rows(raw, range(n_channels), factors)
    return raw, units


def _joins(stream: dict[str, Any], sfreq: float) -> list[int]:
    """Find where the clock was reset, or the stamps leap by more than their jitter explains."""
    resets = [first for first, _ in stream["info"].get("clock_segments", [])]
    steps = np.diff(stream["time_stamps"])
    if not steps.size:
        return []
    usual = 1 / sfreq
    excess = np.abs(steps - usual)
    jitter = np.quantile(excess, 0.99, method="lower")
    leaps = np.flatnonzero(excess > max(3.5 * usual, 3 * jitter)) + 1
    # A late stamp is made up for at once; after lost samples all stamps stay late.
    lag = stream["time_stamps"] - usual * np.arange(len(steps) + 1)
    lasting = [
        at
        for at in leaps.tolist()
        if abs(np.median(lag[at : at + 50]) - np.median(lag[max(0, at - 50) : at]))
        > excess[at - 1] / 2
    ]
    return sorted({*resets, *lasting} - {0})


def _smoothed(stamps: np.ndarray, joins: list[int]) -> tuple[np.ndarray, float]:
    """Fit a line to the stamps of each stretch, and give the longest one's rate as well."""
    lines, rates = [], []
    for start, stop in pairwise([0, *joins, len(stamps)]):
        counts = np.arange(stop - start)
        if len(counts) == 1:
            lines.append(stamps[start:stop])
            continue
        step, first = np.polyfit(counts, stamps[start:stop], 1)
        lines.append(first + step * counts)
        rates.append((len(counts), 1 / step))
    return np.concatenate(lines), max(rates, default=(0, 0.0))[1]


def _annotate(raw: Any, stamps: np.ndarray, streams: list[dict[str, Any]]) -> None:
    order = np.argsort(stamps, kind="stable")
    midpoints = (stamps[order][1:] + stamps[order][:-1]) / 2
    onsets, names, lost = [], [], 0
    for stream in streams:
        prefix = f"{_field(stream['info'], 'name')}/" if streams[1:] else ""
        nearest = order[np.searchsorted(midpoints, stream["time_stamps"])]
        for stamp, values, sample in zip(
            stream["time_stamps"], stream["time_series"], nearest, strict=True
        ):
            text = "/".join(filter(None, map(events.as_text, values)))
            if not text:  # some connectors send an empty marker with every sample
                continue
            if abs(stamps[sample] - stamp) * raw.info["sfreq"] > 1.5:
                lost += 1
                continue
            onsets.append(sample / raw.info["sfreq"])
            names.append(prefix + text)
    raw.set_annotations(mne.Annotations(onsets, 0, names))
    if lost:
        notify(f"{lost} events were left out, as nothing was being recorded at their time.")
