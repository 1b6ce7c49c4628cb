import json
from pathlib import Path

import jsonschema
import mne
import numpy as np
import pandas as pd
import pytest
from mne.utils import check_version
from sklearn.metrics import roc_auc_score

from pciml import InputError, InputWarning, load_model, studies
from pciml.features import PCIst
from pciml.io.recordings.channels import SETUPS
from pciml.models.model import json_schema
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK, command, read_json, with_absolute_files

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


def without_header(epochs, noise=0.0):
    data = epochs.get_data() + np.random.default_rng(0).normal(0, noise, epochs.get_data().shape)
    info = mne.create_info(epochs.ch_names, 250, "eeg")
    return mne.EpochsArray(data, info, tmin=epochs.tmin, verbose="error")


def mostly_dead(epochs):
    return epochs.apply_function(lambda data: 0 * data, picks=epochs.ch_names[4:])


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda each: each.resample(125, verbose="error"), "setup_mismatch", "only 125 Hz"),
        (
            lambda each: each.filter(None, 20, verbose="error"),
            "setup_mismatch",
            "filtered to 0.1-20 Hz",
        ),
        (lambda each: without_header(each, 2e-5), "setup_mismatch", "activity well above"),
        (
            lambda each: without_header(each.filter(None, 8, verbose="error")),
            "setup_mismatch",
            "next to none above",
        ),
        (mostly_dead, "setup_mismatch", "has 4 of them"),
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


def test_offsets_that_would_lower_the_value_get_no_verdict(trials, diagnosis, epochs):
    options = {"target": "diagnosis", "positive": "MCS,healthy", "features": "pcist", **QUICK}
    studies.train(trials, out="unfiltered", **options)
    offsets = np.random.default_rng(0).normal(0, 5e-6, (60, 1))
    shifted = epochs.copy().apply_function(lambda data: data + offsets, channel_wise=False)
    assert verdict("unfiltered", epochs)["status"] == "ok"
    assert verdict("unfiltered", shifted)["status"] == "baseline_offset"
    assert verdict(diagnosis, shifted)[FEATURE] == pytest.approx(
        verdict(diagnosis, epochs)[FEATURE]
    )
    assert verdict(diagnosis, shifted)["status"] == "ok"


def test_one_odd_training_file_opens_no_door(averages):
    table = with_absolute_files(averages)
    evoked = mne.read_evokeds(table["file"][0], verbose="error")[0]
    evoked.copy().pick(list(SETUPS["comolatti8"])).save("eight-ave.fif", verbose="error")
    table.loc[0, "file"] = "eight-ave.fif"
    table.to_csv("cohort.csv", index=False)
    options = {"target": "diagnosis", "positive": "MCS,healthy", "features": "pcist", **QUICK}
    with pytest.warns(InputWarning, match="differ in channels, reference"):
        studies.train("cohort.csv", out="model", **options)
    renamed = evoked.copy().rename_channels(lambda name: f"X{name}")
    at_cz = evoked.copy().set_eeg_reference(["Cz"], verbose="error")
    found = load_model("model").predict(pd.Series(["eight-ave.fif", renamed, at_cz, evoked]))
    assert found["status"].tolist() == ["setup_mismatch"] * 2 + ["ok"] * 2
    assert found["pcist"][2] == pytest.approx(found["pcist"][3], rel=1e-3)


def test_a_model_of_several_features_has_a_grey_zone_and_a_useless_one_says_so(table):
    options = {"target": "diagnosis", **QUICK}
    studies.train(table, columns="good,noise", out="useful", **options)
    found = load_model("useful").predict(table)
    grey = found["flags"].str.contains("grey_zone")
    assert grey[found["probability"].between(0.4, 0.6)].all() and 0 < grey.mean() < 0.5
    with pytest.warns(InputWarning, match="did not clearly beat chance"):
        studies.train(table, columns="age", out="useless", **options)
    assert load_model("useless").predict(table)["flags"].str.contains("weak_model").all()


def test_a_measured_table_keeps_its_findings(diagnosis):
    table = pd.DataFrame(
        {
            FEATURE: 5.0,
            "status": ["ok", "ok", "flat"],
            "flags": [None, "low_snr", None],
            "message": None,
        }
    )
    found = load_model(diagnosis).predict(table)
    assert found["status"].tolist() == ["ok", "low_snr", "flat"]
    assert found["prediction"].notna().tolist() == [True, False, False]


def test_a_model_from_before_a_correction_is_flagged(diagnosis, epochs, monkeypatch):
    assert "outdated_model" not in verdict(diagnosis, epochs)["flags"]
    monkeypatch.setattr(PCIst, "algorithm_version", PCIst.algorithm_version + 1)
    assert "outdated_model" in verdict(diagnosis, epochs)["flags"]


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
    flags = found["flags"].str.removeprefix("weak_model").str.strip()  # it has only 16 patients
    assert flags[:4].str.startswith("flags_missing").all()  # bare values have passed no check
    flags = flags.str.removeprefix("flags_missing").str.strip()
    assert flags.tolist() == ["grey_zone", "grey_zone", "", "outside_training_range", ""]
    assert found["prediction"][:2].tolist() == ["UWS", "MCS or healthy"]
    assert pd.isna(found["prediction"][4])
    assert found["message"][3].endswith("that the model was trained on (PCI-ST, 1-45 Hz).")


def test_a_flag_names_only_the_values_that_it_is_about(table):
    studies.train(table, target="diagnosis", columns="good,noise", n_best=2, out="two", **QUICK)
    new = pd.DataFrame({"subject": list("abc"), "good": [0, 50, 50], "noise": [50, 0, 50]})
    new.to_csv("new.csv", index=False)
    found = studies.predict("two", "new.csv", out="pages", jobs=1).table
    for (_, row), names in zip(found.iterrows(), ["noise", "good", "good; noise"], strict=True):
        sentence = f"A value lies far outside those that the model was trained on ({names})."
        assert sentence in row["message"] and "outside_training_range" in row["flags"].split()
        page = Path(f"pages/{row['subject']}.html").read_text("utf-8")
        assert page.count(sentence) == page.count("far outside") == 1


@pytest.mark.long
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

    # The site that failed may have been the best, so the rest cannot show a low maximum.
    sites = pd.DataFrame({"subject": ["a", "a", "b"], "pcist": [1.0, np.nan, 1.0]})
    assert load_model("model").predict(sites)["status"].tolist() == [
        "incomplete",
        "missing_value",
        "ok",
    ]
    with pytest.raises(InputError, match="the table has several"):
        studies.predict("model", trials, subject="one")


def test_the_file_follows_the_published_schema(diagnosis):
    published = read_json(Path(__file__).parents[2] / "docs/model.schema.json")
    if check_version("pydantic", "2.11"):  # earlier ones spell the same schema otherwise
        assert published == json_schema()
    jsonschema.validate(read_json(diagnosis / "model.json"), published)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:300], "damaged or is no JSON"),
        (lambda text: "[1, 2]", "not a pciml model"),
        (
            lambda text: json.dumps(json.loads(text) | {"format_version": 4}),
            "Upgrade pciml",
        ),
        (
            lambda text: json.dumps(json.loads(text) | {"features": {"format_version": 99}}),
            ": The feature set has format version 99",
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
    with pytest.raises(InputError, match="would be overwritten"):
        studies.compare(trials, by="diagnosis", out=diagnosis)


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
