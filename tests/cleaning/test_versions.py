"""A stored run names the version of every library that can change its numbers."""

import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from pciml import studies
from pciml.io import installed_versions

COMPUTE_NOTHING = {
    "cloudpickle", "cryptography", "defusedxml", "filelock", "jinja2", "joblib", "lazy-loader",
    "matplotlib", "mlflow", "psutil", "pydantic", "rich", "starlette", "threadpoolctl", "tomli-w",
    "uvicorn",
}  # fmt: skip


def test_every_dependency_is_named_or_known_to_compute_nothing():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    needed = {re.match(r"[\w-]+", line)[0] for line in project["project"]["dependencies"]}
    assert needed - COMPUTE_NOTHING == set(installed_versions()) - {"pciml", "python"}


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_cleaning_names_the_library_of_sound(tmp_path):
    np.save(file := tmp_path / "rest.npy", np.random.default_rng(0).normal(0, 20, (4, 3000)))
    studies.clean(file, sfreq=250, unit="uV", recipe="clinical", out=tmp_path / "a")
    stored = tomllib.loads((tmp_path / "a/experiment.toml").read_text("utf-8"))
    assert stored["provenance"]["versions"]["mne-denoise"] == version("mne-denoise")
