import os

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from pciml import studies
from tests.studies.helpers import QUICK


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PCIML_CACHE", "MLFLOW_TRACKING_URI"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One for the whole run, however many workers xdist has."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture
def common_cache(in_empty_folder, common_folder, monkeypatch):
    """For tests that are not about measuring: what another has measured is not measured again."""
    monkeypatch.setenv("PCIML_CACHE", str(common_folder / "cache"))


def made_once(out, verb, *arguments, **options):
    with FileLock(f"{out}.lock"):
        if not (out / "experiment.toml").exists():
            verb(*arguments, out=out, **options)
    return out


@pytest.fixture(scope="session")
def averages(common_folder):
    """The cohort table of 36 simulated averages."""
    options = {"patients": 36, "kind": "average", "jobs": 1}
    return made_once(common_folder / "averages", studies.simulate, **options) / "cohort.csv"


@pytest.fixture(scope="session")
def trials(common_folder):
    """The cohort table of 16 simulated sessions of single trials."""
    return made_once(common_folder / "trials", studies.simulate, patients=16, jobs=1) / "cohort.csv"


@pytest.fixture(scope="session")
def diagnosis(trials, common_folder):
    """The folder of a one-feature model, trained on 60 channels of single trials."""
    return made_once(
        common_folder / "diagnosis",
        studies.train,
        trials,
        target="diagnosis",
        positive="MCS,healthy",
        features="pcist",
        set="bands=[[1, 45]]",
        cache=common_folder / "cache",
        **QUICK,
    )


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
