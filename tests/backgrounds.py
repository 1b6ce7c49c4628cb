"""Short trials of real resting EEG, and responses to plant in them. All in volts, at 250 Hz."""

from functools import cache

import mne
import numpy as np

from pciml.simulation import true_response
from tests.planted import _filtered_rest, _info, planted_response

SFREQ = 250
TIMES_MS = np.arange(-400, 304, 4.0)


def background(shared, people, n_trials, rng):
    """Trials x 60 channels x times, 1-45 Hz, blinks left in.

    Triggers fall at random, so trials may overlap. Packed back to back, they would be in step with
    the EEG's slow waves.
    """
    files = _filtered_rest(shared, SFREQ)
    rows = rng.choice([2 * person - run for person in people for run in (2, 1)], n_trials)
    starts = rng.integers(files.shape[-1] - len(TIMES_MS), size=n_trials)
    trials = [files[r, :, s : s + len(TIMES_MS)] for r, s in zip(rows, starts, strict=True)]
    return np.array(trials, dtype=float)


@cache
def info(shared):
    return _info(shared, SFREQ)


def as_epochs(shared, trials):
    return mne.EpochsArray(trials, info(shared), tmin=TIMES_MS[0] / 1000, verbose="error")


@cache
def awake(shared):
    """The real motor-cortex response, with a peak of 1 uV."""
    return planted_response(shared, TIMES_MS, 1.0)


def slow_wave(shared, rng):
    """A positive half-wave under C3, then a wider negative one; as much power as `awake`."""
    places = np.array([channel["loc"][:3] for channel in info(shared)["chs"]])
    distances = np.linalg.norm(places - places[info(shared).ch_names.index("C3")], axis=1)
    up_ms, down_ms, width_m = rng.uniform((70, 200, 0.045), (120, 300, 0.07))
    up = np.sin(np.pi * np.clip((TIMES_MS - 10) / up_ms, 0, 1)) ** 2
    down = np.sin(np.pi * np.clip((TIMES_MS - 10 - 0.6 * up_ms) / down_ms, 0, 1)) ** 2
    wave = np.outer(np.exp(-((distances / width_m) ** 2)), up)
    wave -= 0.7 * np.outer(np.exp(-((distances / width_m / 1.3) ** 2)), down)
    wave -= wave.mean(axis=0)
    return wave * np.linalg.norm(awake(shared)) / np.linalg.norm(wave)


def simulated(shared, patient):
    """A simulated patient's response, on the background's channels."""
    evoked = true_response(patient, sfreq=SFREQ).crop(*TIMES_MS[[0, -1]] / 1000)
    with mne.use_log_level("error"):
        data = evoked.interpolate_to(info(shared).get_montage(), method="spline").data
    return data - data.mean(axis=0)
