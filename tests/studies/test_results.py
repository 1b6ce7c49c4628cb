"""No command destroys another result, and no page outlives its own."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, InputWarning, load_model, studies
from pciml.errors import collect_notices
from pciml.io import content_hash, file_names, made_from
from pciml.io.results.folder import read_manifest
from pciml.io.results.manifest import MANIFEST
from pciml.workers import reporting_progress
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def contents(folder, pattern="*"):
    files = (path for path in Path(folder).glob(pattern) if not path.name.startswith(".pciml"))
    return {path.name: path.read_bytes() for path in files if path.is_file()}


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


def test_other_verbs_results_stay_and_a_page_goes_with_its_predictions(table):
    train(table, out="model")
    studies.compare(table, by="diagnosis", columns="good", out="out")
    compared = contents("out")
    Path("new.csv").write_text("subject,good\na,3\nb,-1\n")
    studies.predict("model", "new.csv", out="out", jobs=1)
    compared["experiment-compare.toml"] = compared.pop("experiment.toml")
    predicted = dict(contents("out").items() - compared.items())
    assert sorted(predicted) == [
        "a.html",
        "b.html",
        "experiment.toml",
        "predictions.csv",
        "visits.csv",
    ]

    Path("new.csv").write_text("subject,good\na,2\nb,0\n")
    studies.predict("model", "new.csv", out="out", jobs=1)
    assert contents(earlier("out")) == predicted
    shutil.rmtree("out/pciml-earlier")
    studies.compare(table, by="diagnosis", columns="good", out="out")
    assert not Path("out/pciml-earlier").exists()

    studies.evaluate("model", "out/features.csv", out="out", jobs=1)
    assert sorted(contents("out").keys() - contents("out", "figure-*")) == [
        "a.html", "b.html", "checklist.csv", "experiment-predict-earlier.toml", "experiment.toml",
        "features.csv", "metrics.json", "predictions-earlier.csv", "predictions.csv", "report.html",
        "visits-earlier.csv",
    ]  # fmt: skip


def test_a_wards_pages_all_stay_and_a_repeat_or_a_failure_moves_nothing(table):
    train(table, out="model")

    def predict(bed, value):
        Path(f"{bed}.csv").write_text(f"subject,good\n{bed},{value}\n")
        return studies.predict("model", f"{bed}.csv", subject=bed, out="ward", jobs=1)

    predict("bed1", 3)
    first = contents("ward")
    predict("bed2", -1)
    both = contents("ward")
    assert both["bed1.html"] == first["bed1.html"] and "bed2.html" in both
    assert both["predictions-earlier.csv"] == first["predictions.csv"]
    for bed in ("bed2", "bed3"):
        with pytest.warns(InputWarning, match="earlier one in ward stays"):
            failed = predict(bed, "")
        assert failed.nothing_done and not failed.summary and contents("ward") == both
    for bed, value in [("bed1", 3), ("bed2", -1)] * 2:
        predict(bed, value)
    assert set(contents("ward").values()) == set(both.values()) and len(contents("ward")) == 8
    assert not Path("ward/pciml-earlier").exists()
    predict("bed1", 1)
    assert set(contents(earlier("ward")).values()) == set(first.values())


def test_data_frames_are_stored_and_told_apart(table):
    auc = train(pd.read_csv(table), out="model").metrics["auc"]
    assert studies.run("model/experiment.toml").metrics["auc"] == auc
    for bed in ("a", "b"):
        studies.predict("model", pd.DataFrame({"subject": [bed], "good": [1]}), out="ward", jobs=1)
    assert {"a.html", "b.html", "predictions-earlier.csv"} < set(contents("ward"))

    for seed in (0, 1):
        rest("r_raw.fif", seed)
        raw = mne.io.read_raw_fif("r_raw.fif", verbose="error")
        assert clean({"bed": raw})[0] == ["bed-epo.fif"]
    assert contents(earlier("clean"))["bed-epo.fif"] != contents("clean")["bed-epo.fif"]
    studies.measure({"bed": raw}, features={"spectral": {}}, out="t.csv", report="pages", jobs=1)
    assert Path("pages/bed.html").exists() and len(pd.read_csv("t.csv")) == 1


@pytest.mark.parametrize("verb", ["train", "tune"])
def test_running_a_results_own_experiment_changes_nothing(table, verb):
    more = {"trials": 2, "repeats": 1} if verb == "tune" else {}
    getattr(studies, verb)(table, target="diagnosis", columns="good", out="out", **QUICK | more)
    first = contents("out")
    studies.run("out/experiment.toml", jobs=1)
    assert contents("out") == first and not Path("out/pciml-earlier").exists()


def test_a_table_that_is_edited_during_a_run_is_known_to_have_changed(table):
    edited = table.read_text().replace("north", "coast")
    with reporting_progress(lambda *_: table.write_text(edited)):
        train(table)
    with pytest.warns(InputWarning, match="table.csv has changed"):
        studies.run("out/experiment.toml", out="again", jobs=1)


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
    before = contents(".", "t.*") | contents("pages")
    studies.measure("a-ave.fif", out="t.csv", report="pages", jobs=1)
    studies.measure("a-ave.fif", report="pages", jobs=1)
    assert contents(".", "t.*") | contents("pages") == before
    studies.measure(["a-ave.fif", "b-ave.fif"], report="pages", jobs=1)
    assert sorted(contents("pages")) == ["b.html", "index.html"]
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
    rest("other_raw.fif", 2)
    clean("rest_raw.fif")
    first = contents("clean", "rest*") | contents("clean", "experiment.toml")
    Path("rest_raw.fif").write_bytes(b"damaged") if damaged else rest("rest_raw.fif", 1)
    if damaged:  # a run that gives nothing moves nothing
        assert "no result of this one" in clean("rest_raw.fif")[1]
        assert first.items() < contents("clean").items()
    assert "rest-epo.fif" in clean(["rest_raw.fif", "other_raw.fif"])[1]
    assert contents(earlier("clean")) == first
    assert len(contents("clean", "rest-*")) == (0 if damaged else 3)


def test_two_cleanings_at_once_keep_their_patients_apart():
    for seed, who in enumerate("AB"):
        rest(f"{who}/rest_raw.fif", seed)
        Path(f"{who}.csv").write_text(f"subject,file\n{who},{who}/rest_raw.fif\n")
    with ThreadPoolExecutor() as pool:
        (first, _), (second, _) = pool.map(clean, ["A.csv", "B.csv"])
    assert sorted(first + second) == ["rest-2-epo.fif", "rest-epo.fif"]
    listed = pd.concat(map(pd.read_csv, Path("clean").glob("cohort*.csv")))
    assert len(listed) == 2
    for who, file in listed.to_numpy():
        assert made_from(Path("clean"), file[:-8]) == content_hash(f"{who}/rest_raw.fif")


@pytest.mark.parametrize("out", ["clean", "."])
def test_a_cleaning_runs_again_inside_its_input(out):
    rest("p1_raw.fif", 0)
    assert [clean(".", out)[0] for _ in range(2)] == [["p1-epo.fif"]] * 2
    assert not Path(out, "pciml-earlier").exists()


def test_the_manifest_ties_files_to_inputs_and_tells_no_diagnosis():
    for seed, name in enumerate(["UWS/p1", "MCS/p2", "MCS/UWS3"]):
        rest(f"{name}_raw.fif", seed)
    Path("t.csv").write_text("subject,file\nVS1,UWS/p1_raw.fif\nMCS2,MCS/UWS3_raw.fif\n")
    clean("t.csv")
    clean("MCS/p2_raw.fif")
    assert not re.search(
        "UWS|MCS|VS1", re.sub('base64,[^"]*', "", Path("clean", MANIFEST).read_text())
    )
    manifest = read_manifest(Path("clean"))
    assert manifest.owner("UWS3-epo.fif").inputs == [content_hash("MCS/UWS3_raw.fif")]
    runs = [manifest.owner(name).run for name in ("p1-epo.fif", "p2-epo.fif", "experiment.toml")]
    assert runs[0] != runs[1] == runs[2]


def test_a_damaged_manifest_is_made_anew_and_a_later_one_is_refused(table):
    train(table)
    Path("out", MANIFEST).write_text("{")
    first = contents("out")
    with pytest.warns(InputWarning, match="is damaged"):
        train(table, "crs_r")
    assert contents(earlier("out")) == first
    Path("out", MANIFEST).write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="Upgrade pciml"):
        train(table)


@pytest.mark.parametrize("sample", ["folders-0.1.0", "folders-0.2.0", "folders-manifest-v1"])
def test_stored_folders_open_whole(sample):
    """Each holds a training, a prediction and a cleaning of noise, as that version wrote them."""
    shutil.unpack_archive(Path(__file__).parents[1] / "samples" / f"{sample}.tar.xz")
    for folder in ("model", "ward", "clean"):
        manifest = read_manifest(Path(folder))
        unknown = {name for name in contents(folder) if not manifest.owner(name)}
        assert all(name.startswith(("index", "review-", "cohort")) for name in unknown)
    model, ward, cleaned = contents("model"), contents("ward"), contents("clean", "*-*")

    Path("new.csv").write_text("subject,pci\nbed2,17\n")
    studies.predict("model", "new.csv", out="ward", jobs=1)
    assert set(ward.values()) < set(contents("ward").values())
    studies.train("table.csv", columns="pci", target="dx", positive="UWS", out="model", **QUICK)
    assert contents(earlier("model")) == model

    rest("later/p1_raw.fif", 5)
    assert clean("later/p1_raw.fif")[0] == ["p1-2-epo.fif"]
    assert cleaned.items() < contents("clean").items()
    index = Path("clean/index.html").read_text("utf-8")
    assert "UWS2" not in index and not Path("clean/pciml-earlier").exists()
    if sample != "folders-0.1.0":  # which wrote no index
        (coded,) = Path("clean").glob("coded-*")
        assert "p1-cleaning.html" in index and coded.name in index
        assert "UWS2" not in Path("clean", MANIFEST).read_text()
    rest("raw/p1_raw.fif", 6)  # corrected in place, so it keeps its name
    assert clean("raw/cohort.csv")[0][0] == "p1-epo.fif"


def test_no_two_patients_share_a_file_name_on_any_system():
    names = {
        "a/b": "a_b-3", "a_b": "a_b", "a_b-2": "a_b-2", "CON": "CON_", "nul.1": "nul_.1",
        "Report": "Report-2", "..": "patient", "x": "x-2", "X": "X",
        "\U00020000" * 99: "\U00020000" * 60,
    }  # fmt: skip
    assert file_names(list(names), taken=["report"]) == list(names.values())
