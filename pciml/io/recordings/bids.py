"""The sidecar files that describe a recording in a BIDS folder."""

import json
import re
from pathlib import Path
from typing import Any

import mne

from pciml.errors import InputError, notify
from pciml.io.faults import reading, some, truncated
from pciml.io.recordings import events
from pciml.io.recordings.channels import set_positions
from pciml.io.tables.cells import is_missing, readings
from pciml.io.tables.rows import TableOptions, read_table
from pciml.io.text import fold, read_text

RECORDING = re.compile(r"sub-[^_]+(_[^_-]+-[^_]+)*_(?P<kind>i?eeg)\.[\w.]+")
_TYPES = {
    **{name: name for name in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    "heog": "eog",
    "veog": "eog",
    "trig": "stim",
}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_records(path: Path, key: str, options: TableOptions | None = None) -> list[dict[str, str]]:
    with reading(path):
        table = read_table(path, options or TableOptions(), lambda cell: fold(cell) == key)
        header = list(map(fold, table.header))
        if key not in header:
            raise InputError(f"It has no column '{key}', which BIDS requires.", "bad_table")
        if long := [number for number, row in table.rows if any(row[len(header) :])]:
            raise InputError(
                f"Some rows have more cells than the header: {some(long)}.", "bad_table"
            )
    return [dict(zip(header, row + [""] * len(header), strict=False)) for _, row in table.rows]


def entities_of(path: Path) -> dict[str, str]:
    return dict(part.split("-", 1) for part in path.name.split("_")[:-1] if "-" in part)


def sidecars(path: Path) -> list[Path]:
    """The files whose content `apply_sidecars` uses. There are none outside a BIDS tree."""
    return [file for files in _sidecars(path).values() for file in files]


def _sidecars(path: Path) -> dict[str, list[Path]]:
    """The files that apply under the inheritance principle, by role; the nearest comes last."""
    match = RECORDING.fullmatch(path.name)
    if not match:
        return {}
    entities, folders = entities_of(path), path.absolute().parents
    in_tree = folders[0].name == match["kind"] and folders[1].name.startswith(("sub-", "ses-"))
    depth = (4 if folders[1].name.startswith("ses-") else 3) if in_tree else 1
    endings = {
        "description": f"{match['kind']}.json",
        "channels": "channels.tsv",
        "events": "events.tsv",
        "electrodes": "electrodes.tsv",
        "coordinates": "coordsystem.json",
    }
    entities.setdefault("space", "CapTrak")  # the one space that is MNE's head frame
    return {
        role: [
            file
            for folder in reversed(folders[:depth])
            for file in sorted(folder.glob(f"*{ending}"), key=lambda f: (len(f.name), f.name))
            if file.name.rpartition("_")[2] == ending
            and entities_of(file).items() <= entities.items()
        ]
        for role, ending in endings.items()
    }


def apply_sidecars(inst: Any, path: Path) -> None:
    """Take channel types, bad channels, events, positions and the mains frequency, in place."""
    found = _sidecars(path)
    if not found:
        return
    continuous = isinstance(inst, mne.io.BaseRaw)
    description = _merged_json(found["description"])
    if isinstance(mains := description.get("PowerLineFrequency"), int | float) and mains > 0:
        inst.info["line_freq"] = mains
    duration = description.get("RecordingDuration")
    if continuous and isinstance(duration, int | float) and inst.times[-1] + 1 < duration:
        raise truncated(f"its sidecar gives {duration:g} s, but it holds {inst.times[-1]:g} s")
    if found["channels"]:
        _apply_channels(inst, found["channels"][-1])
    elif "_ieeg." in path.name:
        kind = "ecog" if description.get("ECOGChannelCount") else "seeg"
        types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        inst.set_channel_types({name: kind for name, old in types if old == "eeg"}, verbose="error")
    if found["events"] and continuous:
        _apply_events(inst, found["events"][-1])
    if found["electrodes"]:
        _apply_electrodes(inst, found["electrodes"][-1], _merged_json(found["coordinates"]))


def _merged_json(paths: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for path in paths:
        with reading(path):
            merged |= json.loads(read_text(path))
    return merged


def _apply_channels(inst: Any, path: Path) -> None:
    listed = {fold(record["name"]): record for record in read_records(path, "name")}
    records = {name: listed.pop(fold(name)) for name in inst.ch_names if fold(name) in listed}
    if listed and len(records) < len(inst.ch_names):
        raise InputError(
            f"{path.name} lists {some([record['name'] for record in listed.values()])}, but the "
            f"recording has {some([name for name in inst.ch_names if name not in records])}. "
            "Make the names agree.",
            "bad_sidecar",
        )
    types = {
        name: _TYPES.get(fold(record["type"]), "misc")
        for name, record in records.items()
        if not is_missing(record.get("type", "")) and not fold(record["type"]).startswith("meg")
    }
    inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
    bads = [name for name, record in records.items() if fold(record.get("status", "")) == "bad"]
    inst.info["bads"] = list(dict.fromkeys(inst.info["bads"] + bads))


def _apply_events(raw: Any, path: Path) -> None:
    """The sidecar's events replace the file's own, whose joins and bad spans stay."""
    onsets, durations, names = [], [], []
    for record in read_records(path, "onset"):
        if is_missing(record["onset"]):
            continue
        labels = [record.get(column, "") for column in ("trial_type", "value")]
        names.append(next((label for label in labels if not is_missing(label)), "event"))
        onsets.append(_number(record["onset"], path))
        duration = record.get("duration", "")
        durations.append(0.0 if is_missing(duration) else _number(duration, path))
    if not onsets:
        return
    if late := sum(onset > raw.times[-1] + 1 / raw.info["sfreq"] for onset in onsets):
        notify(f"{path.name}: {late} events lie past the recording's end; it may be cut short.")
    events.name_joins(raw)
    annotations = raw.annotations
    annotations.delete(
        [n for n, name in enumerate(annotations.description) if not events.is_gap(name)]
    )
    annotations.append([onset + raw.first_time for onset in onsets], durations, names)


def _number(text: str, path: Path) -> float:
    for number in readings(text).values():
        return number
    raise InputError(f"In {path.name}, '{text}' is not a number. Correct it.", "bad_sidecar")


def _apply_electrodes(inst: Any, path: Path, system: dict[str, Any]) -> None:
    scale = _METRES.get(system.get("EEGCoordinateUnits", ""))
    if system.get("EEGCoordinateSystem") != "CapTrak" or scale is None:
        return
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    positions = {
        record["name"]: [scale * _number(record[axis], path) for axis in "xyz"]
        for record in read_records(path, "name")
        if types.get(record["name"]) == "eeg"
        and not any(is_missing(record.get(axis, "")) for axis in "xyz")
    }
    if positions:
        set_positions(inst.info, {"ch_pos": positions, "coord_frame": "head"})
