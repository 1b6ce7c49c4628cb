"""What users stored keeps opening. The samples are of a simulated cohort, and never regenerated."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import load_model, read_cohort, studies
from pciml.cleaning import Reviews, load_recipe, read_record
from pciml.features import load_feature_set
from pciml.learning.search.journals import read_journal
from pciml.learning.search.space import Space
from pciml.simulation import plan_cohort, simulate_recording
from pciml.studies.running import read_experiment

RUN = Path(__file__).parent / "samples/run-v1"
RECALIBRATED = RUN.with_name("run-v2")
MODEL = json.loads((RUN / "model.json").read_text("utf-8"))
(TERM,) = MODEL["terms"]
PCIST = np.array([5.0, 20.0, 60.0])
VALUES = pd.DataFrame({TERM["column"]: PCIST})


def expected_probabilities(values):
    score = MODEL["intercept"] + TERM["coefficient"] * (values - TERM["mean"]) / TERM["scale"]
    return 1 / (1 + np.exp(-MODEL["calibration"]["slope"] * score))


def test_the_model_opens_whole_and_predicts_by_its_formula():
    model = load_model(RUN)
    assert model.content.model_dump(mode="json") | {"checksum": MODEL["checksum"]} == MODEL
    np.testing.assert_allclose(
        model.predict(VALUES)["probability"], expected_probabilities(VALUES[TERM["column"]])
    )
    (row,) = model.predict(simulate_recording(plan_cohort(1)[0], kind="average")).to_dict("records")
    assert row["probability"] == pytest.approx(expected_probabilities(row[TERM["column"]]))


def test_the_mlflow_model_loads(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    import mlflow.pyfunc

    (tmp_path / "data").mkdir()
    shutil.copy(RUN / "MLmodel", tmp_path)
    shutil.copy(RUN / "model.json", tmp_path / "data")
    found = mlflow.pyfunc.load_model(str(tmp_path)).predict(VALUES)
    np.testing.assert_allclose(found["probability"], expected_probabilities(VALUES[TERM["column"]]))


def test_the_feature_table_gives_the_stored_metrics(tmp_path):
    options = {"target": "diagnosis", "positive": "MCS,healthy", "folds": 3, "repeats": 1}
    result = studies.train(
        RUN / "features.csv", columns="pcist", out=tmp_path, tracking_uri="none", **options
    )
    stored = json.loads((RUN / "metrics.json").read_text("utf-8"))
    assert result.metrics["auc"] == pytest.approx(stored["features"]["pcist"]["auc"])
    assert len(read_cohort(RUN / "predictions.csv", need_files=False).table) == 20


@pytest.mark.filterwarnings("ignore:The run was made with")
def test_the_experiment_and_its_study_open(tmp_path):
    verb, options = read_experiment(RUN / "experiment.toml")
    space = Space.load(options["space"], load_feature_set(options["features"]))
    assert verb == "tune" and space.dimensions["pcist.k"] == [1.0, 1.2] and space.C == (0.1, 10)
    trials = read_journal(Path(shutil.copy(RUN / "final.log", tmp_path)))
    stored = pd.read_csv(RUN / "trials.csv").query("study == 'final'")
    assert [trial.value for trial in trials] == pytest.approx(stored["inner_score"].tolist())


def test_a_recalibrated_model_of_ordered_classes_opens_whole_and_predicts_by_its_formula():
    stored = json.loads((RECALIBRATED / "model.json").read_text("utf-8"))
    model = load_model(RECALIBRATED)
    assert model.content.model_dump(mode="json") | {"checksum": stored["checksum"]} == stored

    (term,), (upper,) = stored["terms"], stored["further_boundaries"]
    score = stored["intercept"] + term["coefficient"] * (PCIST - term["mean"]) / term["scale"]
    first = stored["calibration"]["slope"] * score
    second = upper["calibration"]["slope"] * (score - upper["threshold"])
    odds = np.exp([0 * score, first, first + second])
    found = model.predict(pd.DataFrame({"pcist": PCIST})).filter(like="probability_")
    np.testing.assert_allclose(found.T, odds / odds.sum(axis=0))


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_stored_model_still_knows_its_training_rows():
    model = load_model(RECALIBRATED)
    rows = model.predict(pd.read_csv(RECALIBRATED / "features.csv").drop(columns="file"))
    assert len(rows) == 30 and rows["flags"].str.contains("in_training").all()
    assert (
        not model.predict(pd.DataFrame({"pcist": PCIST}))["flags"].str.contains("in_training").any()
    )


@pytest.mark.filterwarnings("ignore:The run was made with")
def test_the_experiment_and_the_predictions_of_a_recalibration_open():
    verb, options = read_experiment(RECALIBRATED / "experiment.toml")
    assert (verb, options["folds"]) == ("recalibrate", 3)
    stored = json.loads((RECALIBRATED / "metrics.json").read_text("utf-8"))
    table = read_cohort(RECALIBRATED / "predictions.csv", need_files=False).table
    assert (table["prediction"] == table["observed"]).mean() == stored["accuracy"]["value"]


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_run_with_visits_opens_whole_and_predicts_by_its_formula():
    run = RUN.with_name("run-v3")
    stored, model = json.loads((run / "model.json").read_text("utf-8")), load_model(run)
    assert model.content.model_dump(mode="json") | {"checksum": stored["checksum"]} == stored
    (term,) = stored["terms"]
    score = stored["intercept"] + term["coefficient"] * (PCIST - term["mean"]) / term["scale"]
    np.testing.assert_allclose(model.predict(pd.DataFrame({"pcist": PCIST}))["score"], score)

    verb, options = read_experiment(run / "experiment.toml")
    assert (verb, options["aggregate"]) == ("train", "max")
    metrics = json.loads((run / "metrics.json").read_text("utf-8"))
    assert metrics["auc"] == stored["validation"]["metrics"]["auc"]
    assert read_cohort(run / "features.csv", need_files=False).table["visit"].nunique() == 2


def test_the_settings_and_the_record_of_format_3_open():
    stored = tomllib.loads(RUN.with_name("feature-set-v3.toml").read_text("utf-8"))
    features = load_feature_set(stored)
    assert {*features.measures, "format_version", "quality"} == set(stored)
    assert features.quality.max_noise_hiding == stored["quality"]["max_noise_hiding"]
    record = read_record(RUN.with_name("cleaning-record-v3.json"))
    recipe = load_recipe(RUN.with_name("recipe-v3.toml"))
    assert load_recipe(record["recipe"]).joint_fit == recipe.joint_fit
    assert not record["trials"][1]["kept"]


def test_a_review_opens_with_its_choices_and_its_log(tmp_path):
    stored = json.loads(RUN.with_name("review-v1.json").read_text("utf-8"))
    shutil.copy(RUN.with_name("review-v1.json"), tmp_path / f".pciml-review-{stored['code']}")
    (review,) = Reviews(tmp_path).all()
    assert list(review.overrule.drop_trials) == [2] and len(review.log) == 1
    assert not review.is_waiting
