import socket
import struct
import threading
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from pciml import InputError
from pciml.live import Block, Notice, Writer, open_stream
from pciml.live.streams import opening, rda
from tests.live.helpers import COUNTS, NAMES, Heard, damaged, hear
from tests.live.mocks import (
    HANG_UP,
    RDA_STOP,
    RdaMock,
    rda_block,
    rda_message,
    rda_script,
    rda_start,
)

START, PULSE = rda_start(NAMES, 1000), "Stimulus/S  1"


def block(number, *positions):
    samples = COUNTS[:, 20 * number : 20 * number + 20]
    return rda_block(number, samples, [(at, "Stimulus", "S  1") for at in positions])


def played(script, stops=1):
    with RdaMock(script) as mock:
        return hear(open_stream(mock.address, until_stopped=True), stops)


@pytest.mark.parametrize("samples", [COUNTS.astype(np.int16), (COUNTS / 7).astype(np.float32)])
def test_the_saved_samples_equal_those_sent(samples, tmp_path):
    import mne

    heard = played(rda_script(NAMES, 5000, samples, [99, 100, 1999], resolution=0.1))
    writer = Writer(tmp_path / "a.vhdr", heard.headers[0])
    for event in heard.events:
        writer.write(event)
    writer.close()
    assert np.array_equal(np.fromfile(tmp_path / "a.eeg", "<f4").reshape(-1, 3).T, samples)
    raw = mne.io.read_raw_brainvision(writer.path, verbose="error")
    assert (tuple(raw.ch_names), raw.info["sfreq"]) == (NAMES, 5000)
    np.testing.assert_allclose(raw.get_data(), samples * 1e-7, rtol=1e-6)
    pulses = raw.annotations.onset[raw.annotations.description == PULSE]
    assert (pulses * 5000).round().tolist() == [99, 100, 1999]


def test_messages_may_be_cut_anywhere_and_unknown_ones_are_skipped():
    content = rda_message(100000, b"hello") + START + rda_message(10000) + block(0, 3) + RDA_STOP
    heard = played(s for at in range(0, len(content), 7) for s in (content[at : at + 7], 0.001))
    assert np.array_equal(heard.samples[0], COUNTS[:, :20])
    assert heard.markers == [(3, PULSE)]


def test_markers_may_be_early_or_late_or_have_one_text():
    single = rda_block(3, COUNTS[:, 60:80], [(1, "TMS"), (5, "New Segment", "")])
    heard = played([START, block(0, 45), block(1), block(2, -30), single, RDA_STOP])
    assert heard.markers == [(10, PULSE), (45, PULSE), (61, "TMS/")]
    assert heard.gaps == [65]
    assert np.array_equal(heard.samples[0], COUNTS[:, :80])


def test_a_lost_block_is_a_gap_and_no_marker_is_placed_across_it():
    heard = played([START, block(0, 25), block(0, 25), block(2, -5, 4), block(3), RDA_STOP])
    assert np.array_equal(heard.samples[0], COUNTS[:, np.r_[:20, 40:80]])
    assert heard.gaps == [20]
    assert [at for at, _ in heard.markers] == [20, 20, 24]


def test_blocks_out_of_order_are_never_joined():
    assert played([START, *map(block, [0, 2, 1, 3, 4]), RDA_STOP]).gaps == [20, 40, 60]


def test_a_restart_gives_a_new_header():
    again = rda_script(NAMES[:2], 500, COUNTS[:2, :30], [7])
    heard = played([START, block(0, 50), RDA_STOP, START, block(0), *again], stops=2)
    assert [header.channels for header in heard.headers] == [NAMES, NAMES, NAMES[:2]]
    assert np.array_equal(heard.samples[2], COUNTS[:2, :30])
    assert (heard.markers, heard.gaps) == ([(7, PULSE)], [])


@pytest.mark.parametrize("silently", [False, True])
def test_a_broken_connection_is_said_and_retried(silently, monkeypatch):
    monkeypatch.setattr(rda, "DEAD_S", 0.5)
    pause = [1.0] * silently
    heard = played([START, block(0), block(1)[:50], *pause, HANG_UP, START, block(1), RDA_STOP])
    assert ("timed out" if silently else "closed it") in heard.notices
    assert (len(heard.headers), heard.gaps) == (1, [20])
    assert np.array_equal(heard.samples[0], COUNTS[:, :40])


def test_an_absent_recorder_is_said_and_the_wait_can_be_stopped(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"rda://127.0.0.1:{deaf.getsockname()[1]}"
        stream = open_stream(address)
        threading.Timer(0.7, stream.stop).start()
        assert Heard(stream).notices.count("cannot be made") == 1
        monkeypatch.setattr(opening, "FIRST_WAIT_S", 0.1)
        with pytest.raises(InputError, match="No sample came"):
            list(open_stream(address, until_stopped=True))


def test_silence_is_said_and_a_stopped_stream_ends(monkeypatch):
    monkeypatch.setattr(opening, "SILENCE_S", 0.2)
    monkeypatch.setattr(opening, "STOPPED_WAIT_S", 0.1)
    noticed = threading.Event()
    with RdaMock([START, block(0), noticed.wait, block(1), RDA_STOP]) as mock:
        events = []
        for event in open_stream(mock.address, until_stopped=True):
            events.append(event)
            if isinstance(event, Notice) and any(isinstance(each, Block) for each in events):
                noticed.set()
    assert Heard(events).notices.endswith(f"arriving from {mock.address}. Samples are arriving.")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ([b"HTTP"], "not the RDA protocol"),
        ([rda_message(4, size=2**32 - 1)], "4,294,967,295 bytes"),
        ([rda_message(4, size=0)], "0 bytes"),
        ([block(0)], "before the channels"),
        ([rda_message(1, struct.pack("<Id", 2**31, 200))], "2,147,483,648 channels"),
        ([rda_start(NAMES, 1e9)], "sampling rate"),
        ([START, rda_message(4, struct.pack("<III", 0, 2**31, 0))], "2,147,483,648 samples"),
        ([START, rda_message(4, struct.pack("<III", 0, 0, 2**31))], "shorter than"),
        ([START, rda_block(0, np.zeros((4, 20)))], "longer than"),
    ],
)
def test_what_is_not_the_protocol_gets_a_clear_error(script, cause):
    with pytest.raises(InputError, match=rf"^rda://127.0.0.1:\d+: .*{cause}.*Check the address"):
        played(script)


@pytest.mark.parametrize(
    "address",
    [
        *("rda://", "rda://127.0.0.1", "rda://:1", "rda://127.0.0.1:99999", "lsl://"),
        *("neurone://:1", "neurone://127.0.0.1:1?uv=0", "neurone://127.0.0.1:1?scale=2"),
    ],
)
def test_no_address_is_assumed(address):
    with pytest.raises(InputError, match="Write it as"):
        open_stream(address)


def test_damaged_messages_give_events_or_a_clear_error_in_little_memory():
    rng, outcomes = np.random.default_rng(1), Counter()
    tracemalloc.start()
    for _ in range(1000):
        messages = [START, block(0, 5), block(1, 2, 30), block(2), RDA_STOP]
        messages[n] = damaged(messages[n := rng.integers(5)], rng)
        ours, theirs = socket.socketpair()
        with ours, theirs:
            theirs.sendall(b"".join(messages))
            theirs.close()
            reader, events = rda.Reader(), []
            with pytest.raises((InputError, ConnectionError)) as ended:
                for message in filter(None, rda._messages(ours)):
                    events += reader.read(message)
        with np.errstate(invalid="ignore"):
            Heard(events)
        outcomes[ended.type] += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert min(outcomes[InputError], outcomes[ConnectionError]) > 100
    assert peak < 20e6
