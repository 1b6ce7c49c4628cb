"""Three classes in order, through every verb and as an estimator."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import confusion_matrix, roc_auc_score
from sklearn.utils.estimator_checks import check_estimator

from pciml import InputError, load_model, studies
from pciml.learning import SVMClassifier
from tests.studies.helpers import CLASSES, QUICK, QUICK_FLAGS, command, three_classes

ORDERED = {"target": "diagnosis", "ordered": CLASSES, **QUICK}
PROBABILITIES = [f"probability_{name}" for name in CLASSES]


def test_the_cutoffs_lie_between_the_classes_and_give_the_verdicts(capsys):
    three_classes("train.csv", sizes=(150, 300, 100))
    flags = ["--target", "diagnosis", "--ordered", "uws,MCS,EMCS", *QUICK_FLAGS]
    assert command(capsys, "train", "train.csv", "--columns", "pci", *flags, "--out", "m")[0] == 0
    lower, upper = load_model("m").content.cutoffs
    # Two Gaussians of one SD are best parted in the middle, whatever their sizes.
    assert lower.low < 15 < lower.high < upper.low < 25 < upper.high

    values = pd.DataFrame({"pci": [*np.linspace(0, 40, 81), lower.value + 1e-6, np.nan]})
    found = load_model("m").predict(values)
    said, nothing = found.iloc[:-1], found.iloc[-1]
    expected = np.array(CLASSES)[np.digitize(said["pci"], [lower.value, upper.value])]
    assert said["prediction"].tolist() == expected.tolist()
    assert said[PROBABILITIES].idxmax(axis=1).tolist() == [f"probability_{c}" for c in expected]
    np.testing.assert_allclose(said[PROBABILITIES].sum(axis=1), 1)
    density = np.exp(-((said[["pci"]].to_numpy() - [10, 20, 30]) ** 2) / 50)
    true = density / density.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(said[PROBABILITIES], true, atol=0.1)
    grey = said.set_index("pci")["flags"].str.contains("grey_zone")
    assert grey[[15, 25]].all() and not grey[[5, 20, 35]].any()
    assert nothing[["prediction", *PROBABILITIES]].isna().all()


def test_an_outside_cohort_gets_the_figures_of_its_verdicts():
    three_classes("train.csv")
    trained = studies.train("train.csv", columns="pci,other", out="both", **ORDERED)
    studies.train("train.csv", columns="other", out="weak", **ORDERED)
    outside = three_classes("test.csv", seed=1)
    outside.replace({"UWS": "a", "MCS": "b", "EMCS": "c"}).to_csv("test.csv", index=False)
    options = {"ordered": "a,b,c", "against": "weak", "prevalence": "0.5,0.4,0.1"}
    metrics = studies.evaluate("both", "test.csv", out="test", **options).metrics

    said, labels = pd.read_csv("test/predictions.csv"), outside["diagnosis"]
    values = outside[["pci", "other"]].to_numpy()
    assert trained.pipeline.predict(values).tolist() == said["prediction"].tolist()

    def mean_auc(scores):
        pairs = [(labels.isin(pair), pair[1]) for pair in combinations(CLASSES, 2)]
        return np.mean([roc_auc_score(labels[rows] == up, scores[rows]) for rows, up in pairs])

    assert metrics["auc"]["value"] == pytest.approx(mean_auc(said["score"]))
    gain = metrics["comparisons"]["other model"]["auc_gain"]["value"]
    assert gain == pytest.approx(mean_auc(said["score"]) - mean_auc(outside["other"]))
    counts = confusion_matrix(labels, said["prediction"], labels=CLASSES)
    assert metrics["confusion"]["counts"] == np.c_[counts, [0, 0, 0]].tolist()
    sensitivity = metrics["boundaries"]["MCS or above"]["sensitivity"]["value"]
    assert sensitivity == pytest.approx(counts[1:, 1:].sum() / 60)
    weighted = said[PROBABILITIES].to_numpy() * [0.5, 0.4, 0.1]
    moved = said[[f"{name}_at_prevalence" for name in PROBABILITIES]]
    np.testing.assert_allclose(moved, weighted / weighted.sum(axis=1, keepdims=True))

    outside[labels != "UWS"].to_csv("two.csv", index=False)
    assert list(studies.evaluate("both", "two.csv", out="two").metrics["boundaries"]) == ["EMCS"]


def test_a_site_that_failed_leaves_only_the_highest_class_certain():
    three_classes("train.csv")
    studies.train("train.csv", columns="pci", aggregate="max", out="m", **ORDERED)
    sites = pd.DataFrame({"subject": list("aabbcc"), "pci": [20, None, 35, None, 20, 8]})
    found = load_model("m").predict(sites).iloc[::2]
    assert found["status"].tolist() == ["incomplete", "ok", "ok"]
    assert found["prediction"].tolist()[1:] == ["EMCS", "MCS"]


@pytest.mark.usefixtures("common_cache")
@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_search_takes_ordered_classes_and_other_learners(averages):
    options = ORDERED | {"ordered": "UWS,MCS,healthy", "repeats": 1, "inner_folds": 2}
    space = {"pcist": {"k": [1.0, 1.2]}}
    options |= {"features": "pcist", "space": space, "trials": 2, "also": "logistic"}
    result = studies.tune(averages, out="m", **options)
    assert result.metrics["auc"]["low"] > 0.5 and len(result.metrics["cutoffs"]) == 2
    # On one feature, every rising line ranks the cases alike.
    assert result.metrics["comparisons"]["logistic"]["auc_gain"]["value"] == pytest.approx(0)
    assert studies.run("m/experiment.toml", out="again").metrics["auc"] == result.metrics["auc"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"ordered": "UWS,MSC,healthy"}, "MSC"),
        ({"ordered": "UWS,MCS,uws"}, "twice"),
        ({"ordered": "UWS"}, "with commas"),
        ({"positive": "MCS"}, "leave out --positive"),
        ({"folds": 12}, "12 patients in each class, and healthy has only"),
        ({"prevalence": 0.4}, "a share for each of UWS, MCS, healthy"),
        ({"prevalence": "0.4,0.4,0.4"}, "add up to 1"),
        ({"also": "forrest"}, "forest"),
    ],
)
def test_bad_input_is_refused_before_a_recording_is_read(averages, options, said):
    with pytest.raises(InputError, match=said):
        studies.train(averages, out="m", **ORDERED | {"ordered": "UWS,MCS,healthy"} | options)
    assert not list(Path().iterdir())


def test_the_estimator_keeps_the_order_that_it_is_given():
    table = three_classes("table.csv", sizes=(200, 200, 200))
    svm = SVMClassifier(ordered=CLASSES).fit(table[["pci"]].to_numpy(), table["diagnosis"])
    new = [[8], [20], [32]]
    assert svm.predict(new).tolist() == CLASSES and svm.classes_.tolist() == sorted(CLASSES)
    assert svm.classes_[svm.predict_proba(new).argmax(axis=1)].tolist() == CLASSES
    with pytest.raises(InputError, match="must list each of"):
        SVMClassifier(ordered=CLASSES[:2]).fit(table[["pci"]], table["diagnosis"])
    unordered = {"check_classifiers_train": "its three blobs lie on no line"}
    with pytest.raises(InputError, match="list them as `ordered`"):
        SVMClassifier(ordered=False).fit(table[["pci"]], table["diagnosis"])
    check_estimator(SVMClassifier(ordered=True), expected_failed_checks=unordered, on_skip=None)
