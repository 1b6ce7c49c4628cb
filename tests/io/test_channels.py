import mne
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from pciml.errors import InputError, InputWarning, collect_notices
from pciml.io import SIMULATED, canonical_name, is_simulated, measured_channels, standardize
from pciml.io.recordings.channels import SETUPS, TEMPLATE
from tests.io import writers as write
from tests.io.writers import NAMES, VOLTS, read

pytestmark = pytest.mark.filterwarnings("error")


def standardized(names, types="eeg"):
    with collect_notices() as notices:
        raw = standardize(write.raw_of(np.zeros((len(names), 10)), list(names), types))
    return raw, " ".join(notices)


def positions(recording):
    return np.array([channel["loc"][:3] for channel in recording.info["chs"]])


@pytest.mark.parametrize(
    ("name", "canonical"),
    [
        *[
            (name, "Fp1")
            for name in ("FP1", "Fp1.", "EEG Fp1-Ref", "EEG FP1-LE", " fp1 ", "Fp1-A2")
        ],
        *[("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("EEG T6-REF", "P8"), ("FCZ", "FCz")],
        *[(name, name) for name in ("Fp1-F7", "EEG 001", "LH1", "E12")],
    ],
)
def test_canonical_name(name, canonical):
    assert canonical_name(name) == canonical


@pytest.mark.parametrize(("setup", "count"), [("nexstim60", 60), ("10-20", 19), ("comolatti8", 8)])
def test_setups_get_the_positions_that_mne_gives(setup, count):
    raw, notices = standardized([name.upper() for name in SETUPS[setup]])
    expected = mne.create_info(list(SETUPS[setup]), 250, "eeg").set_montage(TEMPLATE)
    assert (len(set(raw.ch_names)), notices) == (count, "")
    assert_allclose(positions(raw), [channel["loc"][:3] for channel in expected["chs"]], atol=1e-9)


@given(st.permutations(["Cz", "LH2", "LH10", "lh3", "ECG", "Bad"]))
def test_measured_channels_ignore_the_files_order(names):
    types = {"Cz": "eeg", "ECG": "ecg", "Bad": "eeg"}
    info = mne.create_info(names, 250, [types.get(name, "seeg") for name in names])
    info["bads"] = ["Bad"]
    assert measured_channels(info) == ["Cz", "LH2", "lh3", "LH10"]


def test_other_signals_are_known_by_name():
    others = {"HEOG": "eog", "EOG left": "eog", "LOC": "eog", "EEG EKG1-REF": "ecg", "Chin1": "emg"}
    others |= {
        "Trigger": "stim",
        "STI 014": "stim",
        "EXG3": "misc",
        "SpO2": "misc",
        "POL X1": "misc",
        **dict.fromkeys(["FDI", "APB_R", "rADM", "MEP1", "TA"], "emg"),
    }
    raw, notices = standardized([*NAMES, *others])
    assert raw.get_channel_types()[5:] == list(others.values())
    assert measured_channels(raw.info) == NAMES
    assert all(f"{name} ({kind})" in notices for name, kind in others.items())


def test_unknown_names_are_reported_and_left_out():
    raw, notices = standardized([*NAMES, "Cx3"])
    assert "not measured: Cx3" in notices
    assert measured_channels(raw.info) == NAMES


def test_two_channels_never_get_one_name():
    assert standardized(["T3", "T7", "CZ"])[0].ch_names == ["T3", "T7", "Cz"]


@pytest.mark.parametrize("kind", ["seeg", "ecog", "dbs"])
def test_intracranial_contacts_keep_name_and_type_and_get_no_position(kind):
    raw, notices = standardized(["C3", "T1", "T3", "FP1", "CZ"], [kind] * 4 + ["eeg"])
    assert (raw.ch_names, notices) == (["C3", "T1", "T3", "FP1", "Cz"], "")
    assert raw.get_channel_types() == [kind] * 4 + ["eeg"]
    assert np.isnan(positions(raw)[:4]).all() and np.isfinite(positions(raw)[4]).all()


def test_contacts_in_a_file_without_types_get_no_scalp_position(tmp_path):
    shafts = ["C3", "C4", "T1", "T2", "T3"]
    raw, notices = read(write.edf(tmp_path, names=shafts))
    assert raw.ch_names == shafts and np.isnan(positions(raw)).all()
    assert "5 of 5" in notices
    raw, notices = read(write.edf(tmp_path, names=[f"SEEG {name}" for name in shafts]))
    assert (raw.ch_names, set(raw.get_channel_types()), notices) == (shafts, {"seeg"}, "")


def test_positions_of_its_own_are_kept():
    raw = write.raw_of(VOLTS[:2], ["CZ", "C3"], ["eeg", "seeg"])
    raw.info["chs"][1]["loc"][:3] = [0.01, 0.02, 0.03]
    assert_allclose(positions(standardize(raw))[1], [0.01, 0.02, 0.03])
    raw.info["chs"][0]["loc"][:3] = [0, 0, 0.1]
    assert_allclose(positions(standardize(raw))[0], [0, 0, 0.1])


def test_standardize_copies_and_is_idempotent():
    raw = write.raw_of(names=["c3", "CZ", "EOG", "o2", "T3"])
    raw.info["bads"] = ["T3"]
    with pytest.warns(InputWarning, match="EOG"):
        once = standardize(raw)
    assert raw.ch_names == ["c3", "CZ", "EOG", "o2", "T3"] and raw.get_montage() is None
    assert once.info["bads"] == ["T7"]
    assert mne.utils.object_diff(standardize(once).info, once.info) == ""
    with pytest.raises(InputError, match="got ndarray"):
        standardize(VOLTS)


def test_pending_projectors_are_applied_once_from_a_file_or_from_memory(tmp_path):
    raw = write.raw_of(names=[name.upper() for name in NAMES])
    raw.set_eeg_reference(projection=True, verbose="error")
    raw.save(tmp_path / "rec_raw.fif", verbose="error")
    from_file, said = read(tmp_path / "rec_raw.fif")
    with collect_notices() as notices:
        twice = standardize(standardize(mne.io.read_raw(tmp_path / "rec_raw.fif", verbose="error")))
    for result in (from_file, twice):
        assert_allclose(result.get_data(), VOLTS - VOLTS.mean(axis=0), atol=1e-10)
    assert "Average EEG reference" in said and notices == [said.removeprefix("rec_raw.fif: ")]


def test_the_mark_of_simulation_survives_a_file(tmp_path):
    raw = write.raw_of()
    assert not is_simulated(raw)
    raw.info["description"] = f"{SIMULATED}; patient 3"
    raw.save(tmp_path / "rec_raw.fif", verbose="error")
    assert is_simulated(read(tmp_path / "rec_raw.fif")[0])
