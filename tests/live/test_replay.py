import threading

import mne
import numpy as np
import pytest

import pciml
from pciml.live import Block, Gap, Header, Writer, open_stream

PLACES = {"F3": [-0.05, 0.07, 0.1], "Cz": [0, 0.01, 0.14], "Pz": [0.002, -0.05, 0.11]}


@pytest.fixture
def recording(tmp_path):
    info = mne.create_info(["F3", "Cz", "Pz", "STI"], 1000, ["eeg"] * 3 + ["stim"])
    data = np.random.default_rng(0).normal(0, 1e-5, (4, 2500))
    data[3] = 0
    data[3, 1198:1203] = 4  # across two blocks
    raw = mne.io.RawArray(data, info, first_samp=700, verbose="error")
    names = ["Stimulus/S  1", "EDGE boundary", "BAD_move"]
    raw.set_annotations(mne.Annotations([0.5, 1.51, 2], [0, 0, 0.2], names))
    raw.set_montage(mne.channels.make_dig_montage(PLACES, coord_frame="head"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    return tmp_path / "a_raw.fif", data[:3]


def test_a_replay_is_saved_with_its_samples_events_and_joins(recording, tmp_path):
    path, data = recording
    header, *events = open_stream(path, speed=0)
    assert (header.channels, header.sfreq) == (("F3", "Cz", "Pz"), 1000)
    assert [event.sample for event in events if isinstance(event, Gap)] == [1510]
    writer = Writer(tmp_path / "saved.vhdr", header)
    for event in events:
        writer.write(event)
    writer.close()
    saved = pciml.read_recording(writer.path)
    np.testing.assert_allclose(saved.get_data(), data, rtol=1e-6)
    np.testing.assert_allclose(
        [ch["loc"][:3] for ch in saved.info["chs"]], [*PLACES.values()], atol=1e-6
    )
    notes = {note["description"]: note for note in saved.annotations}
    onsets = {"Stimulus/S  1": 0.5, "STI/4": 1.198, "EDGE boundary": 1.51, "BAD_move": 2}
    assert {name: notes[name]["onset"] for name in onsets} == pytest.approx(onsets)
    assert notes["BAD_move"]["duration"] == pytest.approx(0.2)


def test_another_thread_stops_a_slow_replay(recording):
    stream = open_stream(recording[0], speed=1e-4)
    threading.Timer(0.1, stream.stop).start()
    assert [type(event) for event in stream] == [Header]


def test_a_generator_is_a_source():
    events = [Header(("Cz",), 100, (1.0,)), Block(0, np.zeros((1, 5), "f4"))]
    assert list(open_stream(iter(events))) == events
