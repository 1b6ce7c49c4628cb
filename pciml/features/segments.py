"""Which channels and which stretches of spontaneous activity get measured."""

from typing import Literal

import numpy as np

from pciml import measures
from pciml.errors import InputError, notify
from pciml.features.recording import Recording, listing
from pciml.measures.checks import is_flat
from pciml.measures.medoids import k_medoids

Lobe = Literal["frontal", "parietal", "temporal", "occipital"]
HEAD_CENTRE_M = (0.0, 0.015, 0.045)  # of a sphere through the template's electrodes


def lobes(recording: Recording) -> np.ndarray:
    """The lobe under each scalp channel, by its direction from the head's centre."""
    positions = recording.positions
    if positions is None or recording.channel_type not in ("eeg", "csd"):
        raise InputError(
            "Lobes need scalp channels that all have positions. Use standard names, or list the "
            "channels.",
            "needs_positions",
        )
    offsets = positions - HEAD_CENTRE_M
    right, front, _ = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True)).T
    return np.select(
        [
            front < -0.87,
            (np.abs(right) > 0.8) & (front < 0.35) | (np.abs(right) > 0.7) & (front < -0.6),
            front > -0.15,
        ],
        ["occipital", "temporal", "frontal"],
        "parietal",
    )


def spread_channels(recording: Recording, n_channels: int | None, lobe: Lobe | None) -> Recording:
    """At most ``n_channels``: k-medoids of their positions, or else evenly through their order."""
    recording = without_flat_channels(recording)
    names = np.array(recording.channels)
    if lobe:
        names = names[lobes(recording) == lobe]
        if len(names) < 2:
            raise InputError(
                f"Only {len(names)} channels lie over the {lobe} lobe; at least 2 must.",
                "too_few_channels",
            )
        recording = recording.pick(names.tolist())
    if n_channels is None or len(names) <= n_channels:
        return recording
    positions = recording.positions
    if positions is None:
        rows = np.linspace(0, len(names) - 1, n_channels).round().astype(int)
    else:
        rows = k_medoids(positions, n_channels)
    return recording.pick(names[rows].tolist())


def without_flat_channels(recording: Recording) -> Recording:
    """A dead electrode, or the reference, must neither be measured nor fail the recording."""
    flat = is_flat(recording.data)
    flat = flat.all(axis=0) if flat.ndim == 2 else flat
    if flat.all():
        raise InputError("The data are flat: no channel varies. Check the recording.", "flat")
    if not flat.any():
        return recording
    names = np.array(recording.channels)
    notify(f"Flat channels were left out: {listing(names[flat].tolist())}.")
    return recording.pick(names[~flat].tolist())


def long_stretches(
    recording: Recording, least_ms: float, option: str
) -> list[tuple[float, np.ndarray]]:
    """The unbroken stretches that last at least so long, or an error that names the option."""
    stretches = recording.stretches()
    least = round(least_ms * recording.sfreq / 1000)
    if long := [(start, data) for start, data in stretches if data.shape[1] >= least]:
        return long
    longest = max((data.shape[1] for _, data in stretches), default=0) * 1000 / recording.sfreq
    raise InputError(
        f"The recording is too short: its longest stretch without a join or a bad span lasts "
        f"{longest:g} ms, and {option} is {least_ms:g}. Record for longer, or lower {option}.",
        "too_short",
    )


def cut_segments(
    recording: Recording,
    segment_ms: float,
    sfreq: float | None = None,
    band_hz: tuple[float, float] | None = None,
) -> list[tuple[float, np.ndarray]]:
    """Each segment's start in ms and its data. Stretches are resampled and filtered whole."""
    segments = []
    rate = sfreq or recording.sfreq
    length = max(1, round(segment_ms * rate / 1000))
    for start_ms, data in long_stretches(recording, segment_ms, "segment_ms"):
        if sfreq:
            # Repeating the last sample lets the new ones cover the stretch's whole duration.
            n_samples = int(np.ceil(data.shape[1] * sfreq / recording.sfreq))
            padded = np.pad(data, [(0, 0), (0, 2)], mode="edge")
            data = measures.resample(padded, recording.sfreq, sfreq)[0][:, :n_samples]
        if band_hz:
            data = measures.band_pass(data, rate, band_hz)
        for first in range(0, data.shape[1] - length + 1, length):
            segments.append((start_ms + first * 1000 / rate, data[:, first : first + length]))
    if not segments:
        raise InputError(f"No whole segment of {segment_ms:g} ms fits. Lower it.", "too_short")
    return segments
