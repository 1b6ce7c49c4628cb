"""The synthetic signals on which public implementations gave the values in `peer_values.json`.

They are the same under every NumPy: `RandomState` is frozen, unlike `default_rng`, and the rest is
plain arithmetic. After a change here, run `benchmarks/peer_values.py` again.
"""

import numpy as np
from scipy.signal import lfilter

SFREQ = 250
TIMES_MS = np.arange(-500.0, 500)


def _noise(seed, *shape):
    return np.random.RandomState(seed).uniform(-1, 1, shape)


def _ringing(drive, hz, sfreq, decay):
    angle = 2 * np.pi * hz / sfreq
    return lfilter([angle], [1, -decay * (2 - angle**2), decay**2], drive)


def response(seed, n_waves):
    """Damped waves of 6 Hz and up on 20 channels, in slow noise. The rate is 1000 Hz."""
    waves = [_ringing(1.0 * (10 * n == TIMES_MS), 6 + 5 * n, 1000, 0.993) for n in range(n_waves)]
    background = lfilter([0.1], [1, -0.9], _noise(seed, 20, len(TIMES_MS)))
    return background + 3 * _noise(seed + 100, 20, n_waves) @ waves


def resting():
    """Six channels that share slow noise and an alpha rhythm. The rate is `SFREQ`."""
    drive = _noise(0, 7, 10 * SFREQ)
    sources = np.vstack([lfilter([1], [1, -0.95], drive[1:]), _ringing(drive[0], 10, SFREQ, 0.98)])
    return (np.eye(6, 7) + 0.5 * _noise(100, 6, 7)) @ sources


def power_laws():
    """Two minutes with the exponents 0.5, 1 and 2, and an alpha peak. The rate is `SFREQ`."""
    hz = np.fft.rfftfreq(120 * SFREQ, 1 / SFREQ).clip(0.25)
    power = hz ** -np.array([[0.5], [1], [2]]) * (1 + 5 * np.exp(-((hz - 10) ** 2) / 2))
    return np.fft.irfft(np.fft.rfft(_noise(0, 3, 120 * SFREQ)) * np.sqrt(power))


def bits(seed, share):
    return _noise(seed, 3000) < 2 * share - 1


def driven_pair():
    """Two rhythms in noise, of which the first drives the second. The rate is `SFREQ`."""
    drive = _noise(0, 2, 2000)
    first = _ringing(drive[0], 10, SFREQ, 0.98)
    return np.array([first, _ringing(drive[1] + first, 17, SFREQ, 0.9)])
