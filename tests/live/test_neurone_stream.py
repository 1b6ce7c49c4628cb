import socket
import struct
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from pciml import InputError
from pciml.io import Request
from pciml.live import open_stream
from pciml.live.streams.neurone import Reader
from tests.live.helpers import COUNTS, NAMES, Heard, damaged, hear
from tests.live.mocks import (
    NEURONE_END as END,
    NeurOneMock,
    neurone_samples,
    neurone_start,
    neurone_triggers,
)

START, A = neurone_start([1, 2, 5], 1000), "Stimulus/A"
WIDE = COUNTS * 279  # nearly all of 24 bits


def packets(*numbers, counts=WIDE):
    return [neurone_samples(10 * n, counts[:, 10 * n : 10 * n + 10]) for n in numbers]


def played(script, stops=1, options="", names=NAMES):
    with NeurOneMock(script) as mock:
        request = Request(channel_names=names)
        return hear(open_stream(mock.address + options, request=request, until_stopped=True), stops)


def read(script):
    """Without a socket and its clock, and with every packet judged as soon as it has come."""
    reader = Reader(NAMES)
    return Heard(e for each in script for e in [*reader.read(each, "a"), *reader.release()])


def test_samples_scales_and_triggers_arrive_as_sent():
    triggers = neurone_triggers((9, 0x11, 0), (10, 0x21, 0), (25, 0x34, 7), (26, 0x12, 0))
    start = neurone_start([1, 2, 5], 5000, types=[0b01001, 0b01000, 0])
    heard = played([start, b"\x05\0\0\0", *packets(0, 1), triggers, *packets(2), END])
    (header,) = heard.headers
    assert (header.channels, header.sfreq, header.resolutions) == (NAMES, 5000, (0.1, 0.02, 0.001))
    assert np.array_equal(heard.samples[0], WIDE[:, :30])
    assert heard.markers == [(9, A), (10, "Stimulus/B"), (25, "Stimulus/S  7"), (26, "Video/A")]


def test_the_scale_can_be_given_and_missing_names_are_said():
    heard = played([START, *packets(0), END], options="&uv=0.001", names=["Cz"])
    assert heard.headers[0].resolutions == (0.001,) * 3
    assert heard.headers[0].channels == ("EEG 001", "EEG 002", "EEG 005")
    assert "--channel-names" in heard.notices


def test_packets_out_of_order_or_twice_are_put_right():
    trigger = neurone_triggers((33, 0x11, 0))
    heard = read([START, START, *packets(1, 0, 0, 3, 3), trigger, *packets(2, 1, 4), trigger, END])
    assert np.array_equal(heard.samples[0], WIDE[:, :50])
    assert (len(heard.headers), heard.gaps, heard.markers) == (1, [], [(33, A)])


def test_a_lost_packet_is_a_gap_and_late_triggers_keep_their_samples():
    late = neurone_triggers((15, 0x11, 0), (25, 0x11, 0), (45, 0x11, 0))
    heard = read([START, *packets(0, 1, *range(3, 30), 2), late])
    assert np.array_equal(heard.samples[0], WIDE[:, np.r_[:20, 30:300]])
    assert (heard.gaps, heard.markers) == ([20], [(15, A), (20, A), (35, A)])


def test_a_trigger_on_its_channel_counts_once_across_packets():
    line = np.zeros((1, 2000), int)
    line[0, 8:13], line[0, 20:22] = 2, 8
    counts = np.vstack([WIDE, line])
    start, twice = neurone_start([1, 2, 5, 65535], 1000), neurone_triggers((8, 0x11, 0))
    heard = read([start, *packets(0, 1, 2, counts=counts), twice, END])
    assert heard.markers == [(8, A), (20, "Stimulus/B")]
    assert np.array_equal(heard.samples[0], WIDE[:, :30])


@pytest.mark.parametrize("between", [[END, START], [START], [END], []])
def test_a_restart_is_seen_whichever_packets_were_lost(between):
    heard = read([START, *packets(*range(150)), *between, *packets(0, 1)])
    assert [each.shape[1] for each in heard.samples] == [1500, 20]


def test_a_restart_may_have_other_channels():
    other = [neurone_start([1, 2], 500), *packets(0, counts=WIDE[:2]), END]
    heard = played([START, *packets(0), END, *other], stops=2)
    assert [each.shape for each in heard.samples] == [(3, 10), (2, 10)]


def test_samples_without_their_start_are_said_and_joined_later():
    heard = read([*packets(4), START, *packets(5, 6), END])
    assert "without their start packet" in heard.notices
    assert np.array_equal(heard.samples[0], WIDE[:, 50:70])
    assert heard.gaps == []


def test_a_second_unit_is_not_mixed_in():
    heard = read([START, neurone_samples(0, -WIDE[:, :10], unit=2), *packets(0)])
    assert np.array_equal(heard.samples[0], WIDE[:, :10])
    assert "second sender" in heard.notices


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (b"GET / HTTP/1.1", "not NeurOne's"),
        (b"", "not NeurOne's"),
        (struct.pack(">BBxxIHHQQ", 2, 0, 0, 65535, 65535, 0, 0), "65,535 x 65,535"),
        (START[:-1], "shorter than"),
        (neurone_start([1], 0), "0 Hz"),
    ],
)
def test_what_is_not_the_protocol_gets_a_clear_error(packet, cause):
    with pytest.raises(InputError, match=f"^neurone://.*{cause}"):
        played([packet])


def test_a_port_in_use_is_said():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="close any other program"):
            list(open_stream(f"neurone://127.0.0.1:{taken.getsockname()[1]}"))


def test_damaged_packets_give_events_or_a_clear_error_in_little_memory():
    rng, outcomes = np.random.default_rng(2), Counter()
    whole = [neurone_start([1, 2, 65535], 1000), *packets(0, 1, 2, counts=WIDE % 3)]
    whole += [neurone_triggers((5, 0x11, 0)), END]
    tracemalloc.start()
    for _ in range(600):
        script, n = list(whole), rng.integers(len(whole))
        script[n] = damaged(script[n], rng)
        try:
            read(script)
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert min(outcomes["read"], outcomes["refused"]) > 100
    assert peak < 20e6
