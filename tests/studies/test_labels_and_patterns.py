"""`--labels OLD=NEW`, and patterns in `--columns`."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import InputError, io, studies
from pciml.errors import collect_notices
from pciml.settings import validate_settings
from pciml.studies.resolve import study_cohort
from tests.studies.helpers import QUICK, command

SMALL = """subject,file,diagnosis,initials,grade,sex
VS,VS,VS,VS,1,1
b,b.fif, vs ,UWS,2,2
c,c.fif,UWS,AB,3,1
d,d.fif,MCS+,CD,1.0,2
e,e.fif,MCS-,EF,,1
"""


def read(labels, required=("diagnosis",), **options):
    Path("small.csv").write_text(SMALL)
    given = validate_settings(io.TableOptions, {"labels": labels, **options}, source="table")
    with collect_notices() as notices:
        table = io.read_cohort(
            "small.csv", options=given, need_files=False, required=required
        ).table
    return table, " ".join(notices)


@pytest.mark.parametrize(
    "labels",
    [
        "VS=UWS,MCS+=MCS,MCS-=MCS",
        [" vs = uws", "mcs+=MCS, Mcs-=MCS"],
        {"VS": "UWS", "MCS+": "MCS", "MCS-": "MCS"},
    ],
)
def test_labels_are_merged_in_the_column_in_use_alone(labels):
    table, told = read(labels)
    assert table["diagnosis"].tolist() == ["UWS", "UWS", "UWS", "MCS", "MCS"]
    assert table.iloc[0][["subject", "file", "initials"]].tolist() == ["VS"] * 3
    assert "in diagnosis," in told and "counts as 'UWS' in 2 rows" in told


def test_where_no_column_is_in_use_any_but_subjects_and_files_is_merged():
    first = read("VS=UWS", required=())[0].iloc[0]
    assert first[["subject", "file", "diagnosis", "initials"]].tolist() == [
        "VS",
        "VS",
        "UWS",
        "UWS",
    ]


def test_rows_are_chosen_by_the_merged_labels():
    table, _ = read("VS=UWS", required=(), where="diagnosis=UWS")
    assert table["initials"].tolist() == ["VS", "UWS", "AB"]


def test_a_named_column_may_hold_numbers():
    table, _ = read("Grade:1=low,grade:2=low,grade:3=high", required=("grade", "sex"))
    assert table["grade"].fillna("").tolist() == ["low", "low", "high", "low", ""]
    assert table["sex"].tolist() == [1, 2, 1, 2, 1]


@pytest.mark.parametrize(
    ("labels", "error"),
    [
        *((text, "write OLD=NEW") for text in ("VS", "VS=", "=UWS", "VS=UWS=MCS", "VS,vs=UWS")),
        ("VSS=UWS", "No row has 'VSS' as a label. Did you mean 'vs'"),
        ("b=c", "No row has 'b'"),
        ("subject:b=c", "No row has 'subject:b'"),
        ("sex:VS=UWS", "No row has 'VS' as its sex"),
        ("1=UWS", "Name the column, as in grade:1=UWS"),
        ("VS=UWS,vs=MCS", "conflict"),
        ("VS=UWS,UWS=VS", "conflict"),
        ("UWS=MCS,VS=UWS", "conflict"),
    ],
)
def test_bad_labels_are_refused(labels, error):
    with pytest.raises(InputError, match=error):
        read(labels)


def test_a_missing_column_is_not_blamed_on_the_labels():
    with pytest.raises(InputError, match="There is no column 'state'"):
        read("awake=wake", required=("state",), where="diagnosis=wake")


def test_an_empty_column_is_named_where_a_label_is_not_found():
    Path("empty.csv").write_text("subject,state,age\na,,1\nb,,2\n")
    options = io.TableOptions(labels="VS=UWS")
    with pytest.raises(InputError, match="Nothing is in the column state"):
        io.read_cohort("empty.csv", options=options, need_files=False, required=["state"])


def test_two_spellings_give_the_study_of_one(table, capsys):
    given = pd.read_csv(table)
    given.loc[(given["diagnosis"] == "UWS") & (given.index < 30), "diagnosis"] = "VS"
    given.to_csv("spelt.csv", index=False)
    options = {"target": "diagnosis", "columns": "good", **QUICK}
    expected = studies.train(table, out="plain", **options).metrics
    with collect_notices():
        found = studies.train("spelt.csv", labels="vs=uws", out="merged", **options).metrics
        assert (found["auc"], found["target"]) == (expected["auc"], expected["target"])
        outside = studies.evaluate("plain", "spelt.csv", labels="VS=UWS", out="outside").metrics
    assert outside["included"]["patients"] == 80
    assert tomllib.loads(Path("merged/experiment.toml").read_text())["labels"] == ["vs=uws"]
    flags = ["--by", "diagnosis", "--columns", "go*", "--labels", "VS=UWS", "--out", "compared"]
    _, pairs, _ = command(capsys, "compare", "spelt.csv", *flags)
    assert set(map(tuple, pairs[["group_b", "n_b"]].to_numpy())) == {("UWS", 48)}


def test_columns_of_a_table_can_be_tuned(table):
    with collect_notices():
        found = studies.tune(
            table, target="diagnosis", columns="go*", trials=2, inner_folds=2, out="out", **QUICK
        )
    assert found.table["auc"][0] > 0.7 and len(pd.read_csv("out/trials.csv")) > 2


def taken(columns, headers, **fixed):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(8, len(headers))), columns=headers)
    table.assign(subject=range(8), state=[0, 1] * 4, **fixed).to_csv("wide.csv", index=False)
    options = studies.OPTIONS["compare"](cohort="wide.csv", by="state", columns=columns, out="out")
    with collect_notices() as notices:
        source = study_cohort(options, ["state"], ["age"], [])
    return list(source.feature_columns), " ".join(notices)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("EEG_*", ["eeg a", "eeg_b", "eeg_b_low"]),
        ("eeg_?,age2", ["eeg a", "eeg_b", "age2"]),
        ("eeg_[bc]", ["eeg_b"]),
        ("a*", ["age2"]),
        ("p*", ["p*"]),
        ("power [uV]", ["power [uV]"]),
        ("*[uV]", ["power [uv]"]),
    ],
)
def test_patterns(columns, expected):
    headers = ["EEG a", "eeg_b", "eeg_b_low", "age", "age2", "p*", "power [uV]"]
    assert taken(columns, headers, eeg_note=list("abcdefgh"), eeg_empty=None)[0] == expected


def test_a_pattern_takes_the_values_alone_from_a_table_of_measures():
    headers = ["age", "pcist", "pcist_low", "pcist_high", "pcist_floor", "lzc", "snr", "n_trials"]
    columns, told = taken("*", headers, status="ok", flags="", message="")
    assert columns == ["pcist", "lzc"] and "'*' takes pcist, lzc. It leaves out age, subj" in told
    assert taken("pcist*,snr", headers)[0] == ["pcist", "snr"]


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ("meg_*", "No column matches 'meg_\\*'"),
        ("s*", "matches no feature, only subject, state"),
        ("eeg_*", "Row 9, column 'eeg_slip': '8o' is not a number"),
    ],
)
def test_bad_patterns_are_refused(columns, error):
    with pytest.raises(InputError, match=error):
        taken(columns, ["age", "eeg_a"], eeg_slip=[*"1234567", "8o"])
