import io
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pciml import InputError, InputWarning, load_model, studies
from tests.studies.helpers import QUICK, QUICK_FLAGS, command, read_json, start, with_absolute_files


def train(table, **options):
    settings = {"target": "diagnosis", "columns": "good,noise", "out": "out", **QUICK, **options}
    return studies.train(table, **settings)


@pytest.mark.long
def test_wake_is_told_from_sleep_and_a_new_process_labels_the_recordings(shared, capsys):
    cohort = shared / "data/wake_sleep/cohort.csv"
    options = ["--target", "state", "--positive", "wake", "--features", "resting", "--out", "out"]
    status, printed, _ = command(capsys, "train", cohort, *options, *QUICK_FLAGS)
    metrics = read_json("out/metrics.json")
    assert status == 0 and metrics["auc"]["value"] > 0.95 and "lzc" in set(printed["model"])
    for name in ("auc", "accuracy", "sensitivity", "specificity", "f1"):
        assert metrics[name]["low"] <= metrics[name]["value"] <= metrics[name]["high"]
    model = Path("out/model.json").read_text()
    assert "sub-0" not in model and str(cohort.parent) not in model

    predicted = pd.read_csv(
        io.StringIO(start("predict", "out/model.json", cohort, "--jobs", 1).communicate()[0])
    )
    assert (predicted["prediction"] == pd.read_csv(cohort)["state"]).mean() > 0.95
    assert ((predicted["probability"] > 0.5) == (predicted["prediction"] == "wake")).all()
    # Intracranial montages differ, so count and type are what must match.
    raw = mne.io.read_raw_fif(cohort.parent / "sub-002_wake_raw.fif", verbose="error")
    others = [raw.copy().pick(range(6)), shared / "data/scalp_rest/S001R01.edf"]
    refused = load_model("out").predict(others)
    assert refused["prediction"].isna().all() and set(refused["status"]) == {"setup_mismatch"}


def test_the_benchmarks_cutoff_lies_in_the_gap(shared):
    table = shared / "data/pci_table/benchmark.csv"
    options = {"target": "condition", "positive": "conscious", "columns": "pci", "cutoff": "youden"}
    metrics = train(table, aggregate="max", prevalence=0.3, **options).metrics
    assert 0.283 < metrics["cutoff"]["value"] < 0.313
    assert metrics["included"]["patients_by_class"] == {"conscious": 164, "unconscious": 36}
    assert metrics["predictive_values"]["ppv"]["low"] < metrics["predictive_values"]["ppv"]["value"]


def test_unlabelled_rows_and_failed_recordings_are_left_out_and_counted(averages, capsys):
    table = with_absolute_files(averages)
    patients = table.index[table["diagnosis"] != "healthy"]
    table.loc[patients[:2], "diagnosis"] = ["n/a", ""]
    Path("broken-ave.fif").write_bytes(b"\0" * 99)
    table.loc[patients[2], "file"] = "broken-ave.fif"
    table.to_csv("cohort.csv", index=False)
    options = ["--target", "Diagnosis", "--positive", "mcs", "--negative", "uws", "--out", "out"]
    status, _, errors = command(capsys, "train", "cohort.csv", *options, *QUICK_FLAGS)
    metrics = read_json("out/metrics.json")
    left_out = metrics["included"]["left_out"]
    assert status == 1 and "broken-ave.fif" in errors and metrics["simulated"]
    assert (left_out["no label"], left_out["another label"]) == (2, 36 - len(patients))
    assert (
        metrics["included"]["patients"]
        == len(patients) - 3
        == len(pd.read_csv("out/predictions.csv"))
    )
    assert "PCI-LZ" not in Path("out/report.html").read_text()  # it was left out
    assert len(metrics["features"]) == 6 and sum(metrics["selected"].values()) == pytest.approx(3)


def test_the_order_of_rows_changes_nothing(table):
    first = train(table).metrics
    pd.read_csv(table, dtype=str).sample(frac=1, random_state=0).to_csv(table, index=False)
    assert train(table).metrics == first
    assert train(table, seed=1).metrics["auc"] != first["auc"]


def test_separable_patients_with_three_recordings_give_the_least_p():
    subjects = np.arange(24).repeat(3)
    values = (subjects < 12) * 10 + np.random.default_rng(0).normal(size=72)
    content = {
        "subject": subjects,
        "diagnosis": np.where(subjects < 12, "MCS", "UWS"),
        "pci": values,
    }
    pd.DataFrame(content).to_csv("table.csv", index=False)
    assert train("table.csv", columns="pci", permutations=99).metrics["permutation"]["p"] == 0.01


def test_an_outcome_from_the_change_in_crs_r_beside_the_clinical_columns(table):
    result = train(
        table, target="later", change_from="crs_r", clinical="age,cause", subgroup="cause"
    )
    metrics, given = result.metrics, pd.read_csv(table)
    assert metrics["included"]["left_out"] == {"no label": 20}
    assert (
        metrics["included"]["patients_by_class"]["improved"]
        == (given["later"] > given["crs_r"]).sum()
    )
    clinical = metrics["comparisons"]["clinical columns alone"]
    assert (
        clinical["auc"]["value"] < 0.7 < metrics["auc"]["value"]
        and clinical["auc_gain"]["p"] < 0.01
    )
    assert sum(each["patients"] for each in metrics["subgroups"]["cause"].values()) == 60

    given.loc[0, "cause"], given.loc[1, "age"], given.loc[2, "cause"] = "stroke", np.nan, " TRAUMA"
    predicted = load_model("out").predict(given)
    assert predicted["status"][:3].tolist() == ["missing_value", "missing_value", "ok"]
    assert "anoxia, trauma" in predicted["message"][0] and predicted["prediction"][:2].isna().all()


def test_a_numeric_target_trains_a_regression(table):
    metrics = train(table, target="later", select_by="crs_r", n_best=1).metrics
    assert (
        metrics["r"]["value"] > 0.9
        and metrics["r2"]["value"] > 0.8
        and metrics["mae"]["value"] < 1.3
    )
    assert metrics["selected"] == {"good": 1.0} and "auc" not in metrics
    predicted = load_model("out").predict(table)["prediction"]
    assert (predicted - pd.read_csv(table)["later"]).abs().mean() < 1.3


def test_leaving_out_a_site_shows_a_feature_that_does_not_carry_over(table):
    given = pd.read_csv(table)
    given["good"] = np.where(given["site"] == "west", -given["good"], given["good"])
    given.to_csv(table, index=False)
    by_site = train(table, columns="good", leave_out="site").metrics["subgroups"]["site"]
    assert by_site["west"]["auc"]["value"] < 0.3 < 0.7 < by_site["north"]["auc"]["value"]


def test_a_trial_count_that_predicts_the_label_is_warned_of(averages):
    table = with_absolute_files(averages)
    for row in table.index[table["diagnosis"] == "UWS"]:
        evoked = mne.read_evokeds(table.loc[row, "file"], verbose="error")[0]
        evoked.nave = 150
        table.loc[row, "file"] = f"{row}-ave.fif"
        evoked.save(f"{row}-ave.fif", verbose="error")
    table.to_csv("cohort.csv", index=False)
    with pytest.warns(InputWarning, match="number of trials alone predicts diagnosis"):
        train("cohort.csv", columns=[], features="pcist", positive="MCS", negative="UWS")
    assert "number of trials alone predicts" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "diagnoses"}, "Did you mean 'diagnosis'"),
        ({"positive": "MSC"}, "Did you mean 'MCS'"),
        ({"target": "site"}, "Say which label"),
        ({"positive": "MCS,UWS"}, "every label"),
        ({"positive": "MCS", "negative": "mcs"}, "both --positive and --negative"),
        ({"folds": 40}, "at least 40 patients in each class"),
        ({"columns": "good,cause"}, "not a number"),
        ({"target": "crs_r", "columns": "crs_r"}, "is the target"),
        ({"target": "crs_r", "cutoff": "youden"}, "for classes"),
        ({"cutoff": "best"}, "no cut-off rule"),
        ({"clinical": "subject"}, "cannot be an input"),
        ({"leave_out": "diagnosis"}, "both classes"),
        ({"set": "k=1"}, "leave out --set"),
        ({"columns": []}, "no column 'file'"),
        ({"repeat": 3}, "Did you mean 'repeats'"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(table, options, message):
    with pytest.raises(InputError, match=message):
        train(table, **options)
    assert not Path("out").exists()


def test_inputs_that_say_nothing_or_name_patients_are_refused(table):
    given = pd.read_csv(table)
    given.assign(same=3, code="x" + given["subject"], sex=[1, 2] * 40).to_csv(table, index=False)
    with pytest.raises(InputError, match="the same in every row"):
        train(table, columns="same")
    with pytest.raises(InputError, match="too many for a category"):
        train(table, clinical="code")
    with pytest.raises(InputError, match="Say which label"):  # 1 is positive only beside 0
        train(table, target="sex")


def test_a_code_for_a_missing_value_is_pointed_out(table):
    given = pd.read_csv(table)
    given.loc[5, "noise"] = 999
    given.to_csv(table, index=False)
    with pytest.warns(InputWarning, match="noise is 999 in row 7"):
        assert train(table, target="crs_r", positive="5,6,7").metrics["target"]["positive"] == list(
            "567"
        )


@pytest.mark.long
def test_the_length_of_real_recordings_is_found_to_predict_their_label(shared):
    folder, features = (
        shared / "data/children",
        {"spectral": {"outputs": ["median_frequency"], "channels": ["Fz", "Cz", "Pz"]}},
    )
    reading = {"sfreq": 128, "unit": "uV", "channel_names": str(folder / "channels.txt")}
    options = {"target": "label", "positive": "ADHD", "columns": [], "features": features}
    with pytest.warns(InputWarning):
        measured = train(folder / "cohort.csv", **options, **reading).metrics
    # The table's own column of seconds gives this AUC.
    assert measured["confounds"][0]["auc"] == pytest.approx(0.66, abs=0.005)
    with pytest.warns(InputWarning, match="recording's length alone predicts label"):
        train(
            shutil.copy("out/features.csv", "."),
            **options | {"columns": "median*", "features": None},
        )


def test_a_maximum_over_more_recordings_in_one_group_is_warned_of():
    subjects = np.r_[np.arange(20).repeat(4), 20:40]
    content = {"subject": subjects, "diagnosis": np.where(subjects < 20, "MCS", "UWS")}
    pd.DataFrame(content).assign(pci=np.random.default_rng(0).normal(size=100)).to_csv(
        "t.csv", index=False
    )
    with pytest.warns(InputWarning, match="number of recordings pooled alone predicts"):
        train("t.csv", columns="pci", aggregate="max")


def test_results_are_replaced_together_or_not_at_all(table):
    train(table)
    Path("out/trials.csv").write_text("of an earlier search")
    Path("out/predictions.csv").unlink()
    Path("out/predictions.csv").mkdir()
    before = {path: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}
    with pytest.raises(IsADirectoryError):
        train(table, columns="good")
    assert {path: path.read_bytes() for path in Path("out").iterdir() if path.is_file()} == before
    Path("out/predictions.csv").rmdir()
    train(table, columns="good")
    assert not Path("out/trials.csv").exists()


def test_one_class_is_refused(table):
    pd.read_csv(table).assign(diagnosis="UWS").to_csv(table, index=False)
    with pytest.raises(InputError, match="one class only"):
        train(table, positive="UWS")


def test_a_feature_table_can_be_trained_on_but_not_overwritten(diagnosis):
    options = {"columns": "pcist_1_45hz", "positive": "MCS,healthy"}
    again = train(diagnosis / "features.csv", **options).metrics
    assert again["auc"] == read_json(diagnosis / "metrics.json")["auc"] and again["simulated"]
    with pytest.raises(InputError, match="would be overwritten"):
        train(diagnosis / "features.csv", out=diagnosis, **options)


def test_compare_writes_the_tests_of_each_feature(averages):
    with pytest.warns(InputWarning, match="pcilz is left out"):
        studies.compare(averages, by="diagnosis", out="out", jobs=1)
    features, anova = (
        pd.read_csv("out/features.csv"),
        pd.read_csv("out/anova.csv").set_index("feature"),
    )
    groups = [rows["pcist_9_12hz"] for _, rows in features.groupby("diagnosis")]
    one_way = anova[anova["test"] == "anova"]
    assert one_way.loc["pcist_9_12hz", "p"] == pytest.approx(stats.f_oneway(*groups).pvalue)
    assert "crs_r" in Path("out/correlations.csv").read_text()
    assert "band" in Path("out/repeated_anova.csv").read_text()
    assert "Simulated data" in Path("out/report.html").read_text()
