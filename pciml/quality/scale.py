"""Whether a channel is far out of scale: a muscle, a loose electrode, or another unit."""

from typing import Any

import numpy as np

from pciml import io
from pciml.measures import is_flat, window_slice
from pciml.recordings import Recording, listing

MAX_SCALE = 8
# A contact in a focus, or beside the stimulated one, is far larger than the rest.
INTRACRANIAL_ALLOWANCE = 5
# An electrode beside the reference is small by nature, so smallness counts this much less.
SMALLNESS = 10
FEWEST_CHANNELS = 4
SEGMENT_MS, MOST_SEGMENTS = 2000, 40


def channel_scales(recording: Recording, response_ms: tuple[float, float] | None) -> np.ndarray:
    """How far each channel's SD lies from the others', as a ratio; about 1 is usual.

    It is taken of the average in ``response_ms``, or else as the median over short segments, so
    that drifts and single artefacts do not count.
    """
    if response_ms:
        window = window_slice(recording.times_ms, response_ms, "response_ms")
        segments = [recording.average[:, window]]
    else:
        segments = _segments(recording)
    segments = [each for each in segments if each.shape[1] > 1 and np.isfinite(each).all()]
    if not segments or len(recording.channels) < FEWEST_CHANNELS:
        return np.ones(len(recording.channels))
    own = np.median([each.std(axis=1) for each in segments], axis=0)
    # An average reference spreads one large channel over all; the median signal takes that out.
    apart = np.median([_without_median(each).std(axis=1) for each in segments], axis=0)
    varies = ~np.all([is_flat(each) for each in segments], axis=0) & (own > 0)
    usual = np.quantile(apart[varies], 0.75, method="lower") if varies.any() else 0
    if not usual:
        return np.ones(len(own))
    small = np.median(own[varies]) / np.where(varies, own, np.inf) / SMALLNESS
    return np.maximum(apart / usual * varies, small)


def scale_figures(
    recording: Recording,
    response_ms: tuple[float, float] | None,
    baseline_ms: tuple[float, float] = (-400, -50),
) -> dict[str, Any]:
    """The worst channel's figure against `MAX_SCALE`, and the channels that exceed it."""
    scales = channel_scales(recording, response_ms)
    if response_ms and recording.channel_type in ("eeg", "csd"):
        # A focal slow wave dwarfs the other electrodes too, but only after the pulse.
        on_scalp = np.isfinite(recording.positions[:, 0])
        scales[on_scalp] = np.minimum(scales, channel_scales(recording, baseline_ms))[on_scalp]
    if recording.channel_type not in ("eeg", "csd", "unknown"):
        scales /= INTRACRANIAL_ALLOWANCE
    over = [recording.channels[row] for row in np.argsort(-scales) if scales[row] > MAX_SCALE]
    return {"channel_scale": float(scales.max()), "out_of_scale": listing(over)}


def _segments(recording: Recording) -> list[np.ndarray]:
    if recording.kind == "average":
        return [recording.data]
    length = max(2, round(SEGMENT_MS * recording.sfreq / 1000))
    segments = [
        data[:, start : start + length]
        for _, data in recording.stretches()
        for start in range(0, max(1, data.shape[1] - length + 1), length)
    ]
    return [each.copy() for each in io.each(segments[:: 1 + len(segments) // MOST_SEGMENTS])]


def _without_median(segment: np.ndarray) -> np.ndarray:
    centred = segment - segment.mean(axis=1, keepdims=True)
    return centred - np.median(centred, axis=0)
