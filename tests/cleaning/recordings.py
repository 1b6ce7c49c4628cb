"""Small made-up recordings, for tests that need no real EEG."""

import mne
import numpy as np
from scipy import signal

from pciml.cleaning import clean, load_recipe
from pciml.errors import collect_notices

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 Oz O2".split()  # noqa: SIM905
SHORT = ["pulses.epoch_ms=[-300, 400]", "pulses.baseline_ms=[-300, 0]", "trials.usual_min_good=1"]
NO_ICA = ["first_ica.enabled=false", "second_ica.enabled=false"]


def run(recording, *overrides, recipe="wang2022", **options):
    """Clean without warnings: the notices are in the record."""
    with collect_notices():
        return clean(recording, recipe=load_recipe(recipe, overrides=overrides), **options)


def dropped(cleaned, what):
    return {d[what]: d["finding"] for d in cleaned.record[what + "s"] if not d["kept"]}


def background(n_channels, n_times, sfreq, rng, size=8e-6):
    sources = signal.lfilter(
        [1], [1, -np.exp(-60 / sfreq)], rng.laplace(size=(n_channels, n_times))
    )
    mixed = (rng.normal(size=(n_channels, n_channels)) + 1) @ sources
    return size * mixed / mixed.std()


def tms_raw(n_pulses=30, sfreq=1000, pulse_v=5e-3, trigger="TMS", names=NAMES, seed=0):
    """A pulse about every second, and a 20 uV wave at 100 ms. Returns the pulses' samples too."""
    rng = np.random.default_rng(seed)
    pulses = np.round(np.cumsum(rng.uniform(0.9, 1.1, n_pulses)) * sfreq).astype(int)
    data = background(len(names), pulses[-1] + sfreq, sfreq, rng)
    ms = np.arange(round(0.3 * sfreq)) * 1e3 / sfreq
    ringing = np.outer(rng.uniform(0.5, 1, len(names)), np.cos(2 * ms) * np.exp(-ms))
    wave = np.outer(np.linspace(-1, 1, len(names)), np.exp(-(((ms - 100) / 20) ** 2)))
    for pulse in pulses:
        data[:, pulse : pulse + len(ms)] += pulse_v * ringing + 20e-6 * wave
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"), verbose="error")
    if trigger:
        raw.set_annotations(mne.Annotations(pulses / sfreq, 0, trigger))
    return raw, pulses


def with_channels(raw, kind, **levels):
    info = mne.create_info(list(levels), raw.info["sfreq"], kind)
    return raw.add_channels([mne.io.RawArray(list(levels.values()), info, verbose="error")])
