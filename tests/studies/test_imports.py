"""Most of a short command's time goes on imports, so these hold what each does without."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from mne.utils import check_version

pytestmark = pytest.mark.skipif(
    not check_version("mne", "1.13"),
    reason="an older MNE loads Matplotlib and SciPy's signal itself",
)
# A deferred module is in `sys.modules` too, but has no file.
LOADED = """
import json, sys
from pciml.cli import main
status = main()
names = [name for name, module in list(sys.modules.items()) if hasattr(module, "__file__")]
open("loaded.json", "w").write(json.dumps(names))
sys.exit(status)
"""
NEVER = {"mlflow", "sqlalchemy", "statsmodels", "distributed", "h5py", "pciml.cleaning.steps"}
NEVER |= {"scipy.signal", "mne.minimum_norm", "matplotlib.pyplot", "optuna"}


def loaded(*arguments):
    command = [sys.executable, "-c", LOADED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(json.loads(Path("loaded.json").read_text())), done.stderr


def test_measuring_loads_nothing_for_cleaning_learning_or_drawing(averages):
    names, _ = loaded("measure", averages.parent / "sim001-ave.fif", "--set", "bands=[[9,12]]")
    assert {"numba", "mne.evoked"} <= names
    assert not names & {*NEVER, "scipy.stats", "matplotlib", "sklearn.pipeline"}


def test_a_training_leaves_mlflow_to_its_second_process(table):
    flags = ["--target", "diagnosis", "--columns", "good", "--repeats", 1, "--out", "out"]
    names, said = loaded("train", table, *flags)
    assert "MLflow run" in said
    assert not names & NEVER


def test_a_patients_page_loads_no_statistics(diagnosis, trials):
    names, said = loaded("predict", diagnosis, trials.parent / "sim001-epo.fif", "--out", "out")
    assert "Page:" in said and "matplotlib" in names
    assert not names & {*NEVER, "scipy.stats"}
