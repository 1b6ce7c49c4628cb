import numpy as np
import pytest

from pciml.errors import InputError, collect_notices
from pciml.io import content_hash, measured_channels, read_cohort
from pciml.io.tables.cohort import is_cohort
from tests.io import writers as write
from tests.io.writers import read, refusal

pytestmark = pytest.mark.filterwarnings("error")

CHANNELS = (
    "name\ttype\tstatus\nC3\t{0}\tgood\nCz\t{0}\tbad\n"
    "Fp1\tVEOG\tn/a\nO2\t{0}\tgood\nT7\tMISC\tgood\n"
)


def add_recording(root, folder, stem):
    (root / folder).mkdir(parents=True, exist_ok=True)
    return write.brainvision(root / folder, stem=stem)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tDiagnosis\tage\nsub-01\tMCS\t40\nsub-02\tUWS\tn/a\nsub-03\tUWS\t7\n"
    )
    add_recording(tmp_path, "sub-01/ses-a/eeg", "sub-01_ses-a_task-tms_run-01_eeg")
    add_recording(tmp_path, "sub-01/ses-a/eeg", "sub-01_ses-a_task-tms_run-02_eeg")
    add_recording(tmp_path, "sub-02/ieeg", "sub-02_task-spes_ieeg")
    add_recording(tmp_path, "derivatives/clean/sub-01/eeg", "sub-01_task-tms_eeg")
    (tmp_path / "sub-01/sub-01_sessions.tsv").write_text("session_id\tcrs_r\nses-a\t12\n")
    return tmp_path


@pytest.mark.parametrize("given", ["", "participants.tsv"])
def test_a_bids_folder_is_a_cohort(root, given):
    with collect_notices() as notices:
        cohort = read_cohort(root / given, required=["diagnosis"], numeric=["CRS-R"])
    assert is_cohort(root / given) and not is_cohort(root / "sub-01")
    assert cohort.table.fillna({"age": -1, "crs_r": -1})[
        ["subject", "diagnosis", "age", "crs_r"]
    ].to_numpy().tolist() == [
        ["sub-01", "MCS", 40, 12],
        ["sub-01", "MCS", 40, 12],
        ["sub-02", "UWS", -1, -1],
    ]
    assert cohort.paths == sorted(root.glob("sub-*/**/*.vhdr"))
    assert notices == ["participants.tsv lists subjects without an EEG recording: sub-03."]


def test_a_participant_with_two_diagnoses_is_refused(root):
    with (root / "participants.tsv").open("a") as file:
        file.write("sub-01\tUWS\t40\n")
    with pytest.raises(InputError, match="differing rows for sub-01"):
        read_cohort(root)


def test_sidecars_are_honoured_and_count_in_the_hash(root):
    path = next(root.glob("sub-01/**/*run-01_eeg.vhdr"))
    hashes = [content_hash(path)]
    sidecars = {
        root / "task-tms_channels.tsv": CHANNELS.format("EEG"),  # inherited from the top
        root / "task-tms_eeg.json": '{"PowerLineFrequency": 50}',
        path.with_name(
            "sub-01_ses-a_task-tms_run-01_events.tsv"
        ): "onset\tduration\ttrial_type\n0.4\tn/a\tTMS\n",
        path.with_name("sub-01_ses-a_task-tms_run-02_events.tsv"): "onset\tduration\n1\t0\n",
    }
    for file, text in sidecars.items():
        file.write_text(text)
        hashes.append(content_hash(path))
    raw, _ = read(path)
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "eeg", "misc"]
    assert (measured_channels(raw.info), raw.info["line_freq"]) == (["C3", "O2"], 50)
    assert [(note["onset"], note["description"]) for note in raw.annotations] == [(0.4, "TMS")]
    assert len(set(hashes)) == 4 and hashes[-1] == hashes[-2]  # the other run's events do not count


def test_intracranial_contacts_get_no_scalp_positions(root):
    path = root / "sub-02/ieeg/sub-02_task-spes_ieeg.vhdr"
    assert set(read(path)[0].get_channel_types()) == {"seeg"}
    path.with_name("sub-02_task-spes_channels.tsv").write_text(CHANNELS.format("ECOG"))
    raw, _ = read(path)
    assert raw.get_channel_types()[0] == "ecog"
    assert np.isnan([channel["loc"][:3] for channel in raw.info["chs"]]).all()


@pytest.mark.parametrize(
    ("name", "text", "code"),
    [
        ("channels.tsv", CHANNELS.format("EEG").replace("Cz", "Pz"), "bad_sidecar"),
        ("events.tsv", "onset\tduration\nsoon\t0\n", "bad_sidecar"),
        ("ieeg.json", '{"RecordingDuration": 60}', "truncated"),
        ("ieeg.json", '{"Recording', "unreadable"),
    ],
)
def test_a_sidecar_that_does_not_fit_is_refused(root, name, text, code):
    (root / f"sub-02/ieeg/sub-02_task-spes_{name}").write_text(text)
    assert refusal(root / "sub-02/ieeg/sub-02_task-spes_ieeg.vhdr").code == code


def test_a_real_bids_folder(shared):
    cohort = read_cohort(shared / "data/formats/bids")
    assert cohort.table[["subject", "age", "sex"]].to_numpy().tolist() == [["sub-01", 29, "F"]]
    raw, _ = read(cohort.paths[0])
    assert raw.info["bads"] == ["PO10"]
    assert list(raw.annotations.description) == ["start_experiment", "show_stimulus"]
    electrodes = next(cohort.paths[0].parent.glob("*CapTrak_electrodes.tsv")).read_text("utf-8")
    name, *position = electrodes.splitlines()[1].split("\t")[:4]
    placed = raw.get_montage().get_positions()["ch_pos"][name]
    np.testing.assert_allclose(placed, list(map(float, position)))
