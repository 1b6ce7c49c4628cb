"""What BIDS sidecars say of a continuous recording's stimuli and pauses."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pciml.errors import notify
from pciml.io.recordings import events
from pciml.io.tables.cells import is_missing
from pciml.io.tables.records import number_in, read_records

_NAMING = ("trial_type", "value", "type", "event_type")  # columns of events; the first filled names


def apply_events(raw: Any, path: Path) -> None:
    """Replace the file's events with the sidecar's, and keep its joins and bad spans.

    Every other column is kept as a field of the event, so that it can tell stimuli apart.
    """
    records = [one for one in read_records(path, "onset") if not is_missing(one["onset"])]
    if not records:
        return
    onsets = np.array([number_in(record.pop("onset"), path) for record in records])
    lengths = [record.pop("duration", "") for record in records]
    durations = [0.0 if is_missing(length) else number_in(length, path) for length in lengths]
    sfreq = raw.info["sfreq"]
    if late := np.sum(onsets > raw.times[-1] + 1 / sfreq):
        notify(f"{path.name}: {late} events lie past the recording's end; it may be cut short.")
    onsets += raw.first_time
    fields = [{key: text for key, text in one.items() if not is_missing(text)} for one in records]
    names = [_event_name(each) for each in fields]

    events.name_joins(raw)
    notes = raw.annotations
    own = [n for n, name in enumerate(notes.description) if not events.is_gap(name)]
    _add_markers(names, fields, onsets * sfreq, notes.onset[own] * sfreq, notes.description[own])
    notes.delete(own)
    marked = set(zip(np.round(notes.onset * sfreq), notes.description, strict=True))
    new = [n for n, name in enumerate(names) if (round(onsets[n] * sfreq), name) not in marked]
    notes.append(
        onsets[new],
        [0 if names[n] == events.JOIN else durations[n] for n in new],
        [names[n] for n in new],
        extras=[{events.FIELD + key: text for key, text in fields[n].items()} for n in new],
    )


def _event_name(fields: dict[str, str]) -> str:
    """Name an event. Converters put a pause or a bad span in any of the naming columns."""
    labels = [fields[column] for column in _NAMING if column in fields]
    if any(map(events.is_join, labels)):
        return events.JOIN
    return next(filter(events.is_gap, labels), labels[0] if labels else "event")


def _add_markers(
    names: list[str], fields: list[dict[str, str]], samples: np.ndarray, at: np.ndarray, own: Any
) -> None:
    """Add the file's marker as a field, where the sidecar calls different markers the same."""
    markers = ["+".join(sorted(own[np.abs(at - sample) < 0.75])) for sample in samples]
    told = events.telling_fields(
        names, {k: [f.get(k) for f in fields] for k in set().union(*fields)}
    )
    kinds = defaultdict(list)
    for number, (name, marks) in enumerate(zip(names, told, strict=True)):
        kinds[name, *sorted(marks)].append(number)
    for numbers in kinds.values():
        sets = [set(markers[number].split("+")) for number in numbers if markers[number]]
        if sets and not set.intersection(*sets):
            for number in numbers:
                fields[number]["marker"] = markers[number].rpartition("/")[2]


def apply_recording_type(raw: Any, description: dict[str, Any]) -> None:
    kind, seconds = str(description.get("RecordingType")).lower(), description.get("EpochLength")
    if kind == "epoched" and isinstance(seconds, int | float) and seconds > 0:
        length = seconds * raw.info["sfreq"]
        # Some converters measure from the first sample to the last.
        fits = [n for n in (round(length), round(length) + 1) if n and raw.n_times % n == 0]
        if fits:
            events.add_joins(raw, range(0, raw.n_times, fits[0]))
            notify(f"Its sidecar says that it is epochs of {seconds:g} s, whose ends are joins.")
            return
    if kind in ("epoched", "discontinuous"):
        events.name_joins(raw)
        notes = raw.annotations[raw.annotations.onset > raw.first_time]
        if not any(map(events.is_gap, notes.description)):
            notify(
                f"Its sidecar calls it {kind}, but nothing says where the pieces meet. Add each "
                "join to events.tsv as a 'boundary'."
            )
