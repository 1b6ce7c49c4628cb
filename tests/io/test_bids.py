import mne
import numpy as np
import pandas as pd
import pytest

from pciml.cleaning.detection.onsets import choose_event, event_types
from pciml.errors import InputError, collect_notices
from pciml.io import TableOptions, content_hash, measured_channels, read_cohort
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


def subjects_folder(root, codes, participants):
    for code in codes:
        add_recording(root, f"sub-{code}/eeg", f"sub-{code}_task-tms_eeg")
    rows = "".join(f"sub-{code}\t{code}\n" for code in participants)
    (root / "participants.tsv").write_text(f"participant_id\tlabel\n{rows}")


@pytest.mark.parametrize(
    ("codes", "listed", "labels"),
    [
        (["1016", "1017"], ["SD_1010", "SD_1017", "SD_1016"], ["SD_1016", "SD_1017"]),
        (["C01", "P01"], ["P-1", "C_001"], ["C_001", "P-1"]),
        (["C01", "C02"], ["P01", "P02"], ["", ""]),
        (["01", "02"], ["P01", "C01", "C02"], ["", ""]),
        (["01", "02"], ["P1", "P01", "P2"], ["", "P2"]),
    ],
)
def test_participants_spelt_otherwise_are_matched_only_beyond_doubt(
    tmp_path, codes, listed, labels
):
    subjects_folder(tmp_path, codes, listed)
    with collect_notices() as notices:
        table = read_cohort(tmp_path).table
    assert list(table.get("label", pd.Series(["", ""])).fillna("")) == labels
    assert ("Check these matches" in notices[0]) == any(labels)


def test_a_recording_in_another_subjects_folder_is_refused(root):
    add_recording(root, "sub-01/ses-a/eeg", "sub-02_ses-a_task-tms_eeg")
    with pytest.raises(InputError, match="lies in the folder of sub-01"):
        read_cohort(root)


def test_derivatives_are_a_cohort_with_the_data_sets_labels(root):
    pipeline = root / "derivatives/pipe"
    (folder := pipeline / "sub-02/eeg").mkdir(parents=True)
    (pipeline / "dataset_description.json").write_text('{"DatasetType": "derivative"}')
    epochs = mne.EpochsArray(write.TRIALS, write.raw_of().info, verbose="error")
    for ending in ("epo", "proc-clean_epo"):
        epochs.save(folder / f"sub-02_task-tms_{ending}.fif", verbose="error")
    (folder / "sub-02_task-tms_channels.tsv").write_text(CHANNELS.format("EEG"))
    for where, n_rows in {"task=tms": 2, "proc=clean": 1}.items():
        with collect_notices() as notices:
            cohort = read_cohort(pipeline, options=TableOptions(where=where))
        assert cohort.table["diagnosis"].tolist() == ["UWS"] * n_rows
        assert ("several versions" in " ".join(notices)) == (n_rows > 1)
    assert read(cohort.paths[0])[0].info["bads"] == ["Cz"]


def with_events(root, header, rows, markers=()):
    path = root / "sub-01/eeg/sub-01_task-x_eeg.fif"
    path.parent.mkdir(parents=True)
    raw = write.raw_of()
    raw.annotations.append([onset for onset, _ in markers], 0, [name for _, name in markers])
    raw.save(path, verbose="error")
    lines = [f"onset duration {header}", *rows]
    path.with_name("sub-01_task-x_events.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    return path


def onsets(raw, name):
    return raw.annotations.onset[raw.annotations.description == name].round(3).tolist()


@pytest.mark.parametrize("column", ["value", "site", "marker"])
def test_stimuli_that_anything_tells_apart_can_be_chosen(tmp_path, column):
    times, kinds = [0.2, 0.4, 0.6, 0.8], "1212"
    in_file = column == "marker"
    rows = [
        f"{t} 0 TMS {t * 250} {'n/a' if in_file else k}" for t, k in zip(times, kinds, strict=True)
    ]
    markers = list(zip(times, kinds, strict=True)) if in_file else []
    path = with_events(tmp_path, f"trial_type sample {column}", rows, markers)
    raw, _ = read(path)
    assert set(raw.annotations.description) == {"TMS", f"TMS/{column}=1", f"TMS/{column}=2"}
    assert read(path, condition=f"{column}=2")[0].annotations.onset.round(3).tolist() == [0.4, 0.8]


def test_many_sites_with_a_few_pulses_each_are_not_pooled(tmp_path):
    rows = [f"{n / 50} 0 stimulation A{n % 20}-A{n % 20 + 1}" for n in range(60)]
    path = with_events(tmp_path, "trial_type electrical_stimulation_site", rows)
    with pytest.raises(InputError, match="Several kinds of event"):
        choose_event(event_types(read(path)[0]), "", min_count=20)
    assert len(read(path, condition="electrical_stimulation_site=A3-A4")[0].annotations) == 3


def test_pauses_and_bad_spans_count_in_whichever_column_they_stand(tmp_path):
    rows = [
        "0.2 0.004 New_Segment n/a",
        "0.4 0 Stimulus S1",
        "0.6 5 n/a boundary",
        "1 0.5 BAD_move 7",
    ]
    path = with_events(tmp_path, "type value", rows, [(0.2, "New Segment/")])
    sidecar = path.with_name("sub-01_task-x_events.tsv")
    sidecar.write_text(sidecar.read_text().replace("New_", "New "))
    raw, _ = read(path)
    assert [(round(n["onset"], 3), n["duration"], n["description"]) for n in raw.annotations] == [
        (0.2, 0, "EDGE boundary"), (0.4, 0, "S1"), (0.6, 0, "EDGE boundary"), (1, 0.5, "BAD_move"),
    ]  # fmt: skip


def test_epochs_set_end_to_end_are_joined_and_unmarked_pauses_are_told_of(tmp_path):
    path = with_events(tmp_path, "value", [])
    path.with_suffix(".json").write_text('{"RecordingType": "epoched", "EpochLength": 0.5}')
    assert onsets(read(path)[0], "EDGE boundary") == [0.5, 1, 1.5]
    path.with_suffix(".json").write_text('{"RecordingType": "discontinuous"}')
    assert "nothing says where the pieces meet" in read(path)[1]
