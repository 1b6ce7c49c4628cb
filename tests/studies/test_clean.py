from pathlib import Path

import mne
import pandas as pd
import pytest

from pciml import InputError, load_model, studies
from pciml.cleaning import read_record
from tests.cleaning.recordings import tms_raw
from tests.studies.helpers import QUICK, command

# A small job that still takes every step.
SHORTCUTS = [
    "trials.usual_min_good=10",
    "sfreq=250",
    "first_ica.max_components=10",
    "second_ica.max_components=10",
]


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    studies.simulate(out=folder, patients=4, kind="raw", pulses=30, sfreq=500, jobs=1)
    return folder


def clean(inputs, **options):
    return studies.clean(inputs, out="clean", recipe_set=SHORTCUTS, jobs=1, **options)


def stamps(pattern):
    return {path: path.stat().st_mtime_ns for path in Path().glob(pattern)}


def test_a_cohort_is_cleaned_past_a_bad_file_and_a_rerun_redoes_only_what_changed(raw):
    Path("cut_raw.fif").write_bytes((raw / "sim002_raw.fif").read_bytes()[:500_000])
    pd.DataFrame({"subject": ["a", "b"], "file": ["cut_raw.fif", raw / "sim001_raw.fif"]}).to_csv(
        "cohort.csv", index=False
    )
    result = clean("cohort.csv")
    assert result.n_failed == 1 and "cut_raw.fif" in result.table["message"][0]
    assert pd.read_csv("clean/cohort.csv").to_dict("list") == {
        "subject": ["b"],
        "file": ["sim001-epo.fif"],
    }
    assert (
        len(mne.read_epochs("clean/sim001-epo.fif", verbose="error")) == result.table["n_trials"][1]
    )
    assert result.table["bad_channels"][1] >= 2 and not list(Path("clean").glob("cut*"))

    written = stamps("clean/sim001*")
    assert len(written) == 3
    assert (
        studies.run("clean/experiment.toml", jobs=1).table["n_trials"][1]
        and stamps("clean/sim001*") == written
    )
    Path("mine.toml").write_text("[sim001]\ndrop_trials = [2]\n")
    clean("cohort.csv", overrule="mine.toml")
    assert read_record("clean/sim001-cleaning.json")["trials"][1]["kept"] is False

    Path("mine.toml").write_text("[sim01]\ndrop_trials = [2]\n")
    with pytest.raises(InputError, match="Did you mean 'sim001'"):
        clean("cohort.csv", overrule="mine.toml")


@pytest.mark.long
def test_a_model_remembers_its_recipe_and_every_route_gives_one_value(raw, capsys):
    file = raw / "sim001_raw.fif"
    status, table, _ = command(capsys, "measure", file)
    assert status == 2 and "--recipe" in table["message"][0]

    options = {
        "target": "diagnosis",
        "positive": "MCS,healthy",
        "features": "pcist",
        **QUICK,
        "folds": 2,
    }
    studies.train(
        raw / "cohort.csv", recipe="wang2022", recipe_set=SHORTCUTS, out="model", **options
    )
    trained = pd.read_csv("model/features.csv")["pcist"][0]
    cleaned = stamps(".pciml-cache/*/*/*-epo.fif")
    from_cache = studies.predict("model", file, jobs=1).table["pcist"][0]
    assert len(cleaned) == 4 and stamps(".pciml-cache/*/*/*-epo.fif") == cleaned
    clean(file)
    afresh = load_model("model").predict([file, "clean/sim001-epo.fif"])["pcist"].tolist()
    assert [from_cache, *afresh] == pytest.approx([trained] * 3, rel=1e-9)
    clean(raw / "cohort.csv")
    studies.train("clean/cohort.csv", out="later", **options)
    assert load_model("later").content.recipe == load_model("model").content.recipe
    studies.clean(file, out="other", recipe_set=[*SHORTCUTS, "first_ica.muscle_ratio=6"])
    assert load_model("later").predict("other")["status"].tolist() == ["setup_mismatch"]
    with pytest.raises(InputError, match="its own recipe"):
        studies.predict("model", file, recipe="comolatti2019")


@pytest.mark.parametrize(("site", "estimated"), [("p4", False), ("left premotor", True)])
def test_the_coil_is_where_the_table_says(site, estimated):
    tms_raw(seed=0)[0].save("a_raw.fif", verbose="error")
    Path("cohort.csv").write_text(f"subject,file,coil_site\na,a_raw.fif,{site}\n")
    quick = ["trials.usual_min_good=10", "sfreq=250"]
    table = studies.clean("cohort.csv", recipe="tms", recipe_set=quick, out="clean", jobs=1).table
    coil = read_record("clean/a-cleaning.json")["coil"]
    assert coil["estimated"] == estimated == (coil["site"] != "P4")
    assert ("is no electrode" in table["message"][0]) == estimated
