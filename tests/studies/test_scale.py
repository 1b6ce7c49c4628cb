import os
import signal
import socket
from pathlib import Path

import pytest
from distributed import LocalCluster

from pciml import InputError, studies, workers
from tests.studies.helpers import QUICK

OPTIONS = {
    "target": "diagnosis",
    "positive": "MCS,healthy",
    "set": ["pcilz.n_sources=300", "pcilz.n_resamples=100"],
    "space": {"pcist": {"band": [[5, 8], [1, 45]], "k": [1, 1.5]}},
    "trials": 5,
    "inner_folds": 2,
    **QUICK,
}


@pytest.mark.long
def test_one_process_several_and_a_cluster_that_loses_a_worker_give_the_same(trials):
    studies.tune(trials, out="one", cache="one/cache", **OPTIONS)
    studies.tune(trials, out="two", cache="two/cache", **OPTIONS | {"jobs": 2})
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_midway(label, done, _):
            if label == "Measuring" and done == 2 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with workers.reporting_progress(kill_midway):
            studies.tune(
                trials,
                out="dask",
                cache="dask/cache",
                scheduler=cluster.scheduler_address,
                **OPTIONS,
            )
    assert not victims
    for name in ("features.csv", "predictions.csv", "trials.csv", "metrics.json", "model.json"):
        assert (
            Path("one", name).read_text()
            == Path("two", name).read_text()
            == Path("dask", name).read_text()
        )


def test_a_scheduler_that_is_down_is_named(averages, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No working Dask cluster at {address}"):
            studies.measure(averages, scheduler=address)
