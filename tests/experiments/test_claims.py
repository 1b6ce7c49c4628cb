import math

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import StratifiedKFold


@pytest.mark.parametrize(
    ("values", "data", "needs_real", "verdict", "note"),
    [
        ((0.5, 1), "simulated", False, "agrees", ""),
        ((0.5, 1.01), "real", False, "differs", ""),
        ((0.49, 1), "real", True, "differs", ""),
        ((0.5, 1), "real", True, "agrees", ""),
        ((0.5, 1), "simulated", True, "cannot be tested here", "simulation meets"),
        ((0, 1), "simulated", True, "cannot be tested here", "simulation misses"),
        ((0, math.nan), "real", False, "cannot be tested here", "do not give"),
    ],
)
def test_the_verdict_follows_the_numbers(script, tmp_path, values, data, needs_real, verdict, note):
    claims = script("claims")
    report = claims.Report(tmp_path, quick=False)
    checks = claims.Check("a", values[0], least=0.5), claims.Check("b", values[1], 0, 1)
    report.claim("name", "paper", data, *checks, needs_real=needs_real)
    (row,) = report.rows
    assert row["criterion"] == "a at least 0.5; b at least 0 and at most 1"
    assert (row["verdict"], row["data"]) == (verdict, data)
    assert note in row["note"]


@pytest.mark.parametrize(("share", "verdict"), [(0.2, "cannot be tested here"), (0.8, "agrees")])
def test_a_claim_whose_numbers_rest_on_chance_gets_no_verdict(script, tmp_path, share, verdict):
    claims = script("claims")
    report = claims.Report(tmp_path, quick=False)
    given = claims.Check("share", share, least=0.5)
    report.claim("name", "paper", "real", claims.Check("AUC", 0.9, least=0.5), given=given)
    assert report.rows[0]["verdict"] == verdict


def test_the_cutoff_lies_midway_between_mirrored_groups(script):
    cutoff_of = script("comolatti2019").cutoff_of
    groups = ["unconscious"] * 3 + ["conscious"] * 3
    table = pd.DataFrame({"subject": range(6), "group": groups, "x": [10, 12, 17, 43, 48, 50]})
    assert cutoff_of(table, "x") == pytest.approx(30)
    assert math.isnan(cutoff_of(table.assign(x=-table["x"]), "x"))


def test_an_effect_size_pools_the_variances_of_the_two_states(script):
    table = pd.DataFrame(
        {"subject": "a", "group": ["conscious", "unconscious"], "x": [9, 5], "x_variance": [1, 7]}
    )
    assert script("schartner2015").effect_sizes(table, "x").tolist() == [2]


def test_choosing_among_useless_features_first_inflates_the_auc(script):
    y, folds = np.arange(40) % 2 == 0, StratifiedKFold(4)
    runs = pd.DataFrame(
        script("wang_models").both_procedures(X, y, y * 1.0, folds)
        for X in np.random.default_rng(0).normal(size=(6, 40, 100))
    ).mean()
    assert runs["whole_cohort"] > 0.7
    assert runs["in_fold"] == pytest.approx(0.5, abs=0.12)
