"""One contract, run over all transformers."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from pciml.errors import InputError, InputWarning
from pciml.features import (
    CrossEmbedding,
    PCIlz,
    PCIst,
    ResponseMarkers,
    SegmentMarkers,
    SignalDiversity,
    SpectralMarkers,
)
from tests.features.recordings import SFREQ, raw_of, rest, trials, with_data

# The channels here are independent and brief, which is rightly pointed out.
pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore:Embeddedness is only",
    "ignore:Directionality rests",
    r"ignore:.*\((too_little_time|not_eeg|muscle)\)",
    "ignore:.*a map too rough for a brain",
)

# Small options, and a parameter with another value that changes the features.
CASES = {
    "PCIst": (PCIst(bands=[(5, 45), (13, 30)]), "k", 2.0),
    "denoised": (PCIst(denoise=True), "k", 2.0),
    "ResponseMarkers": (
        ResponseMarkers(coil_site="C3", response_ms=(8, 300)),
        "early_ms",
        (15, 40),
    ),
    "PCIlz": (PCIlz(n_sources=100, n_resamples=20, resample_hz=SFREQ), "alpha", 0.2),
    "SignalDiversity": (SignalDiversity(segment_ms=3000), "segment_ms", 2000),
    "SpectralMarkers": (SpectralMarkers(), "window_ms", 1000),
    "SegmentMarkers": (SegmentMarkers(laplacian=False), "segment_ms", 1000),
    "CrossEmbedding": (CrossEmbedding(segment_ms=6000, max_dim=3, n_test=200), "max_dim", 5),
}
LABELS = [0, 1] * 3
# An array has no trials or positions.
without_pcilz = pytest.mark.parametrize(
    "measure", sorted({*CASES} - {"PCIlz", "denoised", "ResponseMarkers"}), indirect=True
)


@pytest.fixture(params=CASES)
def measure(request):
    return clone(CASES[request.param][0])


@pytest.fixture
def recordings(measure):
    """Two classes that every measure tells apart: one shared wave, or many of their own."""
    if isinstance(measure, ResponseMarkers):  # which tell size, not complexity
        made = [(trials(seed), 1 + 9 * label) for seed, label in enumerate(LABELS)]
        return [with_data(each, size * each.get_data()) for each, size in made]
    if measure.evoked:
        return [trials(seed, n_waves=1 + 7 * label) for seed, label in enumerate(LABELS)]
    wave = 2e-4 * np.sin(np.arange(6 * SFREQ) / 7)
    return [
        raw_of(rest(seed=seed).get_data() + wave * (1 - label)) for seed, label in enumerate(LABELS)
    ]


@pytest.fixture
def one(measure):
    return trials() if measure.evoked else rest()


def as_array(measure, inst):
    """The transformer with the timing that an array needs, and one recording's array."""
    data = inst.copy().reorder_channels(sorted(inst.ch_names, key=str.casefold)).get_data()
    if measure.evoked:
        return clone(measure).set_params(sfreq=SFREQ, tmin_ms=-450), data.mean(axis=0)
    return clone(measure).set_params(sfreq=SFREQ), data


def refusal(measure, X):
    with pytest.raises(InputError) as caught:
        measure.transform(X)
    return caught.value


def test_clones_and_pickles_give_the_same_features(measure, one):
    before = measure.get_params()
    expected = measure.fit_transform([one])
    assert np.isfinite(expected).all() and expected.any()
    assert measure.get_params() == before
    for copy in clone(measure), pickle.loads(pickle.dumps(measure)):
        np.testing.assert_array_equal(copy.transform([one]), expected)


def test_outputs_are_named_and_keep_the_index(measure, one):
    names = measure.get_feature_names_out()
    X = pd.Series([None, None], index=["a", "b"], dtype=object).map(lambda _: one)
    table = measure.set_output(transform="pandas").fit_transform(X)
    assert list(table) == list(names) and len(set(names)) == len(names)
    if mne.utils.check_version("sklearn", "1.8"):  # earlier ones keep no Series's index
        assert list(table.index) == ["a", "b"]


def test_a_row_depends_on_its_own_recording_alone(measure, recordings):
    together = measure.fit(recordings, LABELS).transform(recordings[:2])
    np.testing.assert_array_equal(clone(measure).transform(recordings[1:2]), together[1:])


def test_cross_validation_separates_the_classes_with_any_number_of_jobs(measure, recordings):
    model = make_pipeline(measure, StandardScaler(), SVC(kernel="linear"))

    def margins(fitted, X, y):
        return np.mean(fitted.decision_function(X) * (2 * np.array(y) - 1))

    one, two = (
        cross_val_score(model, recordings, LABELS, cv=2, scoring=margins, n_jobs=n) for n in (1, 2)
    )
    assert (one > 0.3).all()
    np.testing.assert_allclose(two, one)


def test_a_grid_search_reaches_the_parameters(measure, recordings):
    _, key, other = CASES[type(measure).__name__]
    model = make_pipeline(measure, StandardScaler(), SVC(kernel="linear"))
    search = GridSearchCV(
        model,
        {f"{model.steps[0][0]}__{key}": [getattr(measure, key), other]},
        cv=[([0, 1], [2, 3])],
        scoring=lambda fitted, X, y: fitted[0].transform(X[:1]).sum(),
        error_score="raise",
    ).fit(recordings[:4], LABELS[:4])
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    assert list(search.predict(recordings[4:])) == LABELS[4:]


def test_a_union_joins_named_columns(measure, one):
    union = FeatureUnion([("a", measure), ("b", clone(measure))], n_jobs=2)
    table = union.set_output(transform="pandas").fit_transform([one])
    names = measure.get_feature_names_out()
    assert list(table) == [f"{part}__{name}" for part in "ab" for name in names]
    np.testing.assert_allclose(table, np.tile(measure.transform([one]), 2))


def test_paths_and_unloaded_objects_give_the_features_of_their_recordings(measure, one, tmp_path):
    path = tmp_path / ("a-epo.fif" if measure.evoked else "a_raw.fif")
    one.save(path, fmt="double", verbose="error")
    if measure.evoked:
        raw, length = raw_of(np.hstack(one.get_data())), len(one.times)
        events = [[90 + length * number, 0, 1] for number in range(len(one))]
        unloaded = mne.Epochs(raw, events, 1, one.tmin, one.tmax, None, verbose="error")
    else:
        unloaded = mne.io.read_raw(path, verbose="error")
    expected = measure.transform([one])
    for X in [path], [str(path)], np.array([path]), pd.DataFrame({"file": [path]}), [unloaded]:
        np.testing.assert_allclose(measure.transform(X), expected)
    assert not unloaded.preload
    assert refusal(measure, [path, tmp_path / "gone.fif"]).code == "missing_file"


@without_pcilz
def test_arrays_of_any_layout_work_and_are_left_unchanged(measure, one):
    timed, data = as_array(measure, one)
    data = data.astype(np.float32)
    expected = timed.transform(data[np.newaxis].astype(float))
    strided = np.repeat(data, 2, axis=1)[:, ::2]
    for variant in data, strided, np.asfortranarray(data, float):
        before = variant.copy()
        variant.flags.writeable = False
        np.testing.assert_allclose(timed.transform(variant[np.newaxis]), expected)
        np.testing.assert_array_equal(variant, before)
    by_name = clone(timed).set_params(sfreq=None).transform([one])
    np.testing.assert_allclose(expected, by_name, rtol=1e-3)
    assert refusal(measure, data[np.newaxis]).code == "no_timing"


def test_mne_objects_are_left_unchanged_and_nothing_is_printed(measure, one, capfd):
    one.rename_channels(str.upper)
    before = one.copy()
    measure.transform([one])
    np.testing.assert_array_equal(one.get_data(), before.get_data())
    assert one.ch_names == before.ch_names and one.get_montage() is None
    assert capfd.readouterr() == ("", "")


def test_the_order_and_spelling_of_channels_do_not_matter(measure, one):
    order = np.random.default_rng(0).permutation(one.ch_names).tolist()
    other = one.copy().reorder_channels(order).rename_channels(lambda n: f"EEG {n.upper()}-Ref")
    np.testing.assert_array_equal(measure.transform([other]), measure.transform([one]))


def test_bad_eye_and_trigger_channels_never_enter(measure, one):
    data = one.get_data()
    junk = np.repeat(data[..., :1, :] * 1e3, 5, axis=-2)
    junk[..., 0, :] = np.nan
    names = ["POz", "eyes", "pulses", "VEOG", "TRIGGER"]  # the last two by their names alone
    types = ["eeg", "eog", "stim", "eeg", "eeg"] + ["eeg"] * len(one.ch_names)
    wider = with_data(one, np.concatenate([junk, data], axis=-2), names + one.ch_names, types)
    wider.info["bads"] = ["POz"]
    with pytest.warns(InputWarning, match="VEOG"):
        np.testing.assert_array_equal(measure.transform([wider]), measure.transform([one]))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_sample_that_is_not_finite_is_named(measure, one, value):
    data = one.get_data()
    data[..., 1, -1] = value
    error = refusal(measure, [one, with_data(one, data)])
    assert error.code == "not_finite"
    assert "Recording 1: Channel Fp2" in str(error)


@pytest.mark.parametrize("level", [0, 3.3e-5])
def test_flat_data_are_refused(measure, one, level):
    flat = with_data(one, np.full(one.get_data().shape, level))
    assert refusal(measure, [flat]).code == "flat"


def test_the_wrong_kind_of_recording_is_refused(measure):
    if measure.evoked:
        assert refusal(measure, [rest()]).code == "needs_response"
    else:
        assert refusal(measure, [trials().average()]).code == "needs_spontaneous"


def test_what_is_no_list_of_recordings_is_refused(measure, one):
    table = pd.DataFrame({"subject": ["a"], "file": ["a.fif"]})
    for X in one, "a.fif", [], None, [None], np.ones((4, 500)), table, {"a": one}:
        assert refusal(measure, X).code == "bad_shape"


@without_pcilz
def test_arrays_that_hold_no_plain_numbers_are_refused(measure, one):
    timed, data = as_array(measure, one)
    assert refusal(timed, [np.ma.masked_greater(data, 0)]).code == "not_finite"
    assert refusal(timed, [data * 1j]).code == "not_numeric"
    assert refusal(timed, [[[1, 2], [3]]]).code == "bad_shape"


@pytest.mark.parametrize(
    ("kind", "options", "code", "words"),
    [
        (PCIst, {"response_ms": (0, 900)}, "window_outside_epoch", "response_ms"),
        (PCIlz, {"baseline_ms": (-900, -5)}, "window_outside_epoch", "baseline_ms"),
        (PCIst, {"response_ms": (0, 10)}, "window_too_short", "Widen"),
        (PCIlz, {"response_ms": (8, 15)}, "window_too_short", "Widen"),
        (PCIst, {"response_ms": (0, 0.3)}, "window_too_short", "seconds"),
        (PCIlz, {"response_ms": (0.008, 0.3)}, "window_too_short", "seconds"),
        (SignalDiversity, {"segment_ms": 10}, "too_short", "seconds"),
        (SpectralMarkers, {"window_ms": 2}, "too_short", "seconds"),
        (CrossEmbedding, {"segment_ms": 6000, "delay_ms": 0.02}, "bad_option", "seconds"),
        (PCIst, {"bands": [(30, 100)]}, "band_past_nyquist", "100 Hz"),
        (PCIst, {"bands": [(30, 120)], "resample_hz": 500}, "band_past_nyquist", "100 Hz"),
        (PCIst, {"bands": [(30, 60)], "resample_hz": 100}, "band_past_nyquist", "50 Hz"),
        (SignalDiversity, {"bands": [(30, 110)], "resample_hz": 250}, "band_past_nyquist", "100"),
        (SpectralMarkers, {"bands": [(30, 110)]}, "band_past_nyquist", "100 Hz"),
        (SignalDiversity, {}, "too_short", "lasts 6000 ms"),
        (SpectralMarkers, {"window_ms": 8000}, "too_short", "window_ms"),
        (CrossEmbedding, {"segment_ms": 1000}, "too_short", "200 samples"),
        (PCIst, {"channels": ["Cz", "Oz"]}, "missing_channels", "Oz"),
        (PCIst, {"channels": ["Cz"]}, "flat", "at least two"),
    ],
)
def test_options_that_a_recording_cannot_support_name_the_cause(kind, options, code, words):
    error = refusal(kind(**options), [trials() if kind.suits == "response" else rest()])
    assert error.code == code and words in str(error)


@pytest.mark.parametrize(
    ("transformer", "words"),
    [
        (PCIst(bands=[(12, 9)]), "must be below"),
        (PCIst(bands=[(9, 12), (9, 12)]), "twice"),
        (PCIst(bands=[]), "bands"),
        (PCIst(max_var=0.99), "max_var"),
        (PCIst(channels="10-21"), "Did you mean '10-20'"),
        (PCIlz(test="t"), "bootstrap"),
        (SignalDiversity(outputs=["lz"]), "'lzc'"),
        (SpectralMarkers(edge_share=95), "edge_share"),
        (CrossEmbedding(regions={"front": []}), "regions.front"),
    ],
)
def test_fit_refuses_bad_parameters(transformer, words):
    with pytest.raises(InputError, match=words):
        transformer.fit([])


def test_parameters_may_be_numpy_values_and_single_items():
    measure = PCIst(bands=np.array([[0.5, 4]]), n_steps=np.int64(9), response_ms=np.array([0, 99]))
    assert list(measure.get_feature_names_out()) == ["pcist_0p5_4hz"]
    names = SignalDiversity(outputs="ace", bands=(8, 13)).get_feature_names_out()
    assert list(names) == ["ace_8_13hz"]
