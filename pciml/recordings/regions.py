"""Where a recording's channels lie, and choosing some of them by that."""

from typing import Literal

import mne
import numpy as np

from pciml import io
from pciml.errors import InputError
from pciml.measures import k_medoids
from pciml.recordings.geometry import known_positions, unit_vectors
from pciml.recordings.recording import Recording

Lobe = Literal["frontal", "parietal", "temporal", "occipital"]
HEAD_CENTRE_M = (0.0, 0.015, 0.037)  # of a sphere through the template's electrodes


def site_position(recording: Recording, site: str) -> np.ndarray | None:
    """Locate the coil's electrode, on the template if it was taken off; None if it is no such."""
    if not recording.lacks([site]) and np.isfinite(own := recording.pick([site]).positions).all():
        return own[0]
    info = io.standardize(mne.EvokedArray([[0.0]], mne.create_info([site], 1000, "eeg"))).info
    place = known_positions(info["chs"])[0]
    return place if np.isfinite(place).all() else None


def directions(recording: Recording) -> np.ndarray:
    """Return directions from the head's centre: right, forwards, up. They are NaN off the scalp."""
    offsets = recording.positions - HEAD_CENTRE_M
    if recording.channel_type not in ("eeg", "csd"):
        offsets[:] = np.nan
    return unit_vectors(offsets)


def lobes(recording: Recording) -> np.ndarray:
    """Name the lobe under each scalp channel, by its direction from the head's centre; else ""."""
    _, front, up = directions(recording).T
    if np.isnan(front).all():
        raise InputError(
            "Lobes need scalp channels with positions. Use standard names, or list the channels.",
            "needs_positions",
        )
    # Each border runs halfway between two rows of the 10-10 system. The C row counts as frontal.
    return np.select(
        [np.isnan(front), front < -0.71, (up < 0.21) & (front < 0.45), front > -0.09],
        ["", "occipital", "temporal", "frontal"],
        "parietal",
    )


def spread_channels(recording: Recording, n_channels: int | None, lobe: Lobe | None) -> Recording:
    """Keep at most ``n_channels``: k-medoids of their positions, or evenly through their order."""
    names = np.array(recording.channels)
    if lobe:
        names = names[lobes(recording) == lobe]
        if len(names) < 2:
            raise InputError(
                f"The {lobe} lobe lies under {len(names)} of the channels, and needs at least 2.",
                "too_few_channels",
            )
        recording = recording.pick(names.tolist())
    if n_channels is None or len(names) <= n_channels:
        return recording
    placed = ~np.isnan(recording.positions[:, 0])
    positions = recording.positions[placed]
    if len(np.unique(positions, axis=0)) >= n_channels:
        picked = names[placed][k_medoids(positions, n_channels)]
    else:
        picked = names[np.linspace(0, len(names) - 1, n_channels).round().astype(int)]
    return recording.pick(picked.tolist())
