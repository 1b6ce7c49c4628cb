"""Recordings with a known answer: a real TMS-evoked response planted in real resting EEG."""

from fractions import Fraction
from functools import cache

import mne
import numpy as np
from scipy import signal

REST_SFREQ = 160
REST_SECONDS = 60  # the files end with a second of padding


@cache
def _sources(shared):
    """Common channel names, the response on them, and each resting file, in volts."""
    response = mne.read_evokeds(shared / "data/tep/motor_cortex-ave.fif", verbose="error")[0]
    rest = {}
    for path in sorted((shared / "data/scalp_rest").glob("*.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        rows = {name.strip(".").casefold(): row for row, name in enumerate(raw.ch_names)}
        names = [name for name in response.ch_names if name.casefold() in rows]
        data = raw.get_data(stop=REST_SECONDS * REST_SFREQ)
        rest[path.stem] = data[[rows[name.casefold()] for name in names]]
    return names, response.pick(names), rest


def _resampled(data, sfreq, new_sfreq):
    ratio = Fraction(new_sfreq / sfreq).limit_denominator(1000)
    return signal.resample_poly(data, ratio.numerator, ratio.denominator, axis=-1, padtype="line")


def _info(shared, sfreq):
    info = mne.create_info(_sources(shared)[0], sfreq, "eeg")
    return info.set_montage("colin27_1005", verbose="error")


def planted_response(shared, times_ms, peak_uv=8.0):
    """The motor-cortex response at these times: channels x times, volts, average reference."""
    response = _sources(shared)[1]
    data = response.data - response.data.mean(axis=0)
    data *= peak_uv * 1e-6 / np.abs(data).max()
    return np.array([np.interp(times_ms, response.times * 1e3, row, 0, 0) for row in data])


@cache
def _filtered_rest(shared, sfreq):
    sections = signal.butter(4, (1, 45), "bandpass", fs=REST_SFREQ, output="sos")
    files = np.array(list(_sources(shared)[2].values()))
    files = signal.sosfiltfilt(sections, files - files.mean(axis=1, keepdims=True))
    return _resampled(files.astype(np.float32), REST_SFREQ, sfreq)


def resting_trials(
    shared, *, n_trials, seed, response_uv=0.0, sfreq=1000, tmin_ms=-1000, tmax_ms=1000
):
    """Real resting EEG (1-45 Hz, average reference, blinks left in) on sham triggers.

    Trials are drawn from all six one-minute files. They do not overlap while those last: 174
    trials of the default length. ``response_uv`` is the peak of the response that is added.
    """
    rng = np.random.default_rng(seed)
    files = _filtered_rest(shared, sfreq)
    first, last = round(tmin_ms * sfreq / 1e3), round(tmax_ms * sfreq / 1e3)
    length = last - first + 1
    per_file, spare = divmod(files.shape[-1], length)
    slots = []
    while len(slots) < n_trials:
        # Gaps of random size, so that no two seeds or passes share their triggers.
        gaps = np.sort(rng.integers(spare + 1, size=(len(files), per_file)), axis=1)
        starts = gaps + length * np.arange(per_file)
        slots += list(rng.permutation([(f, s) for f, row in enumerate(starts) for s in row]))
    trials = np.array([files[f, :, s : s + length] for f, s in slots[:n_trials]], dtype=float)
    if response_uv > 0:
        trials += planted_response(shared, np.arange(first, last + 1) * 1e3 / sfreq, response_uv)
    return mne.EpochsArray(trials, _info(shared, sfreq), tmin=first / sfreq, verbose="error")
