"""A program written against a release keeps working: its names, parameters, flags and pickles."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from tests import interface
from tests.features.recordings import rest, trials

SAMPLES = Path(__file__).parent / "samples"
RELEASED = [
    pytest.param(name, described, id=f"{path.stem}-{name}")
    for path in sorted(SAMPLES.glob("interface-*.json"))
    for name, described in json.loads(path.read_text("utf-8")).items()
]


def assert_accepts(now, released):
    """Every released call still means the same, and needs nothing new."""
    for name, parameter in released.items():
        assert name in now
        assert parameter["position"] in (None, now[name]["position"]), name
        assert parameter["default"] in ("required", now[name]["default"]), name
    assert not [name for name in now.keys() - released if now[name]["default"] == "required"]


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_a_released_name_takes_what_it_took(name, released):
    if name.startswith("pciml."):
        now = interface.describe(name)
        for member, parameters in released.items():
            assert_accepts(now[member], parameters)
    else:
        now = interface.command(name)
        assert set(released["flags"]) <= set(now["flags"])
        assert released["positional"] == now["positional"]
        assert_accepts(now["keywords"], released["keywords"])


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"k": {"position": 0, "default": "2"}},
        {"k": {"position": None, "default": "1"}},
        {"k": {"position": 0, "default": "1"}, "new": {"position": 1, "default": "required"}},
    ],
)
def test_a_break_would_be_found(now):
    with pytest.raises(AssertionError):
        assert_accepts(now, {"k": {"position": 0, "default": "1"}})


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_objects_give_the_values_that_they_gave():
    stored = pickle.loads((SAMPLES / "objects-0.1.0.pickle").read_bytes())
    inputs = {"trials": [trials(0), trials(1)], "rest": [rest(6, 12)]}
    assert len(stored["estimators"]) == 9
    for estimator, kind, method, values in stored["estimators"]:
        np.testing.assert_allclose(getattr(estimator, method)(inputs[kind]), values, rtol=1e-6)
        assert repr(clone(estimator)) == repr(estimator)
    assert stored["feature_set"].quality.min_trials == 60
    assert stored["feature_set"].content()["pcist"]["k"] == 1.2
    found = stored["model"].predict(pd.DataFrame(stored["table"]))
    assert found["probability"].tolist() == pytest.approx(stored["probabilities"])
