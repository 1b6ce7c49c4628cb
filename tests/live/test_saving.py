import subprocess
import sys

import mne
import numpy as np
import pytest

import pciml
from pciml.live import Block, Gap, Header, Marker, Writer
from tests.live.helpers import COUNTS, NAMES
from tests.live.mocks import RdaMock, rda_script

SAMPLES = COUNTS / 512
HEADER, PULSE = Header(NAMES, 1000, (0.5,) * 3), "Stimulus/S  1"
SAVE = """
import sys, pathlib
from pciml.live import Header, Writer, open_stream
for event in open_stream(sys.argv[1]):
    if isinstance(event, Header):
        writer = Writer(pathlib.Path(sys.argv[2]), event)
    elif hasattr(event, "samples"):
        writer.write(event)
        print(writer.n_samples, flush=True)
"""


def block(start, stop, *markers):
    return Block(start, SAMPLES[:, start:stop].astype("f4"), markers)


def opened(path):
    return pciml.read_recording(path), mne.io.read_raw_brainvision(path, verbose="error")


def samples_of(raw, name):
    return (raw.annotations.onset[raw.annotations.description == name] * 1000).round().tolist()


def test_the_files_open_after_a_kill(tmp_path):
    sent, path = np.tile(SAMPLES, 20), tmp_path / "a.vhdr"
    with RdaMock(rda_script(NAMES, 1000, sent, range(5, 40000, 15), speed=10)) as mock:
        command = [sys.executable, "-c", SAVE, mock.address, str(path)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as saver:
            try:
                while (saved := int(saver.stdout.readline())) < 4000:
                    pass
            finally:
                saver.kill()
    for raw in opened(path):
        assert raw.n_times >= saved
        np.testing.assert_allclose(raw.get_data(), sent[:, : raw.n_times] * 1e-6)
        assert [at for at in samples_of(raw, PULSE) if at < saved] == [*range(5, saved, 15)]
    content = path.with_suffix(".vmrk").read_bytes()
    assert set(content[4095::4096]) == set(b"\n")


def test_a_later_attempt_counts_from_its_own_start_and_opens_at_every_step(tmp_path):
    writer = Writer(tmp_path / "new" / "a.vhdr", HEADER)
    writer.write(Gap(500, "before the attempt"))
    assert not writer.path.parent.exists()
    odd = Marker(700, "Comment/a,b\nMk9=c")
    for event in [
        block(500, 1000, Marker(490, PULSE), Marker(600, PULSE), odd),
        Gap(1000, "a block was lost"),
        block(1000, 2000, Marker(990, PULSE), Marker(1500, PULSE)),
    ]:
        writer.write(event)
        ours, theirs = opened(writer.path)
    writer.close()
    np.testing.assert_allclose(ours.get_data(), SAMPLES[:, 500:] * 0.5e-6)
    assert samples_of(ours, PULSE) == [100, 490, 1000]
    assert samples_of(ours, "EDGE boundary") == [500]
    assert samples_of(theirs, "Comment/a,b Mk9=c") == [200]
    events = np.array([[at, 0, 1] for at in (100, 490, 1000)])
    trials = mne.Epochs(theirs, events, tmin=-0.05, tmax=0.1, preload=True, verbose="error")
    assert trials.selection.tolist() == [0, 2]


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "a.eeg").write_bytes(b"earlier")
    with pytest.raises(pciml.InputError, match="exists already"):
        Writer(tmp_path / "a.vhdr", HEADER).write(block(0, 10))
    assert (tmp_path / "a.eeg").read_bytes() == b"earlier"


def test_a_full_disk_is_said_and_what_was_saved_opens(tmp_path):
    resource = pytest.importorskip("resource")
    writer, limits = Writer(tmp_path / "a.vhdr", HEADER), resource.getrlimit(resource.RLIMIT_FSIZE)
    writer.write(block(0, 1000))
    resource.setrlimit(resource.RLIMIT_FSIZE, (13001, limits[1]))
    try:
        with pytest.raises(pciml.InputError, match=r"a\.vhdr: The EEG is not being saved.*room"):
            writer.write(block(1000, 1500))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(pciml.InputError, match="not being saved"):
        writer.write(block(1500, 2000))
    writer.close()
    for raw in opened(writer.path):
        np.testing.assert_allclose(raw.get_data(), SAMPLES[:, :1000] * 0.5e-6)


def test_a_write_that_a_kill_cut_short_leaves_a_recording(tmp_path):
    writer = Writer(tmp_path / "a.vhdr", HEADER)
    writer.write(block(0, 1000, Marker(100, PULSE)))
    writer.close()
    with (tmp_path / "a.eeg").open("r+b") as file:
        file.truncate(8192)  # two pages, and no whole number of samples
    with pytest.warns(pciml.InputWarning, match="cut off"):
        both = opened(writer.path)
    for raw in both:
        np.testing.assert_allclose(raw.get_data(), SAMPLES[:, :682] * 0.5e-6)


@pytest.mark.parametrize("simulated", [False, True])
def test_a_saved_simulation_says_that_it_is_one(tmp_path, simulated):
    writer = Writer(tmp_path / "a.vhdr", Header(NAMES, 1000, (0.5,) * 3, simulated=simulated))
    writer.write(block(0, 1000))
    writer.close()
    assert pciml.io.is_simulated(pciml.read_recording(writer.path)) == simulated
