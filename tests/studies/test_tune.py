import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

from pciml import InputError, load_model, studies
from tests.studies.helpers import QUICK, QUICK_FLAGS, read_json, start

pytestmark = pytest.mark.usefixtures("common_cache")

SPACE = {"pcist": {"band": [[5, 8], [1, 45]], "response_ms": [[0, 300], [101, 300]], "k": [1, 1.5]}}
OPTIONS = {"target": "diagnosis", "positive": "MCS", "negative": "UWS", "features": "pcist"}


def tune(cohort, **options):
    settings = {**OPTIONS, **QUICK, "space": SPACE, "trials": 8, "inner_folds": 3, "out": "out"}
    return studies.tune(cohort, **settings | options)


@pytest.mark.long
def test_the_exported_model_measures_what_the_last_study_chose(averages):
    result = tune(averages, permutations=3)
    search, model = result.metrics["search"], load_model("out")
    for name, value in search["best_parameters"].items():
        assert model.content.features["pcist"][name.removeprefix("pcist.")] == value
    assert sum(search["wins"]["pcist.bands"].values()) == pytest.approx(1)
    assert {"auc", "auc_gain"} <= set(result.metrics["comparisons"]["untuned"])
    assert len(pd.read_csv("out/trials.csv")) == 8 * (3 * 2 + 1)

    column = model.content.terms[0].name
    fitted_on = pd.read_csv("out/predictions.csv").set_index("subject")[column]
    predicted = model.predict(averages).set_index("subject")
    assert predicted.loc[fitted_on.index, column].tolist() == pytest.approx(fitted_on.tolist())
    usable = predicted[predicted["status"] == "ok"]
    files = [averages.parent / name for name in usable["file"]]
    assert result.pipeline.predict(files).tolist() == usable["prediction"].tolist()


def test_the_default_space_leaves_alone_what_was_set(averages):
    held = ["bands=[[9, 12]]", "response_ms=[20, 250]", "k=1.7"]
    searched = tune(averages, space=None, set=held, repeats=1).metrics["search"]["best_parameters"]
    assert set(searched) == {"pcist.baseline_ms", "pcist.min_snr", "pcist.max_var", "svm.C"}
    assert load_model("out").content.features["pcist"]["k"] == 1.7


def test_a_search_is_refused_only_if_all_of_its_candidates_are_constant(averages):
    """No component has an SNR of 1000, so PCI^ST is 0 for everyone."""
    with pytest.raises(InputError, match="the value is the same in every row"):
        tune(averages, space={"pcist": {"min_snr": [1000, 2000]}})
    result = tune(averages, set=["min_snr=1000"], space={"pcist": {"min_snr": [1.1, 1000]}})
    assert result.metrics["search"]["best_parameters"] == {"pcist.min_snr": 1.1}


@pytest.mark.long
def test_a_killed_search_resumes_to_the_result_of_an_unbroken_one(averages):
    flags = [word for key, value in OPTIONS.items() for word in (f"--{key}", value)]
    process = start("tune", averages, *flags, *QUICK_FLAGS, "--trials", 30, "--out", "broken")
    while process.poll() is None and not list(Path().glob("broken/studies/*/fold-002.log")):
        time.sleep(0.01)
    process.kill()
    process.communicate()
    (finished,) = Path().glob("broken/studies/*/fold-001.log")
    written = finished.stat().st_mtime_ns
    assert not Path("broken/metrics.json").exists()

    for out in ("broken", "unbroken"):
        tune(averages, space=None, trials=30, inner_folds=5, out=out)
    assert finished.stat().st_mtime_ns == written
    for name in ("metrics.json", "model.json", "trials.csv", "predictions.csv"):
        assert Path("broken", name).read_bytes() == Path("unbroken", name).read_bytes()


def test_any_features_parameters_can_be_searched_for_a_number(trials):
    space = {"spectral": {"range_hz": [[1, 20], [1, 40]]}, "svm": {"C": {"low": 0.1, "high": 10}}}
    features = {"pcist": {}, "spectral": {"outputs": ["spectral_entropy"], "window_ms": 1000}}
    options = {"target": "crs_r", "positive": [], "negative": [], "clinical": "age"}
    result = tune(trials, features=features, space=space, trials=4, **options)
    assert set(result.metrics["search"]["best_parameters"]) == {"spectral.range_hz", "svm.C"}
    assert [term.name for term in load_model("out").content.terms] == [
        "spectral_entropy",
        "pcist",
        "age",
    ]
    assert "r2" in result.metrics


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"space": {"pcist": {"response_ms": [[0, 3000], [0, 4000]]}}},
            "No candidate.*outside the epoch",
        ),
        ({"inner_folds": 12}, "too few for 12 inner folds"),
        ({"space": "absent.toml"}, "absent.toml"),
    ],
)
def test_what_cannot_work_is_refused_before_the_work(averages, options, message):
    with pytest.raises(InputError, match=message):
        tune(averages, **options)
    assert not Path("out").exists()


def test_a_run_stores_the_file_that_repeats_it(averages):
    shutil.copytree(averages.parent, "project/data")
    Path("project/mine.toml").write_text("[pcist]\nmin_snr = 1.3\n")
    first = tune(
        "project/data/cohort.csv", features="project/mine.toml", set="n_steps=50", out="project/out"
    )
    Path("project/mine.toml").unlink()
    Path("project").rename("moved")
    text = Path("moved/out/experiment.toml").read_text()
    Path("moved/out/experiment.toml").write_text('tracking_uri = "none"\n' + text)
    assert "scikit-learn" in text and "sim002-ave.fif" in text
    studies.run("moved/out/experiment.toml", out="again", jobs=1)
    assert read_json("again/metrics.json") == first.metrics

    shutil.copyfile("moved/data/sim001-ave.fif", "moved/data/sim002-ave.fif")
    with pytest.warns(UserWarning) as warnings:
        studies.run("moved/out/experiment.toml", out="changed", jobs=1)
    assert any("sim002-ave.fif has changed" in str(each.message) for each in warnings)


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_model_knows_its_rows_by_a_band_that_only_the_search_measured(averages):
    space = {"pcist": {"band": [[5, 8], [9, 12]]}}
    tune(averages, features="pcist", space=space, trials=2, repeats=1)
    model = load_model("out")
    values = model.predict(averages).dropna(subset="prediction")
    again = model.predict(values[[model.content.terms[0].column, "snr"]])
    assert again["flags"].str.contains("in_training").mean() > 0.8
