"""No doubt gets lost: not in a mixed feature set, the cache, or a table that people have edited."""

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import cleaning, load_model, studies
from pciml.features import check_quality, load_feature_set
from pciml.io import SETUPS
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
CLEAN = {"status": "ok", "flags": "", "message": ""}
MIXED = {"pcist": {}, "diversity": {}}


def trained(folder, **more):
    values = np.r_[np.linspace(0, 20, 15), np.linspace(30, 60, 15)]
    table = pd.DataFrame({"subject": range(30), "dx": ["UWS"] * 15 + ["MCS"] * 15, "pcist": values})
    table = table.assign(**more)
    column = "own" if "own" in more else "pcist"
    studies.train(table, columns=column, target="dx", out=folder, **QUICK)
    return load_model(folder)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def with_flags(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("with_flags"), **CLEAN)


def measured():
    """As `pciml measure` writes them: one patient without a response, and one with a low value."""
    return pd.DataFrame(
        {
            "subject": ["silent", "low"],
            "pcist": [2.5, 3.5],
            "snr": [1.0, 4.0],
            "response_p": [0.4, 0.001],
            "status": "ok",
            "flags": ["no_response low_snr", ""],
            "message": ["No response above the noise.", ""],
        }
    )


def bare(table):
    return table.drop(columns=["snr", "response_p"])


REST = pd.DataFrame({"subject": ["low", "silent"], "lzc": 0.5, **CLEAN})
EDITS = {
    "no message": lambda t: bare(t).drop(columns="message"),
    "only flags": lambda t: bare(t).drop(columns=["status", "message"]),
    "joined left": lambda t: bare(t).merge(REST, on="subject"),
    "joined right": lambda t: REST.merge(bare(t), on="subject"),
    "joined in R": lambda t: bare(t).merge(REST, on="subject", suffixes=(".x", ".y")),
    "prefixed": lambda t: bare(t).rename(columns={name: f"TMS {name.title()}" for name in CLEAN}),
    "renamed": lambda t: bare(t).rename(columns={"flags": "QC"}),
    "commas": lambda t: bare(t).assign(flags=["low_snr, no_response", ""]),
    "sorted": lambda t: bare(t).sort_values("subject"),
    "stacked": lambda t: pd.concat([bare(t)[1:], bare(t)[:1]]),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("saved", [False, True])
def test_a_flag_survives_what_people_do_to_a_table(with_flags, edit, saved):
    table = EDITS[edit](measured())
    table.to_csv("new.csv", index=False)
    rows = with_flags.predict("new.csv" if saved else table).set_index("subject")
    assert rows.loc["silent", "status"] == "no_response"
    assert pd.isna(rows.loc["silent", "prediction"]) and "response" in rows.loc["silent", "message"]
    assert rows.loc["low", ["prediction", "status", "flags"]].tolist() == ["UWS", "ok", ""]


def test_without_flags_the_figures_that_are_left_are_judged(plain):
    rows = plain.predict(measured().drop(columns=list(CLEAN)))
    assert rows["status"].tolist() == ["no_response", "ok"]
    assert rows["flags"].tolist() == ["no_response low_snr", "flags_missing"]


def test_a_verdict_says_so_if_the_training_table_had_flags_and_this_one_has_none(plain, with_flags):
    values = measured()[["subject", "pcist"]]
    assert set(with_flags.predict(values)["flags"]) == {"flags_missing"}
    assert set(plain.predict(values)["flags"]) == {""}
    assert set(plain.predict(bare(measured()).drop(columns="flags"))["flags"]) == {"flags_missing"}
    stacked = pd.concat([bare(measured())[1:], values[:1]])
    assert with_flags.predict(stacked)["flags"].tolist() == ["", "flags_missing"]


def test_a_wards_own_columns_are_no_flags(plain):
    own = {"status": "discharged", "red flags": "falls", "background": "suppressed"}
    (row,) = plain.predict(pd.DataFrame({"pcist": [3.5], **own})).to_dict("records")
    assert (row["prediction"], row["status"], row["flags"]) == ("UWS", "ok", "")


def test_a_failure_in_a_joined_table_withholds(with_flags):
    rest = REST.assign(status=["too_short", "ok"], message=["It is too short.", ""])
    rows = with_flags.predict(bare(measured()).merge(rest, on="subject"))
    assert rows["status"].tolist() == ["no_response", "too_short"]


@pytest.mark.parametrize("value", [-9, -1, -0.5, -999, 99, 999, 9999])
def test_an_impossible_value_or_a_code_gets_no_verdict_in_a_table_of_one_row(plain, value):
    pd.DataFrame({"subject": ["new"], "pcist": [value]}).to_csv("new.csv", index=False)
    (row,) = plain.predict("new.csv").to_dict("records")
    assert row["status"] == "missing_value" and pd.isna(row["prediction"])


def test_a_code_is_known_in_a_column_that_pciml_does_not_know():
    model = trained("model", own=np.r_[np.linspace(1, 20, 15), np.linspace(30, 90, 15)])
    rows = model.predict(pd.DataFrame({"own": [-9, 999, -0.5, 0, 9, 88, 99]}))
    assert rows["status"].tolist() == ["missing_value"] * 2 + ["ok"] * 5


def test_a_column_with_our_name_and_another_scale_keeps_its_verdicts():
    model = trained("model", pcist=np.linspace(-2, 2, 30))
    assert model.predict(pd.DataFrame({"pcist": [-1.5]}))["prediction"].tolist() == ["UWS"]


def test_a_table_keeps_the_doubt_of_its_noise_floor(plain):
    rows = plain.predict(pd.DataFrame({"pcist": [3.5, 3.5], "pcist_floor": [5, 1]}))
    assert rows["flags"].tolist() == ["below_noise_floor", ""]


def test_a_recording_gets_the_checks_of_the_measures_that_ran():
    noise = np.random.default_rng(0).normal(0, 1e-6, (19, 5000))
    raw = mne.io.RawArray(noise, mne.create_info(list(SETUPS["10-20"]), 250, "eeg"), verbose=False)
    (row,) = studies.measure(raw, features=MIXED, jobs=1).table.to_dict("records")
    assert row["flags"].split() == check_quality(raw).flags and "not_eeg" in row["flags"]


def test_a_union_warns_of_both_kinds_of_check():
    info = mne.create_info(list(SETUPS["10-20"]), 250, "eeg")
    noise = np.random.default_rng(0).normal(0, 1e-6, (10, 19, 1000))
    epochs = mne.EpochsArray(noise, info, tmin=-1, verbose=False)
    features = MIXED | {"diversity": {"segment_ms": 2000}}
    flags = studies.measure(epochs, features=features, jobs=1).table["flags"][0].split()
    assert {"no_response", "not_eeg"} <= set(flags)
    with pytest.warns() as warned:
        load_feature_set(features).transformer().transform([epochs])
    assert all(any(f"({flag})" in str(each.message) for each in warned) for flag in flags)


def test_flags_do_not_depend_on_what_is_in_the_cache():
    raw = simulate_recording(plan_cohort(1)[0], kind="raw", n_trials=30, sfreq=500)
    recipe = cleaning.load_recipe("wang2022", overrides=["sfreq=250"])
    cleaning.clean(raw.pick(list(SETUPS["10-20"])), recipe=recipe).epochs.save("a-epo.fif")

    def row(**options):
        return studies.measure("a-epo.fif", features="pcist", jobs=1, **options).table.iloc[0]

    usual = row(cache="warm")
    strict = [f"min_response_snr={0.999 * usual['snr']}"]
    assert "residual_artefact" not in usual["flags"]
    assert "residual_artefact" in row(set=strict, cache="warm")["flags"]
