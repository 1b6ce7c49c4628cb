import shutil
from pathlib import Path

import pytest

from pciml import InputError, studies
from pciml.studies.running import read_experiment
from tests.studies.helpers import QUICK

EXAMPLES = sorted((Path(__file__).parents[2] / "experiments").glob("*.toml"))


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_run(example, averages, common_cache):
    verb, options = read_experiment(example)
    quick = (
        {"patients": 3}
        if verb == "simulate"
        else {"cohort": averages, "tracking_uri": "none", "repeats": 1, "folds": 3}
    )
    quick |= {"trials": 5} if verb == "tune" else {}
    result = getattr(studies, verb)(**options | quick | {"out": "out", "jobs": 1})
    assert result.n_failed == 0 and Path("out/experiment.toml").exists()


def test_a_users_file_is_read_as_windows_saves_it_and_is_never_overwritten(table):
    Path("Data").mkdir()
    shutil.move(table, "Data/table.csv")
    text = (
        "Verb = 'Train'\r\ncohort = 'data\\table.csv'\r\ntarget = 'diagnosis'\r\ncolumns = "
        "'good'\r\nrepeats = 1\r\ntracking-uri = 'none'\r\nout = '.'\r\n"
    )
    Path("experiment.toml").write_bytes(text.encode("utf-16"))
    assert studies.run("experiment.toml").metrics["auc"]["value"] > 0.8
    assert Path("experiment.toml").read_bytes() == text.encode("utf-16")
    assert read_experiment(Path("experiment-as-run.toml"))[1]["columns"] == ["good"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cohort = 'a.csv'", 'verb = "train"'),
        ("verb = 'trian'", "Did you mean 'train'"),
        ("verb = 'simulate'\nout = 'a'\npatient = 3", "Did you mean 'patients'"),
        ("verb = 'train'", "(?s)cohort.*required"),
        ("format_version = 9\nverb = 'train'", "Upgrade pciml"),
    ],
)
def test_a_faulty_file_is_refused_by_name(text, message):
    Path("mine.toml").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        studies.run("mine.toml")
    assert "mine.toml" in str(error.value)


def test_simulate_never_overwrites_a_real_cohort():
    Path("cohort.csv").write_text("subject,file\na,a.fif\n")
    with pytest.raises(InputError, match="not a simulated cohort"):
        studies.simulate(out=".", patients=3)


def test_a_run_that_was_not_tracked_is_not_tracked_when_repeated(table):
    studies.train(table, target="diagnosis", positive="MCS", columns="good", out="first", **QUICK)
    studies.run("first/experiment.toml", out="again", jobs=1)
    assert Path("again/model.json").exists() and not Path("mlruns").exists()


def test_a_stored_measuring_of_an_earlier_release_keeps_the_seed_that_it_cleaned_with():
    text = "verb = 'measure'\ninputs = ['a.fif']\nrecipe = 'clinical'\nseed = 3\n"
    Path("mine.toml").write_text(text)
    Path("stored.toml").write_text(f"{text}[provenance.versions]\n")
    assert "cleaning_seed" not in read_experiment(Path("mine.toml"))[1]
    assert read_experiment(Path("stored.toml"))[1]["cleaning_seed"] == 0
