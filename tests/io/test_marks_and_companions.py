"""What a file says of its own samples, companions in another case, and formats that are named."""

import re
import shutil

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pciml
from pciml import io
from pciml.io.recordings.locate import find_recordings
from tests.io import vendor_writers as vendor, writers as write
from tests.io.writers import NAMES, SFREQ, VOLTS, marks, needs_mne_1_11, read, refusal


def annotated(folder, notes, seconds=60):
    raw = write.raw_of(np.tile(VOLTS, seconds // 2))
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    raw.save(folder / "rec_raw.fif", verbose="error")
    return folder / "rec_raw.fif"


def bad_spans(raw):
    notes = [note for note in raw.annotations if note["description"].startswith("BAD")]
    return [(round(n["onset"] - raw.first_time, 3), round(n["duration"], 3)) for n in notes]


@pytest.mark.parametrize(
    ("notes", "spans", "said"),
    [
        ([(10, 20, "Impedance")], [(10, 20)], "left out: 10.0 to 30.0 s"),
        ([(5, 0, "Comment/ImpedanceStart"), (7, 0, "x"), (9, 0, "impedance_end")], [(5, 4)], "5.0"),
        ([(0, 0, "REC START IA CAL"), (8, 0, "REC START IA EEG")], [(0, 8)], "calibration"),
        ([(3, 2, "Kalibrierung"), (20, 2, "Kalibrierung")], [(3, 2), (20, 2)], "calibration"),
        ([(10, 0, "Impedances fine"), (30, 0, "Eyes closed")], [], "not its end"),
        ([(0, 50, "rest after impedance check"), (5, 9, "Bio-calibration")], [], ""),
    ],
)
def test_the_amplifiers_own_signal_is_left_out(tmp_path, notes, spans, said):
    raw, notices = read(annotated(tmp_path, notes))
    assert bad_spans(raw) == spans and said in notices
    if spans:
        assert bad_spans(io.standardize(raw)) == spans


@pytest.mark.parametrize(
    ("inside", "block", "seconds"),
    [
        ([(at, "TMS") for at in range(6, 30, 2)], "premotor", 35),
        ([(8, "Stimulus/S  1")], "premotor", 35),
        ([(6, "S 1"), (8, "S 1"), (10, "S 1"), (12, "S 2"), (14, "S 2"), (16, "S 2")], "S 1", 6),
        ([(10, "N2"), (30, "N2"), (50, "N2")], "premotor", 5),
    ],
)
def test_a_block_lasts_through_its_triggers(tmp_path, inside, block, seconds):
    notes = [(at, 0, text) for at, text in [(5, "premotor"), *inside, (40, "parietal")]]
    assert read(annotated(tmp_path, notes), annotation=block)[0].n_times == seconds * SFREQ


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("options", [{"recipe": "tms"}, {"features": "resting"}])
def test_an_error_about_too_little_data_names_the_span(tmp_path, options):
    path = annotated(tmp_path, [(5, 0.5, "block")])
    result = pciml.studies.measure(path, annotation="block", cache=tmp_path, jobs=1, **options)
    assert "The chosen span holds too little" in result.table.message[0]


@pytest.mark.parametrize("times", [[[10.2], [10.6]], [[10.2, 11.0], [10.6, 11.5]]])
def test_brainstorms_bad_channels_and_segments(tmp_path, times):
    listed = [{"label": "BAD", "times": times, "epochs": np.ones(len(times[0]))}]
    listed += [{"label": "tone", "times": [10.4, 10.8], "epochs": [1, 1]}]
    fields = {"F": VOLTS, "Std": VOLTS, "Time": 10 + np.arange(500) / SFREQ}
    path = write.mat(
        tmp_path, **fields, ChannelFlag=[1, -1, 1, 1, 1], Events=vendor.structs(listed)
    )
    raw, _ = read(path, channel_names=NAMES)
    assert raw.info["bads"] == ["Cz"]
    assert bad_spans(raw) == [(0.2, 0.4), (1.0, 0.5)][: len(times[0])]
    assert [at for at, name in marks(raw) if name == "tone"] == [100, 200]


@needs_mne_1_11
@pytest.mark.parametrize("length", [500, -1])
@pytest.mark.parametrize("spelt", [str, str.upper])
def test_currys_labels_get_their_own_columns(tmp_path, spelt, length):
    pytest.importorskip("curryreader")
    path, header = vendor.curry(tmp_path), tmp_path / "rec.cdt.dpa"
    order = "\nCHAN_IN_FILE START_LIST\n2\n3\n1\n5\n4\nCHAN_IN_FILE END_LIST\n"
    header.write_text(header.read_text().replace("Samples = 500", f"Samples = {length}") + order)
    header.rename(header.with_name(spelt(header.name)))
    raw, _ = read(path.rename(path.with_name(spelt(path.name))))
    assert_allclose(raw.get_data(NAMES), VOLTS[[1, 2, 0, 4, 3]], atol=1e-10)


def test_xdfs_factor_lag_and_empty_markers(tmp_path):
    pytest.importorskip("pyxdf")
    path = vendor.xdf(
        tmp_path,
        100 + np.arange(500) / SFREQ,
        [(100.2, ""), (100.4, "7"), (100.6, "")],
        channel="<scaling_factor>0.5</scaling_factor>",
        more="<synchronization><offset_mean>0.04</offset_mean></synchronization>",
    )
    raw, _ = read(path)
    assert_allclose(raw.get_data(), VOLTS / 2, atol=1e-10)
    assert marks(raw) == [(110, "7")]


def test_xdf_without_a_rate_is_read_only_if_its_stamps_are_even(tmp_path):
    pytest.importorskip("pyxdf")
    stamps = 100 + np.arange(500) / SFREQ
    raw, said = read(vendor.xdf(tmp_path, stamps, [(100.4, "7")], rate=0))
    assert (raw.info["sfreq"], marks(raw)) == (SFREQ, [(100, "7")]) and "irregular" in said
    stamps = 100 + np.random.default_rng(0).exponential(1 / SFREQ, 500).cumsum()
    assert "irregular rate" in str(refusal(vendor.xdf(tmp_path, stamps, [], rate=0)))


@needs_mne_1_11
def test_nihon_kohdens_companions_are_found_in_lower_case(tmp_path, shared):
    real = shared / "data/formats/nihon_kohden/MB0400FU.EEG"
    for file in io.recording_files(real):
        shutil.copy(file, tmp_path / file.name.lower())
    expected, (copy, _) = read(real)[0], read(tmp_path / real.name.lower())
    assert (copy.ch_names, marks(copy)) == (expected.ch_names, marks(expected))
    assert_allclose(copy.get_data(), expected.get_data())
    assert io.content_hash(tmp_path / real.name.lower()) == io.content_hash(real)


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("a.e", b"?", "Nicolet.*Export"),
        ("a.ERD", b"?", "Natus.*Export"),
        ("a.rec", b"0       ", r"\.edf file. Rename"),
        ("a.zip", b"PK", "Unpack"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, start, said):
    (tmp_path / name).write_bytes(start * 50)
    assert re.search(said, str(refusal(tmp_path / name)))


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_an_unread_recording_is_listed_unless_its_export_lies_beside_it(tmp_path):
    for name in ("rec.e", "other.e"):
        (tmp_path / name).write_bytes(b"?")
    assert find_recordings(write.edf(tmp_path).parent) == [
        tmp_path / "other.e",
        tmp_path / "rec.edf",
    ]
