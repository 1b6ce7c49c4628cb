"""Deciding on channels, trials and components, from the rules' findings and the overrule."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pciml.errors import InputError, suggest

# Faults that a user cannot overrule, because the samples are not there.
OUTSIDE, JOINED, GAPS = INCOMPLETE = (
    "reaches past an end of the recording",
    "spans a join in the recording",
    "missing values",
)


def decide(
    what: str,
    labels: Sequence[Any],
    faults: Mapping[int, str],
    drop: Iterable[Any],
    keep: Iterable[Any],
) -> list[dict[str, Any]]:
    """Make each label's entry in the record: the rules' finding, and whether it is kept."""
    dropped, kept = _indices(what, labels, drop), _indices(what, labels, keep)
    if dropped & kept:
        raise InputError(
            f"The overrule both drops and keeps {what} {labels[min(dropped & kept)]}.",
            "bad_overrule",
        )
    return [
        {
            what: label,
            "kept": index in kept or (index not in dropped and index not in faults),
            "finding": faults.get(index),
            "overruled": index in dropped | kept,
        }
        for index, label in enumerate(labels)
    ]


def _indices(what: str, labels: Sequence[Any], wanted: Iterable[Any]) -> set[int]:
    known = {str(label).casefold(): index for index, label in enumerate(labels)}
    indices = set()
    for label in wanted:
        if str(label).casefold() not in known:
            choices = (
                suggest(label, labels)
                if what == "channel"
                else f"There are {labels[0]} to {labels[-1]}."
            )
            raise InputError(
                f"The overrule names {what} {label}, which this recording does not have. {choices}",
                "bad_overrule",
            )
        indices.add(known[str(label).casefold()])
    return indices


def kept_mask(decisions: Sequence[dict[str, Any]]) -> np.ndarray:
    return np.array([decision["kept"] for decision in decisions], dtype=bool)


def by_finding(decisions: Sequence[dict[str, Any]]) -> list[list[str]]:
    """Group the reasons for dropping that differ only in their numbers and channels."""
    kinds: dict[str, list[str]] = {}
    for text in (d["finding"] or "overruled" for d in decisions if not d["kept"]):
        kinds.setdefault(re.sub(r"[-\d.]+| on \S+$", "", text), []).append(text)
    return list(kinds.values())


def summary(decisions: Sequence[dict[str, Any]]) -> str:
    """Say for an error message why things were dropped: the commonest findings, with counts."""
    kinds = by_finding(decisions)
    commonest = sorted(kinds, key=len, reverse=True)[:3]
    return "; ".join(f"{len(texts)} such as '{texts[0]}'" for texts in commonest)


def refuse_kept_gaps(what: str, decisions: list[dict[str, Any]], faults: dict[int, str]) -> None:
    for index, fault in faults.items():
        if decisions[index]["kept"] and fault in INCOMPLETE:
            raise InputError(
                f"The overrule cannot keep {what} {decisions[index][what]}: {fault}.",
                "bad_overrule",
            )
