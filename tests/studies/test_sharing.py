"""Whoever is given a model cannot get its patients' values or words out of it."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import load_model, studies
from pciml.learning import Cases
from pciml.learning.fitting.svm import Learner
from pciml.models import coarse, marks
from pciml.models.schema import Term
from tests.studies.helpers import QUICK, three_classes

OPTIONS = {"target": "diagnosis", "positive": "MCS", "columns": "pci", "out": "m", **QUICK}
pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
DRAWN = np.random.default_rng(0).normal(np.repeat([15, 30], 20), 5)


def train(values, labels, **columns):
    subjects = [f"P{number:02}" for number in range(len(values))]
    table = pd.DataFrame({"subject": subjects, "diagnosis": labels, "pci": values, **columns})
    studies.train(table, **OPTIONS, clinical=list(columns))
    return table, load_model("m")


def marks_of(values):
    term = Term(
        column="pci", measured=False, mean=0, scale=1, coefficient=1, quantiles={"all": [0] * 7}
    )
    table = pd.DataFrame({"subject": range(100, 100 + len(values)), "pci": values})
    return marks.remember("salt", [term], table, pd.Series(), table.index), [term], table


def test_trying_every_number_gives_no_value_back():
    table, model = train(DRAWN.round(3), ["UWS"] * 20 + ["MCS"] * 20)
    guesses = pd.DataFrame({"pci": np.arange(0, 45_000) / 1000})
    assert table["pci"].isin(guesses["pci"]).all()
    assert not marks.recognise(model.content.seen, model.content.terms, guesses, None).any()
    assert model.predict(table)["flags"].str.contains("in_training").all()


@pytest.mark.parametrize(
    "values",
    [
        DRAWN.round(6),
        DRAWN.astype("float32").astype(float),
        (DRAWN * 300).round() / 301,
        np.log(DRAWN.round()),
    ],
    ids=["six decimals", "single precision", "a ratio of counts", "logarithms of scores"],
)
def test_a_value_that_could_be_guessed_has_no_mark_of_its_own(values):
    seen, terms, table = marks_of(values)
    assert not marks.recognise(seen, terms, table[["pci"]], None).any()


def test_a_value_in_full_shares_its_mark_with_a_hundred_others():
    seen, terms, table = marks_of(DRAWN)
    assert marks.recognise(seen, terms, table[["pci"]], None).all()
    n_possible = np.ptp(DRAWN) / 1e-11  # of 13 digits
    assert n_possible / 16 ** min(map(len, seen.marks)) > 100


@pytest.mark.parametrize("values", [DRAWN > 22, DRAWN[:6].round(1), np.sort(DRAWN).round()])
def test_neighbours_that_could_be_guessed_together_have_no_mark(values):
    assert not marks_of(values * 1.0)[0].marks


@pytest.mark.parametrize("n_low", [6, 20])
def test_no_number_in_a_model_leads_to_a_value(n_low):
    values = np.r_[DRAWN[:n_low] - 8, DRAWN[20:]]  # apart, so that the gap's ends are two patients
    _, model = train(values, ["UWS"] * n_low + ["MCS"] * 20)
    content, (term,) = model.content, model.content.terms
    text = json.dumps(content.model_dump(mode="json", exclude={"seen", "provenance", "validation"}))
    numbers = np.array(re.findall(r"-?\d+\.\d+", text), float)
    # An SVM's margins, and any number that is a score, can be solved for a value.
    scores = np.r_[numbers, -1, 1]
    solved = term.mean + term.scale * (scores - content.intercept) / term.coefficient
    assert np.abs(np.subtract.outer(np.r_[numbers, solved], values)).min() > 1e-3

    low, high = term.training_range
    assert low < values.min() < low + term.scale and high - term.scale < values.max() < high
    for name, own in (("UWS", values[:n_low]), ("MCS", values[n_low:])):
        assert term.quantiles[name][3] == pytest.approx(np.median(own), abs=2)
    flags = model.predict(pd.DataFrame({"pci": [low, high, 90]}))["flags"]
    assert flags.str.contains("outside_training_range").tolist() == [False, False, True]


def test_a_margin_that_two_patients_hold_up_does_not_give_them_away():
    X = np.array([[0.0], [1], [4.321], [12.345], [16], [17]])
    rule = Learner(C=1e4).fit(Cases(X, np.repeat([0, 1], 3), np.arange(6)))
    shared, _ = coarse.rescaled(rule, X)
    assert rule.score(X[2:4]) == pytest.approx([-1, 1], abs=1e-3)
    assert np.abs(np.abs(shared.score(X[2:4])) - 1).min() > 0.01
    assert shared.probability(X) == pytest.approx(rule.probability(X))
    assert shared.cutoff() == pytest.approx((4.321 + 12.345) / 2, abs=1e-3)


def test_small_groups_with_other_members_look_the_same():
    drawn = []
    for members in ([9, 9, 9, 9, 10, 14], [8, 8, 9, 11, 11, 13]):  # one mean, one SD
        _, model = train(np.r_[members, DRAWN[20:]], ["UWS"] * 6 + ["MCS"] * 20)
        drawn.append(model.content.terms[0].quantiles)
    assert drawn[0] == drawn[1]


def test_one_patients_words_are_no_category_and_no_label():
    causes = ["trauma", "anoxia"] * 19 + ["fell at Rossi's bakery", "stroke, wife Anna"]
    labels = ["UWS (see Dr Bianchi)"] + ["UWS"] * 19 + ["MCS"] * 20
    table, model = train(DRAWN, labels, cause=causes)
    assert not re.search("Rossi|Anna|Bianchi", Path("m/model.json").read_text("utf-8"))
    assert [term.level for term in model.content.terms] == [None, "(rare)", "anoxia", "trauma"]
    with pytest.warns(match=r"In 2 rows, cause .* counts as \(rare\)"):
        assert set(model.predict(table)["prediction"]) == {"UWS", "MCS"}
    there = table[1:].assign(cause=["anoxia", "Verdi's dog"] + ["trauma"] * 37)
    studies.recalibrate("m", there, out="new", **QUICK)
    levels = [term.level for term in load_model("new").content.terms]
    assert levels == [None, "(rare)", "anoxia", "trauma"]


def test_an_old_models_marks_are_not_passed_on():
    three_classes("here.csv")
    studies.train("here.csv", **OPTIONS)
    old = load_model("m")
    type(old)(old.content.model_copy(update={"format_version": 2})).save("old.json")
    three_classes("there.csv", seed=1)
    studies.recalibrate("old.json", "there.csv", out="new", **QUICK)
    assert set(load_model("new").content.seen.marks).isdisjoint(old.content.seen.marks)
