"""Fingerprints of trials and components, so that a saved choice is never applied to others.

An overrule's ``fingerprints`` are texts such as "trials 1f0c..." and "B3 9a41... 2.1 -0.4 ...".
"""

import hashlib
import json
from typing import Any

import numpy as np

from pciml.cleaning.review.overrule import Overrule
from pciml.errors import InputError

N_PROJECTIONS = 4
# Another machine rounds differently and moves a map a little, where a hash would refuse it.
MAP_TOLERANCE = 0.02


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
