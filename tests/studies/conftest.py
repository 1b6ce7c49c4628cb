import numpy as np
import pandas as pd
import pytest

from pciml import studies
from tests.studies.helpers import QUICK


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PCIML_CACHE", "MLFLOW_TRACKING_URI"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def averages(tmp_path_factory):
    """The cohort table of 36 simulated averages."""
    folder = tmp_path_factory.mktemp("averages")
    studies.simulate(out=folder, patients=36, kind="average", jobs=1)
    return folder / "cohort.csv"


@pytest.fixture(scope="session")
def trials(tmp_path_factory):
    """The cohort table of 16 simulated sessions of single trials."""
    folder = tmp_path_factory.mktemp("trials")
    studies.simulate(out=folder, patients=16, jobs=1)
    return folder / "cohort.csv"


@pytest.fixture(scope="session")
def diagnosis(trials, tmp_path_factory):
    """The folder of a one-feature model, trained on 60 channels of single trials."""
    out = tmp_path_factory.mktemp("diagnosis")
    studies.train(
        trials,
        target="diagnosis",
        positive="MCS,healthy",
        features="pcist",
        set="bands=[[1, 45]]",
        out=out,
        cache=out / "cache",
        **QUICK,
    )
    return out


@pytest.fixture
def table(tmp_path):
    """Features as columns: `good` follows the diagnosis and CRS-R, `noise` nothing."""
    rng = np.random.default_rng(0)
    mcs = np.arange(80) % 5 < 2
    good = rng.normal(size=80) + 2 * mcs
    crs_r = np.round(6 + 2 * good + rng.normal(size=80))
    later = crs_r + np.round(good - 0.5 + rng.normal(0, 0.5, 80))
    content = {
        "subject": [f"p{number:02}" for number in range(80)],
        "diagnosis": np.where(mcs, "MCS", "UWS"),
        "crs_r": crs_r,
        "later": np.where(np.arange(80) < 60, later, np.nan),
        "age": rng.integers(20, 70, 80),
        "cause": rng.choice(["trauma", "anoxia"], 80),
        "site": np.repeat(["north", "south", "east", "west"], 20),
        "good": good,
        "noise": rng.normal(size=80),
    }
    pd.DataFrame(content).to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"
