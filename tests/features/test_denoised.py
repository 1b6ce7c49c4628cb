"""The denoised PCI^ST, on responses planted in real resting EEG and on real trials."""

import numpy as np
import pytest

from pciml import InputError, measures, read_recording
from pciml.errors import collect_notices
from pciml.features import PCIst
from pciml.recordings import prepare
from pciml.reporting import plot_denoised
from tests.backgrounds import TIMES_MS, as_epochs, awake, background, slow_wave
from tests.features.recordings import trials, with_data

DENOISED = PCIst(denoise=True)


def result(epochs, measure=DENOISED):
    return measure.details(epochs).popitem()[1]


def planted(shared, response, seed, n_trials=40):
    return as_epochs(
        shared, background(shared, (2, 3), n_trials, np.random.default_rng(seed)) + response
    )


def test_noise_scores_zero_with_its_reason_though_the_published_index_does_not(shared):
    shams = [planted(shared, 0, seed) for seed in range(20)]
    results = [result(each) for each in shams]
    assert sum(each.value > 0 for each in results) <= 2
    assert np.median([result(each, PCIst()).value for each in shams]) > 4
    assert all("own noise" in each.reason for each in results if each.value == 0)


def test_a_weak_awake_response_is_told_from_a_slow_wave_of_the_same_power(shared):
    wave = slow_wave(shared, np.random.default_rng(0))
    high, low = (
        [result(planted(shared, 14 * each, seed, 80)).value for seed in range(5)]
        for each in (awake(shared), wave)
    )
    assert min(low) > 0 and 1.3 * max(low) < min(high)


def test_the_kept_components_are_the_planted_response(shared):
    response = 30 * awake(shared)
    epochs = planted(shared, response, 0, 150)
    found = result(epochs)
    rows = [epochs.ch_names.index(name) for name in prepare(epochs).channels]
    plain = epochs.average().apply_baseline((None, -0.05), verbose="error").data
    errors = [found.denoised.average - response[rows], plain - response]
    assert np.linalg.norm(errors[0]) < 0.7 * np.linalg.norm(errors[1])
    assert found.value == measures.pcist(found.denoised.average, TIMES_MS).value
    assert (
        len(plot_denoised(found, epochs).axes[1].lines) == np.sum(found.denoised.strengths > 1) > 2
    )


def test_real_trials_have_a_response_after_the_stimulus_and_none_before(shared):
    epochs = read_recording(shared / "data/single_trials/eeglab_data_epochs_ica.set")
    assert result(epochs).value > 0 == result(epochs.copy().shift_time(0.5)).value


def test_unit_offsets_and_a_ruined_trial_hardly_matter():
    epochs, rng = trials(n_waves=3, n_trials=40), np.random.default_rng(0)
    value, data = result(epochs).value, epochs.get_data()
    shifted = 1e3 * data + rng.normal(size=(40, data.shape[1], 1))
    assert result(with_data(epochs, shifted)).value == pytest.approx(value, rel=1e-3)
    data[5] = 1e-4 * rng.normal(size=data[5].shape)
    assert result(with_data(epochs, data)).value == pytest.approx(value, rel=0.1)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda epochs: epochs.average(), "needs_trials"),
        (lambda epochs: epochs[:5], "too_few_trials"),
        (lambda epochs: with_data(epochs, epochs.get_data()[[0] * 16]), "identical_trials"),
    ],
)
def test_it_needs_trials_that_show_their_noise(spoil, code):
    with pytest.raises(InputError) as error:
        DENOISED.transform([spoil(trials())])
    assert error.value.code == code


def test_each_band_has_its_column_its_interval_and_its_curve():
    measure, epochs = PCIst(denoise=True, bands=[(9, 12), (5, 45)]), trials()
    with collect_notices():
        table, curve = measure.uncertainty(epochs), measure.trial_curve(epochs)
    assert table.index.tolist() == ["pcist_denoised_9_12hz", "pcist_denoised_5_45hz"]
    assert (table["low"] < table["value"]).all() and (table["value"] < table["high"]).all()
    assert curve.loc[16, table.index].tolist() == pytest.approx(table["value"].tolist())
    assert curve.loc[2, table.index].tolist() == [0, 0]  # two trials can prove nothing


def test_a_search_gets_the_values_of_single_calls():
    grid = {"denoise": [False, True], "response_ms": [(0, 300), (-40, 15)], "k": [1, 2]}
    values = PCIst().measure_grid(prepare(trials()), grid)
    for index in np.ndindex(values.shape[:-1]):
        options = {key: grid[key][at] for key, at in zip(grid, index, strict=True)}
        assert values[index] == result(trials(), PCIst(**options)).value
    assert values[1, 0].all() and not values[1, 1].any()
