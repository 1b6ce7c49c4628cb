import os
import socket
from pathlib import Path

import numpy as np
import pytest

from pciml import InputWarning, load_model, studies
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
