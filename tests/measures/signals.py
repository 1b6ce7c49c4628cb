"""Small simulated signals."""

import numpy as np
from scipy.signal import lfilter

SFREQ = 250
TIMES_MS = np.arange(-400.0, 400, 4)


def activity(n_channels=4, n_samples=1500, seed=0):
    noise = np.random.default_rng(seed).normal(size=(n_channels, n_samples))
    return lfilter([1], [1, -0.8], noise)


def evoked(n_channels=8, seed=0):
    return activity(n_channels, len(TIMES_MS), seed) * np.where(TIMES_MS < 0, 1, 4)


def power_law_noise(exponent, n_channels, n_samples, seed=0):
    spectra = np.fft.rfft(np.random.default_rng(seed).normal(size=(n_channels, n_samples)))
    spectra[:, 1:] *= np.arange(1, spectra.shape[1]) ** (-exponent / 2)
    return np.fft.irfft(spectra, n_samples)


def coupled_rossler(n_samples):
    """The driven and the driving system of Tajima et al. 2015, every 0.1 time units."""

    def slope(x1, y1, z1, x2, y2, z2):
        driven = -(y1 + z1) * (x2 + 11) / 2, x1 + 0.2 * y1, z1 * (x1 - 5.7) + 0.2
        return np.array([*driven, -(y2 + z2), x2 + 0.22 * y2, z2 * (x2 - 5.6) + 0.2])

    state, step, observed = np.array([1.0, 1, 0, 2, -1, 0]), 0.025, []
    for _ in range(4 * (n_samples + 500)):
        a = slope(*state.tolist())
        b = slope(*(state + step / 2 * a).tolist())
        c = slope(*(state + step / 2 * b).tolist())
        state = state + step / 6 * (a + 2 * b + 2 * c + slope(*(state + step * c).tolist()))
        observed.append(state[[0, 3]])
    return np.transpose(observed[2000::4])
