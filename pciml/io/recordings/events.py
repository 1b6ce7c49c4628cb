"""Choosing among a file's conditions, and marking the joins in continuous data."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pciml.errors import InputError, suggest
from pciml.io.recordings.identity import is_note
from pciml.io.recordings.samples import replace_rows
from pciml.io.recordings.triggers import Steps, trigger_steps
from pciml.io.text import fold

JOIN = "EDGE boundary"  # MNE's own name, which its filters do not cross
ALL = "all"  # the condition that pools the trials of every kind
FIELD = "event_key_"  # before a field's name, which could be one that MNE reserves
MOST_KINDS = 12  # a field with more numbers counts or measures something

_JOIN_NAMES = re.compile(
    r"(\w+/)?(boundary|buffer overflow|lost ?samples\b.*)|(new segment|dc correction)(/.*)?",
    re.IGNORECASE,
)
# Fields of an event that say when it came or what followed it, not what it was.
_NO_STIMULUS = re.compile(
    r"latenc|time|onset|offset|duration|urevent|epoch|index|sample|mknum|visible|run|block|session"
    r"|subject|file|resp|correct|accept|reject|flag|enable|^(rt|isi|iti|item|channel|trial|obs#)$",
    re.IGNORECASE,
)


def matching(names: Sequence[str], condition: str) -> list[int]:
    """The position of the one name that the user means, in a list; else an empty list."""
    # The last form lets S1 stand for BrainVision's "Stimulus/S  1".
    for form in (str, fold, lambda name: fold(name).replace(" ", "").rpartition("/")[2]):
        matches = [position for position, name in enumerate(names) if form(name) == form(condition)]
        if len(matches) == 1:
            return matches
    return []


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
    for position in matching(names, condition):
        return position
    choices = suggest(condition, names) if names else "It has no events at all."
    raise InputError(f"It has no condition '{condition}'. {choices}", "unknown_condition")


def numbered_if_repeated(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, start=1)]


def as_text(value: Any) -> str:
    """A text or a number as a name; empty for anything else, and for a missing value."""
    if isinstance(value, str):
        return value.strip()
    is_number = isinstance(value, int | float | np.number | np.bool_) and np.isfinite(value)
    return f"{float(value):.10g}" if is_number else ""


def telling_fields(names: Sequence[str], fields: Mapping[str, Sequence[Any]]) -> list[list[str]]:
    """For each event, FIELD=VALUE for every field that tells events of its name apart."""
    alike = defaultdict(list)
    for number, name in enumerate(names):
        alike[name].append(number)
    found: list[list[str]] = [[] for _ in names]
    for field, values in fields.items():
        if _NO_STIMULUS.search(field):
            continue
        for numbers in alike.values():
            texts = [as_text(values[number]) or "none" for number in numbers]
            kinds = set(texts)
            named = all(re.match(r"[^\W\d]", text) for text in kinds)  # such as pairs of contacts
            if 1 < len(kinds) <= len(texts) / 2 and (named or len(kinds) <= MOST_KINDS):
                for number, text in zip(numbers, texts, strict=True):
                    found[number].append(f"{field}={text}")
    return found


def mark_fields(raw: Any) -> None:
    """Add an event NAME/FIELD=VALUE beside each one that a field tells from its namesakes."""
    notes = raw.annotations
    names = list(map(str, notes.description))
    keys = dict.fromkeys(key for extras in notes.extras for key in extras)
    fields = {key.removeprefix(FIELD): [extras.get(key) for extras in notes.extras] for key in keys}
    known = set(names)
    added = [
        (onset, f"{name}/{mark}")
        for onset, name, marks in zip(
            notes.onset, names, telling_fields(names, fields), strict=True
        )
        for mark in marks
        if not is_gap(name) and f"{name}/{mark}" not in known
    ]
    if added:
        notes.append([onset for onset, _ in added], 0, [name for _, name in added])


def keep_events(raw: Any, condition: str) -> Any:
    """The Raw without the annotations and trigger codes of any event type but one."""
    descriptions = list(map(str, raw.annotations.description))
    silence = Steps(np.zeros(1, int), np.zeros(1))  # an analogue line has levels, not codes
    lines = {row: steps or silence for row, steps in trigger_steps(raw).items()}
    codes = [
        f"{code:.0f}"
        for steps in lines.values()
        if np.array_equal(steps.levels, steps.levels.round())
        for code in np.unique(steps.levels[steps.levels > 0])
    ]
    names = list(dict.fromkeys([name for name in descriptions if not is_gap(name)] + codes))
    if condition == ALL and ALL not in names:
        return raw
    if not matching(names, condition):  # the error lists the kinds of event, not what was typed
        counts = Counter(descriptions)
        names = [name for name in names if not is_note(name, counts[name])] or (
            names and ["(notes)"]
        )
    chosen = names[choose(names, condition)]
    raw.annotations.delete(
        [n for n, name in enumerate(descriptions) if name != chosen and not is_gap(name)]
    )
    raw.info["temp"] = {"condition": chosen}
    only = partial(_only, float(chosen) if chosen in codes else 0)
    return replace_rows(raw, {row: steps.map(only) for row, steps in lines.items()})


def _only(code: float, levels: np.ndarray) -> np.ndarray:
    return np.where(levels == code, levels, 0)


def has_chosen_events(raw: Any) -> bool:
    """Whether a condition has left one kind of event, so that other pulses are unmarked."""
    return isinstance(temp := raw.info.get("temp"), dict) and "condition" in temp


def is_gap(description: str) -> bool:
    """Whether an annotation marks a join or a bad span, not an event."""
    return description.casefold().startswith(("bad", "edge"))


def is_join(description: str) -> bool:
    return description == JOIN or _JOIN_NAMES.fullmatch(description) is not None


def add_joins(raw: Any, samples: Sequence[int] | np.ndarray) -> None:
    """Mark a join before each of these samples, in place."""
    inside = [sample for sample in samples if 0 < sample < raw.n_times]
    if inside:
        onsets = raw.first_time + np.array(inside) / raw.info["sfreq"]
        raw.annotations.append(onsets, 0, [JOIN] * len(inside))


def rename_events(raw: Any, names: Mapping[str, str]) -> None:
    """Rename those of the annotations that are there, in place."""
    annotations = raw.annotations
    if present := {old: new for old, new in names.items() if old in annotations.description}:
        annotations.rename(present, verbose="error")


def name_joins(raw: Any) -> None:
    """Give the joins and bad spans of every format the names that MNE heeds, in place."""
    annotations = raw.annotations
    names = {}
    for description in map(str, set(annotations.description)):
        bare = description.removeprefix("Comment/")
        if _JOIN_NAMES.fullmatch(bare):
            # EEGLAB gives the length of what was cut out, which is no longer there.
            annotations.duration[annotations.description == description] = 0
            names[description] = JOIN
        elif bare != description and is_gap(bare):
            names[description] = bare
    rename_events(raw, names)
    # A mark halfway between two samples means the second, whichever way it would be rounded.
    sfreq = raw.info["sfreq"]
    halfway = np.abs(annotations.onset * sfreq % 1 - 0.5) < 0.02
    gaps = np.array([is_gap(name) for name in annotations.description], dtype=bool)
    annotations.onset[halfway & gaps] = np.ceil(annotations.onset[halfway & gaps] * sfreq) / sfreq
