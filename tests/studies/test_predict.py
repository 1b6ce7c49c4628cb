import json
from pathlib import Path

import jsonschema
import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from pciml import InputError, load_model, studies
from pciml.io.channels import SETUPS
from pciml.models.model import json_schema
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK, command, read_json

HEALTHY = next(each for each in plan_cohort(3, random_state=5) if each.diagnosis == "healthy")
FEATURE = "pcist_1_45hz"


@pytest.fixture(scope="module")
def epochs():
    return simulate_recording(HEALTHY)


def verdict(model, recording):
    return load_model(model).predict([recording]).iloc[0]


def test_a_model_of_60_channels_gives_no_verdict_on_8(diagnosis, epochs, capsys):
    epochs.copy().pick(list(SETUPS["comolatti8"])).save("eight-epo.fif", verbose="error")
    status, table, errors = command(capsys, "predict", diagnosis, "eight-epo.fif", "--out", "pages")
    assert status == 2 and table["prediction"].isna().all() and table["probability"].isna().all()
    assert "trained with 60 channels" in errors and "has 8" in errors
    assert "No verdict" in Path("pages/eight.html").read_text()


def test_a_cutoff_for_8_channels_serves_any_recording_that_has_them(trials, epochs):
    options = {"target": "diagnosis", "positive": "MCS,healthy", "features": "pcist", **QUICK}
    studies.train(trials, set="channels=comolatti8", out="eight", **options)
    full, reduced = (
        verdict("eight", each) for each in (epochs, epochs.copy().pick(list(SETUPS["comolatti8"])))
    )
    assert reduced["status"] == "ok" and reduced["probability"] == pytest.approx(
        full["probability"]
    )


def test_a_recording_is_brought_to_the_training_set_up(diagnosis, epochs):
    data = np.pad(epochs.get_data(), [(0, 0), (0, 1), (100, 100)], mode="reflect")
    data = data - data[:, [5]]
    info = mne.create_info([*epochs.ch_names, "AF7"], 250, "eeg")
    other = mne.EpochsArray(data, info, tmin=epochs.tmin - 0.4, verbose="error")
    other.reorder_channels(other.ch_names[::-1])
    found, expected = verdict(diagnosis, other), verdict(diagnosis, epochs)
    assert found[FEATURE] == pytest.approx(expected[FEATURE])
    assert found["prediction"] == expected["prediction"] == "MCS or healthy"
    for step in ("Picked", "Re-referenced", "Cropped", "states no filter"):
        assert step in found["message"]


def test_a_faster_recording_is_resampled(diagnosis, epochs):
    found = verdict(diagnosis, epochs.copy().resample(1000, verbose="error"))
    assert found["status"] == "ok" and "Resampled from 1000 to 250 Hz" in found["message"]
    assert found[FEATURE] == pytest.approx(verdict(diagnosis, epochs)[FEATURE], rel=0.05)


def unfiltered(epochs):
    noise = np.random.default_rng(0).normal(0, 2e-5, epochs.get_data().shape)
    info = mne.create_info(epochs.ch_names, 250, "eeg")
    return mne.EpochsArray(epochs.get_data() + noise, info, tmin=epochs.tmin, verbose="error")


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda each: each.resample(125, verbose="error"), "setup_mismatch", "only 125 Hz"),
        (
            lambda each: each.filter(None, 20, verbose="error"),
            "setup_mismatch",
            "filtered to 0.1-20 Hz",
        ),
        (unfiltered, "setup_mismatch", "activity well above"),
        (lambda each: each.crop(-0.45, 0.45), "setup_mismatch", "spans only"),
        (lambda each: each[:20], "few_trials", "should be at least 80"),
        (lambda _: simulate_recording(HEALTHY, intensity=0), "no_response", "missed stimulation"),
        (
            lambda _: simulate_recording(HEALTHY, kind="raw", n_trials=3, sfreq=250),
            "setup_mismatch",
            "is continuous",
        ),
    ],
)
def test_what_cannot_be_made_sound_gets_no_verdict(diagnosis, epochs, change, status, message):
    found = verdict(diagnosis, change(epochs.copy()))
    assert pd.isna(found["prediction"]) and pd.isna(found["probability"])
    assert found["status"] == status and message in found["message"]


def test_grey_and_far_values_are_flagged(diagnosis):
    cutoff = read_json(diagnosis / "metrics.json")["cutoff"]
    values = pd.DataFrame(
        {
            FEATURE: [
                cutoff["value"] - 1e-6,
                cutoff["value"] + 1e-6,
                cutoff["grey_high"] + 1e-6,
                1e4,
                np.nan,
            ]
        }
    )
    found = load_model(diagnosis).predict(values)
    assert found["flags"].tolist() == ["grey_zone", "grey_zone", "", "outside_training_range", ""]
    assert found["prediction"][:2].tolist() == ["UWS", "MCS or healthy"]
    assert pd.isna(found["prediction"][4])


def test_a_patients_recordings_are_pooled_as_in_training(trials, epochs):
    options = {"target": "diagnosis", "positive": "MCS,healthy", "features": "pcist", **QUICK}
    studies.train(trials, aggregate="max", out="model", **options)
    files = []
    for name, session in (
        ("f3", {}),
        ("p4", {"stimulation_site": "P4"}),
        ("missed", {"intensity": 0}),
    ):
        files.append(f"{name}-epo.fif")
        simulate_recording(HEALTHY, **session).save(files[-1], verbose="error")
    table = studies.predict(
        "model", files, subject="A/7", out="pages", prevalence=0.4, jobs=1
    ).table
    alone = load_model("model").predict(files)
    assert table["probability"][:2].tolist() == [alone["probability"].max()] * 2
    assert table["status"][2] == "no_response" and "some_recordings_unused" in table["flags"][0]
    assert [page.name for page in Path("pages").glob("*.html")] == ["A_7.html"]
    assert "max of 2 recordings" in Path("pages/A_7.html").read_text()


def test_the_file_follows_the_published_schema(diagnosis):
    published = read_json(Path(__file__).parents[2] / "docs/model.schema.json")
    assert published == json_schema()
    jsonschema.validate(read_json(diagnosis / "model.json"), published)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "damaged or is no JSON"),
        (lambda text: "[1, 2]", "not a pciml model"),
        (
            lambda text: text.replace('"format_version": 1', '"format_version": 2', 1),
            "Upgrade pciml",
        ),
        (lambda text: text.replace('"intercept"', '"offset"'), "intercept"),
        (lambda text: json.dumps(json.loads(text) | {"intercept": 9.0}), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"intercept": float("nan")}), "finite"),
    ],
)
def test_a_damaged_or_newer_model_is_refused_by_name(diagnosis, damage, message):
    Path("bad.json").write_text(damage((diagnosis / "model.json").read_text()))
    with pytest.raises(InputError, match=rf"(?s)bad\.json.*{message}"):
        load_model("bad.json")


def test_predictions_never_overwrite_a_trainings_results(diagnosis, trials):
    with pytest.raises(InputError, match="would be overwritten"):
        studies.predict(diagnosis, trials, out=diagnosis)


def test_an_outside_cohort_is_scored_by_the_unchanged_model_beside_another(table):
    given = pd.read_csv(table)
    given[:40].to_csv("here.csv", index=False)
    outside = given[40:].assign(state=given["diagnosis"].map({"MCS": "aware", "UWS": "unaware"}))
    outside.drop(columns="diagnosis").to_csv("there.csv", index=False)
    for column in ("good", "noise"):
        studies.train("here.csv", target="diagnosis", columns=column, out=column, **QUICK)
    options = {"target": "state", "out": "out", "against": "noise", "subgroup": "site"}
    with pytest.raises(InputError, match="The model's labels are UWS and MCS"):
        studies.evaluate("good", "there.csv", **options)
    metrics = studies.evaluate("good", "there.csv", positive="aware", **options).metrics
    is_mcs = outside["diagnosis"] == "MCS"
    cutoff = read_json("good/metrics.json")["cutoff"]["value"]
    assert metrics["auc"]["value"] == pytest.approx(roc_auc_score(is_mcs, outside["good"]))
    assert metrics["sensitivity"]["value"] == (outside["good"][is_mcs] > cutoff).mean()
    other = roc_auc_score(is_mcs, load_model("noise").predict(outside)["probability"])
    gain = metrics["comparisons"]["other model"]["auc_gain"]
    assert gain["value"] == pytest.approx(metrics["auc"]["value"] - other)
    assert set(metrics["subgroups"]["site"]) == {"east", "west"}
