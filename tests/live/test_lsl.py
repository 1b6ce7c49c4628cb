"""With a fake pylsl only: the real library listens on every interface."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from pciml import InputError
from pciml.live import open_stream
from tests.live.helpers import COUNTS, NAMES, Heard


class Node:
    def __init__(self, channels):
        self.channels = channels

    def child(self, name):
        return self

    def child_value(self, name):
        return self.channels[0].get(name, "") if self.channels else ""

    def next_sibling(self):
        return Node(self.channels[1:])


def chunk(start, stop, jitter=0.0):
    return COUNTS[:, start:stop].T.tolist(), list(500 + jitter + np.arange(start, stop) / 1000)


def pulled(monkeypatch, chunks, marks=(), channels=()):
    """A chunk of None is a lost connection."""
    stream, queues = open_stream("lsl://my%20EEG?markers=TMS"), {"my EEG": chunks, "TMS": [*marks]}
    info = SimpleNamespace(
        channel_count=lambda: 3, nominal_srate=lambda: 1000.0, desc=lambda: Node(channels)
    )

    def inlet(queue, **options):
        def pull_chunk(**limits):
            if not chunks:
                stream.stop()
            if (found := queue.pop(0) if queue else ([], [])) is None:
                raise RuntimeError("the stream has been lost.")
            return found

        return SimpleNamespace(info=lambda timeout: info, pull_chunk=pull_chunk)

    fake = SimpleNamespace(
        resolve_byprop=lambda key, name, timeout: [queues[name]],
        StreamInlet=inlet,
        proc_clocksync=1,
    )
    monkeypatch.setitem(sys.modules, "pylsl", fake)
    chunks.append(([], []))
    return Heard(stream)


def test_markers_find_their_samples_by_time_also_across_a_gap(monkeypatch):
    chunks = [chunk(0, 50), chunk(50, 100, jitter=0.003), chunk(150, 200), chunk(200, 250)]
    marks = [([["early"]], [500.07]), ([], []), ([["before"], [4]], [500.02, 500.21])]
    channels = [{"label": name, "unit": "volts"} for name in NAMES]
    heard = pulled(monkeypatch, chunks, marks, channels)
    assert heard.headers[0].channels == NAMES
    assert heard.headers[0].microvolts(np.ones((3, 1))).tolist() == [[1e6]] * 3
    assert np.array_equal(heard.samples[0], COUNTS[:, np.r_[:100, 150:250]])
    assert heard.gaps == [100]
    names = {name.removeprefix("Stimulus/"): at for at, name in heard.markers}
    assert names == {"early": 70, "before": pytest.approx(20, abs=3), "4": 160}


def test_a_lost_connection_is_said_and_is_a_gap(monkeypatch):
    heard = pulled(monkeypatch, [chunk(0, 50), None, chunk(50, 100)])
    assert (len(heard.headers), heard.gaps) == (1, [50])
    assert all(each in heard.notices for each in ("broken", "--channel-names", "microvolts"))


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(InputError, match=r"pciml\[lsl\]"):
        list(open_stream("lsl://EEG"))
