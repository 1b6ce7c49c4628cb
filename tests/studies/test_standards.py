"""What TRIPOD+AI and STARD ask of a report."""

import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from pciml import studies
from tests.studies.helpers import QUICK, three_classes

TWO = {"target": "diagnosis", "positive": "MCS", "negative": "UWS", "columns": "pci", **QUICK}
pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def test_the_figures_of_an_outside_cohort_follow_their_formulas():
    three_classes("train.csv")
    studies.train("train.csv", out="m", **TWO)
    outside = three_classes("test.csv", seed=1, sizes=(60, 40, 5), shift=2)
    outside.loc[[0, 1, 2, 60], "pci"] = np.nan
    outside.to_csv("test.csv", index=False)
    metrics = studies.evaluate("m", "test.csv", out="test").metrics
    said = pd.read_csv("test/predictions.csv").dropna(subset=["observed", "prediction"])
    y, p = said["observed"] == "MCS", said["probability"]

    slope = sm.Logit(y, sm.add_constant(logit(p))).fit(disp=0)
    intercept = sm.GLM(y, np.ones(len(y)), sm.families.Binomial(), offset=logit(p)).fit()
    for name, fit in (("calibration_slope", slope), ("calibration_intercept", intercept)):
        assert metrics[name]["value"] == pytest.approx(fit.params.iloc[-1])
        ends = [metrics[name]["low"], metrics[name]["high"]]
        assert ends == pytest.approx(fit.conf_int().iloc[-1].tolist(), abs=0.15)
    (point,) = pd.read_csv("test/figure-decision-curve.csv").query("threshold == 0.2").itertuples()
    assert point.model == pytest.approx((y & (p >= 0.2)).mean() - (~y & (p >= 0.2)).mean() / 4)
    assert point.everyone == pytest.approx(y.mean() - (~y).mean() / 4)
    roc = pd.read_csv("test/figure-roc.csv")
    area = np.trapezoid(roc["sensitivity"], roc["false_positive_rate"])
    assert area == pytest.approx(roc_auc_score(y, p), abs=0.005)
    s = (p[y] > 0.5).mean()
    assert metrics["sample_size"][1]["positives"] == np.ceil(
        1.96**2 * (s - 0.1) * (1.1 - s) / 0.1**2
    )

    assert [(step.get("reason"), step["patients"]) for step in metrics["flow"]] == [
        (None, {"UWS": 60, "MCS": 40, "EMCS": 5}),
        ("missing_value", {"UWS": 3, "MCS": 1}),
        ("no label, or another", {"EMCS": 5}),
        (None, {"UWS": 57, "MCS": 39}),
    ]
    confusion, right = metrics["confusion"], (y == (p > 0.5)).sum()
    assert [row[2] for row in confusion["counts"]] == [3, 1]
    assert [confusion[case]["accuracy"] for case in ("worst", "best")] == pytest.approx(
        [right / 100, (right + 4) / 100]
    )
    listed = [case["subject"] for case in metrics["above_their_label"]["cases"]]
    assert listed == said[~y & (p > 0.5)].sort_values("score")["subject"].tolist()[::-1]
    described, mcs = {each["name"]: each for each in metrics["characteristics"]}, outside[61:100]
    assert described["age"]["quartiles"]["MCS"][1] == mcs["age"].median()
    assert described["cause"]["levels"]["trauma"]["MCS"] == (mcs["cause"] == "trauma").sum()


def test_the_probability_at_a_prevalence_is_a_new_column():
    three_classes("train.csv")
    studies.train("train.csv", prevalence=0.2, out="m", **TWO)
    predicted = studies.predict("m", "train.csv", prevalence=0.2).table
    assert predicted["probability"].equals(studies.predict("m", "train.csv").table["probability"])
    for table in (pd.read_csv("m/predictions.csv"), predicted):
        expected = expit(logit(table["probability"]) + np.log(0.2 / 0.8))
        np.testing.assert_allclose(table["probability_at_prevalence"], expected, atol=1e-9)


def test_every_figure_is_a_file_with_its_numbers_and_the_checklist_is_whole():
    three_classes("train.csv").assign(simulated="yes").to_csv("train.csv", index=False)
    metrics = studies.train("train.csv", out="m", **TWO).metrics
    shown = re.findall(r'<img src="[^,]*,([^"]*)"', Path("m/report.html").read_text("utf-8"))
    files = list(Path("m").glob("*.svg"))
    assert sorted(map(base64.b64decode, shown)) == sorted(each.read_bytes() for each in files)
    assert len(files) == 6
    for file in files:
        assert "Simulated" in ElementTree.parse(file).getroot().itertext()
        assert pd.read_csv(file.with_suffix(".csv"))["simulated"].eq("yes").all()
    curve = pd.read_csv("m/figure-learning-curve.csv")
    assert curve["patients"].tolist() == pytest.approx([11, 22, 33, 44], abs=1)
    assert curve["auc"].iloc[-1] == pytest.approx(metrics["auc"]["value"])

    checklist = pd.read_csv("m/checklist.csv", dtype=str).fillna("").set_index("topic")
    for guideline, n_items in (("tripod_ai", 27), ("stard", 30)):
        items = set(map(int, re.findall(r"\d+", " ".join(checklist[guideline]))))
        assert items == set(range(1, n_items + 1))
    assert "66 patients, 36 MCS, 30 UWS" in checklist["answer"]["Numbers analysed"]
    assert checklist["answer"]["Ethics, funding and conflicts of interest"] == ""

    studies.train("train.csv", out="m", **TWO | {"target": "age", "positive": [], "negative": []})
    assert not Path("m/figure-roc.svg").exists() and list(Path("m").glob("*/*/figure-roc.svg"))


def test_a_patient_without_a_response_is_in_the_third_column_of_a_training():
    table = three_classes("train.csv").assign(status="ok", flags="", message="")
    table.loc[[*range(9), 30], "flags"] = "no_response"
    table.to_csv("train.csv", index=False)
    metrics = studies.train("train.csv", out="m", **TWO).metrics
    assert [row[2] for row in metrics["confusion"]["counts"]] == [9, 1]
    assert np.sum(metrics["confusion"]["counts"], axis=1) == pytest.approx([30, 36])
    assert metrics["main_doubt"].startswith("10 of 66 cases get no verdict")


def test_a_training_withholds_the_same_pooled_verdicts_as_its_model():
    table = three_classes("train.csv").assign(status="ok", flags="", message="")
    silent = table.iloc[[*range(8), 30, 31]].assign(pci=0.0, flags="no_response")
    pd.concat([table, silent]).to_csv("train.csv", index=False)
    trained = studies.train("train.csv", aggregate="max", out="m", **TWO).metrics
    said = studies.predict("m", "train.csv").table
    low = said["subject"][said["status"] == "incomplete"].isin(table["subject"][:30])
    assert low.sum() > 5
    assert [row[2] for row in trained["confusion"]["counts"]] == [low.sum(), (~low).sum()]


def test_a_cutoff_rule_leaves_the_probability_at_a_prevalence_and_a_patient_is_listed_once():
    table = three_classes("train.csv")
    pd.concat([table, table]).to_csv("train.csv", index=False)
    found = []
    for rule in ("svm", "sensitivity=1"):
        result = studies.train("train.csv", cutoff=rule, prevalence=0.2, out="m", **TWO)
        found.append(pd.read_csv("m/predictions.csv"))
    np.testing.assert_allclose(*(each["probability_at_prevalence"] for each in found), atol=1e-6)
    called = found[1].query("observed == 'UWS' and prediction == 'MCS'")["subject"]
    listed = [case["subject"] for case in result.metrics["above_their_label"]["cases"]]
    assert sorted(listed) == sorted(set(called)) and len(called) > len(listed)


def test_the_main_doubt_names_what_a_good_auc_hides():
    three_classes("train.csv")
    options = {"target": "diagnosis", "columns": "pci", **QUICK}
    few = studies.train("train.csv", ordered="UWS,MCS,EMCS", permutations=3, out="m", **options)
    assert few.metrics["permutation"]["p"] == 0.25 and "chance" not in few.metrics["main_doubt"]
    swapped = studies.train("train.csv", ordered="UWS,EMCS,MCS", out="swapped", **options)
    assert swapped.metrics["main_doubt"].startswith("It puts MCS below EMCS")
    three_classes("higher.csv", seed=1, shift=12)
    three_classes("ends.csv", seed=1, sizes=(30, 0, 30))
    for cohort, said in [("higher.csv", "pciml recalibrate"), ("ends.csv", "scored is MCS")]:
        metrics = studies.evaluate("m", cohort, out="test").metrics
        assert metrics["auc"]["value"] > 0.9 and said in metrics["main_doubt"]
