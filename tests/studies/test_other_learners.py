"""Other learners beside the SVM."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pciml import InputError, InputWarning, studies
from tests.studies.helpers import QUICK, QUICK_FLAGS, command, read_json

DIAGNOSIS = {"target": "diagnosis", "columns": "good,noise", **QUICK}


def test_an_estimator_is_validated_on_the_same_folds(table):
    also = {"near": KNeighborsClassifier(), "line": LogisticRegression()}
    with pytest.warns(InputWarning, match="cannot hold the estimators"):
        metrics = studies.train(table, also=also, leave_out="site", out="m", **DIAGNOSIS).metrics
    given = pd.read_csv(table)
    X, y = given[["good", "noise"]], given["diagnosis"] == "MCS"
    for name, estimator in also.items():
        aucs = []
        for site in given["site"].unique():  # of equal sizes
            test = given["site"] == site
            fitted = make_pipeline(StandardScaler(), estimator).fit(X[~test], y[~test])
            aucs.append(roc_auc_score(y[test], fitted.predict_proba(X[test])[:, 1]))
        found = metrics["comparisons"][name]
        assert found["auc"]["value"] == pytest.approx(np.mean(aucs))
        assert found["auc_gain"]["value"] == pytest.approx(metrics["auc"]["value"] - np.mean(aucs))
    assert studies.run("m/experiment.toml", out="again").metrics["auc"] == metrics["auc"]


def test_a_forest_finds_what_no_line_can(capsys, table):
    given = pd.read_csv(table)
    middle = given["noise"].abs() < given["noise"].abs().median()
    given.assign(diagnosis=np.where(middle, "MCS", "UWS")).to_csv(table, index=False)
    flags = ["--target", "diagnosis", "--columns", "noise", *QUICK_FLAGS, "--repeats", 1]
    _, shown, _ = command(capsys, "train", table, *flags, "--also", "logistic,forest", "--out", "m")
    aucs = shown.set_index("model")["auc"]
    assert aucs["forest"] > 0.95 and aucs["logistic"] < 0.7
    assert read_json("m/metrics.json")["comparisons"]["forest"]["auc_gain"]["high"] < 0


@pytest.mark.parametrize(
    ("also", "said"),
    [
        (LinearRegression(), "no scikit-learn classifier"),
        (LogisticRegression, "no scikit-learn classifier"),
        (LogisticRegression(C=-1), "cannot be fitted"),
    ],
)
def test_an_estimator_that_cannot_work_is_refused(table, also, said):
    with pytest.raises(InputError, match=said):
        studies.train(table, also=also, out="m", **DIAGNOSIS)
