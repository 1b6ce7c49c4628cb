"""No command destroys another result, and no page outlives its own."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputWarning, load_model, studies
from pciml.errors import collect_notices
from pciml.io import file_names
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in Path(folder).glob(pattern) if path.is_file()}


def earlier(folder):
    (only,) = Path(folder, "pciml-earlier").iterdir()
    return only


def train(table, target="diagnosis", out="out"):
    return studies.train(table, target=target, columns="good", out=out, **QUICK)


def test_a_model_of_another_target_moves_aside_whole_and_a_rerun_moves_nothing(table):
    train(table)
    Path("out/notes.txt").write_text("mine")
    train(table)
    first = contents("out")
    assert not Path("out/pciml-earlier").exists()
    with pytest.warns(InputWarning, match="was moved to out.pciml-earlier"):
        train(table, "crs_r")
    assert first.pop("notes.txt") == Path("out/notes.txt").read_bytes()
    assert contents(earlier("out")) == first
    assert load_model("out").content.target.column == "crs_r"
    studies.run(earlier("out") / "experiment.toml", jobs=1)
    assert Path("out/predictions.csv").read_bytes() == first["predictions.csv"]


def test_pages_go_with_their_predictions_and_other_verbs_results_stay(table):
    train(table, out="model")
    studies.compare(table, by="diagnosis", columns="good", out="out")
    compared = contents("out")
    Path("new.csv").write_text("subject,good\na,3\nb,-1\n")
    studies.predict("model", "new.csv", out="out", jobs=1)
    compared["experiment-compare.toml"] = compared.pop("experiment.toml")
    predicted = dict(contents("out").items() - compared.items())
    assert sorted(predicted) == ["a.html", "b.html", "experiment.toml", "predictions.csv"]

    Path("new.csv").write_text("subject,good\nc,3\n")
    studies.predict("model", "new.csv", out="out", jobs=1)
    assert contents(earlier("out")) == predicted
    assert sorted(contents("out", "*.html")) == ["c.html", "report.html"]

    studies.evaluate("model", "out/features.csv", out="out", jobs=1)
    assert sorted(contents("out").keys() - contents("out", "figure-*")) == [
        "checklist.csv", "experiment.toml", "features.csv", "metrics.json", "predictions.csv",
        "report.html",
    ]  # fmt: skip


def test_a_table_takes_its_pages_along_and_a_failed_recording_keeps_none(averages):
    for name, source in {"a": "sim001", "b": "sim002"}.items():
        shutil.copy(averages.with_name(f"{source}-ave.fif"), f"{name}-ave.fif")
    studies.measure(["a-ave.fif", "b-ave.fif"], out="t.csv", report="pages", jobs=1)
    first = contents(".", "t.*") | contents("pages")
    studies.measure("a-ave.fif", out="t.csv", report="pages", jobs=1)
    assert contents(earlier(".")) | contents(earlier("pages")) == first
    assert sorted(contents("pages")) == ["a.html", "index.html"]
    shutil.rmtree("pages/pciml-earlier")
    Path("a-ave.fif").write_bytes(b"damaged")
    studies.measure("a-ave.fif", report="pages", jobs=1)
    assert list(contents("pages")) == ["index.html"]
    assert list(contents(earlier("pages"))) == ["a.html"]


def test_another_simulation_moves_the_first_aside_and_a_folder_search_skips_it():
    for _ in range(2):
        studies.simulate(out="sim", patients=3, kind="average", jobs=1)
    first = contents("sim")
    studies.simulate(out="sim", patients=2, kind="average", seed=1, jobs=1)
    assert contents(earlier("sim")) == first
    assert len(studies.measure("sim", jobs=1).table) == 2


def rest(path, seed):
    names = [row + side for row in ("F", "FC", "C", "CP", "P") for side in "1234"][:19]
    noise = np.random.default_rng(seed).normal(size=(19, 250 * 40))
    data = (np.eye(19) + 0.3) @ noise * 3e-6
    Path(path).parent.mkdir(exist_ok=True)
    raw = mne.io.RawArray(data, mne.create_info(names, 250, "eeg"), verbose="error")
    raw.save(path, overwrite=True, verbose="error")


def clean(inputs, out="clean"):
    with collect_notices() as notices:
        table = studies.clean(inputs, recipe="schartner2015", out=out, jobs=1).table
    return table["epochs"].tolist(), " ".join(notices)


def test_a_listed_patients_epochs_stay_under_their_code():
    for seed, who in enumerate("AB"):
        rest(f"{who}/rest_raw.fif", seed)
        Path(f"{who}.csv").write_text(f"subject,file\np1,{who}/rest_raw.fif\n")
    clean("A.csv")
    first = contents("clean", "rest-*")
    for inputs in ("B/rest_raw.fif", "B.csv", "B.csv"):
        files, told = clean(inputs)
        assert files == ["rest-2-epo.fif"] and "rest-2-epo.fif for" in told
    assert clean("A/rest_raw.fif")[0] == ["rest-epo.fif"]
    assert first.items() < contents("clean").items()
    assert pd.read_csv("clean/cohort-earlier.csv")["file"].tolist() == ["rest-epo.fif"]
    assert pd.read_csv("clean/cohort.csv")["file"].tolist() == ["rest-2-epo.fif"]


@pytest.mark.parametrize("damaged", [False, True])
def test_the_usual_name_never_holds_the_patient_before(damaged):
    rest("rest_raw.fif", 0)
    clean("rest_raw.fif")
    first = contents("clean", "rest*") | contents("clean", "experiment.toml")
    Path("rest_raw.fif").write_bytes(b"damaged") if damaged else rest("rest_raw.fif", 1)
    assert "rest-epo.fif" in clean("rest_raw.fif")[1]
    assert contents(earlier("clean")) == first
    assert len(contents("clean", "rest-*")) == (0 if damaged else 3)


def test_no_two_patients_share_a_file_name_on_any_system():
    names = {
        "a/b": "a_b-3", "a_b": "a_b", "a_b-2": "a_b-2", "CON": "CON_", "nul.1": "nul_.1",
        "Report": "Report-2", "..": "patient", "x": "x-2", "X": "X",
        "\U00020000" * 99: "\U00020000" * 60,
    }  # fmt: skip
    assert file_names(list(names), taken=["report"]) == list(names.values())
