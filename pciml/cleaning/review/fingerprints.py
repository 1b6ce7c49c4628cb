"""Fingerprints of trials and components, so that a saved choice is never applied to others.

An overrule's ``fingerprints`` are texts such as "trials 1f0c..." and "B3 9a41... 2.1 -0.4 ...".
A resting segment has its span in ms instead, as in "trials@7 60000 70000".
"""

import hashlib
import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pciml.cleaning.review.overrule import Overrule
from pciml.errors import InputError

N_PROJECTIONS = 4
# Another machine rounds differently and moves a map a little, where a hash would refuse it.
MAP_TOLERANCE = 0.02
SPAN, ROUNDING_MS = "trials@", 10


def checked_trials(onsets_ms: list[float | None], overrule: Overrule) -> dict[str, str]:
    """Return the trials' fingerprint, or refuse an overrule that states another."""
    now = _digest([onset and round(onset) for onset in onsets_ms])
    if _stated(overrule).get("trials", now) != now:
        raise InputError(
            "The overrule's trials were chosen when the recording was cut at other times, so "
            "their numbers mean other trials now. Clean with the earlier recipe and options, or "
            "undo the choice of trials, clean, and choose again.",
            "bad_overrule",
        )
    return {"trials": now}


def segment_spans(onsets_ms: list[Any], length_ms: float) -> list[tuple[int, int]]:
    """Give each segment's start and end in ms. Those of epochs have no times."""
    if None in onsets_ms:
        return []
    return [(round(onset), round(onset + length_ms)) for onset in onsets_ms]


def on_segments(overrule: Overrule, spans: Sequence[Sequence[int]]) -> Overrule:
    """Renumber the chosen segments for another cut, as a channel's drop-outs move the segments.

    Every segment that holds some of a dropped span is dropped. One is kept only if it is the same.
    """
    stated = {key: text for key, text in _stated(overrule).items() if key.startswith(SPAN)}
    if not stated or not spans:
        return overrule
    starts, ends = np.transpose(spans)
    drop: set[int] = set()
    keep: set[int] = set()
    for number in overrule.drop_trials + overrule.keep_trials:
        dropped, found = number in overrule.drop_trials, [number]
        if span := re.fullmatch(r"(\d+) (\d+)", stated.get(f"{SPAN}{number}", "")):
            start, end = int(span[1]), int(span[2])
            shared = np.minimum(ends, end) - np.maximum(starts, start)
            # Neighbours can share a sample's length, where a segment is no whole number of them.
            same = shared > ROUNDING_MS if dropped else shared >= ends - starts - ROUNDING_MS
            found = (np.flatnonzero(same) + 1).tolist()
        (drop if dropped else keep).update(found)
    others = [text for text in overrule.fingerprints if not text.startswith(SPAN)]
    lists = {"drop_trials": sorted(drop), "keep_trials": sorted(keep - drop)}
    return Overrule.model_validate(dict(overrule) | lists | {"fingerprints": others})


def checked_components(
    labels: list[str], maps: np.ndarray, inputs: tuple[Any, ...], overrule: Overrule
) -> dict[str, str]:
    """Return each component's fingerprint, or refuse an overrule that chose other components.

    A component is the same if its map is, and the ``inputs`` of its ICA.
    """
    rows, turns = np.arange(1, len(maps) + 1), np.arange(1, N_PROJECTIONS + 1)
    projections, basis = np.cos(np.outer(turns, rows**2)) @ maps * 1e6, _digest(*inputs)
    now = {
        label: " ".join([basis, *(f"{value:.4g}" for value in values)])
        for label, values in zip(labels, projections.T, strict=True)
    }
    chosen = {*map(str.upper, overrule.drop_components + overrule.keep_components)}
    stated = _stated(overrule).items()
    if stale := [
        key for key, text in stated if key in chosen and not _alike(text, now.get(key, ""))
    ]:
        raise InputError(
            f"The overrule's choice of {', '.join(stale)} was made for other components than the "
            "present ones: the recipe, the seed, the file or an earlier decision differs. Clean "
            "as before, or undo that choice, clean, and choose again.",
            "bad_overrule",
        )
    return now


def _stated(overrule: Overrule) -> dict[str, str]:
    return dict(text.partition(" ")[::2] for text in overrule.fingerprints)


def _alike(stated: str, now: str) -> bool:
    (basis, *then), (basis_now, *values) = stated.split(" "), now.split(" ")
    try:
        before, after = np.array([then, values], dtype=float)
    except ValueError:
        return False
    near = np.linalg.norm(before - after) <= MAP_TOLERANCE * np.linalg.norm(after)
    return basis == basis_now and bool(near)


def _digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:10]
