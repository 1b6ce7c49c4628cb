"""The flags residual_artefact and no_pulse."""

import mne
import numpy as np
import pytest
from scipy.io import loadmat

from pciml.errors import collect_notices
from pciml.quality import QualityLimits, check_quality
from pciml.recordings import prepare, read_stamp, write_stamp
from pciml.reporting.pages.cleaning import cleaning_page
from pciml.simulation import plan_cohort, simulate_intracranial, simulate_recording
from tests.cleaning.recordings import NO_ICA, SHORT, run, tms_raw


def flagged(recording, **limits):
    quality = check_quality(recording, limits=QualityLimits(**limits))
    return "".join(each.sentence for each in quality.findings if each.code == "residual_artefact")


@pytest.fixture(scope="module")
def awake(shared):
    return mne.read_evokeds(shared / "data/tep/motor_cortex-ave.fif", verbose="error")[0]


def with_wave(evoked, name, width_m, peak_ms, width_ms, size_uv):
    recording = prepare(evoked)
    places = dict(zip(recording.channels, recording.positions, strict=True))
    away = np.array([np.linalg.norm(places[each] - places[name]) for each in evoked.ch_names])
    course = np.exp(-(((evoked.times * 1e3 - peak_ms) / width_ms) ** 2))
    result = evoked.copy()
    result.data += size_uv * 1e-6 * np.outer(np.exp(-((away / width_m) ** 2)), course)
    return result


def test_real_responses_are_not_flagged(shared, awake):
    sample = loadmat(shared / "data/tep/comolatti_sample.mat")
    times_ms = sample["times"].ravel()
    timing = {"sfreq": 1e3 / np.diff(times_ms).mean(), "tmin_ms": times_ms[0]}
    assert not flagged(awake)
    assert not flagged(prepare(sample["evoked"] * 1e-6, **timing))
    with collect_notices():
        assert not flagged(shared / "data/single_trials/eeglab_data_epochs_ica.set")


@pytest.mark.parametrize(
    ("wave", "words"),
    [
        (("C3", 0.001, 90, 60, 25), "on C3 alone"),
        (("Fpz", 0.05, 170, 60, 30), "blink"),
        (("FT7", 0.04, 28, 7, 50), "muscle"),
        (("Cz", 0.07, 10, 12, 35), "first 16 ms"),
    ],
)
def test_an_artefact_on_a_real_response_is_flagged_and_named(awake, wave, words):
    spoilt = with_wave(awake, *wave)
    assert words in flagged(spoilt)
    assert not flagged(spoilt, max_residual_artefact=None)


def test_a_focal_slow_wave_is_not_an_electrode(awake):
    noise = awake.copy()
    noise.data = np.random.default_rng(0).normal(0, 0.5e-6, noise.data.shape)
    flags = check_quality(with_wave(noise, "F3", 0.04, 120, 70, 40)).flags
    assert not {"residual_artefact", "channel_out_of_scale"} & set(flags)


def test_simulated_and_intracranial_responses_are_not_flagged():
    patients = plan_cohort(6)
    assert not any(flagged(simulate_recording(each, n_trials=20)) for each in patients)
    early = simulate_intracranial(patients[0], n_trials=10).shift_time(-0.025)
    assert not flagged(early)
    assert not flagged(prepare(early.get_data().mean(axis=0), sfreq=1000, tmin_ms=-425))


def test_a_weak_response_is_doubted_only_while_a_large_artefact_was_removed(awake):
    weak = awake.copy()
    weak.data = np.random.default_rng(0).normal(0, 0.5e-6, weak.data.shape)
    weak = with_wave(weak, "Cz", 0.08, 150, 70, 4.5)
    assert 1.4 < check_quality(weak).snr < 2
    for rms, doubted in (([0, 2e-5, 0], True), ([0, 1e-6, 0], False)):
        write_stamp(weak, {"removed": {"times_ms": [0, 150, 300], "rms": rms}})
        assert ("were removed" in flagged(weak)) == doubted


def test_the_mark_says_how_much_was_removed_and_when():
    raw, pulses = tms_raw()
    for pulse in pulses:
        raw._data[8, pulse : pulse + 500] += 400e-6 * np.exp(-np.arange(500) / 60)
    removed = read_stamp(run(raw, *SHORT, "sound.enabled=false", recipe="tms").epochs)["removed"]
    # One of 20 channels, against their average.
    expected = 400e-6 * np.exp(-1) * np.sqrt(19) / 20
    assert removed["rms"][removed["times_ms"].index(60)] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("pulse_v", "every", "lacks"), [(5e-3, 1, 0), (5e-3, 2, 15), (0, 1, 30)])
def test_triggers_without_a_pulse_are_flagged(pulse_v, every, lacks):
    raw, pulses = tms_raw(pulse_v=0)
    raw._data[:, pulses[::every]] += pulse_v
    cleaned = run(raw, *SHORT, *NO_ICA)
    limits = QualityLimits(baseline_ms=(-300, -50))
    assert cleaned.record["pulses"]["n_without_pulse"] == lacks
    assert ("no_pulse" in check_quality(cleaned.epochs, limits=limits).flags) == bool(lacks)


def test_a_pulse_that_only_the_average_shows_is_a_pulse():
    assert run(tms_raw(pulse_v=2e-5)[0], *SHORT, *NO_ICA).record["pulses"]["n_without_pulse"] == 0


@pytest.mark.parametrize(("offset_ms", "words"), [(0, ""), (4, "4.0 ms after"), (-6, "6.0 ms bef")])
def test_a_steady_offset_is_reported(offset_ms, words):
    raw = tms_raw()[0]
    raw.annotations.onset -= offset_ms / 1e3
    cleaned = run(raw, *SHORT, *NO_ICA)
    said = [notice for notice in cleaned.record["notices"] if "its trigger" in notice]
    assert cleaned.record["pulses"]["offset_ms"] == offset_ms
    assert [words in notice for notice in said] == [True] * bool(words)
    if offset_ms > 0:
        assert "artefact begins at 4.0 ms" in cleaning_page(cleaned, name="x")
