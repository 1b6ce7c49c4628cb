"""Curry: continuous data, trials or averages."""

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pciml.errors import InputError
from pciml.io.faults import (
    passing_on_warnings,
    require_bytes,
    require_mne,
    require_package,
    unsupported,
)
from pciml.io.limits import check_shape
from pciml.io.recordings import channels
from pciml.io.recordings.formats import segments
from pciml.io.recordings.formats.companions import beside, read_with
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import scale_rows
from pciml.io.recordings.units import volts_per

_HEADERS = (".dap", ".dpa", ".dpo")
_OTHERS = (".rs3", ".cef", ".ceo", ".hpi")
# The values that MNE would read as if they were the usual ones.
_UNREAD = {
    "DataSampOrder": "CHAN",
    "DataByteOrder": "MOTOROLA|BIG",
    "DataGuid": r"\{2912E8D8",  # compressed samples
}
_AVERAGES, _TYPE, _ACCEPT = 0, 2, 3  # of the seven numbers that describe an epoch


def read(path: Path, request: Request) -> Opened:
    require_mne("1.11", "a Curry recording")
    require_package("curryreader", "a Curry recording", '"pciml[curry]"')
    from mne.io.curry.curry import RawCurry  # `read_raw_curry` loses time 0, and refuses averages

    check_size(path)
    header = _header(path)
    for key, value in _UNREAD.items():
        if re.match(value, _value(header, key)):
            raise unsupported(f"Its header says {key} = {_value(header, key)}")
    files = _files(path)
    samples, length = next(iter(files.values())), int(_value(header, "NumSamples"))
    with passing_on_warnings(), tempfile.TemporaryDirectory() as folder:
        if length < 0 and not _is_text(header):  # left open, which MNE's reader cannot take
            n_channels, _, n_trials = _shape(header)
            length = samples.stat().st_size // (4 * n_channels * n_trials)
            mended = Path(folder, "header")
            text = re.sub(r"(?i)(Num_?Samples\s*=\s*)-\d+", rf"\g<1>{length}", header)
            mended.write_text(text, "latin-1")
            files |= {ending: mended for ending in files if ending.endswith(_HEADERS)}
        raw = read_with(partial(RawCurry, verbose="warning"), path, files)
    _follow_order(raw, header, files.get(".rs3"))
    units = [raw._orig_units[name] for name in raw.ch_names]
    scale_rows(
        raw, range(len(units)), [1 if volts_per(u) == 1e-6 else volts_per(u) or 1 for u in units]
    )
    # Curry has the left ear on x and the nose on -y, and MNE does not turn that.
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    channels.place(raw.info, places * (-1, -1, 1))

    start_s = float(_value(header, "TriggerOffsetUsec") or 0) / 1e6
    starts = range(0, raw.n_times, length)
    epochs = np.array([line.split() for line in _lines(header, "EPOCH_INFORMATION")], dtype=float)
    if len(epochs) != len(starts):
        epochs = np.ones((len(starts), 7))
    if len(starts) == 1 and start_s >= 0 and epochs[0, _AVERAGES] <= 1:
        return Opened(raw, units)
    labels = [f"{code:g}" for code in epochs[:, _TYPE]]
    named = _lines(header, "EPOCH_LABELS")
    # Labels that merely number the epochs are no conditions.
    if len(named) == len(starts) and (len(set(named)) < len(named) or epochs[0, _AVERAGES] > 1):
        pairs = set(zip(named, labels, strict=True))
        labels = (
            named
            if len(pairs) == len(set(named))
            else list(map(" + ".join, zip(named, labels, strict=True)))
        )
    if len(starts) == 1 or (epochs[:, _AVERAGES] > 1).any():
        at = segments.choose_average(labels, request.condition)
        n_trials = max(1, int(epochs[at, _AVERAGES]))
        return Opened(segments.cut_average(raw, starts[at], length, start_s, n_trials), units)
    rejected = (epochs[:, _ACCEPT] == 0) & epochs[:, _ACCEPT].any()
    return Opened(segments.cut_trials(raw, starts, length, start_s, labels, rejected), units)


def check_size(path: Path) -> None:
    header = _header(path)
    n_channels, n_samples, n_trials = _shape(header)
    check_shape(n_channels, n_samples * n_trials)
    if not _is_text(header):
        require_bytes(next(iter(_files(path).values())), 4 * n_channels * n_samples * n_trials)


def _shape(header: str) -> list[int]:
    return [int(_value(header, key) or 1) for key in ("NumChannels", "NumSamples", "NumTrials")]


def _is_text(header: str) -> bool:
    return "ASCII" in (_value(header, "DataFormat"), _value(header, "DataByteOrder"))


def _follow_order(raw: Any, header: str, label_file: Path | None) -> None:
    """Read each label from its own column, which MNE does only if some label is not stored."""
    columns = [int(line) - 1 for line in _lines(header, r"CHAN_IN_FILE\w*")]
    stored = [column for column in columns if column >= 0]
    if stored == sorted(stored):
        return
    labels = _lines(label_file.read_text("latin-1") if label_file else header, r"LABELS\w*")
    column_of = dict(zip(labels, columns, strict=False))
    order = [column_of.get(name, -1) for name in raw.ch_names]
    if sorted(order) != list(range(len(order))):
        raise unsupported("Its CHAN_IN_FILE does not give each label a column of its own")
    raw._read_picks = [np.array(order)]


def _files(path: Path) -> dict[str, Path]:
    """The recording's files by their usual endings, beginning with the samples."""
    samples = ".cdt" if path.suffix.lower() == ".cdt" else ".dat"
    before = ".cdt" if samples == ".cdt" else ""
    own = {samples: path if path.suffix.lower() == samples else path.with_suffix(samples)}
    found = beside(path, [samples, *(before + ending for ending in (*_HEADERS, *_OTHERS))])
    return own | found


def companions(path: Path) -> list[Path]:
    return [file for file in _files(path).values() if file.is_file() and not file.samefile(path)]


def has_header(path: Path) -> bool:
    return any(ending.endswith(_HEADERS) for ending in _files(path))


def _header(path: Path) -> str:
    for ending, file in _files(path).items():
        if ending.endswith(_HEADERS):
            return file.read_text("latin-1")
    raise InputError(
        "Its Curry header (.dpa, .dpo or .dap) is missing. Put it in the same folder.",
        "missing_companion",
    )


def _value(header: str, key: str) -> str:
    """Look up a key of the header. Older files spell NumSamples as NUM_SAMPLES."""
    spelling = "_?".join(re.findall("[A-Z][a-z]*", key))
    match = re.search(rf"(?im)^\s*{spelling}\s*=[ \t]*(\S*)", header)
    return match[1] if match else ""


def _lines(header: str, title: str) -> list[str]:
    """Give the lines of every list whose title fits the pattern: one for each group of channels."""
    lists = re.findall(rf"(?s)\b{title} START_LIST[^\n]*\n(.*?){title} END_LIST", header)
    return [line.strip() for text in lists for line in text.splitlines() if line.strip()]
