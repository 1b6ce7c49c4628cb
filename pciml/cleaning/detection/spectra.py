"""The spectrum of trials, and the mains in it."""

import numpy as np

from pciml import io, measures
from pciml.errors import notify

REMAINING_RATIO = 5


def spectrum_by_second(
    trials: np.ndarray | list[np.ndarray], sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies about 1 Hz apart, and each channel's mean power over whole seconds."""
    n_channels, n_times = trials[0].shape
    length = min(n_times, round(sfreq))
    seconds = (
        each[:, : n_times // length * length].reshape(-1, length) for each in io.each(trials)
    )
    found = measures.welch(seconds, sfreq, length)
    power = found.power.reshape(n_channels, -1, len(found.freqs_hz)).mean(axis=1)
    # Welch's two ends lack the factor 2 of the other bins, and mains can lie on the upper one.
    power[:, [0] if length % 2 else [0, -1]] *= 2
    return found.freqs_hz, power


def mains_height(freqs_hz: np.ndarray, power: np.ndarray, at_hz: float) -> float:
    """Return a line's power over that on its higher side, as a quarter of the channels reach it."""
    offsets = freqs_hz - at_hz
    sides = [(sign * offsets > 2.5) & (sign * offsets < 6) for sign in (-1, 1)]
    beside = np.max([power[:, side].mean(axis=1) for side in sides if side.any()], axis=0)
    alive = beside > 0
    ratios = power[alive, np.abs(offsets).argmin()] / beside[alive]
    return float(np.quantile(ratios, 0.75)) if alive.any() else 0


def notice_mains(freqs_hz: np.ndarray, power: np.ndarray) -> None:
    """Warn of mains that the recipe has not notched, which would pass for synchrony."""
    for line in measures.MAINS_HZ:
        if freqs_hz[-1] > line + 5 and mains_height(freqs_hz, power, line) > REMAINING_RATIO:
            notify(f"Mains at {line} Hz remain: set filter.notch_hz to [{line}, {2 * line}].")
