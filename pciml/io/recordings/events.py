"""Choosing among a file's conditions, and marking the joins in continuous data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, suggest
from pciml.io.recordings.units import samples_of
from pciml.io.text import fold

JOIN = "EDGE boundary"  # MNE's own name, which its filters do not cross
ALL = "all"  # the condition that pools the trials of every kind


def choose(names: Sequence[str], condition: str | None) -> int:
    """The position of the condition that the user means, or of the only one."""
    if condition is None:
        if len(names) == 1:
            return 0
        raise InputError(
            f"It holds {len(names)} conditions: {', '.join(map(repr, names))}. "
            "Choose one with --condition.",
            "several_conditions",
        )
    # The last form lets S1 stand for BrainVision's "Stimulus/S  1".
    for form in (str, fold, lambda name: fold(name).replace(" ", "").rpartition("/")[2]):
        matches = [position for position, name in enumerate(names) if form(name) == form(condition)]
        if len(matches) == 1:
            return matches[0]
    choices = suggest(condition, names) if names else "It has no events at all."
    raise InputError(f"It has no condition '{condition}'. {choices}", "unknown_condition")


def numbered_if_repeated(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, start=1)]


def from_labels(labels: Sequence[str]) -> tuple[np.ndarray, dict[str, int]]:
    """MNE's events and event_id for trials with these labels."""
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels), start=1)}
    return np.array([[n, 0, codes[label]] for n, label in enumerate(labels)]), codes


def keep_trials(epochs: Any, condition: str | None) -> Any:
    """The trials of one event type."""
    codes = epochs.events[:, 2]
    present = {name: code for name, code in epochs.event_id.items() if code in codes}
    if not present:
        raise InputError("It holds no trials. Export it again with its trials.", "no_trials")
    if condition == ALL and ALL not in present:
        return epochs
    chosen = codes == list(present.values())[choose(list(present), condition)]
    return epochs if chosen.all() else epochs[chosen]


def keep_events(raw: Any, condition: str) -> None:
    """Drop, in place, the annotations and trigger codes of every event type but one."""
    descriptions = list(map(str, raw.annotations.description))
    triggers = [samples_of(raw)[row] for row in mne.pick_types(raw.info, stim=True, exclude=())]
    levels = [np.unique(trigger) for trigger in triggers]
    codes = [
        f"{code:.0f}"
        for found in levels
        if np.array_equal(found, found.round())  # an analogue line has levels, not codes
        for code in found[found > 0]
    ]
    names = list(dict.fromkeys([name for name in descriptions if not is_gap(name)] + codes))
    if condition == ALL and ALL not in names:
        return
    chosen = names[choose(names, condition)]
    raw.annotations.delete(
        [n for n, name in enumerate(descriptions) if name != chosen and not is_gap(name)]
    )
    for trigger in triggers:
        trigger[trigger != (float(chosen) if chosen in codes else 0)] = 0


def is_gap(description: str) -> bool:
    """Whether an annotation marks a join or a bad span, not an event."""
    return description.casefold().startswith(("bad", "edge"))


def name_joins(raw: Any) -> None:
    """Give the joins and bad spans of every format the names that MNE heeds, in place."""
    annotations = raw.annotations
    names = {}
    for description in map(str, set(annotations.description)):
        bare = description.removeprefix("Comment/")
        if re.fullmatch(r"boundary|New Segment/.*|DC Correction/.*", bare):
            # EEGLAB gives the length of what was cut out, which is no longer there.
            annotations.duration[annotations.description == description] = 0
            names[description] = JOIN
        elif bare != description and is_gap(bare):
            names[description] = bare
    if names:
        annotations.rename(names, verbose="error")
