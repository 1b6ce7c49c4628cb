"""A real little package that offers measures, and models of users' measures."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from pciml import InputError, load_model, studies
from pciml.features import FunctionMeasure, cache_key, load_feature_set

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "our-lab"
version = "1.0"
[project.entry-points."pciml.measures"]
late_size = "our_lab:measure"
extremes = "our_lab:extremes"
broken = "our_lab.broken:anything"
"""
CODE = """
from pciml.features import Column, FunctionMeasure
GAIN = 1e6
def late_size(evoked, start_s=0.1):
    return GAIN * abs(evoked.get_data(tmin=start_s)).mean()
def extremes(evoked):
    return {"lowest": evoked.data.min(), "highest": evoked.data.max()}
column = Column("late_size", "Late response", "µV", least=0)
measure = FunctionMeasure(late_size, columns=[column], suits="response")
"""
STUDY = {"target": "diagnosis", "positive": "MCS,healthy", "folds": 2, "repeats": 1}
STUDY |= {"tracking_uri": "none", "jobs": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "source/our_lab").mkdir(parents=True)
    (folder / "source/pyproject.toml").write_text(PROJECT)
    (folder / "source/our_lab/__init__.py").write_text(CODE, "utf-8")
    (folder / "source/our_lab/broken.py").write_text("import a_missing_library")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--quiet"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", "site-packages"]
    subprocess.run([*install, "./source"], cwd=folder, check=True)
    studies.simulate(out=folder / "data", patients=16, kind="average", jobs=1)
    return folder


@pytest.fixture
def lab(folder, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(folder / "site-packages")
    monkeypatch.chdir(tmp_path)
    yield folder / "data/cohort.csv"
    sys.modules.pop("our_lab", None)


def test_a_broken_plug_in_is_named_and_leaves_the_rest_working(lab):
    with pytest.raises(
        InputError, match=r"'broken' of the package our-lab 1\.0.*a_missing_library"
    ):
        load_feature_set("broken")
    with pytest.raises(InputError, match="Did you mean 'late_size'"):
        load_feature_set("late_sise")
    features = load_feature_set({"pcist": {}, "extremes": {}})
    table = features.transformer().set_output(transform="pandas")
    table = table.fit_transform(sorted(lab.parent.rglob("*.fif"))[:1])
    assert list(table) == ["pcist", "lowest", "highest"]


def test_an_edit_of_the_same_version_gives_another_cache_key(lab):
    def key():
        return cache_key(load_feature_set("late_size").measures["late_size"])

    before = key()
    assert before and key() == before
    sys.modules["our_lab"].GAIN = 1e3
    assert key() != before


def test_a_tuned_model_names_its_plug_in_and_loads_without_importing_it(lab, folder):
    space = {"late_size": {"start_s": [0.05, 0.15]}}
    options = STUDY | {"features": "late_size", "space": space, "trials": 2, "inner_folds": 2}
    studies.tune(lab, out="model", **options)
    table = json.loads(Path("model/model.json").read_bytes())["features"]["late_size"]
    assert table["package"] == "our-lab 1.0" and table["start_s"] in (0.05, 0.15)
    report = Path("model/report.html").read_text("utf-8")
    assert "of the package our-lab 1.0" in report and "Late response" in report

    del sys.modules["our_lab"]
    model, files = load_model("model"), sorted(lab.parent.rglob("*.fif"))[:3]
    assert "our_lab" not in sys.modules
    said = model.predict(files)
    assert said["prediction"].notna().any() and "outdated_model" not in " ".join(said["flags"])
    sys.modules["our_lab"].GAIN = 1.01e6
    assert "outdated_model" in " ".join(load_model("model").predict(files)["flags"])
    sys.path.remove(str(folder / "site-packages"))
    with pytest.raises(InputError, match=r"'late_size' is not installed. Install.*our-lab 1.0"):
        load_model("model").predict(files)


@pytest.mark.long
def test_workers_give_the_same_values(lab):
    gain = 2
    features = ["late_size", FunctionMeasure(lambda evoked: {"top": gain * evoked.data.max()})]
    here = studies.measure(lab, features=features, cache="a", jobs=1).table
    assert here[["late_size", "top"]].notna().all(axis=None)
    pd.testing.assert_frame_equal(
        studies.measure(lab, features=features, cache="b", jobs=2).table, here
    )
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, **settings) as cluster:
        options = {"cache": "c", "scheduler": cluster.scheduler_address}
        pd.testing.assert_frame_equal(
            studies.measure(lab, features=features, **options).table, here
        )


LATER = """
import sys, pciml
from pciml.features import FunctionMeasure
for code in ("", *sys.argv[2:]):
    exec(code)
    try:
        print(" ".join(pciml.load_model("model").predict(sys.argv[1])["flags"]))
    except pciml.InputError as error:
        print(error)
"""
WRAP = "def size(x): return 1e6 * x.data.std()\nmeasure = FunctionMeasure(size)"


def test_a_model_of_a_function_predicts_now_and_once_a_later_session_has_wrapped_it(lab):
    names = {"FunctionMeasure": FunctionMeasure}
    exec(WRAP, names)
    studies.train(lab, out="model", features=names["measure"], **STUDY)
    said = load_model("model").predict(lab)
    assert said["prediction"].notna().any() and "outdated_model" not in " ".join(said["flags"])
    command = [sys.executable, "-c", LATER, lab, WRAP.replace("1e6", "1.01e6"), WRAP]
    lines = subprocess.check_output(command, text=True).splitlines()
    assert "'size' is a Python function" in lines[0] and "FunctionMeasure" in lines[0]
    assert "outdated_model" in lines[1]
    assert lines[2] == " ".join(said["flags"])


def test_a_failure_is_one_row_and_an_edit_is_measured_anew(lab):
    def measured(gain):
        def size(evoked):
            sd = 1e6 * evoked.data.std()
            return {"size": gain * sd} if sd > least else {"other": 1}

        return studies.measure(lab, features=FunctionMeasure(size), cache="cache", jobs=1).table

    least = 0
    once = measured(1)["size"]
    assert measured(2)["size"].tolist() == (2 * once).tolist()
    least = float(once.min())
    assert once[0] > least
    table = measured(1)
    failed = table[table["status"] == "measure_failed"]
    assert failed.index.tolist() == [once.idxmin()] and failed["size"].isna().all()
    assert "returned other, where its columns are size" in failed["message"].iloc[0]
