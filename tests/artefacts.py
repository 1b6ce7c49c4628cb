"""Simulated artefacts in volts, as channels x times, to add to real resting EEG."""

import mne
import numpy as np
from scipy import signal

BANANA = (
    "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp2-F8 F8-T8 T8-P8 P8-O2 Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F4 F4-C4 "
    "C4-P4 P4-O2 Fz-Cz Cz-Pz"
)
EIGHT = ["Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2"]


def raw_like(raw, data, names=None):
    info = mne.create_info(names or raw.ch_names, raw.info["sfreq"], "eeg")
    return mne.io.RawArray(data, info, verbose="error")


def plus(raw, artefact, *sizes):
    return raw_like(raw, raw.get_data() + artefact(raw, *sizes))


def bipolar(raw):
    pairs = [np.subtract(*raw.get_data(pair.split("-"))) for pair in BANANA.split()]
    return raw_like(raw, np.array(pairs), BANANA.split())


def _spread(raw, wave):
    return np.outer(np.random.default_rng(0).uniform(-1, 1, len(raw.ch_names)), wave)


def muscle(raw, rms_uv):
    noise = np.random.default_rng(0).normal(size=(len(raw.ch_names), raw.n_times))
    noise = signal.sosfilt(signal.butter(4, 20, "high", fs=raw.info["sfreq"], output="sos"), noise)
    return 1e-6 * rms_uv * noise / noise.std()


def heart(raw, peak_uv, jitter=0.02):
    """A QRS complex and a T wave at 75 a minute."""
    beats = np.cumsum(np.random.default_rng(0).normal(0.8, jitter, int(raw.times[-1] * 2)))
    lag = raw.times - beats[:, None]
    waves = [(1, 0, 0.012), (-0.25, 0.03, 0.012), (0.3, 0.25, 0.05)]
    wave = sum(size * np.exp(-(((lag - at) / width) ** 2) / 2) for size, at, width in waves)
    return 1e-6 * peak_uv * _spread(raw, wave.sum(axis=0))


def discharges(raw, peak_uv, every_s=0.9):
    """Identical triphasic waves, as regular as a heart."""
    lag = ((raw.times % every_s) - every_s / 2) / 0.05
    return 1e-6 * peak_uv * _spread(raw, (1 - lag**2) * np.exp(-(lag**2) / 2))


def mains(raw, peak_uv, line_hz):
    return 1e-6 * peak_uv * _spread(raw, np.sin(2 * np.pi * line_hz * raw.times))


def pulses(raw, peak_uv):
    return (
        1e-6 * peak_uv * _spread(raw, np.arange(raw.n_times) % round(2.3 * raw.info["sfreq"]) == 99)
    )
