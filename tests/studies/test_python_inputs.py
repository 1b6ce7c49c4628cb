"""Whole studies of what only Python can give: data frames, MNE objects and transformers."""

from pathlib import Path

import mne
import pandas as pd
import pytest

from pciml import InputError, cleaning, load_model, studies
from pciml.errors import collect_notices
from pciml.features import FunctionMeasure, PCIst
from pciml.io.results.experiments import load_experiment
from tests.features.recordings import rest
from tests.studies.helpers import QUICK, with_absolute_files

pytestmark = [
    pytest.mark.filterwarnings("ignore::pciml.InputWarning"),
    pytest.mark.usefixtures("common_cache"),
]
DIAGNOSIS = QUICK | {"target": "diagnosis", "positive": "MCS,healthy", "repeats": 1}


def size(evoked):
    return {"peak": evoked.data.max() * 1e6, "spread": evoked.data.std() * 1e6}


@pytest.fixture
def frame(averages):
    return with_absolute_files(averages)


@pytest.fixture
def of_objects(frame):
    return frame.assign(file=[mne.read_evokeds(file, verbose="error")[0] for file in frame["file"]])


def test_a_data_frame_trains_as_its_file_does_and_the_run_repeats(averages, frame, monkeypatch):
    expected = studies.train(averages, features="pcist", out="file", **DIAGNOSIS).metrics["auc"]
    here = Path.cwd()
    monkeypatch.chdir(averages.parent)
    found = studies.train(pd.read_csv(averages), features=PCIst(), out=here / "frame", **DIAGNOSIS)
    monkeypatch.chdir(here)
    assert found.metrics["auc"] == expected
    assert studies.run("frame/experiment.toml").metrics["auc"] == expected
    assert studies.run("frame/experiment.toml", out="again").metrics["auc"] == expected


@pytest.mark.long
def test_every_study_takes_a_cohort_of_objects(averages, of_objects):
    def run(cohort, out):
        search = {"space": {"pcist": {"k": [1, 1.2]}}, "trials": 2, "inner_folds": 2}
        tuned = studies.tune(cohort, features="pcist", out=f"{out}/m", **search, **DIAGNOSIS)
        quick = {key: DIAGNOSIS[key] for key in QUICK}
        return [
            tuned.table,
            studies.compare(cohort, features="pcist", by="diagnosis", out=f"{out}/c", jobs=1).table,
            studies.evaluate("files/m", cohort, out=f"{out}/e", jobs=1).table,
            studies.recalibrate("files/m", cohort, out=f"{out}/r", **quick).table,
            studies.predict("files/m", cohort, jobs=1).table.drop(columns="file"),
        ]

    expected = run(averages, "files")
    with collect_notices() as notices:
        for found, wanted in zip(run(of_objects, "objects"), expected, strict=True):
            pd.testing.assert_frame_equal(found, wanted)
    assert "experiment.toml cannot hold the MNE objects, so it cannot repeat the run." in notices
    assert Path("objects/m/experiment.toml").read_text().startswith("# This file cannot hold")
    with pytest.raises(InputError, match="MNE objects, which it cannot hold"):
        studies.run("objects/m/experiment.toml")


def test_objects_get_pages_under_their_names(of_objects, diagnosis):
    given = {"bed 1": of_objects["file"][0], "bed/2": of_objects["file"][1]}
    studies.measure(given, report="pages", out="values.csv", jobs=1)
    studies.predict(diagnosis, given, out="ward", jobs=1)
    for folder in ("pages", "ward"):
        assert {"bed-1.html", "bed_2.html"} <= {file.name for file in Path(folder).iterdir()}


@pytest.mark.parametrize("preload", [True, False])
def test_an_object_is_cleaned_with_its_own_overrule(preload):
    rest(19, 60).save("a_raw.fif", verbose="error")
    raw, other = (mne.io.read_raw_fif("a_raw.fif", preload=preload, verbose="error") for _ in "ab")
    overrule = {"b": {"drop_trials": [2]}}
    studies.clean({"a": other, "b": raw}, recipe="clinical", overrule=overrule, out="c", jobs=1)
    kept = [cleaning.read_record(f"c/{name}-cleaning.json")["trials"][1]["kept"] for name in "ab"]
    assert kept == [True, False] and raw.preload == preload


def test_measured_features_and_columns_go_through_training_and_prediction(frame):
    features = [FunctionMeasure(size), "pcist"]
    options = DIAGNOSIS | {"features": features, "columns": "age", "n_best": 4}
    frame.loc[0, "age"] = None
    with collect_notices() as notices:
        trained = studies.train(frame, out="model", **options)
    assert trained.metrics["included"]["patients"] == len(frame) - 1 and trained.n_failed == 0
    assert any("cannot hold the code of size" in each for each in notices)
    model = load_model("model")
    terms = {term.column: term for term in model.content.terms}
    measured = {column: term.measured for column, term in terms.items()}
    assert measured == {"peak": True, "spread": True, "pcist": True, "age": False}

    table = studies.predict("model", frame[:2], out="pages", jobs=1).table
    evoked = mne.read_evokeds(frame["file"][1], verbose="error")[0]
    values = size(evoked) | {"pcist": PCIst().transform([evoked]).item(), "age": frame["age"][1]}
    score = sum(t.coefficient * (values[name] - t.mean) / t.scale for name, t in terms.items())
    assert table["score"][1] == pytest.approx(model.content.intercept + score)
    assert table["status"][0] == "missing_value"
    with pytest.raises(InputError, match="needs age from a table"):
        model.predict(evoked)
    assert (
        studies.run("model/experiment.toml", out="again").metrics["auc"] == trained.metrics["auc"]
    )
    quick = {key: DIAGNOSIS[key] for key in QUICK}
    studies.recalibrate("model", frame, out="there", **quick)
    assert {t.column: t.measured for t in load_model("there").content.terms} == measured


def test_a_model_that_keeps_only_a_column_needs_no_recording(frame):
    frame["known"] = (frame["diagnosis"] != "UWS") * 10 + frame["age"] / 100
    options = DIAGNOSIS | {"features": "pcist", "columns": "known", "n_best": 1}
    search = {"space": {"pcist": {"k": [1, 1.2]}}, "trials": 2, "inner_folds": 2}
    for verb, more in ((studies.train, {}), (studies.tune, search)):
        verb(frame, out=verb.__name__, **options, **more)
        said = load_model(verb.__name__).predict(pd.DataFrame({"known": [0.5, 10.5]}))
        assert said["prediction"].tolist()[0] == "UWS" != said["prediction"][1]


def test_a_column_named_like_a_measured_one_is_refused(frame):
    with pytest.raises(InputError, match="measuring gives a column of that name"):
        studies.compare(frame.assign(pcist=1), features="pcist", columns="pcist", by="age", out="c")


def test_an_experiment_of_a_release_still_cleans_with_seed_0():
    stored = 'verb = "measure"\ninputs = ["a.fif"]\nseed = 1\nrecipe = "wang2022"\n'
    Path("by-hand.toml").write_text(stored)
    Path("stored.toml").write_text(stored + '[provenance.versions]\npciml = "0.2.0"\n')
    verbs = {"measure": studies.OPTIONS["measure"]}
    seeds = [
        verbs["measure"](**load_experiment(Path(file), verbs)[1]).cleaning_seed
        for file in ("by-hand.toml", "stored.toml")
    ]
    assert seeds == [1, 0]
