"""The amplifiers' own files. Counts, rates and scales are those in each file's header."""

import shutil
import struct

import numpy as np
import pytest
import scipy.io

from pciml.errors import InputWarning
from pciml.io import measured_channels, recording_kind
from pciml.io.recordings.channels import SETUPS
from pciml.io.recordings.locate import find_recordings
from tests.io.writers import measured, needs_mne_1_11, read, refusal

pytestmark = pytest.mark.filterwarnings("error")

BIDS = "bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg.vhdr"
OLD_LAYOUT = "brainvision/test_old_layout_latin1_software_filter"
CNT_32 = "neuroscan/test_CNT_events_mne_JWoess_clipped.cnt"
NIHON_KOHDEN = pytest.param("nihon_kohden/MB0400FU.EEG", marks=needs_mne_1_11)
# file: condition, kind, channels, of which measured, rate, samples
OPENS = {
    BIDS: (None, "continuous", 69, 63, 5000, 10000),
    "brainvision/test.vhdr": (None, "continuous", 32, 26, 1000, 7900),
    "brainvision/test_units.vhdr": (None, "continuous", 32, 26, 1000, 7900),
    "brainvision/testv2.vhdr": (None, "continuous", 32, 28, 1000, 7900),
    f"{OLD_LAYOUT}.vhdr": (None, "continuous", 29, 25, 250, 251),
    f"{OLD_LAYOUT}_longname.vhdr": (None, "continuous", 29, 25, 250, 251),
    "edf/duplicate_channel_labels.edf": (None, "continuous", 3, 3, 250, 2500),
    "edf/test.bdf": (None, "continuous", 73, 66, 2048, 2048),
    "edf/test.edf": (None, "continuous", 139, 136, 512, 3072),
    "edf/test_uneven_samp.edf": (None, "continuous", 2, 2, 100, 11000),
    "eeglab/test_epochs.set": ("all", "epochs", 2, 2, 50, 8),
    "eeglab/test_raw_2021.set": (None, "continuous", 3, 3, 128, 1281),
    "eeglab/test_raw_chanloc.set": (None, "continuous", 61, 61, 128, 385),
    "eeglab/test_raw_hdf5.set": (None, "continuous", 271, 256, 1024, 256),
    "egi/test_egi.raw": (None, "continuous", 262, 256, 250, 77),
    "eximia/test_eximia.nxe": (None, "continuous", 64, 60, 1450, 15678),
    "fieldtrip/averaged_v7.mat": (None, "average", 125, 124, 400, 8),
    "fieldtrip/averaged_v73.mat": (None, "average", 125, 124, 400, 8),
    "fieldtrip/epoched_v7.mat": ("7", "epochs", 125, 124, 400, 8),
    "fieldtrip/epoched_v73.mat": ("7", "epochs", 125, 124, 400, 8),
    "fieldtrip/raw_v73.mat": (None, "continuous", 125, 124, 400, 2001),
    "neuroscan/scan41_short.cnt": (None, "continuous", 128, 126, 400, 3070),
    CNT_32: (None, "continuous", 2, 1, 1000, 90000),
    "nihon_kohden/MB0400FU.EDF": (None, "continuous", 25, 21, 200, 5800),
    "nihon_kohden/MB0400FU.EEG": (None, "continuous", 25, 21, 200, 5800),
    "test-ave.fif.gz": ("left auditory", "average", 376, 60, 600.615, 421),
}
REFUSED = {
    "fieldtrip/not_uniform_time.mat": ("uneven_trials", "trial 2 has 50 from -1"),
    "fieldtrip/old_version.mat": ("no_channels", "no EEG"),  # MEG and EMG
}


@pytest.fixture
def formats(shared):
    return shared / "data" / "formats"


def test_the_folder_holds_exactly_the_recordings_tested_here(formats):
    with pytest.warns(InputWarning, match="Passed over"):
        found = [path.relative_to(formats).as_posix() for path in find_recordings(formats)]
    xdf = [f"xdf/{name}.xdf" for name in ("clock_resets", "empty_streams", "minimal")]
    assert sorted(found) == sorted([*OPENS, *REFUSED, *xdf])


@pytest.mark.parametrize("name", [NIHON_KOHDEN if n.endswith(".EEG") else n for n in OPENS])
def test_opens(formats, name, capsys):
    condition, kind, n_channels, n_measured, sfreq, n_samples = OPENS[name]
    recording, notices = read(formats / name, condition=condition)
    channels = measured_channels(recording.info)
    assert recording_kind(recording) == kind
    assert (len(recording.ch_names), len(channels)) == (n_channels, n_measured)
    assert (recording.info["sfreq"], len(recording.times)) == (pytest.approx(sfreq), n_samples)
    if "uneven" in name:  # a signal generator's +-5 V
        assert "implausible" in notices and "lower rate" in notices
    else:
        assert 5e-7 < np.median(recording.get_data(channels).std(axis=-1)) < 2e-3
        assert "implausible" not in notices
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", REFUSED)
def test_refused(formats, name):
    error = refusal(formats / name)
    assert error.code == REFUSED[name][0]
    assert REFUSED[name][1] in str(error)


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("test-ave.fif.gz", "'Left Auditory', 'Right Auditory', 'Left visual', 'Right visual'"),
        ("fieldtrip/epoched_v7.mat", "'7', '109'"),
        ("eeglab/test_epochs.set", "'S255', 'S  8', 'S  9'"),  # the events at latency 0
    ],
)
def test_several_conditions_are_listed(formats, name, listed):
    error = refusal(formats / name)
    assert error.code == "several_conditions"
    assert listed in str(error)


@pytest.mark.parametrize("header", ["test.vhdr", "test_units.vhdr"])
def test_brainvision_steps_are_half_a_microvolt_in_whichever_unit(formats, header):
    steps = np.fromfile(formats / "brainvision/test.eeg", "<i2").reshape(-1, 32).T
    raw, _ = read(formats / "brainvision" / header)
    np.testing.assert_allclose(raw.get_data(["Fp1", "Fp2", "F3", "F4"]), steps[:4] * 0.5e-6)


def test_nexstim_steps_span_five_millivolts_in_sixteen_bits(formats):
    steps = np.fromfile(formats / "eximia/test_eximia.nxe", "<i2").reshape(-1, 64).T
    raw, _ = read(formats / "eximia/test_eximia.nxe")
    np.testing.assert_allclose(raw.get_data(SETUPS["nexstim60"]), steps[4:] * 5e-3 / 65535, 1e-6)


def test_egi_stores_microvolts(formats):
    stored = np.fromfile(formats / "egi/test_egi.raw", ">f4", offset=36 + 6 * 4).reshape(77, 262)
    np.testing.assert_allclose(measured(formats / "egi/test_egi.raw"), stored.T[:256] * 1e-6, 1e-6)


@needs_mne_1_11
def test_nihon_kohden_agrees_with_its_own_edf_export(formats):
    native, export = (formats / "nihon_kohden" / f"MB0400FU.{end}" for end in ("EEG", "EDF"))
    np.testing.assert_allclose(measured(native), measured(export), atol=1e-7)


def test_neuroscan_agrees_with_fieldtrips_reading_of_it(formats):
    fieldtrip, _ = read(formats / "fieldtrip/raw_v73.mat")
    native, _ = read(formats / "neuroscan/scan41_short.cnt")
    names = measured_channels(fieldtrip.info)
    np.testing.assert_allclose(
        native.get_data(names, stop=2001), fieldtrip.get_data(names), atol=1e-9
    )


def test_neuroscan_with_32_bits(formats):
    content = (formats / CNT_32).read_bytes()
    steps = np.frombuffer(content, "<i4", 2 * 90000, offset=900 + 2 * 75).reshape(-1, 2)
    sensitivity, calibration = struct.unpack_from("<f8xf", content, 900 + 75 + 59)
    expected = steps[:, 1] * sensitivity * calibration / 204.8e6
    np.testing.assert_allclose(measured(formats / CNT_32)[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "egi/test_egi.raw",
        "eximia/test_eximia.nxe",
        "neuroscan/scan41_short.cnt",
        CNT_32,
        NIHON_KOHDEN,
        "fieldtrip/raw_v73.mat",
        "fieldtrip/averaged_v7.mat",
        "test-ave.fif.gz",
    ],
)
def test_cut_files_are_refused(formats, tmp_path, name):
    content = (formats / name).read_bytes()
    path = tmp_path / (formats / name).name
    path.write_bytes(content[: len(content) // 3 + 1])
    assert refusal(path).code == "truncated"


@needs_mne_1_11
def test_nihon_kohden_without_its_companions_says_what_is_lost(formats, tmp_path):
    shutil.copyfile(formats / "nihon_kohden/MB0400FU.EEG", tmp_path / "p1.EEG")
    _, notices = read(tmp_path / "p1.EEG")
    assert "p1.21E is missing" in notices and "p1.LOG is missing" in notices


def test_the_sample_response_opens_as_it_is(shared):
    path = shared / "data/tep/comolatti_sample.mat"
    evoked, notices = read(path)
    assert (recording_kind(evoked), notices) == ("average", "")
    np.testing.assert_allclose(evoked.times * 1000, np.arange(-600, 601), atol=1e-9)
    np.testing.assert_array_equal(measured(path), scipy.io.loadmat(path)["evoked"] * 1e-6)


def test_dotted_names_find_their_positions(shared):
    raw, notices = read(shared / "data/scalp_rest/S001R01.edf")
    positions = raw.get_montage().get_positions()["ch_pos"]
    assert raw.ch_names[:4] == ["FC5", "FC3", "FC1", "FCz"]
    assert np.isfinite(list(positions.values())).all() and not notices


def test_intracranial_recordings_keep_their_joins(shared):
    raw, notices = read(shared / "data/wake_sleep/sub-002_wake_raw.fif")
    assert set(raw.annotations.description) == {"EDGE boundary"}
    assert (set(raw.get_channel_types()), notices) == ({"seeg"}, "")
