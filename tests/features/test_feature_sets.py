import copy
import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from pciml.errors import InputError, collect_notices
from pciml.features import load_feature_set, set_names
from pciml.simulation import plan_cohort, simulate_recording
from tests.features.recordings import rest

SAMPLE = Path(__file__).parents[1] / "samples/feature-set-v1.toml"
SHIPPED = [
    "colombo2023",
    "engemann2018",
    "pcilz",
    "pcist",
    "response",
    "resting",
    "schartner2015",
    "spes",
    "tajima2015",
    "tms",
    "wang2022",
]


def table_of(name, recordings, *overrides):
    union = load_feature_set(name, overrides=overrides).transformer()
    with collect_notices():
        return union.set_output(transform="pandas").fit_transform(recordings)


def all_columns(feature_set):
    return [column for name in feature_set.measures for column in feature_set.columns(name)]


def test_the_frozen_sample_opens_with_every_value_and_column():
    feature_set = load_feature_set(SAMPLE)
    content, written = feature_set.content(), tomllib.loads(SAMPLE.read_text())
    assert content["format_version"] >= written.pop("format_version")
    for name, table in written.items():
        for key, value in table.items():
            assert content[name][key] == (None if value == "none" else value)
    assert " ".join(all_columns(feature_set)) == (
        "pcist_9_12hz pcist_0p5_45hz late_pcist pcilz pcilz_transposed scd scs lzc_8_13hz "
        "ace_8_13hz sce_8_13hz sumcov_8_13hz phasesync_8_13hz log_power_1_4hz log_power_4_30hz "
        "relative_power_1_4hz relative_power_4_30hz spectral_entropy median_frequency "
        "edge_frequency exponent_2_30hz permutation_entropy complexity directionality "
        "embeddedness relative_embeddedness correlation_dimension pca_dimension lz76 "
        "complexity_back directionality_back"
    )


@pytest.mark.parametrize("name", [*SHIPPED, SAMPLE])
def test_a_set_survives_json_and_names_its_transformers_columns(name):
    feature_set = load_feature_set(name)
    content = feature_set.content()
    assert load_feature_set(json.loads(json.dumps(content))).content() == content
    union = pickle.loads(pickle.dumps(clone(feature_set.transformer())))
    assert list(union.get_feature_names_out()) == all_columns(feature_set)


def test_the_shipped_sets_hold_their_papers_parameters():
    comolatti = {"k": 1.2, "min_snr": 1.1, "max_var": 99, "bands": None, "resample_hz": None}
    tms = {"baseline_ms": [-400, -50], "response_ms": [0, 300]}
    wang_bands = [[1, 4], [5, 8], [9, 12], [13, 20], [21, 45], [1, 45]]
    schartner = {"segment_ms": 10_000, "resample_hz": 250, "n_channels": 25, "threshold_rad": 0.8}
    assert set_names() == SHIPPED
    for name, table, expected in [
        ("pcist", "pcist", comolatti | tms),
        ("spes", "pcist", comolatti | {"baseline_ms": [-250, -50], "response_ms": [10, 600]}),
        ("spes", "quality", {"baseline_ms": [-250, -50], "response_ms": [10, 600]}),
        ("wang2022", "pcist", comolatti | tms | {"min_snr": 1.2, "bands": wang_bands}),
        ("pcilz", "pcilz", {"alpha": 0.01, "n_resamples": 500, "response_ms": [8, 300]}),
        ("schartner2015", "diversity", schartner | {"normalize": "shuffle"}),
        ("schartner2015", "phase", schartner | {"normalize": "phase"}),
        ("tajima2015", "cross_embedding", {"delay_ms": 20, "max_dim": 30, "n_test": 1000}),
    ]:
        content = load_feature_set(name).content()[table]
        assert {key: content[key] for key in expected} == expected


def test_the_evoked_sets_give_the_reference_values(shared):
    sample = [shared / "data/tep/comolatti_sample.mat"]
    assert table_of("pcist", sample)["pcist"][0] == pytest.approx(44.9262857143)
    assert table_of("spes", sample)["pcist"][0] == pytest.approx(54.5656745763)
    with collect_notices():
        values = load_feature_set("wang2022").measures["pcist"].transform(sample)
    np.testing.assert_allclose(values, [[5.733, 11.295, 11.197, 30.091, 45.259, 25.338]], 1e-4)


def test_the_sets_for_trials_measure_a_simulated_healthy_session():
    healthy = next(patient for patient in plan_cohort(9) if patient.diagnosis == "healthy")
    epochs = [simulate_recording(healthy, n_trials=40)]
    wang, casali = (table_of(name, epochs, "n_resamples=50") for name in ("wang2022", "pcilz"))
    assert wang.shape == (1, 7) and list(casali) == ["pcilz", "scd", "scs"]
    assert (wang > 0).all(axis=None) and (casali > 0).all(axis=None)
    assert wang["pcilz"][0] == casali["pcilz"][0]


@pytest.mark.parametrize("name", ["resting", "schartner2015"])
def test_the_resting_sets_see_closed_eyes_and_sleep(shared, name):
    scalp = table_of(name, [shared / f"data/scalp_rest/S001R0{run}.edf" for run in (1, 2)])
    states = [shared / f"data/wake_sleep/sub-003_{state}_raw.fif" for state in ("wake", "N3")]
    implant = table_of(name, states)
    assert list(scalp) == list(implant)
    assert scalp["relative_power_8_13hz"][1] > 2 * scalp["relative_power_8_13hz"][0]
    assert implant["relative_power_1_4hz"][1] > implant["relative_power_1_4hz"][0]
    assert implant["lzc"][1] < implant["lzc"][0]


def test_tajima2015_sees_sleep(shared):
    states = [shared / f"data/wake_sleep/sub-003_{state}_raw.fif" for state in ("wake", "N3")]
    wake, sleep = table_of("tajima2015", states, "n_channels=3").to_dict("records")
    for name in "correlation_dimension", "pca_dimension", "lz76", "permutation_entropy":
        assert wake[name] > sleep[name]
    assert 1 < wake["complexity"] < 30


def test_an_override_reaches_one_table_or_all_that_have_the_key():
    overrides = ["response_ms=[8, 200]", "pcist.baseline_ms=[-300,-20]", "bands=[9,12]"]
    overrides += ["test=permutation", "channels=[Cz, Pz]", "pcilz.channels=none", "min_trials=5"]
    content = load_feature_set("WANG2022", overrides=overrides).content()
    pcist, pcilz, quality = content["pcist"], content["pcilz"], content["quality"]
    assert pcist["response_ms"] == pcilz["response_ms"] == quality["response_ms"] == [8, 200]
    assert (pcist["baseline_ms"], pcilz["baseline_ms"]) == ([-300, -20], [-400, -5])
    assert (pcist["channels"], pcilz["channels"]) == (["Cz", "Pz"], None)
    assert (pcist["bands"], pcilz["test"], quality["min_trials"]) == ([[9, 12]], "permutation", 5)


def test_an_override_adds_a_region_and_leaves_the_given_content_alone():
    content = {"cross_embedding": {"outputs": ["lz76"], "regions": {"a": ["Fz"]}}}
    before = copy.deepcopy(content)
    overrides = ["regions.b=[Cz]", "cross_embedding.regions.c=[Pz]"]
    regions = load_feature_set(content, overrides=overrides).measures["cross_embedding"].regions
    assert regions == {"a": ["Fz"], "b": ["Cz"], "c": ["Pz"]}
    assert content == before


@pytest.mark.parametrize(
    ("features", "override", "words"),
    [
        ("wang22", None, "Did you mean 'wang2022'"),
        ("pcist", "min_srn=1", "Did you mean 'min_snr'"),
        ("pcist", "pcist.respons_ms=[0,100]", "Did you mean 'response_ms'"),
        ("pcist", "pcsit.k=1", "no table 'pcsit'. Did you mean 'pcist'"),
        ("pcist", "quality.min_trails=1", "Did you mean 'min_trials'"),
        ("pcist", "segment_ms=1000", "no measure has 'segment_ms'"),
        ("pcist", "sfreq=100", "no measure has 'sfreq'"),
        ("pcist", "k=high", "k: .*number"),
        ("pcist", "k.x=1", "k: .*number"),
        ("pcist", "k", "KEY=VALUE"),
        ({"pcist": {"kk": 1, "n_steps": 0}}, None, "2 problems"),
        ({"diversty": {}}, None, "Did you mean 'diversity'"),
        ({"pcist": {}, "qualty": {}}, None, "Did you mean 'quality'"),
        ({"k": 1.2}, None, "under a measure's heading"),
        ({}, None, "no measure"),
        ({"format_version": 4, "pcist": {}}, None, "Upgrade pciml"),
    ],
)
def test_mistakes_are_named(features, override, words):
    with pytest.raises(InputError, match=words):
        load_feature_set(features, overrides=[override] if override else [])


def test_the_design_lists_what_differs_between_pcist_columns():
    design = load_feature_set({"pcist": {}, "b": {"measure": "pcist", "bands": [9, 12]}}).design()
    assert design.to_dict() == {"band": {"pcist": "unfiltered", "b_pcist_9_12hz": "9-12 Hz"}}


def test_only_keeps_the_tables_and_bands_that_are_needed():
    kept = load_feature_set(SAMPLE).only(["pcist_0p5_45hz", "late_pcist"])
    assert all_columns(kept) == ["pcist_0p5_45hz", "late_pcist"]


def test_a_sets_transformer_does_not_change_the_set():
    feature_set = load_feature_set({"spectral": {}})
    feature_set.transformer().set_output(transform="pandas").set_params(spectral__window_ms=500)
    assert feature_set.measures["spectral"].window_ms == 2000
    assert isinstance(feature_set.measures["spectral"].transform([rest()]), np.ndarray)


def test_the_sample_of_format_2_opens_whole():
    path = SAMPLE.with_name("feature-set-v2.toml")
    stored, content = tomllib.loads(path.read_text("utf-8")), load_feature_set(path).content()
    assert stored.pop("format_version") == 2
    for name, table in stored.items():
        assert {
            key: "none" if content[name][key] is None else content[name][key] for key in table
        } == table
