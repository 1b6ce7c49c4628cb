"""A model fitted to another clinic."""

from pathlib import Path

import numpy as np
import pytest

from pciml import InputError, load_model, studies
from tests.studies.helpers import CLASSES, QUICK, QUICK_FLAGS, command, read_json, three_classes

ORDERED = {"target": "diagnosis", "ordered": CLASSES, **QUICK}


def test_the_cutoffs_follow_the_clinic_and_the_model_names_its_parent(capsys):
    three_classes("here.csv")
    studies.train("here.csv", columns="pci", out="parent", **ORDERED)
    three_classes("there.csv", seed=1, sizes=(80, 80, 80), shift=12)
    status, *_ = command(capsys, "recalibrate", "parent", "there.csv", *QUICK_FLAGS, "--out", "new")
    model, metrics = load_model("new"), read_json("new/metrics.json")
    lower, upper = model.content.cutoffs
    assert status == 0 and lower.low < 27 < lower.high and upper.low < 37 < upper.high
    assert model.content.parent.checksum == read_json("parent/model.json")["checksum"]
    before = metrics["comparisons"]["parent model"]
    assert before["accuracy"]["high"] < metrics["accuracy"]["low"]
    assert before["auc"]["value"] == pytest.approx(metrics["auc"]["value"])
    for cohort in ("here.csv", "there.csv"):
        assert model.predict(cohort)["flags"].str.contains("in_training").all()
    assert studies.run("new/experiment.toml", out="again").metrics["cutoffs"] == metrics["cutoffs"]


def test_the_weights_stay_in_proportion_where_a_category_is_absent():
    three_classes("here.csv")
    options = {"target": "diagnosis", "positive": "MCS,EMCS", **QUICK}
    studies.train("here.csv", columns="pci,other", clinical="cause,age", out="parent", **options)
    there = three_classes("there.csv", seed=1, shift=12).assign(cause="Trauma")
    there.rename(columns={"diagnosis": "dx"}).to_csv("there.csv", index=False)
    studies.recalibrate("parent", "there.csv", target="dx", cutoff="youden", out="new", **QUICK)
    old, new = (load_model(name).predict(there) for name in ("parent", "new"))
    assert np.corrcoef(old["score"], new["score"])[0, 1] == pytest.approx(1)
    unresponsive = there["diagnosis"] == "UWS"
    right = [(each["prediction"][unresponsive] == "UWS").mean() for each in (old, new)]
    assert right[0] < 0.3 and right[1] > 0.7

    there.assign(cause="stroke").to_csv("there.csv", index=False)
    with pytest.raises(InputError, match="does not know cause 'stroke'"):
        studies.recalibrate("parent", "there.csv", out="other", **QUICK)


@pytest.mark.usefixtures("common_cache")
@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_recordings_are_measured_as_the_parent_did(diagnosis, trials):
    result = studies.recalibrate(diagnosis, trials, out="new", **QUICK)
    old, new = (load_model(each).content for each in (diagnosis, "new"))
    assert new.features == old.features and new.setup == old.setup
    assert new.cutoff.value == pytest.approx(old.cutoff.value)
    assert result.metrics["main_doubt"].startswith("The parent was trained on 16 of")


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_what_recalibration_cannot_mend_is_refused():
    here = three_classes("here.csv")
    studies.train("here.csv", columns="pci", out="parent", **ORDERED)
    here.assign(pci=-here["pci"]).to_csv("reversed.csv", index=False)
    here.replace("UWS", "VS").to_csv("spelt.csv", index=False)
    for cohort, options, said in [
        ("spelt.csv", {}, "No row that can be used is UWS"),
        ("reversed.csv", {}, "runs against the labels"),
        ("here.csv", {"positive": "MCS", "negative": "UWS"}, "the classes UWS, MCS, EMCS"),
        ("here.csv", {"out": "parent"}, "model.json"),
    ]:
        with pytest.raises(InputError, match=said):
            studies.recalibrate("parent", cohort, **QUICK | {"out": "new"} | options)
    assert not Path("new/model.json").exists()
