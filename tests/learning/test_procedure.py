"""`train`, `tune` and `recalibrate` refuse the same tables, and tell of the same things."""

from functools import partial

import pandas as pd
import pytest

from pciml import InputError, InputWarning, studies

QUICK = {"target": "dx", "repeats": 1, "tracking_uri": "none", "jobs": 1}


def cohort(folder, pci, name="cohort.csv"):
    table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10, "pci": pci})
    table.to_csv(folder / name, index=False)
    return folder / name


@pytest.fixture(scope="module")
def parent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parent")
    studies.train(cohort(folder, range(20)), columns="pci", out=folder / "model", **QUICK)
    return folder / "model"


@pytest.fixture(params=["train", "tune", "recalibrate"])
def verb(request, parent, tmp_path):
    verbs = {
        "train": partial(studies.train, columns="pci"),
        "tune": partial(studies.tune, columns="pci", trials=2),
        "recalibrate": partial(studies.recalibrate, parent),
    }
    return partial(verbs[request.param], out=tmp_path / "out", **QUICK)


def test_a_constant_feature_is_refused(verb, tmp_path):
    with pytest.raises(InputError, match="pci: the value is the same in every row") as error:
        verb(cohort(tmp_path, 1.5))
    assert error.value.code == "constant_features"
    assert not (tmp_path / "out" / "model.json").exists()


def test_a_value_far_from_the_rest_is_pointed_out(verb, tmp_path):
    with pytest.warns(InputWarning, match="pci is 734 in row"):
        result = verb(cohort(tmp_path, [*range(19), 734]))
    assert sum("far from all the rest" in each for each in result.metrics["warnings"]) == 1
