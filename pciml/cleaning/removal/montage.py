"""Spatial steps, each as a matrix from the channels that are there to those that come out."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from pciml.errors import InputError
from pciml.recordings import fit_sphere, scalp_positions, surface_laplacian

# Spherical splines through fewer electrodes are guesses.
MIN_POSITIONS = {"interpolation": 6, "laplacian": 16}
_CONTACT = re.compile(r"(.*?\D)0*(\d+)")


def has_position(info: mne.Info) -> np.ndarray:
    return np.isfinite(scalp_positions(info)[:, 0])


def is_referential_scalp(info: mne.Info) -> bool:
    """Tell scalp EEG against one reference, or the ears, from bipolar and intracranial channels."""
    ends = {name.rpartition("-")[2].strip().casefold() for name in info.ch_names if "-" in name}
    paired = len({end for end in ends if not end.isdigit()}) > 2
    return set(info.get_channel_types()) == {"eeg"} and not paired


def interpolation(info: mne.Info, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which channels are good or can be rebuilt, and the matrix to them from the good."""
    placed = has_position(info)
    matrix = np.eye(len(good))
    if good[placed].all() or np.sum(good & placed) < MIN_POSITIONS["interpolation"]:
        return good, matrix[np.ix_(good, good)]
    # What MNE makes of the identity is the matrix of its interpolation.
    on_scalp = mne.pick_info(info, np.flatnonzero(placed))
    identity = mne.EvokedArray(np.eye(placed.sum()), on_scalp, verbose="error")
    identity.info["bads"] = [info.ch_names[row] for row in np.flatnonzero(placed & ~good)]
    identity.interpolate_bads(origin=fit_sphere(scalp_positions(on_scalp))[0], verbose="error")
    matrix[np.ix_(placed, placed)] = identity.data
    return good | placed, matrix[np.ix_(good | placed, good)]


def laplacian(info: mne.Info) -> tuple[mne.Info, np.ndarray]:
    """Return the channels of the surface Laplacian and the matrix to them, or refuse too few."""
    placed = np.flatnonzero(has_position(info) & np.isin(info.get_channel_types(), "eeg"))
    if len(placed) < MIN_POSITIONS["laplacian"]:
        raise InputError(
            f"The surface Laplacian needs {MIN_POSITIONS['laplacian']} good scalp EEG channels "
            f"with known positions, and this recording has {len(placed)}. Use standard electrode "
            "names, or do without it: --recipe-set reference=average (or recorded).",
            "no_positions",
        )
    result, matrix = surface_laplacian(mne.pick_info(info, placed))
    return result, matrix @ np.eye(len(info.ch_names))[placed]


def bipolar(info: mne.Info) -> tuple[mne.Info, np.ndarray]:
    """Subtract from each contact the next of its electrode. Channels that are pairs stay."""
    names: Sequence[str] = info.ch_names
    if all(re.fullmatch(r".*\d\s*-.*\d", name) for name in names):
        return info, np.eye(len(names))
    matches = [_CONTACT.fullmatch(name) for name in names]
    contacts = {(m[1].casefold(), int(m[2])): row for row, m in enumerate(matches) if m}
    pairs = [
        (contacts[shaft, number], contacts[shaft, number + 1])
        for shaft, number in sorted(contacts)
        if (shaft, number + 1) in contacts
    ]
    if not pairs:
        raise InputError(
            "A bipolar montage needs neighbouring good contacts named like A1, A2, A3, and the "
            f"channels are {', '.join(names[:8])}. Rename them, or keep them as they are: "
            "--recipe-set reference=recorded.",
            "no_bipolar_pairs",
        )
    kinds = info.get_channel_types()
    paired = mne.create_info(
        [f"{names[first]}-{names[second]}" for first, second in pairs],
        info["sfreq"],
        ["seeg" if kinds[first] == "eeg" else kinds[first] for first, _ in pairs],
    )
    unit = np.eye(len(names))
    return paired, np.array([unit[first] - unit[second] for first, second in pairs])
