"""Data frames and MNE objects give what the same data give from files."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, io, load_model, read_cohort, studies
from pciml.errors import collect_notices
from tests.features.recordings import rest, trials as some_trials, with_data

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


def two_kinds():
    epochs = some_trials()
    epochs.events[::2, 2], epochs.events[1::2, 2] = 1, 2
    epochs.event_id = {"real": 1, "sham": 2}
    return epochs


def in_microvolts():
    epochs = some_trials()
    return with_data(epochs, epochs.get_data() * 1e6)


def old_names():
    return some_trials().rename_channels({"Cz": "EEG CZ-Ref"})


CASES = {
    "trials": (some_trials, "a-epo.fif", {"uncertainty": True}),
    "old names": (old_names, "a-epo.fif", {}),
    "two kinds": (two_kinds, "a-epo.fif", {}),
    "one of two kinds": (two_kinds, "a-epo.fif", {"condition": "sham"}),
    "wrong unit": (in_microvolts, "a-epo.fif", {}),
    "mended unit": (in_microvolts, "a-epo.fif", {"unit": "uV"}),
    "average": (lambda: some_trials().average(), "a-ave.fif", {}),
    "another average": (lambda: some_trials().average(), "a-ave.fif", {"condition": "left"}),
    "span": (lambda: rest(19, 60), "a_raw.fif", {"features": "resting", "start_ms": 2000}),
    "cleaned": (lambda: rest(19, 60), "a_raw.fif", {"recipe": "clinical"}),
}


def read_back(path, preload):
    """FIF rounds the samples, so the objects are those that MNE reads from the file."""
    if path.endswith("-ave.fif"):
        return mne.read_evokeds(path, verbose="error")[0]
    read = mne.read_epochs if path.endswith("-epo.fif") else mne.io.read_raw_fif
    return read(path, preload=preload, verbose="error")


@pytest.mark.parametrize("preload", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_an_object_gives_what_its_file_gives_and_is_not_changed(case, preload):
    make, path, options = CASES[case]
    make().save(path, verbose="error")
    inst, untouched = read_back(path, preload), read_back(path, preload)
    expected = studies.measure(path, jobs=1, **options).table.drop(columns="file")
    expected["message"] = expected["message"].str.removeprefix(f"{path}: ")
    found = studies.measure(inst, jobs=1, **options).table
    pd.testing.assert_frame_equal(found.drop(columns="file"), expected)
    assert (found["status"][0] == "ok") == (case not in ("two kinds", "another average"))
    assert getattr(inst, "preload", True) == getattr(untouched, "preload", True)
    assert not mne.utils.object_diff(inst.info, untouched.info)
    assert np.array_equal(inst.get_data(), untouched.get_data())


def test_objects_go_to_other_processes_and_are_measured_as_they_are_now():
    long = rest(19, 60)  # large enough for joblib to map it from a file
    given = {"bed 1": long, "bed 2": rest(19, 60), "bed 3": long}
    options = {"features": {"spectral": {}}}
    serial = studies.measure(given, jobs=1, **options).table
    assert serial["file"].tolist() == list(given) and set(serial["status"]) == {"ok"}
    pd.testing.assert_frame_equal(studies.measure(given, jobs=2, **options).table, serial)
    given["bed 2"].apply_function(lambda samples: samples.cumsum())
    again = studies.measure(list(given.values()), jobs=1, **options).table
    same = (again.select_dtypes("float") == serial.select_dtypes("float")).iloc[:, 0]
    assert same.tolist() == [True, False, True]


def test_an_object_has_the_coil_site_of_its_row():
    options = {"features": {"response": {"response_ms": [8, 300]}}, "jobs": 1}
    some_trials().save("a-epo.fif", verbose="error")
    files = pd.Series(
        [read_back("a-epo.fif", True), Path("a-epo.fif"), read_back("a-epo.fif", True)]
    )
    cohort = pd.DataFrame({"subject": list("abc"), "file": files, "coil_site": ["O2", "O2", "C3"]})
    table = studies.measure(cohort, **options).table
    assert table["file"].tolist() == ["recording 1", "a-epo.fif", "recording 2"]
    first, second, third = table["local_amplitude"]
    assert first == second != third


def test_a_data_frame_is_read_as_its_csv_file_is():
    frame = pd.DataFrame(
        {
            "Subject": ["007", "p2", "P2 ", "p4", "p5"],
            "Dx": pd.Categorical(["MCS", "mcs", "UWS", None, "VS"]),
            "CRS-R": pd.array([7, 999, None, 3, 11], "Int64"),
            "pci": np.array([1.234, 0.1, np.nan, 1e-9, 20], "float32"),
            "date": pd.to_datetime(["2024-01-05", None, "2024-03-01", "2024-03-02", "2024-03-03"]),
            "sedated": [True, False, False, True, False],
        }
    ).set_index("Subject")
    frame.to_csv("cohort.csv")
    before, options = frame.copy(), io.TableOptions(labels="VS=UWS")
    asked = {"need_files": False, "numeric": ["crs_r"], "required": ["dx"], "options": options}
    with collect_notices() as from_file:
        expected = read_cohort("cohort.csv", **asked).table
    with collect_notices() as notices:
        pd.testing.assert_frame_equal(read_cohort(frame, **asked).table, expected)
    assert notices == [each.replace("cohort.csv", "The data frame") for each in from_file] != []
    pd.testing.assert_frame_equal(frame, before)


def test_one_recording_under_two_subjects_is_refused_and_a_copy_is_pointed_out():
    one = some_trials().average()
    with pytest.raises(InputError, match=r"The data frame: .*same recording.* subjects a, b"):
        read_cohort(pd.DataFrame({"subject": ["a", "b"], "file": [one, one]}))
    with collect_notices() as notices:
        read_cohort(pd.DataFrame({"subject": ["a", "b"], "file": [one, one.copy()]}))
    assert "copies of one recording" in notices[0]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (np.zeros((3, 100)), "Make an array an MNE object"),
        ([], "at least 1"),
        (pd.DataFrame(), "no rows"),
        (pd.DataFrame({"file": ["a.fif"]}), "no column 'subject'"),
    ],
)
def test_what_is_no_input_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        studies.measure(given)


def test_a_model_takes_objects_in_a_dict_or_a_data_frame(trials, diagnosis):
    file, model = trials.parent / "sim001-epo.fif", load_model(diagnosis)
    epochs, expected = read_back(str(file), True), model.predict(file).drop(columns="file")
    assert "in_training" in expected["flags"][0]
    for given in ({"bed": epochs}, pd.DataFrame({"file": pd.Series([epochs])})):
        pd.testing.assert_frame_equal(model.predict(given).drop(columns="file"), expected)
