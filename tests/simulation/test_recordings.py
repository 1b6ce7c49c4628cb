from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from pciml.errors import InputError
from pciml.io import is_simulated, read_recording
from pciml.io.recordings.channels import SETUPS
from pciml.measures import pcist
from pciml.simulation import Brain, plan_cohort, simulate_recording, true_response

PATIENT = plan_cohort(1)[0]
pytestmark = pytest.mark.filterwarnings("error")


def with_brain(**traits):
    return replace(PATIENT, brain=Brain(**traits))


def complexity(evoked):
    return pcist(evoked.data, 1000 * evoked.times).value


@pytest.mark.parametrize(
    ("kind", "name"), [("epochs", "a-epo.fif"), ("average", "a-ave.fif"), ("raw", "a_raw.fif")]
)
def test_every_kind_survives_a_file_and_says_that_it_is_simulated(kind, name, tmp_path, capfd):
    recording = simulate_recording(PATIENT, kind=kind, n_trials=5, sfreq=362.5)
    assert capfd.readouterr() == ("", "")
    recording.save(tmp_path / name, verbose="error")

    read = read_recording(tmp_path / name)

    assert is_simulated(read)
    assert read.ch_names == list(SETUPS["nexstim60"])
    np.testing.assert_allclose(read.get_data(), recording.get_data(), rtol=1e-6)


def test_default_epochs_are_the_true_response_plus_noise():
    epochs, truth = simulate_recording(PATIENT), true_response(PATIENT)
    noise = epochs.get_data() - truth.data

    assert noise.shape == (80, 60, 501)
    assert (epochs.tmin, epochs.tmax) == (-1, 1)
    assert not truth.data[:, truth.times < 0].any()
    expected_uv = np.hypot(PATIENT.brain.background_uv, PATIENT.sensor_noise_uv)
    assert noise.std() * 1e6 == pytest.approx(expected_uv, rel=0.05)
    assert noise.mean(axis=0).std() == pytest.approx(noise.std() / np.sqrt(80), rel=0.15)
    assert np.abs(epochs.get_data().mean(axis=1)).max() < 1e-9
    average = simulate_recording(PATIENT, kind="average")
    np.testing.assert_allclose(average.data, epochs.average().data, atol=1e-18)
    assert average.nave == 80


def test_a_seed_is_a_session_and_the_rate_does_not_change_the_brain():
    first, again, other = (
        simulate_recording(PATIENT, n_trials=2, random_state=seed).get_data() for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).mean() > 1e-6
    np.testing.assert_allclose(
        true_response(PATIENT, sfreq=1000).data[:, ::4], true_response(PATIENT).data, atol=1e-15
    )


def test_the_background_is_smooth_in_space_and_slows_with_the_brain():
    awake, slowed = (
        simulate_recording(with_brain(slowing=slowing), n_trials=20, intensity=0)
        for slowing in (0, 1)
    )
    c3, c1, p8 = awake.get_data(["C3", "C1", "P8"]).transpose(1, 0, 2).reshape(3, -1)
    assert np.corrcoef(c3, c1)[0, 1] > 0.5 > abs(np.corrcoef(c3, p8)[0, 1])

    def spectrum(epochs):
        return signal.welch(epochs.get_data("Oz"), 250, nperseg=250)[1].mean(axis=(0, 1))

    assert 5 + spectrum(awake)[5:].argmax() in (10, 11)
    assert spectrum(slowed)[1:4].sum() > 5 * spectrum(slowed)[8:13].sum()
    assert spectrum(awake)[55:].max() < 1e-4 * spectrum(awake)[40]


@pytest.mark.parametrize("site", ["F3", "p4"])
def test_the_response_starts_under_the_coil_and_grows_with_intensity(site):
    def early(intensity):
        responses = [
            true_response(with_brain(seed=seed), stimulation_site=site, intensity=intensity)
            for seed in range(6)
        ]
        return mne.combine_evoked(responses, "equal").crop(0, 0.03)

    sham, weak, usual = early(0), early(0.5), early(1)
    assert usual.get_peak()[0] == site.upper()
    assert 0 == np.abs(sham.data).max() < np.abs(weak.data).max() < np.abs(usual.data).max()


@pytest.mark.parametrize("harm", [{"coupling": 0.2}, {"adaptation": 1}, {"lesion_share": 0.8}])
def test_each_harm_alone_simplifies_the_response(harm):
    def typical(**traits):
        patients = [with_brain(seed=seed, **traits) for seed in range(3)]
        return np.mean([complexity(simulate_recording(p, kind="average")) for p in patients])

    assert typical(**harm) < 0.7 * typical()


def test_groups_differ_in_order_and_overlap():
    values = {"healthy": [], "MCS": [], "UWS": []}
    for patient in plan_cohort(36):
        values[patient.diagnosis].append(complexity(simulate_recording(patient, kind="average")))
    assert np.median(values["healthy"]) > np.median(values["MCS"]) > np.median(values["UWS"])
    assert max(values["UWS"]) > min(values["MCS"])


def test_a_raw_session_has_its_artefacts():
    raw = simulate_recording(PATIENT, kind="raw", n_trials=25)
    events = mne.events_from_annotations(raw, verbose="error")[0]
    trials = np.array([raw.get_data(start=at - 500, stop=at + 500) for at in events[:, 0]])
    before = trials[..., :500].std(axis=2)
    freqs, power = signal.welch(raw.get_data("Cz")[0], 1000, nperseg=1000, average="median")

    assert list(raw.annotations.description) == ["TMS"] * 25
    assert 2200 <= np.diff(events[:, 0]).min() <= np.diff(events[:, 0]).max() <= 2500
    assert (np.abs(trials[..., 500]).max(axis=1) > 3e-3).all()
    assert np.abs(trials[..., 511:530].mean(axis=0)).max() > 50e-6
    assert np.sum(before.max(axis=0) == 0) == np.sum(np.median(before, axis=0) > 50e-6) == 1
    assert np.sum(np.median(before, axis=1) > 50e-6) == 1
    assert power[freqs == 50] > 3 * power[freqs == 55]
    untriggered = simulate_recording(PATIENT, kind="raw", n_trials=25, triggers=False)
    assert len(untriggered.annotations) == 0
    np.testing.assert_array_equal(untriggered.get_data(), raw.get_data())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "epoch"}, "Did you mean 'epochs'"),
        ({"stimulation_site": "BA6"}, "stimulation site"),
        ({"n_trials": 0}, "n_trials"),
        ({"n_trials": 10**6}, "over the limit"),
        ({"sfreq": 60}, "sfreq"),
        ({"intensity": np.nan}, "intensity"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        simulate_recording(PATIENT, **options)


def test_a_brain_refuses_traits_out_of_range():
    with pytest.raises(InputError, match="adaptation"):
        Brain(adaptation=2)
