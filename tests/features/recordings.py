"""Small simulated recordings for the transformers' tests."""

import mne
import numpy as np

from pciml.io.recordings.channels import SETUPS
from tests.measures.signals import activity

SCALP = list(SETUPS["10-20"])
SFREQ = 200
TIMES_MS = np.arange(-450.0, 350, 5)


def raw_of(data, names=None, sfreq=SFREQ, types="eeg", **options):
    info = mne.create_info(list(names or SCALP[: len(data)]), sfreq, types)
    return mne.io.RawArray(data, info, verbose="error", **options)


def rest(n_channels=4, seconds=6, seed=0, names=None):
    n_channels = len(names) if names else n_channels
    return raw_of(1e-5 * activity(n_channels, seconds * SFREQ, seed), names)


def trials(seed=0, n_waves=6, n_trials=16):
    """Noise, and a response of several waves with their own scalp patterns."""
    rng = np.random.default_rng(seed)
    waves = np.sin(2 * np.pi * np.outer(5 + 4 * np.arange(n_waves), TIMES_MS / 1000))
    response = rng.normal(size=(len(SCALP), n_waves)) @ (waves * (TIMES_MS > 20) / n_waves**0.5)
    data = 2e-6 * (response + rng.normal(size=(n_trials, *response.shape)))
    return mne.EpochsArray(data, mne.create_info(SCALP, SFREQ, "eeg"), tmin=-0.45, verbose="error")


def with_data(inst, data, names=None, types="eeg"):
    """A recording of the same kind and timing."""
    info = mne.create_info(names or inst.ch_names, inst.info["sfreq"], types)
    if isinstance(inst, mne.io.BaseRaw):
        return mne.io.RawArray(data, info, verbose="error")
    return mne.EpochsArray(data, info, tmin=inst.tmin, verbose="error")
