"""The preview: a cleaning that is quick enough to repeat after every pulse. It gives no result.

Samples are averaged in bins, so that nothing of the pulse or a twitch is smeared in time. The
average then shows the artefacts' maps and sizes, and one linear fit takes them out of every trial.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pciml.cleaning import apply_filter, find_spikes
from pciml.measures import MAINS_HZ

SFREQ = 250
TIMES_MS = np.arange(-500.0, 401, 4)
FINE_MS = np.arange(-60.0, 401)  # in which twitches and spikes are found
CUT_MS = 10
BEFORE, AFTER = TIMES_MS < -CUT_MS, TIMES_MS > CUT_MS
LOWPASS_HZ = 45
TWITCH_MS, MOST_MUSCLES, LEAST_TWITCH_UV = (6, 40), 5, 4
LEAST_BLINK_UV = 8
# What is expected of the brain: how far its maps reach, the share of single electrodes in them,
# and its size in each of the decays' shapes. Any electrode may have a decay of the last size.
REACH_M, OWN_SHARE, BRAIN_UV, LEAST_DECAY_UV = 0.07, 0.01, 7, 3
N_DECAY_SHAPES, N_ROUNDS = 7, 4


class Preview(NamedTuple):
    """Trials x channels x `TIMES_MS` on the average reference, and what was taken out; in uV."""

    trials: np.ndarray
    muscle_uv: float
    decay_uv: float
    removed: np.ndarray  # from the average, channels x times


def binned(samples: np.ndarray, times_ms: np.ndarray, centres_ms: np.ndarray) -> np.ndarray:
    """Average channels x times over even bins, at any sampling rate."""
    step, width = times_ms[1] - times_ms[0], centres_ms[1] - centres_ms[0]
    edges = (np.r_[centres_ms, centres_ms[-1] + width] - width / 2 - times_ms[0]) / step + 0.5
    index = np.clip(edges.astype(int), 0, len(times_ms) - 1)
    sums = np.cumsum(samples, axis=1, dtype=float)
    return np.diff(sums[:, index] - samples[:, index] * (index + 1 - edges)) * step / width


def without_mains(data: np.ndarray, times_ms: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Subtract the offset and the hum that the ``known`` samples have, from all."""
    phases = 2e-3 * np.pi * np.outer(MAINS_HZ, times_ms)
    shapes = np.vstack([np.ones(len(times_ms)), np.sin(phases), np.cos(phases)])
    return data - data[:, known] @ np.linalg.pinv(shapes[:, known], 1e-6) @ shapes


def clean_preview(
    trials: np.ndarray, fine: np.ndarray, positions: np.ndarray, eyes: np.ndarray
) -> Preview:
    """Clean binned trials. ``fine`` is their average at `FINE_MS`; ``eyes`` marks the forehead."""
    fine = fine - fine.mean(axis=0)
    measured = AFTER.copy()
    for start_ms, end_ms in find_spikes(fine, FINE_MS, np.abs(FINE_MS) <= CUT_MS):
        measured &= np.abs(TIMES_MS - np.clip(TIMES_MS, start_ms, end_ms)) > 2
    shapes, sizes = _decay_shapes(tuple(TIMES_MS[measured]))
    average = trials.mean(axis=0)
    average -= average.mean(axis=0)
    muscles, muscle_uv = _muscle_maps(fine)
    blinks = _blink_maps(average[:, measured], shapes, eyes)
    maps = np.vstack([np.ones(len(average)), muscles, blinks]).T

    # Muscles, blinks and the reference may take any course, so their maps are projected out.
    distances = np.nan_to_num(np.linalg.norm(positions[:, None] - positions, axis=2), nan=np.inf)
    np.fill_diagonal(distances, 0)
    brain = np.exp(-((distances / REACH_M) ** 2)) + OWN_SHARE * np.eye(len(average))
    precision = np.linalg.inv(brain)
    keep = np.eye(len(average)) - maps @ np.linalg.pinv(maps.T @ precision @ maps) @ (
        maps.T @ precision
    )
    precision = precision @ keep / BRAIN_UV**2

    # Each electrode decays on its own. The larger its decay proves, the more shapes are fitted.
    seen = shapes @ average[:, measured].T
    power = np.abs(average[:, measured]).max(axis=1) ** 2
    for _ in range(N_ROUNDS):
        variances = np.outer(sizes**2, power + LEAST_DECAY_UV**2)
        readouts = np.linalg.inv(precision + np.eye(len(power)) / variances[:, None]) @ precision
        decays = np.einsum("jcd,jd->cj", readouts, seen)
        power = np.mean((decays / sizes)[:, :3] ** 2, axis=1)

    after = trials[..., measured]
    fitted = np.float32(readouts) @ (after @ np.float32(shapes.T)).T
    joined = np.concatenate([trials[..., BEFORE], after - fitted.T @ np.float32(shapes)], axis=2)
    smoothing = _smoothing(tuple(TIMES_MS[BEFORE | measured]))
    cleaned = np.float32(keep - keep.mean(axis=0)) @ joined @ smoothing
    removed = average - cleaned.mean(axis=0)
    return Preview(cleaned, muscle_uv, float(np.abs(decays @ shapes).max()), removed)


@lru_cache(8)
def _decay_shapes(times_ms: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the principal shapes of decays that start at 1, and their usual sizes."""
    decays = np.exp(-(np.array(times_ms) - CUT_MS) / np.geomspace(6, 500, 24)[:, None])
    _, sizes, shapes = np.linalg.svd(decays / np.sqrt(len(decays)), full_matrices=False)
    return shapes[:N_DECAY_SHAPES], sizes[:N_DECAY_SHAPES]


@lru_cache(8)
def _smoothing(known_ms: tuple[float, ...]) -> np.ndarray:
    """Return the matrix that bridges the cuts with straight lines, and filters."""
    matrix = np.array([np.interp(TIMES_MS, known_ms, row) for row in np.eye(len(known_ms))])
    apply_filter(matrix, SFREQ, (0.01, LOWPASS_HZ), order=4)
    return (matrix - matrix[:, BEFORE].mean(axis=1, keepdims=True)).astype(np.float32)


def _muscle_maps(fine: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the maps of what is too fast for brain or decay, and the largest twitch."""
    during = (TWITCH_MS[0] <= FINE_MS) & (TWITCH_MS[1] >= FINE_MS)
    slow = np.linalg.qr(np.exp(-FINE_MS[during, None] / [8, 20, 60, np.inf]))[0]
    twitch, noise = (x - x @ slow @ slow.T for x in (fine[:, during], fine[:, : during.sum()]))
    maps, sizes, courses = np.linalg.svd(twitch, full_matrices=False)
    peaks = sizes * np.abs(maps).max(axis=0) * np.abs(courses).max(axis=1)
    large = (peaks > LEAST_TWITCH_UV) & (sizes > 2 * np.linalg.norm(noise, 2))
    # A cap with few electrodes must keep most of its dimensions.
    most = min(MOST_MUSCLES, len(fine) // 4)
    return maps.T[large][:most], float(np.abs(twitch).max()) if large.any() else 0.0


def _blink_maps(after: np.ndarray, shapes: np.ndarray, eyes: np.ndarray) -> np.ndarray:
    """Return the map of the wave over the eyes, if it is large there and nowhere larger."""
    waves = after - after @ shapes[:3].T @ shapes[:3]
    waves = np.cumsum(waves, axis=1)  # which favours the slow blink over a twitch
    if not eyes.any() or np.abs(after[eyes, 8:]).max() < LEAST_BLINK_UV:
        return np.empty((0, len(after)))
    slopes = waves @ waves[eyes].mean(axis=0)
    return slopes[None] / slopes.max() if eyes[slopes.argmax()] else np.empty((0, len(after)))
