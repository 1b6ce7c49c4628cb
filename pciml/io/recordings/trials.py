"""Single trials: which are marked as rejected, what tells them apart, and which are wanted."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.recordings import events, triggers
from pciml.io.recordings.samples import samples_of

AND = " + "  # between the markers that one trial has
UNLABELLED = "1"
NEAR_ZERO_S = 0.01
_SCREEN = re.compile(r" \+ position=\d+")  # EEGLAB's field for where a visual target appeared


def label_of(markers: Sequence[str]) -> str:
    return AND.join(sorted(set(markers))) or UNLABELLED


def with_fields(labels: Sequence[str], fields: Mapping[str, Sequence[Any]]) -> list[str]:
    """The labels, each with those of its fields that tell trials of one label apart."""
    marks = events.telling_fields(labels, fields)
    return [AND.join([label, *more]) for label, more in zip(labels, marks, strict=True)]


def relabel(epochs: Any, labels: Sequence[str]) -> None:
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels), start=1)}
    epochs.events[:, 2] = [codes[label] for label in labels]
    epochs.event_id = codes


def drop_marked(epochs: Any, marked: np.ndarray) -> None:
    """Leave out, in place, the trials that the file marks as rejected."""
    if marked.all():
        raise InputError(
            "Every trial is marked as rejected. Clear the marks, or give another file.", "no_trials"
        )
    if marked.any():
        notify(
            f"Left out {marked.sum()} of {len(marked)} trials that the file marks as rejected: "
            f"{some((np.flatnonzero(marked) + 1).tolist())}."
        )
        epochs.drop(marked, reason="marked in the file", verbose="error")


def keep_trials(epochs: Any, condition: str | None) -> Any:
    """The trials of one kind, or all that have the marker which ``condition`` names."""
    if not len(epochs.events):
        raise InputError("It holds no trials. Export it again with its trials.", "no_trials")
    names = {code: name for name, code in epochs.event_id.items()}
    given = [names[code] for code in epochs.events[:, 2]]
    labels = with_fields(given, _fields(epochs))
    kinds = list(dict.fromkeys(labels))
    if condition == events.ALL and events.ALL not in kinds:
        return epochs
    if condition is None and kinds[1:] and len({_SCREEN.sub("", kind) for kind in kinds}) == 1:
        notify(f"Trials that differ in their position on a screen are pooled: {some(kinds)}.")
        return epochs
    markers = list(dict.fromkeys(marker for kind in kinds for marker in kind.split(AND)))
    named = [markers[at] for at in events.matching(markers, condition)] if condition else []
    if named:
        chosen = np.array([named[0] in label.split(AND) for label in labels])
    else:
        chosen = np.array(labels) == kinds[events.choose(kinds, condition)]
    pooled = list(dict.fromkeys(np.array(labels)[chosen].tolist()))
    epochs = epochs if chosen.all() else epochs[chosen]
    if len(pooled) > 1:
        notify(f"The condition '{condition}' pools trials of several kinds: {some(pooled)}.")
        if len(set(epochs.events[:, 2])) > 1:
            relabel(epochs, named * len(epochs))
    return epochs


def _fields(epochs: Any) -> dict[str, Any]:
    """What else is known of each trial: its metadata, and its trigger codes at time 0."""
    table = epochs.metadata
    fields = {} if table is None else {str(name): table[name].tolist() for name in table}
    near_zero = np.abs(epochs.times) <= NEAR_ZERO_S
    for row in triggers.trigger_rows(epochs) if near_zero.any() else []:
        lines = samples_of(epochs)[:, row]
        if steps := triggers.find_steps([lines.ravel()]):
            codes = steps.map(triggers.as_codes)(0, lines.size).reshape(lines.shape)
            at_zero = codes[:, near_zero].max(axis=1)
            if at_zero.all():  # or else the line does not mark these trials
                fields[epochs.ch_names[row]] = at_zero.tolist()
    return fields
