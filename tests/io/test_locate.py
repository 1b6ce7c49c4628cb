import shutil

import mne
import numpy as np
import pytest

from pciml.errors import InputError, InputWarning
from pciml.io import content_hash, recording_files
from pciml.io.recordings.locate import find_recordings, recording_name
from pciml.io.tables.cohort import is_cohort
from tests.io import writers as write


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *[(file, "p1") for file in ("p1_raw.fif", "p1-epo.fif", "a/p1-ave.fif.gz", "p1.EDF")],
        ("p1.left.vhdr", "p1.left"),
        ("straw.edf", "straw"),
    ],
)
def test_recording_name(file, name):
    assert recording_name(file) == name


@pytest.mark.parametrize(
    ("writer", "endings"),
    [(write.brainvision, [".vhdr", ".eeg", ".vmrk"]), (write.eeglab_fdt, [".set", ".fdt"])],
)
def test_every_companion_counts_in_the_hash(tmp_path, writer, endings):
    path = writer(tmp_path)
    assert recording_files(path) == [path.with_suffix(ending) for ending in endings]
    hashes = {content_hash(path)}
    for file in reversed(recording_files(path)):
        file.write_bytes(b"#" + file.read_bytes()[1:])
        hashes.add(content_hash(path))
    assert len(hashes) == len(endings) + 1


def test_the_hash_ignores_name_and_folder(tmp_path):
    path = write.edf(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    assert content_hash(shutil.copy(path, tmp_path / "elsewhere/p1.edf")) == content_hash(path)
    with pytest.raises(InputError, match="no such file"):
        content_hash(tmp_path / "absent.edf")


def test_a_folder_gives_its_recordings_only(tmp_path):
    (tmp_path / "site b").mkdir()
    (tmp_path / ".cache").mkdir()
    long = write.raw_of(np.tile(write.VOLTS, 150))
    parts = long.save(tmp_path / "long_raw.fif", split_size="2MB", verbose="error")
    expected = [write.brainvision(tmp_path), write.eeglab_fdt(tmp_path), write.csv(tmp_path)]
    expected += [write.edf(tmp_path / "site b"), parts[0], tmp_path / "broken.fif"]
    write.edf(tmp_path / ".cache")
    mne.write_events(tmp_path / "rec-eve.fif", np.array([[1, 0, 1]]))
    for name in ("broken.fif", "._rec.edf", "notes.txt", "empty.csv"):
        (tmp_path / name).write_text("" if "empty" in name else "?")
    (tmp_path / "cohort.csv").write_text("subject,time,pci\n1,30,0.4\n")
    (tmp_path / "site b/p2.e").write_bytes(b"?")
    expected.append(tmp_path / "site b/p2.e")  # to fail in plain sight
    (tmp_path / "site b/p2.avi").write_bytes(b"?")
    passed_over = "rec-eve.fif, site b/p2.avi, cohort.csv, empty.csv, notes.txt.$"
    with pytest.warns(InputWarning, match=f"knows: {passed_over}"):
        assert find_recordings(tmp_path) == sorted(expected)
    assert recording_files(parts[0]) == parts
    assert is_cohort(tmp_path / "cohort.csv")
    assert not any(map(is_cohort, [tmp_path, *expected]))


def test_samples_without_their_header_are_not_lost_in_silence(tmp_path):
    write.brainvision(tmp_path).unlink()
    with pytest.warns(InputWarning, match="rec.vmrk"):
        assert find_recordings(tmp_path) == [tmp_path / "rec.eeg"]
