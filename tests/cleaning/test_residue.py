import numpy as np
import pytest
from scipy.io import loadmat

from pciml.cleaning import check_no_pulse
from pciml.errors import InputError
from pciml.measures import band_pass, resample
from tests.planted import planted_response, resting_trials

MS = np.arange(-500, 700.0)
AFTER = np.maximum(MS, 0)
RINGING = 5e-3 * np.cos(2 * AFTER) * np.exp(-AFTER / 1.5) * (MS >= 0)
DECAY = 3e-3 * np.exp(-AFTER / 8) * (MS >= 0)
ARTEFACTS = {
    "spike": 5e-3 * (MS == 0),
    "small spike": 60e-6 * (MS == 1),
    "ringing": RINGING,
    "long ringing": 1e-3 * np.sin(AFTER) * np.exp(-AFTER / 20),
    "clipped": DECAY.clip(max=2e-4),
    "clipped ringing": RINGING.clip(-1e-4, 1e-4),
    "late trigger": np.roll(RINGING, -25),
    "early trigger": np.roll(RINGING, 25),
    "cut, with the decay left": DECAY * (MS > 10),
    "low-passed": band_pass(RINGING, 1000, (1, 45)),
}


def with_artefact(shared, name):
    return planted_response(shared, MS) + np.outer(np.linspace(-0.4, 1, 60), ARTEFACTS[name])


@pytest.mark.parametrize("name", ARTEFACTS)
def test_uncleaned_responses_are_refused(shared, name):
    with pytest.raises(InputError, match="pciml clean") as error:
        check_no_pulse(with_artefact(shared, name), MS)
    assert error.value.code == "pulse_artefact"


@pytest.mark.parametrize("name", ["spike", "ringing", "clipped", "late trigger"])
def test_downsampling_does_not_hide_a_pulse(shared, name):
    with pytest.raises(InputError):
        check_no_pulse(*resample(with_artefact(shared, name), 1000, 250, MS))


@pytest.mark.parametrize("gain", [1, 10, 100])
def test_real_responses_pass_at_any_size(shared, gain):
    sample = loadmat(shared / "data/tep/comolatti_sample.mat")
    assert check_no_pulse(gain * 1e-6 * sample["evoked"], sample["times"].ravel()) is None
    assert check_no_pulse(gain * planted_response(shared, MS), MS) is None


def test_noisy_averages_pass(shared):
    epochs = resting_trials(shared, n_trials=40, seed=0, sfreq=250)
    for trial in epochs.get_data():
        assert check_no_pulse(trial, epochs.times * 1e3) is None


@pytest.mark.parametrize("sfreq", [250, 500, 1000, 5000])
@pytest.mark.parametrize("peak_ms", [10, 15, 30])
def test_large_early_intracranial_responses_pass(sfreq, peak_ms):
    ms = np.arange(-300, 700, 1e3 / sfreq)
    wave = -1.5e-3 * np.exp(-(((ms - peak_ms) / 4) ** 2)) + 5e-4 * np.exp(-(((ms - 150) / 60) ** 2))
    noise = np.random.default_rng(0).normal(0, 2e-6, (8, len(ms)))
    assert check_no_pulse(np.outer(np.linspace(-1, 1, 8), wave) + noise, ms) is None
