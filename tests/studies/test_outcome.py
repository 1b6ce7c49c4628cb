"""Deaths, codes for a missing outcome, and patients lost to follow-up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, mannwhitneyu
from sklearn.metrics import roc_auc_score

from pciml import InputError, io, studies
from pciml.learning import Target
from pciml.learning.assessment.prevalence import sample_sizes
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
NAN = np.nan


def read(header, cells):
    rows = "".join(f"p{at};{cell};5\n" for at, cell in enumerate(cells))
    Path("c.csv").write_text(f"subject;{header};before\n{rows}", "utf-8")
    table = io.read_cohort("c.csv", need_files=False, required=[header]).table
    return table, table[io.fold(header)]


@pytest.mark.parametrize(
    "word",
    ["died", "Dead", "DECEASED", "expired", "Exitus letalis", "R.I.P.", "\N{DAGGER}", "1 (death)",
     "died 03/2024 (sepsis)", "verstorben", "décédée", "deceduto", "passed away", "non-survivor"],
)  # fmt: skip
def test_a_death_is_no_improvement(word):
    table, _ = read("crs_r_1y", [word, "7,0", "5", "UNK", "999", "6 (1-1-1-1-1-1)"])
    encoded = Target.of_change("crs_r_1y", "before", 1).encode(table)
    np.testing.assert_array_equal(encoded, [0, 1, 0, NAN, NAN, 1])


@pytest.mark.parametrize("word", ["not dead", "no death", "died?", "total", "studied", "alive"])
def test_other_words_are_no_death(word):
    assert not io.is_death(word)


@pytest.mark.parametrize(
    ("header", "cells", "positive", "negative", "expected"),
    [
        ("GOS-E 6m", "2 3 4 7 9 UNK NASK died", "4 5 6 7 8", "", [0, 0, 1, 1, NAN, NAN, NAN, 0]),
        ("outcome", "2 3 4 7 9 moved died", "4 5 6 7 8", "", [0, 0, 1, 1, NAN, NAN, 0]),
        ("gose", "2 3 4 7 9 died", "1 2 3", "", [1, 1, 0, 0, NAN, 1]),
        ("gose", "2 3 4 7 died", "4 7", "2 3", [0, 0, 1, 1, 0]),
        ("mrs", "1 2 4 5 9 dead", "3 4 5 6", "", [0, 0, 1, 1, NAN, 1]),
        ("crs_r", "2 9 12 died", "12", "", [0, 0, 1, 0]),
        ("crs_r", "2 7 8 9", "7 8", "", [0, 1, 1, 0]),
        ("outcome", "good poor Died LTFU", "", "", [1, 0, 0, NAN]),
        ("outcome", "good poor Died ASKU", "poor", "", [0, 1, 1, NAN]),
        ("outcome", "alive dead expired unknown", "died", "", [0, 1, 1, NAN]),
    ],
)
def test_the_dead_are_poor_and_codes_are_missing(header, cells, positive, negative, expected):
    table, values = read(header, cells.split())
    target = Target.choose(values, positive.split(), negative.split())
    np.testing.assert_array_equal(target.encode(table), expected)
    assert target.lacks_outcome(table).tolist() == np.isnan(expected).tolist()


def test_a_death_is_the_lowest_class_or_the_worst_score_and_no_model_holds_its_date():
    table, values = read("state", ["UWS", "MCS", "EMCS", "died 3 May"])
    assert Target.in_order(values, ["UWS", "MCS", "EMCS"]).encode(table).tolist() == [0, 1, 2, 0]
    assert Target.choose(values, ["MCS", "EMCS"]).negative == ["UWS", "died"]
    table, values = read("cpc", ["1", "2", "3", "died"])
    assert Target.choose(values).encode(table).tolist() == [1, 2, 3, 5]
    table, values = read("score", ["1", "2", "3", "died"])
    with pytest.raises(InputError, match='--labels "died=SCORE"'):
        Target.choose(values).encode(table)
    with pytest.raises(InputError, match="No row has '7'"):
        Target.choose(values, ["7", "8"])


def test_the_lost_are_counted_compared_and_bound_the_result():
    rng = np.random.default_rng(0)
    pci = rng.normal(30, 10, 90)
    true = np.where(pci + rng.normal(0, 6, 90) > 30, 9, 4)
    table = pd.DataFrame({"subject": range(90), "pci": pci, "crs_r": 6, "group": "patient"})
    table["age"] = rng.integers(20, 50, 90) + 30 * (table.index < 20)
    table["later"] = np.where(pci < 20, "died", true.astype(str))
    table.loc[:19, "later"] = ["lost to follow-up", ""] * 10
    table.loc[80:, ["later", "group"]] = "", "healthy"
    options = {"columns": "pci", "target": "later", "change_from": "crs_r"}
    metrics = studies.train(table, out="model", **options, **QUICK).metrics
    assert metrics["included"]["patients"] == 60
    assert metrics["main_doubt"].startswith("20 of 80 patients (25 %) have no later")
    assert "differ from the rest in age" in metrics["main_doubt"].lower()

    lost = studies.evaluate("model", table, out="test").metrics["lost_to_follow_up"]
    p = {each["name"]: each["p"] for each in lost["characteristics"]}
    assert p["pci"] == pytest.approx(mannwhitneyu(pci[:20], pci[20:80]).pvalue)
    y, scores = table["later"][20:80] == "9", pci[20:80]
    worst = min(
        roc_auc_score([*y, *[1] * k, *[0] * (20 - k)], [*scores, *[-99] * k, *[99] * (20 - k)])
        for k in range(21)
    )
    assert lost["bounds"]["auc"]["worst"] == pytest.approx(worst)


@pytest.mark.parametrize("rate", [0.5, 0.8, 1.0])
def test_the_planned_patients_give_the_interval_that_a_report_would_show(rate):
    rates = {key: {"value": rate} for key in ("sensitivity", "specificity")}
    for row in sample_sizes(rates, 0.5):
        step = 1 if rate == 1 else 10  # so that the hits are a whole number
        enough = -(-row["positives"] // step) * step
        for n in (enough, enough - step):
            low, high = binomtest(round(rate * n), n).proportion_ci(method="wilson")
            assert (max(rate - low, high - rate) <= row["precision"]) == (n == enough)
