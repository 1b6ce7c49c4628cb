"""The sidecar files that describe a recording in a BIDS folder."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import mne

from pciml.errors import InputError, notify, some
from pciml.io.faults import reading, truncated
from pciml.io.recordings.bids_events import apply_events, apply_recording_type
from pciml.io.recordings.channels import set_positions
from pciml.io.tables.cells import is_missing
from pciml.io.tables.records import number_in, read_records
from pciml.io.text import fold, read_text

RECORDING = re.compile(r"sub-[^_]+(_[^_-]+-[^_]+)*_(?P<kind>i?eeg)\.[\w.]+")
# What pipelines call their results, such as sub-01_task-tms_proc-clean_epo.fif.
DERIVED = re.compile(r"sub-[^_]+(_[^_-]+-[^_]+)*?(_i?eeg)?[_-](?P<kind>epo|epochs|ave|raw)\.[\w.]+")
_TYPES = {
    **{name: name for name in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    "heog": "eog",
    "veog": "eog",
    "trig": "stim",
}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def entities_of(path: Path) -> dict[str, str]:
    stem = re.sub(r"[_-][^_-]*$", "", path.name)
    return dict(part.split("-", 1) for part in stem.split("_") if "-" in part)


def sidecars(path: Path) -> list[Path]:
    """The files whose content `apply_sidecars` uses. There are none outside a BIDS tree."""
    return [file for files in _sidecars(path).values() for file in files]


def _sidecars(path: Path) -> dict[str, list[Path]]:
    """The files that apply under the inheritance principle, by role; the nearest comes last."""
    match = RECORDING.fullmatch(path.name)
    if not match and not DERIVED.fullmatch(path.name):
        return {}
    entities, folders = entities_of(path), path.absolute().parents
    in_tree = folders[0].name in ("eeg", "ieeg") and folders[1].name.startswith(("sub-", "ses-"))
    depth = (4 if folders[1].name.startswith("ses-") else 3) if in_tree else 1
    # A pipeline's file may be cut or resampled, so only what is said of channels still holds.
    endings = {"channels": "channels.tsv"}
    if match:
        endings |= {
            "description": f"{match['kind']}.json",
            "events": "events.tsv",
            "electrodes": "electrodes.tsv",
            "coordinates": "coordsystem.json",
        }
    entities.setdefault("space", "CapTrak")  # the one space that is MNE's head frame
    return {
        role: [
            file
            for folder in reversed(folders[:depth])
            for file in sorted(folder.glob("*.[tTjJ][sS]*"), key=lambda f: (len(f.name), f.name))
            if file.name.rpartition("_")[2].lower() == ending
            and entities_of(file).items() <= entities.items()
        ]
        for role, ending in endings.items()
    }


def apply_sidecars(inst: Any, path: Path) -> dict[str, str]:
    """Take channel types, bad channels, events, positions and the mains frequency, in place.

    It returns the references of those channels for which the sidecars name one.
    """
    found = defaultdict(list, _sidecars(path))
    if not found:
        return {}
    continuous = isinstance(inst, mne.io.BaseRaw)
    description = _merged_json(found["description"])
    if isinstance(mains := description.get("PowerLineFrequency"), int | float) and mains > 0:
        inst.info["line_freq"] = mains
    duration = description.get("RecordingDuration")
    if continuous and isinstance(duration, int | float) and inst.times[-1] + 1 < duration:
        raise truncated(f"its sidecar gives {duration:g} s, but it holds {inst.times[-1]:g} s")
    references = {}
    if found["channels"]:
        references = _apply_channels(inst, found["channels"][-1])
    elif "_ieeg." in path.name:
        kind = "ecog" if description.get("ECOGChannelCount") else "seeg"
        types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        inst.set_channel_types({name: kind for name, old in types if old == "eeg"}, verbose="error")
    if found["events"] and continuous:
        apply_events(inst, found["events"][-1])
    if continuous:
        apply_recording_type(inst, description)
    rate = description.get("SamplingFrequency")
    if isinstance(rate, int | float) and abs(rate / inst.info["sfreq"] - 1) > 1e-3:
        notify(f"Its sidecar gives {rate:g} Hz; the file's own {inst.info['sfreq']:g} Hz counted.")
    if found["electrodes"]:
        _apply_electrodes(inst, found["electrodes"][-1], _merged_json(found["coordinates"]))
    return references if RECORDING.fullmatch(path.name) else {}  # a pipeline may have changed them


def _merged_json(paths: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for path in paths:
        with reading(path):
            merged |= json.loads(read_text(path))
    return merged


def _apply_channels(inst: Any, path: Path) -> dict[str, str]:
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
    references = {name: record.get("reference", "") for name, record in records.items()}
    return {name: text for name, text in references.items() if not is_missing(text)}


def _apply_electrodes(inst: Any, path: Path, system: dict[str, Any]) -> None:
    scale = _METRES.get(system.get("EEGCoordinateUnits", ""))
    if system.get("EEGCoordinateSystem") != "CapTrak" or scale is None:
        return
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    positions = {
        record["name"]: [scale * number_in(record[axis], path) for axis in "xyz"]
        for record in read_records(path, "name")
        if types.get(record["name"]) == "eeg"
        and not any(is_missing(record.get(axis, "")) for axis in "xyz")
    }
    if positions:
        set_positions(inst.info, {"ch_pos": positions, "coord_frame": "head"})
