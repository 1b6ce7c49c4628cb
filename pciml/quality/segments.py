"""Which channels and which stretches of spontaneous activity get measured."""

from collections.abc import Sequence
from itertools import compress
from typing import Literal

import numpy as np

from pciml import measures
from pciml.errors import InputError, notify
from pciml.measures import is_flat, k_medoids
from pciml.quality.recording import Recording, listing

Lobe = Literal["frontal", "parietal", "temporal", "occipital"]
HEAD_CENTRE_M = (0.0, 0.015, 0.037)  # of a sphere through the template's electrodes
FEWEST_SAMPLES = 16


def lobes(recording: Recording) -> np.ndarray:
    """The lobe under each scalp channel, by its direction from the head's centre; else ""."""
    offsets = recording.positions - HEAD_CENTRE_M
    if np.isnan(offsets).all() or recording.channel_type not in ("eeg", "csd"):
        raise InputError(
            "Lobes need scalp channels with positions. Use standard names, or list the channels.",
            "needs_positions",
        )
    _, front, up = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True)).T
    # Each border runs halfway between two rows of the 10-10 system. The C row counts as frontal.
    return np.select(
        [np.isnan(front), front < -0.71, (up < 0.21) & (front < 0.45), front > -0.09],
        ["", "occipital", "temporal", "frontal"],
        "parietal",
    )


def spread_channels(recording: Recording, n_channels: int | None, lobe: Lobe | None) -> Recording:
    """At most ``n_channels``: k-medoids of their positions, or else evenly through their order."""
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


def all_channels_vary(recording: Recording, pieces: Sequence[np.ndarray], what: str) -> list[bool]:
    """Which pieces, each channels x times, to keep. A drop-out must not pass for low complexity."""
    flat = np.array([is_flat(piece) for piece in pieces])
    kept = [not row.any() for row in flat]
    names = listing(np.array(recording.channels)[flat.any(axis=0)].tolist())
    if flat.all():
        raise InputError("The data are flat: no channel varies. Check the recording.", "flat")
    if not any(kept):
        raise InputError(
            f"In each of the {what}, a channel is flat ({names}). Mark these channels as bad.",
            "flat_channel",
        )
    if not all(kept):
        notify(f"Left out {kept.count(False)} of {len(kept)} {what} with a flat channel: {names}.")
    return kept


def long_stretches(
    recording: Recording, least_ms: float, option: str
) -> list[tuple[float, np.ndarray]]:
    """The unbroken stretches that last at least so long, or an error that names the option."""
    if not (stretches := recording.stretches()):
        raise InputError(
            "The whole recording is marked as bad. Check its annotations.", "too_short"
        )
    least = round(least_ms * recording.sfreq / 1000)
    if least < FEWEST_SAMPLES:
        raise InputError(
            f"{option} is too short: {least_ms:g} ms are {least} samples, and at least "
            f"{FEWEST_SAMPLES} are needed. If it is in seconds, multiply it by 1000.",
            "too_short",
        )
    if long := [(start, data) for start, data in stretches if data.shape[1] >= least]:
        return long
    longest = max((data.shape[1] for _, data in stretches)) * 1000 / recording.sfreq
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
    segments, as_recorded = [], []
    rate = sfreq or recording.sfreq
    length = max(1, round(segment_ms * rate / 1000))
    for start_ms, recorded in long_stretches(recording, segment_ms, "segment_ms"):
        data = recorded
        if sfreq:
            # Repeating the last sample lets the new ones cover the stretch's whole duration.
            n_samples = int(np.ceil(data.shape[1] * sfreq / recording.sfreq))
            padded = np.pad(data, [(0, 0), (0, 2)], mode="edge")
            data = measures.resample(padded, recording.sfreq, sfreq)[0][:, :n_samples]
        if band_hz:
            data = measures.band_pass(data, rate, band_hz)
        for first in range(0, data.shape[1] - length + 1, length):
            segments.append((start_ms + first * 1000 / rate, data[:, first : first + length]))
            # A filter's ripple would hide that a channel is flat.
            begin, end = (round(at * recording.sfreq / rate) for at in (first, first + length))
            as_recorded.append(recorded[:, begin:end])
    if not segments:
        raise InputError(f"No whole segment of {segment_ms:g} ms fits. Lower it.", "too_short")
    return list(compress(segments, all_channels_vary(recording, as_recorded, "segments")))
