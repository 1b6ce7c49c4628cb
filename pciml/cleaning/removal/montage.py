"""Spatial steps, each as a matrix from the channels that are there to those that come out."""

import re
from collections.abc import Sequence

import mne
import numpy as np

from pciml.errors import InputError
from pciml.recordings import fit_sphere

# Spherical splines through fewer electrodes are guesses.
MIN_POSITIONS = {"interpolation": 6, "laplacian": 16}
_CONTACT = re.compile(r"(.*?\D)0*(\d+)")


def positions(info: mne.Info) -> np.ndarray:
    """Channels x 3, in metres; NaN for all but scalp electrodes with a known place."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    on_scalp = np.isin(info.get_channel_types(), ("eeg", "csd"))
    places[~(on_scalp & np.isfinite(places).all(axis=1) & places.any(axis=1))] = np.nan
    return places


def has_position(info: mne.Info) -> np.ndarray:
    return np.isfinite(positions(info)[:, 0])


def is_referential_scalp(info: mne.Info) -> bool:
    """Not so if the names are pairs that end in more electrodes than the two ears."""
    ends = {name.rpartition("-")[2].strip().casefold() for name in info.ch_names if "-" in name}
    paired = len({end for end in ends if not end.isdigit()}) > 2
    return set(info.get_channel_types()) == {"eeg"} and not paired


def _identity(info: mne.Info, picks: np.ndarray) -> mne.EvokedArray:
    """Whatever MNE does to this, it leaves the matrix that does it."""
    return mne.EvokedArray(np.eye(len(picks)), mne.pick_info(info, picks), verbose="error")


def interpolation(info: mne.Info, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which channels are good or can be rebuilt, and the matrix to them from the good ones."""
    placed = has_position(info)
    matrix = np.eye(len(good))
    if good[placed].all() or np.sum(good & placed) < MIN_POSITIONS["interpolation"]:
        return good, matrix[np.ix_(good, good)]
    identity = _identity(info, np.flatnonzero(placed))
    identity.info["bads"] = [info.ch_names[row] for row in np.flatnonzero(placed & ~good)]
    identity.interpolate_bads(origin=fit_sphere(positions(info)[placed])[0], verbose="error")
    matrix[np.ix_(placed, placed)] = identity.data
    return good | placed, matrix[np.ix_(good | placed, good)]


def laplacian(info: mne.Info) -> tuple[mne.Info, np.ndarray]:
    """The spherical-spline surface Laplacian (Perrin et al. 1989), in V/m^2."""
    placed = np.flatnonzero(has_position(info) & np.isin(info.get_channel_types(), "eeg"))
    if len(placed) < MIN_POSITIONS["laplacian"]:
        raise InputError(
            f"The surface Laplacian needs {MIN_POSITIONS['laplacian']} good scalp EEG channels "
            f"with known positions, and this recording has {len(placed)}. Use standard electrode "
            "names, or do without it: --recipe-set reference=average (or recorded).",
            "no_positions",
        )
    centre, radius = fit_sphere(positions(info)[placed])
    result = mne.preprocessing.compute_current_source_density(
        _identity(info, placed), sphere=(*centre, radius), verbose="error"
    )
    return result.info, result.data @ np.eye(len(info.ch_names))[placed]


def bipolar(info: mne.Info) -> tuple[mne.Info, np.ndarray]:
    """Each contact minus the next of its electrode. Channels that are pairs already stay."""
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
