"""What users pickled with release 0.2.0 loads, and gives the values that it gave.

The sample holds each object as a pickle of its own, beside what that release got from it.
"""

import pickle
import pkgutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from pciml.simulation import simulate_recording
from tests import interface
from tests.features.recordings import rest, trials

pytestmark = [
    pytest.mark.filterwarnings("ignore::pciml.InputWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]

STORED = pickle.loads((Path(__file__).parent / "samples/objects-0.2.0.pickle").read_bytes())
INPUTS = {
    "trials": lambda: [trials(0), trials(1)],
    "rest": lambda: [rest(19, 12)],
    "short rest": lambda: [rest(3, 12)],
    "table": lambda: np.arange(24.0).reshape(6, 4) % 5 - 2,
}


def load(name):
    """The object after one more round trip, and what it gave."""
    stored = STORED["objects"][name]
    return pickle.loads(pickle.dumps(pickle.loads(stored["object"]))), stored["gave"]


def assert_holds(now, released):
    """Later releases may add keys."""
    for key, value in released.items():
        if isinstance(value, dict):
            assert_holds(now[key], value)
        elif key != "format_version":
            assert now[key] == value, key


@pytest.mark.parametrize("name", STORED["estimators"])
def test_estimators(name):
    stored = STORED["estimators"][name]
    unfitted, fitted = pickle.loads(stored["unfitted"]), pickle.loads(stored["fitted"])
    assert repr(clone(fitted)) == repr(clone(unfitted))
    values = getattr(fitted, stored["method"])(INPUTS[stored["input"]]())
    np.testing.assert_allclose(values, stored["values"], rtol=1e-6)
    if stored["columns"]:
        assert fitted.get_feature_names_out().tolist() == stored["columns"]


@pytest.mark.parametrize("name", STORED["feature_sets"])
def test_feature_sets(name):
    stored = STORED["feature_sets"][name]
    features = pickle.loads(stored["set"])
    assert_holds(features.content(), stored["content"])
    for union in (features.transformer(), *map(pickle.loads, (stored["union"], stored["fitted"]))):
        assert clone(union).get_feature_names_out().tolist() == stored["columns"]


@pytest.mark.parametrize(
    "name",
    ["Overrule", "QualityLimits", "TableOptions", *(n for n in STORED["objects"] if "Recipe" in n)],
)
def test_settings(name):
    settings, content = load(name)
    assert_holds(settings.model_dump(mode="json"), content)


@pytest.mark.parametrize("name", ["Quality of a response", "Quality at rest", "Brain"])
def test_attributes(name):
    found, attributes = load(name)
    assert {key: getattr(found, key) for key in attributes} == attributes


def test_a_model():
    model, probabilities = load("Model")
    table = pd.DataFrame({"pcist": [12.0, 30, 45, 80], "age": [30.0, 50, 60, 45]})
    found = model.predict(table.assign(aetiology="trauma")).filter(regex="^probability_")
    np.testing.assert_allclose(found, probabilities, equal_nan=False)


def test_a_patient():
    patient, volts = load("Patient")
    np.testing.assert_allclose(simulate_recording(patient, kind="average").data[:2, ::60], volts)


def test_significant_sources():
    found, counts = load("SignificantSources")
    assert found.matrix.sum(axis=1).tolist() == counts


def test_a_comparison():
    pytest.importorskip("pandas", "3", reason="pandas cannot read the pickles of a later one")
    comparison, p = load("Comparison")
    assert comparison.tables["anova"]["p"].tolist() == p


def test_a_cleaning(tmp_path):
    pytest.importorskip("mne", "1.13", reason="MNE cannot read the pickles of a later one")
    cleaned, gave = load("Cleaned")
    cleaned.epochs.save(tmp_path / "a-epo.fif", fmt="double")
    saved = mne.read_epochs(tmp_path / "a-epo.fif")
    np.testing.assert_allclose(saved.get_data()[:, :2, ::5], gave["data"])
    assert [trial["kept"] for trial in cleaned.record["trials"]] == gave["kept"]
    assert [len(each.averages) for each in cleaned.rounds] == gave["n_components"]


@pytest.mark.parametrize(
    "name",
    ["metrics\nDifference", "groups.compare\nComparison", "groups.designs\nCrossing", "svm\nRule"],
)
def test_the_results_of_learning_are_found_under_their_released_names(name):
    assert isinstance(pickle.loads(f"cpciml.learning.{name}\n.".encode()), type)


def test_public_classes_pickle_under_their_public_names():
    items = map(pkgutil.resolve_name, interface.public_paths())
    classes = [item for item in items if isinstance(item, type)]
    assert len(classes) > 15
    assert [each for each in classes if each.__module__.count(".") != 1] == [], "add @public"
    assert pickle.loads(pickle.dumps(classes)) == classes
