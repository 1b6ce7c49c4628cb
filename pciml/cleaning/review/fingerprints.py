"""What a choice of trials or components was made for, so that it never meets others.

An overrule's ``fingerprints`` are texts such as "trials 1f0c..." and "B3 9a41... 2.1 -0.4 ...".
"""

import hashlib
import json
from typing import Any

import numpy as np

from pciml.cleaning.step import Work
from pciml.errors import InputError

N_PROJECTIONS = 4
# Another machine rounds differently and moves a map a little, where a hash would refuse it.
MAP_TOLERANCE = 0.02


def check_trials(work: Work) -> None:
    onsets_ms = [onset and round(onset) for onset in work.onsets_ms]
    now = work.fingerprints["trials"] = _digest(onsets_ms)
    if _stated(work).get("trials", now) != now:
        raise InputError(
            "The overrule's trials were chosen when the recording was cut at other times, so "
            "their numbers mean other trials now. Clean with the earlier recipe and options, or "
            "undo the choice of trials, clean, and choose again.",
            "bad_overrule",
        )


def check_components(work: Work, letter: str, labels: list[str], maps: np.ndarray) -> None:
    """A component is the same if all that went into the ICA is, and its map too."""
    record = work.record
    basis = _digest(
        {key: value for key, value in record["recipe"].items() if key not in ("name", "coil")},
        work.random_state,
        work.names,
        [each["kept"] for each in record["trials"] + record["components"]],
    )
    rows, turns = np.arange(1, len(maps) + 1), np.arange(1, N_PROJECTIONS + 1)
    projections = np.cos(np.outer(turns, rows**2)) @ maps * 1e6
    for label, values in zip(labels, projections.T, strict=True):
        work.fingerprints[label] = " ".join([basis, *(f"{value:.4g}" for value in values)])
    chosen = {*map(str.upper, work.overrule.drop_components + work.overrule.keep_components)}
    if stale := [
        label
        for label, stated in _stated(work).items()
        if label in chosen and label.startswith(letter)
        if not _alike(stated, work.fingerprints.get(label, ""))
    ]:
        raise InputError(
            f"The overrule's choice of {', '.join(stale)} was made for other components than the "
            "present ones: the recipe, the seed, the file or an earlier decision differs. Clean "
            "as before, or undo that choice, clean, and choose again.",
            "bad_overrule",
        )


def _stated(work: Work) -> dict[str, str]:
    return dict(text.partition(" ")[::2] for text in work.overrule.fingerprints)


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
