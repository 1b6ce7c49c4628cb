"""Averages whose groups differ only at 21-45 Hz and 201-300 ms."""

import numpy as np
from scipy import signal

SFREQ, TMIN_MS = 250, -600


def planted_band(n_patients, seed=0):
    rng = np.random.default_rng(seed)
    times_ms = TMIN_MS + np.arange(300) * 1000 / SFREQ
    y = np.arange(n_patients) % 2 == 0

    def sources(count, band_hz, start_ms, end_ms, size):
        sections = signal.butter(4, band_hz, "bandpass", fs=SFREQ, output="sos")
        waves = signal.sosfiltfilt(sections, rng.normal(size=(count, len(times_ms))))
        waves *= size / waves.std() * ((times_ms >= start_ms) & (times_ms < end_ms))
        return rng.normal(size=(12, count)) @ waves

    averages = []
    for positive in y:
        average = rng.normal(0, 0.05, (12, len(times_ms)))
        # Activity that differs between patients, but not between groups.
        average += sources(rng.integers(1, 9), (2, 15), -600, 600, 8)
        average += sources(rng.integers(1, 11), (25, 40), 0, 170, 1)
        average += sources(
            rng.integers(3, 6) if positive else rng.integers(1, 3), (25, 40), 205, 295, 1
        )
        averages.append(average)
    return np.array(averages), y
