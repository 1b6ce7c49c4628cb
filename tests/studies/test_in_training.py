"""A model knows its training recordings again, and holds nothing that names them."""

import shutil
from pathlib import Path

import mne
import pandas as pd
import pytest

from pciml import load_model, studies
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK, three_classes

OPTIONS = {"target": "diagnosis", "positive": "MCS,EMCS", "columns": "pci", **QUICK}
pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def known(table):
    return table["flags"].str.contains("in_training").tolist()


@pytest.mark.usefixtures("common_cache")
def test_a_recording_is_known_under_another_name_and_header(diagnosis, trials):
    shutil.copy(trials.parent / "sim001-epo.fif", "copy-epo.fif")
    epochs = mne.read_epochs("copy-epo.fif", verbose=False)
    epochs.info["experimenter"] = "unknown"
    epochs.save("anonymous-epo.fif", fmt="double", verbose=False)
    new = simulate_recording(plan_cohort(1, random_state=5)[0])
    found = load_model(diagnosis).predict(["copy-epo.fif", "anonymous-epo.fif", new])
    assert known(found) == [True, True, False] and found["prediction"].notna().all()
    values = pd.read_csv(diagnosis / "features.csv").drop(columns="file")
    found = load_model(diagnosis).predict(values[2:]).dropna(subset="prediction")
    assert len(found) > 5 and all(known(found))
    text = (diagnosis / "model.json").read_text("utf-8")
    assert "sim0" not in text and "-epo" not in text


def test_evaluate_counts_the_rows_of_training_and_sets_them_apart():
    trained = three_classes("train.csv")
    studies.train("train.csv", out="m", **OPTIONS)
    mixed = pd.concat([trained[::3].assign(subject=range(30)), three_classes("new.csv", seed=1)])
    mixed.to_csv("mixed.csv", index=False, float_format="%.15g")
    result = studies.evaluate("m", "mixed.csv", out="test")
    assert known(pd.read_csv("test/predictions.csv").fillna("")) == [True] * 30 + [False] * 90
    assert "trained on 30 of these 120 rows" in result.summary[0]
    apart = result.metrics["subgroups"]["in training"]["no"]
    alone = studies.evaluate("m", "new.csv", out="new").metrics
    assert apart["auc"] == alone["auc"] and alone["in_training"] == 0
    notes = studies.evaluate("m", "mixed.csv", against="m", out="test").metrics["warnings"]
    assert notes == ["The other model was trained on 30 of these rows, which flatters it."]
    assert "train-" not in Path("m/model.json").read_text("utf-8")


def test_round_values_are_known_only_among_their_neighbours():
    trained = three_classes("train.csv").round()
    trained.to_csv("train.csv", index=False)
    studies.train("train.csv", out="m", **OPTIONS)
    assert all(known(load_model("m").predict(trained[::-1])))
    new = three_classes("new.csv", seed=1).round()
    assert not any(known(load_model("m").predict(new)))
    assert not any(known(load_model("m").predict(new.assign(subject=trained["subject"]))))
    grown = known(load_model("m").predict(pd.concat([trained[1:], new])))
    assert sum(grown[:89]) > 70 and not any(grown[89:])
