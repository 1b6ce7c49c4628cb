"""Markers of the response under the coil, after Rosanova et al. 2009 and 2018.

``trials`` is trials x channels x times, on the few channels that are averaged over.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal, stats

FREQS_HZ = np.arange(8.0, 45.5, 0.5)
N_CYCLES = 3.5
SLOW_HZ, LOCKING_HZ = 4, 8
# The 99th percentile of a Rayleigh distribution, over its mean.
LOCKING_RATIO = 2.42
# Chance passes that limit at some sample in most recordings, but seldom for this long.
LOCKING_RUN_MS = 25


class PowerChange(NamedTuple):
    """The change of power after the pulse, as frequencies x times."""

    decibels: np.ndarray
    significant: np.ndarray


def power_change(trials: np.ndarray, sfreq: float, baseline: slice) -> PowerChange:
    """Compare the trials' Morlet power at `FREQS_HZ` with the baseline's, by a paired t test."""
    n_times = trials.shape[-1]
    margin = min(n_times - 1, round(3 * N_CYCLES / (2 * np.pi * FREQS_HZ[0]) * sfreq))
    centred = trials - trials.mean(axis=-1, keepdims=True)
    padded = np.pad(centred, [(0, 0), (0, 0), (margin, margin)], mode="reflect")
    spectra = fft.fft(padded, fft.next_fast_len(padded.shape[-1]))
    bins_hz = fft.fftfreq(spectra.shape[-1], 1 / sfreq)
    decibels, t_values = [], []
    for freq in FREQS_HZ:
        # Without its mean, a wavelet of so few cycles ignores drift.
        wavelet = np.exp(-0.5 * ((bins_hz - freq) * N_CYCLES / freq) ** 2)
        wavelet -= np.exp(-0.5 * N_CYCLES**2 * (1 + (bins_hz / freq) ** 2))
        power = np.abs(fft.ifft(spectra * wavelet)[..., margin : margin + n_times]) ** 2
        power /= power[..., baseline].mean(axis=(0, 2), keepdims=True)
        decibels.append(10 * np.log10(power.mean(axis=0)).mean(axis=0))
        logs = np.log(np.maximum(power.mean(axis=1), 1e-12))
        changes = logs - logs[:, baseline].mean(axis=1, keepdims=True)
        t_values.append(changes.mean(axis=0) / stats.sem(changes))
    return PowerChange(np.array(decibels), np.abs(t_values) > stats.t.ppf(0.975, len(trials) - 1))


def slow_part(average: np.ndarray, sfreq: float) -> np.ndarray:
    return _zero_phase(average, sfreq, SLOW_HZ, "lowpass")


def phase_locking(trials: np.ndarray, sfreq: float, baseline: slice) -> tuple[np.ndarray, float]:
    """Compute the phase locking across trials above `LOCKING_HZ`, and its limit under chance."""
    phases = np.angle(signal.hilbert(_zero_phase(trials, sfreq, LOCKING_HZ, "highpass")))
    locking = np.abs(np.exp(1j * phases).mean(axis=0)).mean(axis=0)
    # A baseline holds few cycles, so its mean may fall well below that of random phases.
    usual = max(locking[baseline].mean(), np.sqrt(np.pi / (4 * len(trials))))
    return locking, float(LOCKING_RATIO * usual)


def last_run_ms(above: np.ndarray, times_ms: np.ndarray, sfreq: float) -> float:
    """Find when the last run of `LOCKING_RUN_MS` or more ends. Without one, that is 0."""
    runs = ndimage.binary_opening(above, np.ones(max(2, round(LOCKING_RUN_MS * sfreq / 1000))))
    return float(times_ms[runs].max(initial=0))


def _zero_phase(data: np.ndarray, sfreq: float, edge_hz: float, kind: str) -> np.ndarray:
    sections = signal.butter(3, edge_hz, kind, fs=sfreq, output="sos")
    return signal.sosfiltfilt(sections, data, padtype="even", padlen=data.shape[-1] - 1)
