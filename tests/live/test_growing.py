import numpy as np
import pytest

from pciml import InputError
from pciml.live.streams import growing as module, opening
from pciml.live.streams.growing import growing
from tests.live.helpers import COUNTS, NAMES, Heard

HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=a.eeg
MarkerFile=a.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=3
SamplingInterval=200
[Binary Infos]
BinaryFormat=INT_16
[Channel Infos]
Ch1=F3,,0.5,uV
Ch2=Cz,,0.5
Ch3=Pz,,0.002,mV
"""
DATA = COUNTS.T.astype("<i2").tobytes()


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(module, "SETTLE_S", 0)
    monkeypatch.setattr(module, "POLL_S", 0)


def followed(folder, steps):
    """Add to a file, or with None empty it, and let the reader look after each step."""
    source, events = growing(folder / "a.vhdr"), []
    for suffix, content in steps:
        events += [next(source) for _ in range(9)]
        with (folder / f"a.{suffix}").open("wb" if content is None else "ab") as file:
            file.write(content or b"")
    return Heard(events + [next(source) for _ in range(12)])


def test_only_whole_samples_and_finished_lines_are_read(tmp_path):
    heard = followed(
        tmp_path,
        [
            ("vhdr", HEADER.encode()),
            ("eeg", DATA[:601]),
            ("vmrk", b"[Marker Infos]\r\nMk1=New Segment,,1,1,0\r\nMk2=Stimulus,S  1,51,1,0\r\n"),
            ("vmrk", b"Mk3=Comment,m\xfcde\\1 ja,501,1,0\r\nMk4=Stimulus,S  1,7"),
            ("eeg", DATA[601:4000]),
            ("vmrk", b"01,1,0\r\nMk5=New Segment,,301,1,0\r\nMk6=New Segment,,901,1,0\r\n"),
            ("eeg", DATA[4000:]),
        ],
    )
    (header,) = heard.headers
    assert (header.channels, header.sfreq) == (NAMES, 5000)
    assert np.array_equal(heard.samples[0], COUNTS)
    np.testing.assert_allclose(header.microvolts(np.ones((3, 1))), [[0.5], [0.5], [2]])
    pulse = "Stimulus/S  1"
    assert heard.markers == [(50, pulse), (500, "Comment/m\u00fcde, ja"), (700, pulse)]
    assert heard.gaps == [300, 900]
    assert "Waiting for a.vhdr" in heard.notices


def test_a_file_that_begins_again_is_a_restart(tmp_path):
    steps = [("vhdr", HEADER.encode()), ("eeg", DATA), ("eeg", None), ("eeg", DATA[:60])]
    assert [each.shape[1] for each in followed(tmp_path, steps).samples] == [2000, 10]


def test_a_file_that_has_stopped_growing_ends_the_stream(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "BROKEN_WAIT_S", 0.1)
    (tmp_path / "a.vhdr").write_text(HEADER)
    (tmp_path / "a.eeg").write_bytes(DATA * 30)
    stream = opening.open_stream(tmp_path / "a.vhdr", follow=True, until_stopped=True)
    assert np.array_equal(Heard(stream).samples[0], np.tile(COUNTS, 30))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("MULTIPLEXED", "VECTORIZED", "Only binary, multiplexed"),
        ("=200", "=0", "damaged"),
        ("Channels=3", "Channels=4", "damaged"),
        (HEADER, "no header", "damaged"),
    ],
)
def test_a_header_that_cannot_be_followed_is_said(tmp_path, old, new, cause):
    (tmp_path / "a.vhdr").write_text(HEADER.replace(old, new))
    with pytest.raises(InputError, match=f"^a.vhdr: .*{cause}"):
        list(opening.open_stream(tmp_path / "a.vhdr", follow=True))
