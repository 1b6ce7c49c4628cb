"""Finding the spikes of a stimulator's recharge in the average."""

import numpy as np
from scipy import ndimage, signal

# A spike is sharper than the noise by the first ratio, and than its flanks by the second.
OVER_NOISE, OVER_FLANKS = 6, 4
FLANKS_MS = (7, 11)
LONGEST_HALF_MS = 15


def find_spikes(
    average: np.ndarray, times_ms: np.ndarray, cut: np.ndarray
) -> list[tuple[float, float]]:
    """Return the cuts that cover the spikes after the pulse, in an average of channels x times.

    A muscle's twitch is sharp too, but no sharper than the milliseconds before it.
    """
    per_ms = max(1, round(1 / (times_ms[1] - times_ms[0])))
    sharp, steep = (
        _over_noise(average, weights, per_ms) for weights in ([1, -4, 6, -4, 1], [-1, 0, 1])
    )
    found = []
    for peak in signal.find_peaks(sharp, OVER_NOISE, distance=FLANKS_MS[0] * per_ms)[0]:
        delays_ms = times_ms - times_ms[peak]
        flanks = (np.abs(delays_ms) >= FLANKS_MS[0]) & (np.abs(delays_ms) <= FLANKS_MS[1])
        inside = 0 < times_ms[peak] < times_ms[-1] - 2 * LONGEST_HALF_MS
        if cut[peak] or not inside or sharp[peak] < OVER_FLANKS * sharp[flanks].max(initial=0):
            continue
        ends = []
        for side in (-1, 1):
            # It is over once the slope is back to what it is further out.
            outward = side * delays_ms
            beyond = steep[(outward > FLANKS_MS[0]) & (outward < 2 * LONGEST_HALF_MS) & ~cut]
            over = (steep < 2 * max(1.5, np.median(beyond) if len(beyond) else 0)) & (outward >= 3)
            ends.append(times_ms[peak] + side * outward[over].min(initial=LONGEST_HALF_MS))
        found.append((round(float(ends[0]), 1), round(float(ends[1]), 1)))
    return found


def _over_noise(average: np.ndarray, weights: list[int], spacing: int) -> np.ndarray:
    """Return the RMS over channels of a finite difference, each channel in units of its median."""
    kernel = np.zeros((len(weights) - 1) * spacing + 1)
    kernel[::spacing] = weights
    sizes = np.abs(ndimage.correlate1d(average, kernel, mode="nearest"))
    usual = np.median(sizes, axis=1)
    return np.sqrt(np.mean((sizes / np.maximum(usual, np.median(usual) + 1e-12)[:, None]) ** 2, 0))
