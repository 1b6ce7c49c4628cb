import pickle

import mne
import numpy as np
import pytest

from pciml.errors import InputError, InputWarning, collect_notices
from pciml.io import Request, open_object
from pciml.io.recordings.channels import SETUPS
from pciml.recordings import fit_head
from pciml.sources import SignificantSources, significant_estimates, significant_sources

QUICK = {"n_sources": 300, "n_resamples": 40}
pytestmark = pytest.mark.filterwarnings("error")


def rebuilt(epochs, data=None, names=None, kind="eeg"):
    data = epochs.get_data() if data is None else data
    info = mne.create_info(names or epochs.ch_names, epochs.info["sfreq"], kind)
    return mne.EpochsArray(data, info, tmin=epochs.tmin, verbose="error")


def estimates(data):
    vertices = [np.arange(data.shape[1]), np.arange(0)]
    return [mne.SourceEstimate(trial, vertices, tmin=-0.5, tstep=0.004) for trial in data]


def test_the_defaults_are_casalis_and_the_input_is_left_alone(planted, capfd):
    before = planted[0].get_data()

    sources = pickle.loads(pickle.dumps(significant_sources(planted[0])))

    assert sources.matrix.dtype == bool
    assert sources.matrix.shape == sources.current.shape == (3000, 106)
    np.testing.assert_allclose(sources.times_ms, np.arange(3, 109) * 1000 / 362.5)
    np.testing.assert_array_equal(planted[0].get_data(), before)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("test", ["bootstrap", "permutation"])
def test_order_reference_unit_offset_and_other_channels_do_not_matter(planted, test):
    epochs = planted[0]
    data, rng = epochs.get_data(), np.random.default_rng(1)
    order = rng.permutation(60)
    changed = (data - data[:, [28]])[:, order] * 1e3 + rng.normal(0, 0.1, (60, 1))
    changed = np.concatenate([changed, rng.normal(size=(30, 2, 226))], axis=1)
    other = rebuilt(epochs, changed, [epochs.ch_names[i].upper() for i in order] + ["EOG", "F5"])
    other.info["bads"] = ["F5"]

    expected = significant_sources(epochs, test=test, **QUICK)
    with pytest.warns(InputWarning, match="EOG"):
        sources = significant_sources(other, test=test, **QUICK)

    assert expected.matrix.any()
    np.testing.assert_array_equal(sources.matrix, expected.matrix)
    assert sources.threshold == pytest.approx(expected.threshold, rel=1e-6)


def test_the_seed_decides_the_threshold(noise):
    first, again, other = (
        significant_sources(noise, random_state=seed, **QUICK).threshold for seed in (0, 0, 1)
    )
    assert first == again != other


def test_an_epoch_that_only_just_holds_the_windows_is_enough(planted):
    tight = significant_sources(planted[0].copy().crop(-0.4, 0.296), **QUICK)
    roomy = significant_sources(planted[0], **QUICK)
    n_times = len(tight.times_ms)
    assert n_times >= 105
    assert np.sum(tight.matrix != roomy.matrix[:, :n_times]) < 0.1 * roomy.matrix.sum()


def test_the_recorded_rate_hardly_matters(planted):
    expected = significant_sources(planted[0], **QUICK)
    faster = planted[0].copy().resample(1450, verbose="error")

    sources = significant_sources(faster, **QUICK)

    np.testing.assert_allclose(sources.times_ms, expected.times_ms, atol=1)
    assert np.corrcoef(sources.current.ravel(), expected.current.ravel())[0, 1] > 0.95


def test_density_and_scattering_of_a_worked_example():
    positions = np.array([[0, 0, 0], [0.03, 0, 0], [0.03, 0.04, 0]])
    current = 1e-9 * np.array([[1, -6, 1, 1], [1, 2, -4, 1], [1, 9, 8, 1]])
    matrix = np.array([[0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0]], bool)
    sources = SignificantSources(matrix, np.arange(4.0), positions, current, 5.0)
    silent = SignificantSources(matrix & False, np.arange(4.0), positions, current, 5.0)

    assert sources.current_density == pytest.approx((6 + 2 + 4 + 8) / 4)
    assert sources.scattering == pytest.approx((0 + 30 + 30 + 50) / 4)
    assert sources.scattering_from([0.03, 0, 0]) == pytest.approx((30 + 40) / 4)
    assert silent.current_density == silent.scattering == 0


def with_samples(epochs, where, value):
    data = epochs.get_data()
    data[where] = value
    return rebuilt(epochs, data)


def with_odd_channel(epochs):
    odd = rebuilt(epochs, names=["Odd", *epochs.ch_names[1:]])
    return open_object(odd, Request(eeg_channels=["Odd"]))


def with_positions(epochs, factors):
    epochs = epochs.copy()
    for channel in epochs.info["chs"]:
        channel["loc"][:3] *= factors
    return epochs


def test_positions_in_millimetres_give_the_same_sources(planted):
    found = significant_sources(with_positions(planted[0], 1000), **QUICK)
    expected = significant_sources(planted[0], **QUICK)
    assert found.threshold == pytest.approx(expected.threshold, rel=1e-4)
    with pytest.raises(InputError, match="metres"):
        fit_head(1000 * expected.positions)


@pytest.mark.parametrize(
    ("spoil", "code", "message"),
    [
        (lambda e: e.average(), "needs_trials", "an average"),
        (lambda e: e[0], "needs_trials", "at least 10"),
        (lambda e: e.get_data(), "needs_trials", "MNE Epochs"),
        (lambda e: mne.io.RawArray(e.get_data()[0], e.info), "needs_trials", "continuous"),
        (lambda e: e[:9], "too_few_trials", "not 9"),
        (lambda e: e.copy().pick(list(SETUPS["comolatti8"])), "too_few_channels", "has 8"),
        (lambda e: rebuilt(e, names=[f"ch{i}" for i in range(60)]), "needs_positions", "60 have"),
        (lambda e: with_odd_channel(e), "needs_positions", "Odd"),
        (lambda e: with_positions(e, [1, 1, 0]), "needs_positions", "one plane"),
        (lambda e: rebuilt(e, kind="seeg"), "needs_scalp_eeg", "seeg"),
        (lambda e: with_samples(e, np.s_[3, 4, 50], np.nan), "not_finite", "NaN"),
        (lambda e: with_samples(e, np.s_[:], 0), "flat", "All channels"),
        (lambda e: with_samples(e, np.s_[:, :2], 0), "flat", "Fp1, Fpz"),
        (lambda e: with_samples(e, np.s_[..., :150], 0), "flat", "baseline"),
        (lambda e: e.copy().crop(-0.2), "window_outside_epoch", "baseline_ms"),
    ],
)
def test_recordings_that_cannot_give_sources(noise, spoil, code, message):
    with collect_notices(), pytest.raises(InputError, match=message) as error:
        significant_sources(spoil(noise), **QUICK)
    assert error.value.code == code


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "bootstap"}, "Did you mean 'bootstrap'"),
        ({"alpha": 5}, "alpha"),
        ({"alpha": 1e-6}, "cannot resolve"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_resamples": 10**7}, "GB"),
        ({"n_resamples": 10**7, "test": "permutation"}, "GB"),
        ({"n_sources": 10**9}, "n_sources"),
        ({"resample_hz": 0}, "resample_hz"),
        ({"response_ms": (0.008, 0.3)}, "seconds"),
        ({"baseline_ms": (-400, 50)}, "must end before"),
    ],
)
def test_bad_options(noise, options, message):
    with pytest.raises(InputError, match=message):
        significant_sources(noise, **QUICK | options)


@pytest.mark.parametrize("test", ["bootstrap", "permutation"])
def test_estimates_mark_the_active_source_and_tolerate_a_silent_one(noise, test):
    data = noise.get_data()
    data[:, 7, 140:160] += 2e-5
    data[:, 9] = 0

    with pytest.warns(InputWarning, match="flat baseline"):
        sources = significant_estimates(
            estimates(data), np.ones((60, 3)), test=test, resample_hz=250
        )

    np.testing.assert_allclose(sources.times_ms[sources.matrix[7]], np.arange(60, 140, 4))
    assert sources.matrix.sum() <= 23


def test_estimates_that_cannot_be_tested(noise):
    trials, positions = estimates(noise.get_data()), np.ones((60, 3))
    for given, where, code in [
        ([], positions, "needs_trials"),
        (trials[0], positions, "needs_trials"),
        (noise.get_data(), positions, "bad_estimates"),
        ([*trials, trials[0].copy().crop(-0.45)], positions, "bad_estimates"),
        (trials, positions[1:], "needs_positions"),
    ]:
        with pytest.raises(InputError) as error:
            significant_estimates(given, where)
        assert error.value.code == code
