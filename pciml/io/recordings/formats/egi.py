"""EGI's simple binary files, and its MFF folders: continuous, segmented or averaged."""

import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
from defusedxml import ElementTree

from pciml.errors import InputError
from pciml.io.faults import passing_on_warnings, require_bytes, require_package, unsupported
from pciml.io.limits import check_values
from pciml.io.recordings import events, trials
from pciml.io.recordings.formats import segments
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import scale_rows

_HEADER = struct.Struct(">i18xh2xhhih")  # version, channels, bits, range, samples, event channels
_VALUE_BYTES = {2: 2, 4: 4, 6: 8}
_SEGMENT_TIMES = ("beginTime", "endTime", "evtBegin")


def read_simple(path: Path, request: Request) -> Opened:
    require_bytes(path, _HEADER.size)
    with path.open("rb") as file:
        version, n_channels, bits, span, n_samples, n_events = _HEADER.unpack(
            file.read(_HEADER.size)
        )
    if version not in _VALUE_BYTES:
        raise InputError(
            "It is not a continuous EGI simple binary file. Export it unsegmented, or as MFF.",
            "unknown_format",
        )
    values = (n_channels + n_events) * n_samples
    require_bytes(path, _HEADER.size + 4 * n_events + values * _VALUE_BYTES[version])
    with passing_on_warnings():
        raw = mne.io.read_raw_egi(path, verbose="warning")
    if bits and span:  # the range of a converter's counts is in microvolts, and MNE takes volts
        scale_rows(raw, range(n_channels), 1e-6)
    events.rename_events(raw, {"epoc": events.JOIN})  # where each epoch of an export begins
    return Opened(raw, "uV")


def read_mff(path: Path, request: Request) -> Opened:
    require_package("mffpy", "an EGI MFF recording", '"pciml[mff]"')
    with passing_on_warnings():
        raw = mne.io.read_raw_egi(path, verbose="warning")
    starts, stops = (raw._raw_extras[0][key].tolist() for key in ("first_samps", "last_samps"))
    raw.info["bads"] = _bad_channels(raw, [_xml(path / "info1.xml")])
    categories = _xml(path / "categories.xml")
    if categories is not None and categories.find(".//{*}seg") is not None:
        return Opened(_segments(raw, categories, starts, stops, request), "uV")
    if starts[0]:  # MNE puts zeros there, and marks only those between epochs
        raw.annotations.append(0, starts[0] / raw.info["sfreq"], "BAD_ACQ_SKIP")
    events.add_joins(raw, sorted(set(starts) & set(stops)))
    return Opened(raw, "uV")


def check_mff_size(path: Path) -> None:
    check_values(sum(file.stat().st_size for file in path.glob("signal*.bin")) // 4)


def _xml(path: Path) -> Any:
    return ElementTree.parse(path).getroot() if path.is_file() else None


def _bad_channels(raw: Any, elements: list[Any]) -> list[str]:
    numbers = {
        int(number)
        for element in elements
        if element is not None
        for listed in element.findall(".//{*}channels[@exclusion='badChannels']")
        if listed.get("signalBin", "1") == "1"
        for number in (listed.text or "").split()
    }
    return [name for n, name in enumerate(raw.ch_names, start=1) if n in numbers]


def _segments(
    raw: Any, categories: Any, starts: list[int], stops: list[int], request: Request
) -> Any:
    """Read the segments. Each is one of the file's epochs, in one or more categories."""
    found, names = {}, defaultdict(list)
    for category in categories.findall("{*}cat"):
        for segment in category.findall(".//{*}seg"):
            begin = int(segment.findtext("{*}beginTime"))
            found[begin] = segment
            names[begin].append(category.findtext("{*}name"))
    if len(found) != len(starts):
        raise unsupported(f"It has {len(found)} segments in {len(starts)} epochs")
    listed = [found[begin] for begin in sorted(found)]
    labels = [trials.label_of(names[begin]) for begin in sorted(found)]
    lengths = [stop - start for start, stop in zip(starts, stops, strict=True)]
    starts_s = []
    for segment, length in zip(listed, lengths, strict=True):
        begin, end, zero = (int(segment.findtext(f"{{*}}{key}")) for key in _SEGMENT_TIMES)
        starts_s.append(-round((zero - begin) / (end - begin) * length) / raw.info["sfreq"])
    counts = list(map(_n_averaged, listed))
    if all(counts):
        at = segments.choose_average(labels, request.condition)
        raw.info["bads"] = sorted({*raw.info["bads"], *_bad_channels(raw, [listed[at]])})
        return segments.cut_average(raw, starts[at], lengths[at], starts_s[at], counts[at])
    if len(set(zip(lengths, starts_s, strict=True))) > 1:
        raise segments.uneven()
    rejected = [segment.get("status") == "bad" for segment in listed]
    kept = [segment for segment in listed if segment.get("status") != "bad"]
    raw.info["bads"] = sorted({*raw.info["bads"], *_bad_channels(raw, kept)})
    return segments.cut_trials(raw, starts, lengths[0], starts_s[0], labels, rejected)


def _n_averaged(segment: Any) -> int:
    """Count the trials in an average; 0 for a single trial."""
    for key in segment.findall(".//{*}key"):
        if key.findtext("{*}keyCode") == "#seg":
            return int(key.findtext("{*}data"))
    return int(segment.findtext("{*}name") == "Average")
