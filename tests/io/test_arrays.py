import mne
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from pciml.io import measured_channels, recording_kind
from pciml.io.recordings.formats.timing import timing_of
from pciml.io.tables.cohort import is_cohort
from tests.io import writers as write
from tests.io.writers import AVERAGE, NAMES, TIMES_MS, TRIALS, VOLTS, measured, read, refusal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("writer", [write.mat, write.mat_73, write.npz])
@pytest.mark.parametrize("times", [TIMES_MS, TIMES_MS / 1000])
@pytest.mark.parametrize("data", [AVERAGE, AVERAGE.T, AVERAGE * 1e6, AVERAGE.T * 1e6])
def test_an_average_in_any_unit_and_orientation(tmp_path, writer, times, data):
    evoked, notices = read(writer(tmp_path, response=data, times=times))
    assert (recording_kind(evoked), evoked.info["sfreq"], notices) == ("average", 250, "")
    assert_allclose(evoked.get_data(measured_channels(evoked.info)), AVERAGE)
    assert_allclose(evoked.times * 1000, TIMES_MS, atol=1e-9)


@pytest.mark.parametrize("writer", [write.mat, write.npz])
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1), (1, 0, 2)])
def test_names_settle_the_axes_of_trials(tmp_path, writer, axes):
    epochs, notices = read(writer(tmp_path, data=TRIALS.transpose(axes), t=TIMES_MS, labels=NAMES))
    assert_allclose(epochs.get_data(NAMES), TRIALS)
    assert not notices


def test_trials_without_names(tmp_path):
    epochs, notices = read(write.npz(tmp_path, data=TRIALS, times=TIMES_MS))
    assert_allclose(epochs.get_data(), TRIALS)
    assert "taken as trials x channels x times" in notices
    path = write.npz(tmp_path, data=TRIALS.transpose(1, 2, 0), times=TIMES_MS)
    assert refusal(path).code == "ambiguous_axes"


@pytest.mark.parametrize(
    ("variables", "code"),
    [
        ({"data": np.eye(125), "times": TIMES_MS}, "ambiguous_axes"),
        ({"data": AVERAGE * 1e3, "times": TIMES_MS}, "ambiguous_unit"),
        ({"data": AVERAGE, "times": np.arange(1, 126)}, "ambiguous_times"),
        ({"data": AVERAGE, "times": TIMES_MS / 200}, "ambiguous_times"),  # 50 Hz or 50 kHz
        ({"data": AVERAGE, "sfreq": 250, "tmin": -200}, "ambiguous_times"),
        ({"data": AVERAGE}, "no_times"),
        ({"evoked": AVERAGE, "sfreq": 250}, "no_times"),
        ({"data": AVERAGE, "times": TIMES_MS, "sfreq": 500}, "bad_times"),
        ({"data": AVERAGE, "times_ms": TIMES_MS / 1000}, "bad_times"),
        ({"data": AVERAGE, "times_s": TIMES_MS}, "bad_times"),
        ({"data": AVERAGE, "times": TIMES_MS[::-1]}, "bad_times"),
        ({"data": AVERAGE[:, 1:], "times": np.delete(TIMES_MS, 60)}, "bad_times"),
        ({"data": AVERAGE[:, 1:], "times": np.delete(TIMES_MS, 2)}, "bad_times"),
        ({"data": AVERAGE, "times": TIMES_MS[1:]}, "bad_array"),
        ({"data": AVERAGE, "times": TIMES_MS, "ch_names": NAMES[1:]}, "bad_array"),
        ({"data": AVERAGE, "times": TIMES_MS, "ch_names": ["Cz"] * 5}, "bad_array"),
        ({"data": AVERAGE, "times": TIMES_MS, "ch_names": write.cell(NAMES)}, "bad_array"),
        ({"data": AVERAGE, "times": TIMES_MS, "unit": "tesla"}, "unknown_unit"),
        ({"data": AVERAGE * 1j, "times": TIMES_MS}, "not_a_recording"),
        ({"data": TRIALS, "times": TIMES_MS + np.arange(4)[:, None]}, "uneven_trials"),
        ({"wake": AVERAGE, "sleep": AVERAGE, "times": TIMES_MS}, "several_conditions"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, variables, code):
    assert refusal(write.npz(tmp_path, **variables)).code == code


def test_options_and_variables_settle_it(tmp_path):
    path = write.npz(tmp_path, wake=AVERAGE * 1e3, sleep=-AVERAGE * 1e3, sfreq=250, tmin_ms=-200)
    evoked, _ = read(path, condition="Sleep", unit="mV")
    assert_allclose(evoked.data, -AVERAGE)
    assert_allclose(evoked.times * 1000, TIMES_MS)


def test_types_and_bad_channels_can_be_stated(tmp_path):
    path = write.npz(tmp_path, data=VOLTS, sfreq=250, ch_names=NAMES, ch_types="seeg", bads=["Cz"])
    raw, _ = read(path)
    assert set(raw.get_channel_types()) == {"seeg"}
    assert measured_channels(raw.info) == ["C3", "Fp1", "O2", "T7"]


def test_trials_in_a_cell_array(tmp_path):
    path = write.mat(tmp_path, trials=write.cell(TRIALS), times=TIMES_MS, labels=NAMES)
    assert_allclose(measured(path), TRIALS)
    path = write.mat(tmp_path, trials=write.cell([AVERAGE, AVERAGE[:, 1:]]), times=TIMES_MS)
    assert refusal(path).code == "uneven_trials"


def test_a_response_of_a_few_samples_beside_other_matrices(tmp_path):
    microvolts = np.zeros((5, 125))
    microvolts[:, 60] = 5
    path = write.mat(tmp_path, Y=microvolts, positions=np.ones((5, 3)), times=TIMES_MS)
    assert_allclose(measured(path), microvolts * 1e-6)


def test_an_eeglab_struct_in_a_mat_file(tmp_path):
    locations = np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    fields = {"data": TRIALS.transpose(1, 2, 0) * 1e6, "times": TIMES_MS, "srate": 250}
    path = write.mat(tmp_path, EEG=fields | {"chanlocs": locations, "trials": 4})
    assert_allclose(read(path)[0].get_data(NAMES), TRIALS)


@pytest.mark.parametrize("data", [AVERAGE, TRIALS])
@pytest.mark.parametrize("offset_ms", [2, 0.7, -2])
def test_a_zero_between_samples_stays_there(tmp_path, data, offset_ms):
    times_ms = TIMES_MS + offset_ms
    recording, _ = read(write.npz(tmp_path, data=data, times=times_ms, ch_names=NAMES))
    assert_allclose(recording.times * 1000, times_ms)
    if data.ndim == 3:
        assert_allclose(recording.average().times * 1000, times_ms)


@given(
    sfreq=st.sampled_from([128, 250, 362.5, 725, 1000, 1450, 2048, 5000]),
    first=st.integers(-2000, -50),
    n_samples=st.integers(200, 3000),
    stored=st.sampled_from(["float32 seconds", "ms with two decimals"]),
)
def test_rate_and_start_survive_dropped_digits(sfreq, first, n_samples, stored):
    seconds = np.arange(first, first + n_samples) / sfreq
    timing = timing_of(seconds.astype("f4") if "32" in stored else (seconds * 1000).round(2))
    assert (timing.sfreq, timing.start_s) == (sfreq, first / sfreq)


def test_csv_as_a_european_spreadsheet_saves_it(tmp_path):
    header = ["Time (ms)", *(f"{name} [mV]" for name in NAMES)]
    rows = np.column_stack([TIMES_MS, AVERAGE.T * 1e3])
    lines = [";".join(f"{value:.9f}".replace(".", ",") for value in row) for row in rows]
    path = tmp_path / "tep.csv"
    path.write_text("\r\n".join(["Export", "", ";".join(header), *lines, ";;;;;", ""]), "utf-16")
    evoked, _ = read(path)
    assert not is_cohort(path)
    assert_allclose(evoked.get_data(NAMES), AVERAGE, atol=1e-12)
    assert_allclose(evoked.times * 1000, TIMES_MS)


def test_csv_as_mne_exports_trials(tmp_path):
    events = np.array([[n, 0, code] for n, code in enumerate([1, 2, 2, 1])])
    codes = {"TMS": 1, "sham": 2}
    epochs = mne.EpochsArray(TRIALS, write.raw_of().info, events, -0.2, codes, verbose="error")
    epochs.to_data_frame().to_csv(tmp_path / "trials.csv")
    assert refusal(tmp_path / "trials.csv").code == "several_conditions"
    assert_allclose(measured(tmp_path / "trials.csv", condition="sham"), TRIALS[1:3])


def test_text_among_the_samples_is_refused_with_its_place(tmp_path):
    path = write.csv(tmp_path)
    lines = path.read_text().splitlines()
    lines[9] = lines[9].rpartition(",")[0] + ",clipped"
    path.write_text("\n".join(lines) + "\n")
    assert "Row 10, column 'T7' holds 'clipped'" in str(refusal(path))
