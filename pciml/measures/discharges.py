"""Sharp waves that recur with one shape. Data are channels x times at `heartbeat.RATE_HZ`."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

BAND_HZ = (3, 25)  # without rhythmic delta, which repeats too
SHORTEST_S = 8
BLOCK = 200
BEFORE, AFTER = 15, 25
N_COMPONENTS, N_LEADING = 8, 3
SMOOTHING = 4  # or the power would follow each wave of an arched alpha rhythm
BLINK_RATIO = 1.5


def near_eyes(channels: Sequence[str]) -> np.ndarray:
    """Tell which channels, or bipolar pairs, have an electrode on the forehead."""
    return np.array([bool(re.search(r"\b(fp|af)[\dz]", name.casefold())) for name in channels])


def recurrence(data: np.ndarray, eyes: np.ndarray) -> float:
    """Return how alike the waves at the peaks of power are from one 2 s to the next, up to 1.

    Around a rhythm's or a noise's peaks of power, waves of either sign cancel, which gives 0.
    Blinks do not cancel, so a wave that is by far the largest on the ``eyes`` is taken out.
    """
    likeness, power = _most_alike(data)
    if eyes.any() and not eyes.all():
        wave = np.linalg.svd(np.tensordot(_around(data), power, (1, 0)), full_matrices=False)[0]
        sizes = np.abs(wave[:, 0])
        if sizes[eyes].max() > BLINK_RATIO * sizes[~eyes].max():
            return _most_alike(data - wave[:, :1] @ (wave[:, :1].T @ data))[0]
    return likeness


def _around(data: np.ndarray) -> np.ndarray:
    """Return channels x times x the lags around each time."""
    padded = np.pad(data, ((0, 0), (BEFORE, AFTER)))
    return sliding_window_view(padded, BEFORE + AFTER + 1, axis=1)[..., ::2]


def _most_alike(data: np.ndarray) -> tuple[float, np.ndarray]:
    """Weigh the waves by each channel's power in turn; return the best likeness and its weights."""
    maps = np.linalg.eigh(data @ data.T)[1][:, -N_COMPONENTS:]
    components, tiny = maps.T @ data, np.finfo(np.float32).tiny
    # Half whitened, so that a small focus counts beside a large background.
    evened = components / np.sqrt(components.std(axis=1, keepdims=True) + tiny)
    power = np.vstack([components[-N_LEADING:] ** 2, data**2, np.sum(evened**2, axis=0)])
    power = ndimage.gaussian_filter1d(power, SMOOTHING)
    usual, most = np.quantile(power, (0.5, 0.98), axis=1, keepdims=True)
    weights = (np.minimum(power, most) - usual).astype(np.float32)
    n_blocks, around = data.shape[1] // BLOCK, _around(evened)
    blocks = np.array_split(np.arange(data.shape[1]), n_blocks)
    waves = np.array([np.tensordot(weights[:, at], around[:, at], (1, 1)) for at in blocks], float)
    waves /= np.sqrt(np.sum(waves**2, axis=(2, 3), keepdims=True)) + tiny
    # The mean correlation between two blocks.
    likeness = (np.sum(waves.sum(axis=0) ** 2, axis=(1, 2)) - n_blocks) / (n_blocks**2 - n_blocks)
    return float(likeness.max()), weights[likeness.argmax()]
