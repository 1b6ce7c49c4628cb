"""Each command in quick mode, on its own data and on a user's."""

import json

import mne
import numpy as np
import pandas as pd
import pytest

from pciml.simulation import plan_cohort, simulate_intracranial, simulate_recording

UNTESTED = "cannot be tested here"
COLUMNS = ["--subject-column", "Patient", "--file-column", "EEG"]
STATES = [*COLUMNS, "--state-column", "Stage", "--conscious", "Alert", "--unconscious", "Deep"]


@pytest.fixture
def run(script, tmp_path, capsys):
    def run(name, *arguments, status=0, figures=()):
        out = tmp_path / "out"
        found = script(name).main(["--quick", "--out", str(out), *map(str, arguments)])
        printed = capsys.readouterr()
        assert found == status, printed.err
        if status == 2:
            return printed.err
        assert "Warning" not in printed.err
        claims = pd.read_csv(out / "claims.csv", index_col="claim", keep_default_na=False)
        assert claims.index.is_unique
        for claim, row in claims.iterrows():
            assert f"{claim}: {row['verdict'].upper()}" in printed.out
            assert (row["ours"] == "not run") == (row["data"] == "none") == (not row["criterion"])
        assert {path.stem for path in out.glob("*.png")} >= set(figures)
        return claims

    return run


def write_cohort(folder, rows, name="cohort.csv"):
    """From rows of (subject, recording, other columns)."""
    table = []
    for number, (subject, recording, others) in enumerate(rows):
        ending = {mne.EvokedArray: "-ave", mne.EpochsArray: "-epo"}.get(type(recording), "_raw")
        file = f"{name[0]}{number}{ending}.fif"
        recording.save(folder / file, verbose="error")
        table.append({"Patient": subject, "EEG": file, **others})
    pd.DataFrame(table).to_csv(folder / name, index=False)
    return folder / name


@pytest.fixture(scope="module")
def resting(tmp_path_factory):
    """Independent channels when alert, and one shared signal in deep sleep. Nothing is marked."""
    rng, rows = np.random.default_rng(0), []
    for subject in "abc":
        for stage, shared in (("Alert", 0), ("Deep", 4)):
            data = rng.normal(size=(5, 5000)) + shared * rng.normal(size=5000)
            raw = mne.io.RawArray(1e-5 * data, mne.create_info(5, 250, "seeg"), verbose="error")
            rows.append((subject, raw, {"Stage": stage}))
    return write_cohort(tmp_path_factory.mktemp("resting"), rows)


@pytest.fixture(scope="module")
def stimulated(tmp_path_factory):
    """The deep stage has a sham pulse, so it has no response."""
    rows = [
        (person.subject, simulate_recording(person, n_trials=25, intensity=level), {"Stage": stage})
        for person in [each for each in plan_cohort(16) if each.diagnosis == "healthy"][:2]
        for stage, level in (("Alert", 1), ("Deep", 0))
    ]
    return write_cohort(tmp_path_factory.mktemp("stimulated"), rows)


@pytest.mark.long
def test_schartner(run, shared):
    figures = ["duplicates", "kuramoto", "states", "discrimination"]
    claims = run("schartner2015", figures=figures)
    assert claims.loc["ACE falls as channels are duplicated", "verdict"] == "agrees"
    assert claims.loc["Phase-randomised control", "data"] == "real"
    assert UNTESTED not in set(claims["verdict"])


def test_schartners_verdict_turns_with_a_users_labels(run, resting):
    swapped = [*STATES, "--conscious", "deep", "--unconscious", "alert"]
    row = run("schartner2015", "--cohort", resting, *swapped).loc["LZc falls with consciousness"]
    assert (row["verdict"], row["data"]) == ("differs", "real")
    assert row["ours"].startswith("AUC: 0;")


def test_tajima_without_real_data(run, tmp_path):
    claims = run("tajima2015", "--data", tmp_path, figures=["rossler", "robustness", "network"])
    assert claims.loc["Rossler pair: the direction is found", "verdict"] == "agrees"
    assert claims.loc["Complexity is higher awake", "ours"] == "not run"
    assert set(claims["data"]) == {"simulated", "none"}


@pytest.mark.long
def test_tajima_on_a_users_cohort(run, resting):
    claims = run("tajima2015", "--cohort", resting, *STATES, figures=["states"])
    assert claims.loc["Channels are less correlated awake", "ours"].startswith("AUC: 0;")


def test_casali(run, shared):
    figures = ["responses", "responses_over_time", "states", "stimulation", "real_matrix"]
    claims = run("casali2013", figures=figures)
    assert claims.loc["PCI is low for a widespread but uniform response", "verdict"] == "agrees"
    assert claims.loc["PCI of a real matrix of sources", "data"] == "real"
    assert list(claims.index[claims["verdict"] == UNTESTED]) == ["The level of PCI"]


def test_casali_on_a_users_cohort(run, stimulated, tmp_path):
    claims = run("casali2013", "--cohort", stimulated, *STATES, "--data", tmp_path)
    row = claims.loc["PCI separates conscious from unconscious sessions"]
    assert (row["verdict"], row["data"]) == ("agrees", "simulated")
    assert "2 of 2 unconscious" in row["note"]
    assert (claims["ours"] == "not run").sum() == 3


@pytest.mark.long
def test_comolatti(run, shared, tmp_path):
    figures = ["beside_pcilz", "stability", "parameters", "cutoffs", "intracranial"]
    claims = run("comolatti2019", figures=[*figures, "real_responses"])
    assert not claims["ours"].str.contains("no value|not run").any()
    assert (claims["data"] == "real").sum() == 3
    real = pd.read_csv(tmp_path / "out/real_responses.csv", index_col=["filter", "file"])
    assert real.loc[("as stored", "comolatti_sample.mat"), "pcist"] == pytest.approx(44.9, abs=0.05)


@pytest.mark.long
def test_comolatti_on_a_users_cohorts(run, stimulated, tmp_path):
    rows = [
        (person.subject, simulate_intracranial(person, n_trials=count), {"Stage": stage})
        for person in plan_cohort(1)
        for stage, count in (("Alert", 20), ("Deep", 1))
    ]
    depth = ["--intracranial", write_cohort(tmp_path, rows)]
    claims = run("comolatti2019", "--cohort", stimulated, *STATES, *depth, "--data", tmp_path)
    assert claims.loc["Intracranial PCI^ST is lower asleep", "note"] == "Lower at 1 of 1 sites."
    assert claims.loc["PCI^ST separates the states as well as PCI^LZ", "verdict"] == "agrees"
    assert claims.loc["125 trials are enough to classify", "verdict"] == UNTESTED
    assert (claims["ours"] == "not run").sum() == 4


@pytest.mark.long
def test_wang(run, tmp_path):
    claims = run("wang2022", figures=["groups", "grid", "correlations", "table_2", "selection"])
    assert not claims["ours"].str.contains("no value|not run").any()
    assert set(claims["data"]) == {"simulated"}
    assert set(claims.filter(like="Table II", axis=0)["verdict"]) == {UNTESTED}
    table = pd.read_csv(tmp_path / "out/table_2.csv", index_col=["task", "model"])
    trained = json.loads((tmp_path / "out/prognosis/metrics.json").read_text())
    row = table.loc["prognosis", "pcilz"]
    assert row["auc"] == pytest.approx(trained["features"]["pcilz"]["auc"]["value"])
    assert (row["paper_auc"], trained["simulated"]) == (0.624, True)


@pytest.mark.long
def test_wang_on_a_users_averages_without_outcomes(run, tmp_path):
    person, rows = plan_cohort(1)[0], []
    for number in range(9):
        minimal = number % 2
        average = simulate_recording(
            person, kind="average", n_trials=20, intensity=minimal, random_state=number
        )
        others = {"Group": ("VS", "MCS+")[minimal], "Score": 4 + 6 * minimal + number % 3}
        rows.append((f"p{number}", average, others))
    cohort = write_cohort(tmp_path, rows)
    (tmp_path / "c8-ave.fif").write_bytes(b"broken")
    labels = [
        "--diagnosis-column",
        "Group",
        "--mcs",
        "MCS+",
        "--uws",
        "VS",
        "--crs-column",
        "Score",
    ]
    claims = run("wang2022", "--cohort", cohort, *COLUMNS, *labels, status=1)
    assert "c8-ave.fif" in (tmp_path / "out/notes.txt").read_text().splitlines()[0]
    assert claims.loc["The groups differ at every rate", "verdict"] == "agrees"
    assert claims.loc["Table II, diagnosis from pcist_1_45hz", "ours"].startswith("AUC 1.000")
    assert claims.loc["Healthy people score above MCS patients", "verdict"] == UNTESTED
    assert claims.loc["Table II, prognosis", "ours"] == "not run"


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("schartner2015", ["--state-column", "stag"], "Did you mean 'stage'"),
        ("tajima2015", ["--conscious", "awake"], "No row has 'awake'"),
        ("comolatti2019", ["--mcs", "Deep"], "given twice"),
        ("casali2013", ["--site-column", "target"], "no column 'target'"),
        ("casali2013", [], "No recording of the group 'conscious'"),
        ("tajima2015", ["--cohort", "missing.csv"], "missing.csv"),
    ],
)
def test_a_mistake_is_explained(run, resting, name, arguments, message):
    assert message in run(name, "--cohort", resting, *STATES, *arguments, status=2)


def test_a_score_must_be_a_number(run, resting):
    labels = ["--diagnosis-column", "Stage", "--mcs", "Alert", "--uws", "Deep"]
    arguments = ["--cohort", resting, *COLUMNS, *labels, "--crs-column", "Stage"]
    assert "number" in run("wang2022", *arguments, status=2)


def test_the_results_cannot_land_on_the_cohort(run, resting):
    arguments = ["--cohort", resting, *STATES, "--out", resting.parent]
    assert "Choose another --out" in run("schartner2015", *arguments, status=2)
