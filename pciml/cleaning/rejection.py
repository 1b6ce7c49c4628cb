"""What the judges of channels, trials and components share, and the user's last word."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pciml import io
from pciml.cleaning.epoching import INCOMPLETE
from pciml.cleaning.removal.filters import MAINS_HZ, apply_filter
from pciml.cleaning.step import Work
from pciml.errors import InputError, suggest

# Evoked artefacts vary from pulse to pulse, and are no reason to drop a channel or trial.
EVOKED_ARTEFACT_END_MS = 50


def background(work: Work) -> np.ndarray:
    """Trials x channels x times in microvolts, without drift, mains and what pulses evoke."""
    data, times_ms, recipe = work.data, work.times_ms, work.recipe
    result = io.large_array(data.shape, np.float32)
    for row, trial in enumerate(io.each(data, result)):
        result[row] = (trial - trial.mean(axis=1, keepdims=True)) * 1e6
    if recipe.pulses:
        for channel in range(data.shape[1]):
            result[:, channel] -= np.median(result[:, channel], axis=0)
        start, stop = np.searchsorted(times_ms, (recipe.pulses.cut_ms[0], EVOKED_ARTEFACT_END_MS))
        result[..., start:stop] = np.linspace(
            result[..., start], result[..., stop], stop - start, axis=-1
        )
    apply_filter(result, recipe.sfreq, (1, 100), notch_hz=MAINS_HZ)
    return result


def peak_sizes(
    trials_uv: np.ndarray, names: Sequence[str], *, spare_eyes: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trials x channels: peaks, their ratio to the channel's usual one, and that without blinks."""
    peaks = np.array([np.abs(trial).max(axis=-1) for trial in io.each(trials_uv)])
    ratios = peaks / np.maximum(np.median(peaks, axis=0), np.median(peaks) / 10 + 1e-9)
    near_eyes = np.array([name.startswith(("Fp", "AF")) or name in ("F7", "F8") for name in names])
    # The eyes never show on one electrode alone.
    second_highest = np.sort(peaks, axis=1)[:, -min(2, len(names)), None]
    return peaks, ratios, np.where(spare_eyes & near_eyes & (peaks < 3 * second_highest), 0, ratios)


def decide(
    what: str,
    labels: Sequence[Any],
    faults: Mapping[int, str],
    drop: Iterable[Any],
    keep: Iterable[Any],
) -> list[dict[str, Any]]:
    """A record entry for each label: the rules' finding, and the outcome after the user's word."""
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


def summary(decisions: Sequence[dict[str, Any]]) -> str:
    """Why things were dropped, for an error message: each kind of finding with its count."""
    findings = [d["finding"] or "overruled" for d in decisions if not d["kept"]]
    kinds: dict[str, list[str]] = {}
    for text in findings:
        kinds.setdefault(re.sub(r"[-\d.]+| on \S+$", "", text), []).append(text)
    commonest = sorted(kinds.values(), key=len, reverse=True)[:3]
    return "; ".join(f"{len(texts)} such as '{texts[0]}'" for texts in commonest)


def refuse_kept_gaps(
    what: str, decisions: Sequence[dict[str, Any]], faults: Mapping[int, str]
) -> None:
    for index, fault in faults.items():
        if decisions[index]["kept"] and fault in INCOMPLETE:
            raise InputError(
                f"The overrule cannot keep {what} {decisions[index][what]}: {fault}.",
                "bad_overrule",
            )
