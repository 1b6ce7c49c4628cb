"""A file gives the same values and doubts through a transformer, a command and a model."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from pciml import InputError, io, load_model, studies
from pciml.errors import collect_notices, listening
from pciml.features import check_quality, load_feature_set
from pciml.features.registry import MEASURES
from tests.features.recordings import SCALP, rest, trials, with_data
from tests.studies.helpers import QUICK

SMALL = {
    "response": {"response_ms": [8, 300]},
    "pcilz": {"n_resamples": 20, "n_sources": 200},
    "diversity": {"segment_ms": 3000},
    "cross_embedding": {"segment_ms": 3000, "max_dim": 3, "n_test": 30, "n_channels": 6},
}


@pytest.fixture
def readings(monkeypatch):
    read, readings = io.open_recording, Counter()

    def counted(path, request, **options):
        readings[path.name] += 1
        return read(path, request, **options)

    monkeypatch.setattr(io, "open_recording", counted)
    return readings


def setting(rows, value, samples=slice(None)):
    def spoil(inst):
        data = inst.get_data()
        data[..., rows, samples] = value
        return with_data(inst, data)

    return spoil


def marked_bad(inst):
    inst.info["bads"] = SCALP[2:14]
    return inst


FAULTS = {
    "none": lambda inst: inst,
    "three stuck channels": setting([3, 9, 11], 40e-6),
    "one stuck channel": setting([3], 40e-6),
    "one channel at zero": setting([3], 0),
    "every channel flat": setting(slice(None), 1e-6),
    "a drop-out": setting([3], 0, slice(0, 150)),
    "a missing sample": setting([3], np.nan, 100),
    "a pulse": setting(slice(0, 9), 5e-3, 90),
    "many bad channels": marked_bad,
    "the other kind of recording": None,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", MEASURES)
def test_a_transformer_and_a_command_agree(kind, fault):
    content = {kind: SMALL.get(kind, {}), "quality": {"min_trials": 0, "min_channels": 0}}
    feature_set = load_feature_set(content)
    evoked = feature_set.evoked == bool(FAULTS[fault])
    inst, path = (trials(), "a-epo.fif") if evoked else (rest(len(SCALP)), "a_raw.fif")
    if not FAULTS[fault] and evoked:
        inst, path = inst.average(), "a-ave.fif"
    (FAULTS[fault] or (lambda same: same))(inst).save(path, verbose="error")

    (row,) = studies.measure(path, features=content, jobs=1).table.to_dict("records")
    try:
        with collect_notices() as notices:
            (values,) = feature_set.transformer().fit_transform([path])
    except InputError as error:
        assert row["status"] == error.code
        assert fault not in ("none", "three stuck channels", "one channel at zero")
        return
    assert row["status"] == "ok"
    assert [row[column] for column in feature_set.columns(kind)] == values.tolist()
    warned = [re.fullmatch(rf"{path}: (.*) \((\w+)\)", notice) for notice in notices]
    assert [each[2] for each in warned if each] == row["flags"].split()
    for notice, flagged in zip(notices, warned, strict=True):
        assert (flagged[1] if flagged else notice.removeprefix(f"{path}: ")) in row["message"]
    if kind == "pcist":
        assert check_quality(path, limits=feature_set.quality).flags == row["flags"].split()


def test_a_union_reads_and_checks_once_with_the_limits_of_its_set(readings):
    trials().save("a-epo.fif", verbose="error")
    late = {"measure": "pcist", "response_ms": [100, 300]}
    limits = {"min_trials": 0, "min_response_snr": 1000, "max_residual_artefact": "none"}
    content = {"pcist": {}, "late": late, "quality": limits}  # its maps are random, and so rough
    union, notices = clone(load_feature_set(content).transformer()), []
    with listening(notices.append):
        values = union.fit_transform(["a-epo.fif"])
    assert readings == {"a-epo.fif": 1}
    assert len(notices) == 1 and notices[0].endswith("at least 1000. (low_snr)")
    weighted = union.set_params(transformer_weights={"late": 2}).transform(["a-epo.fif"])
    assert weighted.tolist() == (values * [1, 2]).tolist()


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("stuck", [[3], [3, 9, 11]])
def test_stuck_channels_count_as_bad_and_are_not_measured(stuck):
    spoilt, names = setting(stuck, 40e-6)(trials()), [SCALP[row] for row in stuck]
    measure = load_feature_set("pcist").transformer().fit_transform
    assert measure([spoilt]) == measure([trials().drop_channels(names)])
    assert check_quality(spoilt).n_bad_channels == len(stuck)


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_model_gives_what_the_command_gives(trials, diagnosis):
    epochs = io.read_recording(trials.parent / "sim001-epo.fif")
    epochs[:30].save("few-epo.fif", verbose="error")
    files = [trials.parent / "sim001-epo.fif", "few-epo.fif"]
    model = load_model(diagnosis)
    predicted = model.predict(files)
    measured = studies.measure(files, features=model.content.features, jobs=1).table
    columns = ["pcist_1_45hz", "n_trials", "n_channels", "snr", "response_p"]
    pd.testing.assert_frame_equal(predicted[columns], measured[columns])
    assert measured["flags"][1] == predicted["status"][1] == "few_trials"


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("verb", ["measure", "predict", "tune"])
def test_a_command_reads_each_recording_once(verb, averages, diagnosis, readings):
    one = averages.parent / "sim001-ave.fif"
    if verb == "measure":
        studies.measure(one, report="pages", jobs=1)
    elif verb == "predict":
        studies.predict(diagnosis, one, out="pages", jobs=1)
    else:
        search = {"features": "pcist", "space": {"pcist": {"k": [1, 1.2]}}, "trials": 2}
        options = QUICK | search | {"repeats": 1, "folds": 2, "inner_folds": 2}
        studies.tune(averages, target="diagnosis", positive="UWS", out="pages", **options)
    assert set(readings.values()) == {1}
