"""The same data in every format, whole and damaged."""

import pickle
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor

import h5py
import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from pciml.io import measured_channels, recording_kind
from tests.io import writers as write
from tests.io.writers import AVERAGE, NAMES, TIMES_MS, TRIALS, VOLTS, measured, read, refusal

pytestmark = pytest.mark.filterwarnings("error", "ignore:Encountered unsupported voltage")

BINARY = [
    *(write.fif, write.fif_gz, write.edf, write.bdf, write.brainvision, write.eeglab),
    *(write.eeglab_73, write.eeglab_fdt, write.fieldtrip, write.plain_mat, write.plain_npz),
]
EPOCHS = [write.fif_epochs, write.eeglab_epochs, write.fieldtrip_epochs, write.brainvision_epochs]
EDF_STEP = 3e-9  # 16 bits over the signal's range


@pytest.mark.parametrize("writer", [*BINARY, write.csv])
@pytest.mark.parametrize(
    ("unit", "order", "names"),
    [
        ("uV", [4, 2, 0, 3, 1], ["EEG T3-Ref", "FP1", "C3..", "o2", "CZ-A1"]),
        ("V", [1, 0, 4, 3, 2], ["Cz", "C3", "T7", "O2", "Fp1"]),
    ],
)
def test_format_unit_and_order_make_no_difference(tmp_path, writer, unit, order, names):
    volts = np.vstack([VOLTS[order], VOLTS[:2] * 9])
    raw, notices = read(writer(tmp_path, volts, [*names, "VEOG", "EKG"], unit))
    assert (recording_kind(raw), raw.info["sfreq"]) == ("continuous", 250)
    assert (
        notices.endswith("VEOG (eog), EKG (ecg).")
        and notices.count(": By") == notices.count("rec") == 1
    )
    assert measured_channels(raw.info) == NAMES
    assert_allclose(raw.get_data(NAMES), VOLTS, atol=EDF_STEP)
    assert_allclose(raw.get_data("VEOG")[0], VOLTS[0] * 9, atol=9 * EDF_STEP)
    assert pickle.loads(pickle.dumps(raw)).ch_names == raw.ch_names


@pytest.mark.parametrize("writer", [*BINARY, write.csv])
def test_electrodes_that_are_only_numbered_are_measured(tmp_path, writer):
    path = writer(tmp_path, names=[f"E{number}" for number in range(1, 6)])
    assert_allclose(measured(path), VOLTS, atol=EDF_STEP)


@pytest.mark.parametrize(("unit", "label"), [("mV", "mV"), ("uV", "UV"), ("uV", ""), ("V", "")])
def test_edf_units_in_any_spelling(tmp_path, unit, label):
    assert_allclose(measured(write.edf(tmp_path, unit=unit, label=label)), VOLTS, atol=EDF_STEP)


def test_a_wrong_unit_is_flagged_and_can_be_corrected(tmp_path):
    path = write.fif(tmp_path, VOLTS * 1e6)
    assert "implausible" in read(path)[1]
    assert_allclose(measured(path, unit="\u00b5V"), VOLTS, rtol=1e-6)
    path = write.edf(tmp_path, unit="V", label="uV")
    assert "implausible" in read(path)[1]
    assert_allclose(measured(path, unit="V"), VOLTS, atol=EDF_STEP)


def test_a_unit_meant_for_other_files_does_not_spoil_a_right_one(tmp_path):
    assert_allclose(measured(write.edf(tmp_path), unit="uV"), VOLTS, atol=EDF_STEP)
    raw, notices = read(write.fif(tmp_path), unit="uV")
    assert_allclose(raw.get_data(), VOLTS, rtol=1e-6)
    assert "was kept" in notices


@pytest.mark.parametrize("writer", EPOCHS)
def test_trials_in_every_format(tmp_path, writer):
    epochs, _ = read(writer(tmp_path))
    assert recording_kind(epochs) == "epochs"
    assert_allclose(epochs.get_data(NAMES), TRIALS, rtol=1e-6)
    assert_allclose(epochs.times * 1000, TIMES_MS, atol=1e-6)


@pytest.mark.parametrize(
    ("writer", "second"), [*zip(EPOCHS, ["Sham", "sham", "2", "S2"], strict=True)]
)
def test_trials_of_several_kinds_need_a_choice(tmp_path, writer, second):
    path = writer(tmp_path, codes=(1, 2, 2, 1))
    assert refusal(path).code == "several_conditions"
    assert refusal(path, condition="rest").code == "unknown_condition"
    assert_allclose(measured(path, condition=second), TRIALS[1:3], rtol=1e-6)
    assert len(measured(path, condition="all")) == 4


def test_trials_with_different_time_axes_are_refused(tmp_path):
    assert refusal(write.fieldtrip_epochs(tmp_path, shift_s=0.004)).code == "uneven_trials"
    assert refusal(write.brainvision_epochs(tmp_path, late=1)).code == "uneven_trials"


def test_an_eeglab_set_of_one_trial_with_a_baseline_is_an_average(tmp_path):
    path = write.eeglab(tmp_path, AVERAGE)
    fields = {key: value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
    scipy.io.savemat(path, fields | {"xmin": -0.2, "xmax": 0.296})
    evoked, _ = read(path)
    assert recording_kind(evoked) == "average"
    assert_allclose(evoked.times * 1000, TIMES_MS, atol=1e-6)


def test_a_fif_file_is_known_by_its_content_not_its_name(tmp_path):
    evoked = mne.EvokedArray(AVERAGE, write.raw_of().info, tmin=-0.2)
    error = mne.EvokedArray(AVERAGE / 9, evoked.info, tmin=-0.2, kind="standard_error")
    mne.write_evokeds(tmp_path / "p1_raw.fif", [error, evoked], verbose="error")
    assert_allclose(measured(tmp_path / "p1_raw.fif"), AVERAGE, rtol=1e-6)
    mne.write_events(tmp_path / "p2_raw.fif", np.array([[1, 0, 1]]), verbose="error")
    assert refusal(tmp_path / "p2_raw.fif").code == "not_a_recording"


def test_a_condition_keeps_one_kind_of_event_in_continuous_data(tmp_path):
    trigger = np.zeros((1, 500))
    trigger[0, [100, 200, 300]] = [1, 2, 1]
    raw = write.raw_of(np.vstack([VOLTS, trigger]), [*NAMES, "TRIG"])
    raw.set_annotations(mne.Annotations([0.1, 0.5, 1], 0, ["TMS", "cough", "BAD_move"]))
    raw.save(tmp_path / "rec_raw.fif", verbose="error")
    by_name, _ = read(tmp_path / "rec_raw.fif", condition="tms")
    assert list(by_name.annotations.description) == ["TMS", "BAD_move"]
    assert not by_name.get_data("TRIG").any()
    by_code, _ = read(tmp_path / "rec_raw.fif", condition="1")
    assert np.flatnonzero(by_code.get_data("TRIG")).tolist() == [100, 300]
    # A note that was typed once may name the patient.
    assert "choices are: 1, 2." in str(refusal(tmp_path / "rec_raw.fif", condition="9"))


def joins(raw):
    found = raw.annotations[raw.annotations.description == "EDGE boundary"]
    return list(zip(found.onset.round(6), found.duration, strict=True))


def test_joins_get_one_name_in_every_format(tmp_path):
    assert joins(read(write.edf(tmp_path, annotations=[(1, "EDGE boundary")]))[0]) == [(1, 0)]
    cut_out = [["boundary"], np.array([1.0]), np.array([0.5])]
    assert joins(read(write.eeglab(tmp_path, annotations=cut_out))[0]) == [(1, 0)]
    header = write.brainvision(tmp_path)
    with header.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk8=New Segment,,251,1,0\nMk9=Comment,BAD_move,301,25,0\n")
    raw, _ = read(header)
    assert joins(raw) == [(1, 0)] and "BAD_move" in raw.annotations.description


def test_a_gap_in_edf_is_a_join_and_later_events_stay_on_their_samples(tmp_path):
    path = write.edf(tmp_path, annotations=[(0.5, "d\u00e9but"), (1.5, "TMS")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+1\x14\x14", b"+7\x14\x14").replace(b"+1.5", b"+7.5"))
    raw, _ = read(path)
    assert list(raw.annotations.description) == ["d\u00e9but", "EDGE boundary", "TMS"]
    assert_allclose(raw.annotations.onset, [0.5, 1, 1.5])


@pytest.mark.parametrize("writer", [*BINARY, write.fif_epochs, write.eeglab_epochs])
def test_a_cut_file_never_passes_for_a_recording(tmp_path, writer):
    path = writer(tmp_path)
    samples = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    content = samples.read_bytes()
    for length in [0, 7, 300, len(content) // 2, len(content) * 4 // 5, len(content) - 61]:
        samples.write_bytes(content[:length])
        # The first bytes alone tell no format, and a zip archive has its index at the end.
        vague = length < 1000 or writer is write.plain_npz
        assert refusal(path).code in (
            "truncated",
            *["unreadable", "empty_file", "not_a_recording"] * vague,
        )


def test_a_fif_file_cut_between_two_buffers_is_refused(tmp_path):
    path = write.fif(tmp_path)
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(struct.pack(">iii", 300, 4, 5 * 250 * 4))])
    assert refusal(path).code == "truncated"


def test_a_cut_csv_is_refused_with_its_row(tmp_path):
    path = write.csv(tmp_path)
    path.write_bytes(path.read_bytes()[:-25])
    assert "Row 501" in str(refusal(path))


@pytest.mark.parametrize("writer", [*BINARY, write.csv])
def test_other_bytes_under_a_known_ending_are_refused(tmp_path, writer):
    path = writer(tmp_path)
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    assert refusal(path).code in ("unreadable", "not_a_recording")


@pytest.mark.parametrize(
    ("writer", "companion"),
    [
        (write.brainvision, "rec.eeg"),
        (write.brainvision, "rec.vmrk"),
        (write.eeglab_fdt, "rec.fdt"),
    ],
)
def test_a_missing_companion_is_named(tmp_path, writer, companion):
    path = writer(tmp_path)
    assert refusal(tmp_path / companion).code == "companion_file"
    (tmp_path / companion).rename(tmp_path / f"other_{companion}")
    error = refusal(path)
    assert error.code == "missing_companion" and companion in str(error)


@pytest.mark.parametrize("writer", [write.brainvision, write.eeglab_fdt])
def test_files_renamed_together_still_open(tmp_path, writer):
    path = writer(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("p1"))
    raw, notices = read(path.with_stem("p1"))
    assert_allclose(raw.get_data(), VOLTS, rtol=1e-6)
    assert "in its place" in notices

    # Now another patient's samples take the old name, which the header still gives.
    writer(tmp_path, VOLTS[::-1])
    assert refusal(path.with_stem("p1")).code == "wrong_companion"


def test_a_split_fif_needs_all_its_parts(tmp_path):
    volts = np.tile(VOLTS, 150)
    parts = write.raw_of(volts).save(tmp_path / "rec_raw.fif", split_size="2MB", verbose="error")
    assert_allclose(measured(parts[0]), volts, rtol=1e-6)
    assert refusal(parts[1]).code == "companion_file"
    parts[1].unlink()
    assert parts[1].name in str(refusal(parts[0]))


def test_what_is_no_recording_is_refused_by_name(tmp_path):
    (tmp_path / "notes.docx").write_text("notes")
    assert refusal(tmp_path / "notes.docx").code == "unknown_format"
    assert refusal(tmp_path).code == "unknown_format"
    assert refusal(tmp_path / "absent.edf").code == "missing_file"


def huge_npz(folder):
    with zipfile.ZipFile(folder / "rec.npz", "w") as archive, archive.open("data.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (64, 10**9)}
        np.lib.format.write_array_header_1_0(file, header)
    return folder / "rec.npz"


def huge_mat(folder):
    path = write.mat_73(folder, times=TIMES_MS)
    with h5py.File(path, "r+") as file:
        file.create_dataset("data", (10**9, 64), "f8", chunks=(100, 64))
    return path


def huge_eeglab(folder):
    path = write.eeglab_fdt(folder)
    fields = {key: value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
    scipy.io.savemat(path, fields | {"pnts": 1e9})
    return path


def too_many_channels(folder):
    return write.npz(folder, data=np.ones((5000, 125), "i1"), times_ms=TIMES_MS)


@pytest.mark.parametrize("writer", [huge_npz, huge_mat, huge_eeglab, too_many_channels])
def test_sizes_past_the_limit_are_refused_before_allocating(tmp_path, writer):
    path = writer(tmp_path)
    tracemalloc.start()
    error = refusal(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error.code == "too_large" and "the limit is" in str(error)
    assert peak < 4e6


def test_threads_read_the_same_and_leave_the_file_alone(tmp_path):
    path = write.fieldtrip(tmp_path)
    before = path.read_bytes()
    with mne.use_log_level("info"), ThreadPoolExecutor(4) as pool:
        for result in pool.map(measured, [path] * 8):
            assert_allclose(result, VOLTS)
    assert path.read_bytes() == before


def test_settings_and_file_writing_load_nothing_heavy():
    code = (
        "import sys, pciml.settings; from pciml.io import TableOptions, read_toml, whole_file;"
        "print([name for name in ('mne', 'pandas', 'numpy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
