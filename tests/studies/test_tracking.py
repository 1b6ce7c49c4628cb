import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path, PureWindowsPath
from urllib.request import urlopen

import numpy as np
import pandas as pd
import psutil
import pytest
from packaging.requirements import Requirement

from pciml import InputWarning, load_model, studies
from pciml.errors import collect_notices
from pciml.tracking.runs import _without_secrets
from pciml.tracking.store import _folder_uri, _local_folder
from tests.studies.helpers import QUICK, read_json, start

OPTIONS = {"target": "diagnosis", "positive": "MCS", "negative": "UWS", "features": "pcist"}


@pytest.fixture
def mlflow(monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    import mlflow

    yield mlflow
    mlflow.set_tracking_uri(None)


def store():
    return f"sqlite:///{Path('mlruns/mlflow.db').absolute()}"


def runs(mlflow):
    client = mlflow.MlflowClient(store())
    return client.search_runs([client.get_experiment_by_name("pciml").experiment_id])


@pytest.mark.long
def test_a_search_is_one_parent_run_whose_model_predicts_like_the_file_and_the_pipeline(
    mlflow, averages, common_cache
):
    options = OPTIONS | QUICK | {"tracking_uri": None, "trials": 4, "repeats": 1, "inner_folds": 3}
    result = studies.tune(averages, out="out", **options)
    assert f'mlflow ui --backend-store-uri "{store()}"' in result.summary[-1]
    every = runs(mlflow)
    (parent,) = [run for run in every if "mlflow.parentRunId" not in run.data.tags]
    children = [
        run for run in every if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    ]
    assert sorted(run.info.run_name for run in children) == [
        "final",
        "fold-001",
        "fold-002",
        "fold-003",
    ]
    assert len(every) == 1 + 4 + 4 and {run.info.status for run in every} == {"FINISHED"}
    assert parent.data.metrics["auc"] == result.metrics["auc"]["value"]
    assert parent.data.params["target"] == "diagnosis" and parent.data.tags["simulated"] == "true"

    mlflow.set_tracking_uri(store())
    names = {each.path for each in mlflow.MlflowClient().list_artifacts(parent.info.run_id)}
    assert {"report.html", "metrics.json", "experiment.toml", "model"} <= names
    files = [str(path) for path in sorted(averages.parent.glob("*.fif"))]
    logged = mlflow.pyfunc.load_model(f"runs:/{parent.info.run_id}/model").predict(files)
    assert logged.equals(load_model("out").predict(files))
    usable = (logged["status"] == "ok").to_numpy()
    np.testing.assert_allclose(
        result.pipeline.predict_proba(files)[usable, 0], logged["probability"][usable]
    )

    with mlflow.start_run() as callers:
        studies.train(averages, out="other", **OPTIONS | QUICK | {"tracking_uri": store()})
        assert mlflow.active_run().info.run_id == callers.info.run_id
    assert not mlflow.get_run(callers.info.run_id).data.metrics


@pytest.mark.long
def test_two_runs_at_once_share_a_new_store_and_cache(mlflow, averages):
    flags = [word for key, value in OPTIONS.items() for word in (f"--{key}", value)]
    processes = [
        start("train", averages, *flags, "--repeats", 1, "--jobs", 1, "--out", out) for out in "ab"
    ]
    errors = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0, 0], errors
    assert read_json("a/metrics.json") == read_json("b/metrics.json")
    assert [run.info.status for run in runs(mlflow)] == ["FINISHED"] * 2


def test_a_server_that_is_down_loses_no_result(table, monkeypatch):
    with socket.socket() as ours:  # bound but not listening, so that no one else has the port
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            "MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{ours.getsockname()[1]}"
        )
        with pytest.warns(InputWarning, match="could not record this run") as warnings:
            studies.train(
                table,
                target="diagnosis",
                columns="good",
                out="out",
                **QUICK | {"tracking_uri": None},
            )
    assert "secret" not in "".join(str(each.message) for each in warnings)
    assert load_model("out").content.cutoff and not Path("mlruns").exists()
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true"


def train(table, uri):
    """The run's id, the sentence on where to see it, and the notes."""
    with collect_notices() as notices:
        options = QUICK | {"tracking_uri": uri, "repeats": 1}
        hint = studies.train(
            table, target="diagnosis", columns="good", out="out", **options
        ).summary[-1]
    assert hint.startswith("MLflow run"), notices
    return hint.split()[2].rstrip("."), hint, " ".join(notices)


# As in an environment without pciml: it is not found on any path that was there at the start.
WITHOUT_PCIML = """
import importlib.machinery, sys
find, before = importlib.machinery.PathFinder.find_spec, set(sys.path)
def hidden(name, path=None, target=None):
    return find(name, [*set(sys.path) - before] if name == "pciml" else path, target)
importlib.machinery.PathFinder.find_spec = hidden
import mlflow.pyfunc, pandas
verdicts = mlflow.pyfunc.load_model(sys.argv[1]).predict(pandas.read_csv(sys.argv[2]))
from pciml.features import load_feature_set
print(sys.modules["pciml"].__file__, *load_feature_set("wang2022").measures, *verdicts["score"])
"""


def test_a_logged_model_needs_only_what_an_index_has(mlflow, table):
    train(table, None)
    (folder,) = Path("mlruns").glob("artifacts/*/artifacts/model")
    named = [Requirement(line) for line in (folder / "requirements.txt").read_text().splitlines()]
    assert {"mne", "numba", "scikit-learn"} <= {each.name for each in named}
    assert all(each.name != "pciml" and version(each.name) in each.specifier for each in named)

    command = [sys.executable, "-c", WITHOUT_PCIML, folder, table]
    file, pcist, pcilz, *scores = subprocess.check_output(command, text=True).split()
    assert (pcist, pcilz) == ("pcist", "pcilz") and not Path(file).exists()  # a temporary copy
    assert [*map(float, scores)] == load_model("out").predict(pd.read_csv(table))["score"].tolist()

    # Runs of version 0.1 name another loader.
    mlflow.pyfunc.save_model(
        "old",
        loader_module="pciml.reporting.tracking",
        data_path="out/model.json",
        pip_requirements=[],
    )
    assert mlflow.pyfunc.load_model("old").predict(pd.read_csv(table))["score"][0] == float(
        scores[0]
    )


@contextmanager
def server(uri):
    """MLflow's own, as the hint starts it, on a free port of this machine."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = ["--backend-store-uri", uri, "--port", str(port), "--workers", "1"]
    offline = {"MLFLOW_MODEL_CATALOG_URI": "", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    command = [sys.executable, "-m", "mlflow", "ui", *flags]
    process = psutil.Popen(command, env=os.environ | offline, stdout=subprocess.DEVNULL)
    address, deadline = f"http://127.0.0.1:{port}", time.monotonic() + 240
    try:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), urlopen(f"{address}/health", timeout=5):
                break
            time.sleep(0.3)
        yield address
    finally:
        for each in [*process.children(recursive=True), process]:
            each.kill()
        process.wait()


@pytest.mark.long
def test_tracking_outlasts_a_move_a_copy_and_a_deletion_and_the_hint_shows_the_run(
    mlflow, table, browser, monkeypatch
):
    first, *_ = train(table, "sqlite:///old/mlruns/mlflow.db")
    Path("old").rename("new")
    assert "has moved" in train(table, "sqlite:///new/mlruns/mlflow.db")[2]
    monkeypatch.chdir(shutil.copytree("new", "copy"))
    before = sorted(Path("../new").rglob("*"))
    run, hint, _ = train(table, None)
    assert sorted(Path("../new").rglob("*")) == before and not Path("../old").exists()
    shutil.rmtree("../new")

    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text("utf-8")
    lines = re.search(r"^    import mlflow\n(    .*\n)+", manual, re.MULTILINE)[0]
    names = {"recordings": pd.read_csv(table)}
    exec(lines.replace("    ", "").replace("RUN", first), names)
    assert names["verdicts"].equals(load_model("out").predict(names["recordings"]))

    with server(re.search(r'--backend-store-uri "(.*)"', hint)[1]) as address:
        page = browser.new_page()
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.set_default_timeout(60_000)
        page.goto(hint.split()[-1].replace("http://127.0.0.1:5000", address))
        for text in (run, "auc.low"):
            page.get_by_text(text).first.wait_for()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("predictions.csv").first.wait_for()

        client = mlflow.MlflowClient(address)
        client.delete_experiment(client.get_run(run).info.experiment_id)
        run, hint, told = train(table, address)
        assert "'pciml' was deleted, so runs now go to 'pciml-2'" in told
        page.goto(hint.split()[-1])
        page.get_by_text(run).first.wait_for()
        assert "predictions.csv" in {each.path for each in client.list_artifacts(run)}
        assert client.get_experiment_by_name("pciml").lifecycle_stage == "deleted"


def test_a_store_stays_in_a_folder_whose_name_looks_like_an_address(table, mlflow, monkeypatch):
    folder = Path("above", "EEG%20study? 100% #2").absolute()
    folder.mkdir(parents=True)
    table = Path(table).absolute()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    run, sentence, notes = train(table, None)
    client = mlflow.MlflowClient(sentence.split('"')[1])
    assert "model.json" in [each.path for each in client.list_artifacts(run)] and not notes
    assert list(folder.parent.iterdir()) == [folder]
    assert (folder / "mlruns" / "artifacts" / run / "artifacts" / "model.json").exists()


def test_a_network_path_keeps_its_server():
    uri = _folder_uri(PureWindowsPath(r"\\nas\eeg lab\mlruns"))
    assert uri == "file:////nas/eeg%20lab/mlruns"
    for stored in (uri, "file://nas/eeg%20lab/mlruns"):
        assert _local_folder(stored).as_posix() == "//nas/eeg lab/mlruns"


@pytest.mark.parametrize(
    "uri",
    [
        "postgresql://me:Alpha@Bravo/Charlie@127.0.0.1/runs",
        "postgresql://me:Alpha%40Bravo#Charlie@127.0.0.1/runs",
        "postgresql://127.0.0.1/runs?user=me&password=Alpha-Bravo-Charlie",
        "http://me:Alpha?Bravo=Charlie@127.0.0.1",
    ],
)
def test_no_part_of_a_password_is_shown(uri):
    said = _without_secrets(f"{uri}: no host 'bravo', no port 'Alpha', no Charlie", uri)
    assert not re.search("(?i)alpha|bravo|charlie", said) and "no host" in said


def test_runs_have_distinct_names_and_a_recalibration_links_to_its_parent(mlflow, table):
    quick = QUICK | {"tracking_uri": None, "repeats": 1}
    for column, out in (("good", "st mary's"), ("noise", "other/st mary's")):
        studies.train(table, columns=column, target="diagnosis", out=out, **quick)
    studies.recalibrate("st mary's", table, out="theirs", **quick)
    named = {run.info.run_name: run for run in runs(mlflow)}
    first, child = "train diagnosis: st mary's", "recalibrate diagnosis: theirs"
    assert set(named) == {first, f"{first}-2", child}
    tags, parent = named[child].data.tags, named[first].info.run_id
    assert tags["parent_run"] == parent and f"/runs/{parent})" in tags["mlflow.note.content"]
    assert tags["parent_checksum"] == read_json("st mary's/model.json")["checksum"]
