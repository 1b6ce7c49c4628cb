"""Sham averages, early time axes and dead channels get a flag, and sound recordings none."""

import mne
import numpy as np
import pytest

from pciml import read_recording
from pciml.features import check_quality
from tests.backgrounds import TIMES_MS, as_epochs, awake, background, info, slow_wave

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def noise(shared, seed):
    return background(shared, (2, 3), 100, np.random.default_rng(seed))


def flags(shared, average):
    return check_quality(mne.EvokedArray(average, info(shared), TIMES_MS[0] / 1000)).flags


def test_sham_averages_are_unproven_though_their_snr_may_pass(shared):
    averages = [noise(shared, seed).mean(axis=0) for seed in range(40)]
    found = [flags(shared, each - each[:, :88].mean(axis=1, keepdims=True)) for each in averages]
    assert sum("unproven_response" not in each for each in found) <= 2
    assert sum("low_snr" not in each for each in found) > 5


def test_clear_responses_pass(shared):
    for response in (awake(shared), slow_wave(shared, np.random.default_rng(0))):
        assert flags(shared, noise(shared, 0).mean(axis=0) + 40 * response) == []
    assert check_quality(shared / "data/tep/motor_cortex-ave.fif").flags == []
    assert check_quality(shared / "data/tep/comolatti_sample.mat").flags == []


@pytest.mark.parametrize("early_ms", [50, 100, 250])
def test_a_response_before_the_pulse_is_flagged(shared, early_ms):
    real = read_recording(shared / "data/tep/motor_cortex-ave.fif").shift_time(-early_ms / 1000)
    assert "early_response" in check_quality(real).flags
    trials = noise(shared, 0) + 60 * np.roll(awake(shared), -early_ms // 4, axis=1)
    assert "early_response" in check_quality(as_epochs(shared, trials)).flags


@pytest.mark.parametrize("reference", [None, "Cz", "Oz"])
def test_a_dead_channel_is_flagged_and_the_reference_is_not(shared, reference):
    average, names = noise(shared, 0).mean(axis=0) + 40 * awake(shared), info(shared).ch_names
    if reference:
        average -= average[names.index(reference)]
    evoked = mne.EvokedArray(average, info(shared), TIMES_MS[0] / 1000)
    intact = check_quality(evoked)
    assert (intact.flags, intact.n_channels) == ([], len(names))
    evoked.data[names.index("F1")] = 0
    dead = check_quality(evoked.drop_channels(reference or []))
    assert (dead.flags, dead.dead_channels, dead.n_bad_channels) == (["dead_channel"], ["F1"], 1)
