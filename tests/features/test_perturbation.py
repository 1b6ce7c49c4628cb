import itertools
import json
import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone

from pciml import measures, read_recording, sources
from pciml.errors import InputError, InputWarning, collect_notices
from pciml.features import PCIlz, PCIst
from pciml.recordings import prepare
from tests.features.recordings import SCALP, TIMES_MS, trials, with_data
from tests.sources.conftest import noise, planted  # noqa: F401
from tests.sources.dipoles import error_mm
from tests.sources.test_head_models import forward, mne_inverse  # noqa: F401

SMALL = {"n_sources": 200, "n_resamples": 30}


def with_pulse():
    epochs = trials()
    return with_data(epochs, epochs.get_data() + 5e-3 * np.eye(19, 1) * (TIMES_MS == 0))


def test_the_reference_values_come_out_of_the_transformer(shared):
    cases = json.loads((shared / "reference/pcist.json").read_text())
    assert sum("band_hz" in case or "channels" in case for case in cases) >= 8
    with collect_notices():
        files = {
            name: read_recording(shared / "data" / name) for name in {c["file"] for c in cases}
        }
        for case in cases:
            recording = files[case["file"]]
            options = {"bands": case.get("band_hz"), "channels": case.get("channels")}
            if step := case.get("every_nth_sample"):
                options |= {"sfreq": 1000 / step, "tmin_ms": 1000 * recording.times[0]}
                recording = recording.data[:, ::step]
            measure = PCIst(**options, **case["options"])
            assert measure.transform([recording])[0, 0] == pytest.approx(case["value"], rel=1e-6)
            (result,) = measure.details(recording).values()
            assert result.n_components == case["n_components"]


def test_trials_are_measured_as_their_average_and_nothing_is_done_unasked():
    epochs = trials()
    epochs = with_data(epochs, epochs.get_data() + 1e-6 * np.arange(19)[:, np.newaxis] / 19)
    expected = measures.pcist(epochs.get_data().mean(axis=0), TIMES_MS).value
    assert expected > 10
    np.testing.assert_allclose(PCIst().transform([epochs, epochs.average()]), expected)


def test_a_reduced_scalp_setup_gets_its_own_reference_and_an_implant_does_not():
    epochs, names = trials(), ["Fp1", "Fz", "Cz", "O2"]
    picked = epochs.get_data(names).mean(axis=0)
    implant = with_data(epochs, epochs.get_data(), types="seeg")
    values = PCIst(channels=["FP1", "fz", "Cz", "O2"]).transform([epochs, implant])[:, 0]
    expected = [measures.pcist(x, TIMES_MS).value for x in (picked - picked.mean(axis=0), picked)]
    assert expected[0] != pytest.approx(expected[1])
    np.testing.assert_allclose(values, expected)


def test_the_epoch_is_resampled_then_filtered_then_cut():
    epochs = trials()
    data, times = measures.resample(epochs.get_data().mean(axis=0), 200, 125, TIMES_MS)
    expected = measures.pcist(measures.band_pass(data, 125, (8, 30)), times).value
    assert PCIst(resample_hz=125, bands=[(8, 30)]).transform([epochs]) == pytest.approx(expected)


def test_a_zero_and_a_band_past_the_filter_come_with_their_reasons():
    with pytest.warns(InputWarning, match="pcist is 0. No component"):
        assert PCIst(min_snr=1000).transform([trials()]) == 0
    filtered = trials().filter(None, 40, method="iir", verbose="error")
    with pytest.warns(InputWarning, match="part of 21-45 Hz is missing"):
        PCIst(bands=[(13, 20), (21, 45)]).transform([filtered])


@pytest.mark.parametrize("measure", [PCIst(), PCIlz(**SMALL)])
def test_a_pulse_artefact_is_never_scored(measure):
    with pytest.raises(InputError, match="stimulation artefact"):
        measure.transform([with_pulse()])
    grid = {"response_ms": [[8, 200], [8, 300]]}
    assert np.isnan(measure.measure_grid(prepare(with_pulse()), grid)).all()


def test_uncertainty_and_the_trial_curve_surround_the_value():
    measure, epochs = PCIst(bands=[(5, 45), (13, 30)], channels=SCALP[:8]), trials(n_trials=32)
    values = measure.transform([epochs])[0]
    table, curve = measure.uncertainty(epochs), measure.trial_curve(epochs)
    assert list(table.index) == ["pcist_5_45hz", "pcist_13_30hz"]
    np.testing.assert_allclose([table["value"], curve.loc[32, table.index]], [values] * 2)
    assert ((table["floor"] < values) & (table["low"] < values) & (values < table["high"])).all()
    with pytest.raises(InputError, match="single trials"):
        measure.uncertainty(epochs.average())


GRID = {
    "k": [1.0, 1.6],
    "bands": [None, [[8, 30]], [[8, 150]]],
    "response_ms": [[0, 300], [0, 900]],
    "min_snr": [1.1, 5],
    "channels": [None, SCALP[:6]],
    "embed_dim": [1, 2],
}


@pytest.mark.parametrize(
    ("measure", "grid"),
    [
        (PCIst(n_steps=10), GRID),
        (PCIst(bands=[(5, 45), (13, 30)]), {"max_var": [80, 99], "resample_hz": [None, 125, 80]}),
    ],
)
def test_a_grid_equals_single_calls_in_any_order_of_its_keys(measure, grid):
    recording = prepare(trials())
    width = len(measure.get_feature_names_out())
    expected = np.full((*map(len, grid.values()), width), np.nan)
    with collect_notices():
        for row, choices in zip(
            expected.reshape(-1, width), itertools.product(*grid.values()), strict=True
        ):
            single = clone(measure).set_params(**dict(zip(grid, choices, strict=True)))
            try:
                row[:] = single.transform([recording])[0]
            except InputError as error:
                assert error.code in ("band_past_nyquist", "window_outside_epoch")
    assert np.isnan(expected).any() and len(np.unique(expected)) > 6
    keys, rng = list(grid), np.random.default_rng(0)
    for order in [range(len(keys)), range(len(keys))[::-1], rng.permutation(len(keys))]:
        values = measure.measure_grid(recording, {keys[at]: grid[keys[at]] for at in order})
        np.testing.assert_array_equal(values, expected.transpose(*order, -1))


@pytest.mark.parametrize("test", ["bootstrap", "permutation"])
def test_pcilz_is_that_of_the_significant_sources(test):
    options = {**SMALL, "test": test, "alpha": 0.1, "response_ms": (20, 250), "random_state": 3}
    found = sources.significant_sources(trials(), resample_hz=250, **options)
    outputs = ["scs", "pcilz", "scd", "pcilz_transposed"]
    values = PCIlz(outputs=outputs, resample_hz=250, **options).transform([trials()])[0]
    plain, turned = (measures.pcilz(found.matrix, transpose=turn).value for turn in (False, True))
    assert 0 < plain != turned
    np.testing.assert_allclose(values, [found.scattering, plain, found.current_density, turned])


def test_pcilz_of_noise_is_zero_with_its_reason(noise):  # noqa: F811
    with pytest.warns(InputWarning, match="pcilz is 0"):
        assert PCIlz(**SMALL).transform([noise]) == 0


def test_pcilz_says_what_it_needs():
    epochs = trials()
    unnamed = with_data(epochs, epochs.get_data(), [f"EEG {n:03}" for n in range(19)])
    for recording, code in [
        (epochs.average(), "needs_trials"),
        (epochs.get_data()[0], "needs_trials"),
        (unnamed, "needs_positions"),
    ]:
        with pytest.raises(InputError) as caught:
            PCIlz().transform([recording])
        assert caught.value.code == code


@pytest.mark.parametrize("kind", ["forward", "inverse"])
def test_a_users_own_operator_takes_the_templates_place(planted, forward, kind):  # noqa: F811
    epochs, position = planted[0].copy(), planted[1]
    epochs.info["bads"] = ["Oz"]
    epochs, inverse = mne_inverse(epochs, forward, fixed=True)
    options = {kind: {"forward": forward, "inverse": inverse}[kind], "n_resamples": 30}
    measure = pickle.loads(pickle.dumps(clone(PCIlz(outputs=["scd"], min_entropy=0, **options))))
    with collect_notices():
        expected = sources.significant_sources(epochs, **options)
        found, _ = measure.details(epochs.copy().reorder_channels(epochs.ch_names[::-1]))
        assert measure.transform([epochs]) == pytest.approx(expected.current_density)
    assert found.matrix.shape[0] == forward["nsource"] and error_mm(found, position) < 15
    np.testing.assert_array_equal(found.matrix, expected.matrix)


@pytest.mark.parametrize("n_samples", [5, 12, 40])
def test_an_epoch_without_a_baseline_is_refused_for_its_length_not_for_a_pulse(n_samples):
    data = 30e-6 * np.random.default_rng(0).normal(size=(19, n_samples))
    evoked = mne.EvokedArray(data, mne.create_info(19, 250, "eeg"), tmin=-0.008)
    with pytest.raises(InputError) as error:
        PCIst().transform([evoked])
    assert error.value.code == "window_outside_epoch"
