"""The surface Laplacian that wSMI is computed on."""

import mne
import numpy as np

from pciml.errors import notify
from pciml.recordings import Recording, directions, listing, surface_laplacian

FEWEST_POSITIONS = 8


def laplacian_for_wsmi(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Which channels have a value, and the matrix, those x all, that gives their Laplacian.

    Where none can be taken, it leaves the channels as they are, and says so.
    """
    n_channels = len(recording.channels)
    placed = ~np.isnan(directions(recording)[:, 0])
    positions = recording.positions[placed]
    enough = len(np.unique(positions, axis=0)) >= max(
        FEWEST_POSITIONS, len(positions), n_channels / 2
    )
    if recording.channel_type == "csd" or not enough:
        if recording.channel_type != "csd":
            notify(
                "wSMI is of the channels as recorded: its surface Laplacian needs scalp EEG with "
                f"positions for at least {FEWEST_POSITIONS} channels, and half of all."
            )
        return np.ones(n_channels, bool), np.eye(n_channels)
    if not placed.all():
        unplaced = np.array(recording.channels)[~placed].tolist()
        notify(f"wSMI leaves out the channels without a position: {listing(unplaced)}.")

    info = mne.create_info(len(positions), recording.sfreq, "eeg")
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return placed, surface_laplacian(info)[1] @ np.eye(n_channels)[placed]
