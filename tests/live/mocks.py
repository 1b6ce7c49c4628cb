"""Amplifiers on 127.0.0.1, written from the protocols' byte tables and apart from the readers.

A mock plays a script: bytes are sent, a number is a pause in seconds, and a function is called
(such as an Event's ``wait``). A script may be a generator.

    script = rda_script(["F3", "Cz"], 5000, microvolts, pulses=[7500, 15000], speed=1)
    with RdaMock(script) as mock:
        open_stream(mock.address)
"""

import socket
import struct
import threading
from contextlib import suppress

import numpy as np

LOOPBACK = "127.0.0.1"
HANG_UP = object()  # in a script: close the connection, and go on with the next client
_GUID = b"\x8e\x45\x58\x43\x96\xc9\x86\x4c\xaf\x4a\x98\xbb\xf6\xc9\x14\x50"


def rda_message(kind, body=b"", size=None):
    return _GUID + struct.pack("<II", 24 + len(body) if size is None else size, kind) + body


def rda_start(names, sfreq, resolution=1.0):
    body = struct.pack("<I", len(names)) + struct.pack("<d", 1e6 / sfreq)
    body += np.full(len(names), resolution, "<f8").tobytes()
    return rda_message(1, body + b"".join(name.encode("cp1252") + b"\0" for name in names))


def rda_block(number, samples, markers=()):
    """Samples are channels x times. A marker is (position in the block, type, description)."""
    kind, dtype = (2, "<i2") if samples.dtype == np.int16 else (4, "<f4")
    body = struct.pack("<III", number, samples.shape[1], len(markers))
    body += samples.astype(dtype).tobytes(order="F")
    for position, *texts in markers:
        text = b"".join(each.encode() + b"\0" for each in texts)
        body += struct.pack("<IiIi", 16 + len(text), position, 1, -1) + text
    return rda_message(kind, body)


RDA_STOP = rda_message(3)


def rda_blocks(sfreq, samples, pulses=(), *, speed=0, block_s=0.02, first_number=1):
    """Blocks with "S  1" at the pulses' samples, at ``speed`` times real time, or at once."""
    size = round(block_s * sfreq)
    for number, start in enumerate(range(0, samples.shape[1], size), first_number):
        marks = [(at - start, "Stimulus", "S  1") for at in pulses if start <= at < start + size]
        if speed:
            yield block_s / speed
        yield rda_block(number, samples[:, start : start + size], marks)


def rda_script(names, sfreq, samples, pulses=(), *, resolution=1.0, **pace):
    """A whole recording, from start to stop."""
    yield rda_start(names, sfreq, resolution)
    yield from rda_blocks(sfreq, samples, pulses, **pace)
    yield RDA_STOP


class _Mock:
    def __init__(self, script, kind):
        self.script, self.closing = script, threading.Event()
        self.socket = socket.socket(socket.AF_INET, kind)
        self.socket.bind((LOOPBACK, 0))
        self.socket.settimeout(0.05)
        self.port = self.socket.getsockname()[1]
        self.thread = threading.Thread(target=self.serve, daemon=True)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.thread.join(2)
        self.socket.close()

    def play(self, steps, send):
        for step in steps:
            if step is HANG_UP or self.closing.is_set():
                return
            if isinstance(step, bytes):
                send(step)
            elif callable(step):
                step()
            else:
                self.closing.wait(step)
        self.closing.wait()

    def wait_for(self, receive):
        while not self.closing.is_set():
            with suppress(TimeoutError):
                return receive()


class RdaMock(_Mock):
    """A recorder, which begins its script when a client connects."""

    def __init__(self, script):
        super().__init__(script, socket.SOCK_STREAM)
        self.socket.listen()
        self.address = f"rda://{LOOPBACK}:{self.port}"

    def serve(self):
        steps = iter(self.script)
        while accepted := self.wait_for(self.socket.accept):
            with accepted[0] as client, suppress(ConnectionError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.play(steps, client.sendall)


def neurone_start(inputs, sfreq, types=None, unit=0):
    """By default every channel is in DC mode."""
    head = struct.pack(">BBxxIIIH", 1, unit, sfreq, 0x80000018, 0, len(inputs))
    numbers = b"".join(number.to_bytes(2, "big") for number in inputs)
    return head + numbers + bytes(types or [1] * len(inputs))


def neurone_samples(index, counts, unit=0):
    """Counts are whole numbers, as channels x times."""
    n_channels, n_times = counts.shape
    head = struct.pack(">BBxxIHHQQ", 2, unit, index // n_times, n_channels, n_times, index, 0)
    return head + b"".join(int(n).to_bytes(3, "big", signed=True) for n in counts.T.flat)


def neurone_triggers(*triggers):
    """A trigger is (sample index, kind, code). The kind 0x11 is a stimulus at port A."""
    head = struct.pack(">BBH4x", 3, 0, len(triggers))
    return head + b"".join(struct.pack(">QQBBxx", 0, *trigger) for trigger in triggers)


NEURONE_END = b"\x04" + bytes(11)


class NeurOneMock(_Mock):
    """An amplifier, which begins its script when it is asked to join."""

    def __init__(self, script):
        super().__init__(script, socket.SOCK_DGRAM)
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind((LOOPBACK, 0))
            self.target = free.getsockname()
        self.address = f"neurone://{LOOPBACK}:{self.target[1]}?amplifier={LOOPBACK}:{self.port}"

    def serve(self):
        if self.wait_for(lambda: self.socket.recv(64)) == b"\x80\x00\x00\x00":
            self.play(self.script, lambda packet: self.socket.sendto(packet, self.target))
