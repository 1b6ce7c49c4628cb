"""Brain Products' Remote Data Access: messages over TCP, to which the client never replies."""

import socket
import struct
import time
from collections.abc import Iterator

import numpy as np

from pciml.errors import InputError
from pciml.live.streams.events import (
    MAX_CHANNELS,
    POLL_S,
    Header,
    Marker,
    Notice,
    Source,
    Stopped,
    bad_stream,
)
from pciml.live.streams.timeline import Timeline

GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
START, STOP, SAMPLE_TYPES = 1, 3, {2: "<i2", 4: "<f4"}
MAX_MESSAGE_BYTES = 16_000_000
CONNECT_S, RETRY_S = 0.5, 0.5
DEAD_S = 8  # a pulled cable gives no error to a client that sends nothing
UNKNOWN_LOSS = 2**32  # beyond any marker's reach, so that none is placed across the gap


def rda(host: str, port: int) -> Source:
    """Read from a recorder, and connect again whenever the connection breaks."""
    reader, told = Reader(), False
    while True:
        try:
            with socket.create_connection((host, port), CONNECT_S) as connection:
                connection.settimeout(POLL_S)
                for message in _messages(connection):
                    if message:
                        told = False
                        yield from reader.read(message)
                    yield None
        except OSError as error:
            if isinstance(error, socket.gaierror) and not reader.header:
                raise InputError("No computer has that name. Check the address.") from error
            if not told and not reader.stopped:
                state = "is broken" if reader.header else "cannot be made"
                cause = error.strerror or error
                yield Notice(f"The connection to {host}:{port} {state} ({cause}). Trying again.")
            told = reader.broken = True
        for _ in range(round(RETRY_S / POLL_S)):
            time.sleep(POLL_S)
            yield None


def _messages(connection: socket.socket) -> Iterator[bytes | None]:
    pending, heard = bytearray(), time.monotonic()
    while True:
        if not GUID.startswith(pending[:16]):
            raise bad_stream("it is not the RDA protocol")
        size = int.from_bytes(pending[16:20], "little") if len(pending) >= 24 else 24
        if not 24 <= size <= MAX_MESSAGE_BYTES:
            raise bad_stream(f"a message claims to have {size:,} bytes")
        if len(pending) >= size:
            yield bytes(pending[:size])
            del pending[:size]
            continue
        yield None
        try:
            if not (received := connection.recv(1 << 18)):
                raise ConnectionError("the recorder closed it")
            pending += received
            heard = time.monotonic()
        except TimeoutError:
            if time.monotonic() - heard > DEAD_S:
                raise


class Reader:
    """Turns whole messages into events, across connections."""

    def __init__(self) -> None:
        self.header: Header | None = None
        self.stopped = self.broken = False
        self._timeline, self._last = Timeline(), b""

    def read(self, message: bytes) -> Source:
        kind = int.from_bytes(message[20:24], "little")
        try:
            if kind == START:
                header = _header(message)
                # A recorder greets every connection with a start, which then is no restart.
                if header != self.header or self.stopped or not self.broken:
                    self.header, self.stopped, self._timeline = header, False, Timeline()
                    self._last = b""
                    yield header
            elif kind == STOP:
                self.stopped = True
                yield Stopped()
            elif kind in SAMPLE_TYPES and message != self._last:
                yield from self._block(message, np.dtype(SAMPLE_TYPES[kind]))
        except struct.error as error:
            raise bad_stream("a message is shorter than what it claims to hold") from error

    def _block(self, message: bytes, dtype: np.dtype) -> Source:
        if not self.header:
            raise bad_stream("samples came before the channels' names")
        number, n_times, n_markers = struct.unpack_from("<III", message, 24)
        shape = n_times, len(self.header.channels)
        end = 36 + shape[0] * shape[1] * dtype.itemsize
        if end > len(message):
            raise bad_stream(f"a block of {len(message):,} bytes claims {n_times:,} samples")
        samples = np.frombuffer(message[36:end], dtype).reshape(shape).T.astype(np.float32)
        follows = (number - int.from_bytes(self._last[24:28], "little")) % 2**32 == 1
        cause = "the connection broke" if self.broken else "" if follows else "a block was lost"
        index = self._timeline.expected + (UNKNOWN_LOSS if cause else 0)
        self._timeline.mark(_markers(message, end, n_markers, index))
        if n_times or not cause:  # else the gap is still to be told
            self._last, self.broken = message, False
        yield from self._timeline.give(index, samples, cause)


def _header(message: bytes) -> Header:
    count, interval_us = struct.unpack_from("<Id", message, 24)
    *names, _ = message[36 + 8 * count :].split(b"\0", count)
    if len(names) != count or count > MAX_CHANNELS or not interval_us > 0:
        raise bad_stream(f"its start claims {count:,} channels, sampled every {interval_us:g} us")
    channels = tuple(name.decode("cp1252", "replace") for name in names)
    return Header(channels, 1e6 / interval_us, struct.unpack_from(f"<{count}d", message, 36))


def _markers(message: bytes, offset: int, count: int, first: int) -> Iterator[Marker]:
    for _ in range(count):
        size, position, length = struct.unpack_from("<IiI", message, offset)
        if not 16 <= size <= min(len(message) - offset, 4096):
            raise bad_stream(f"a marker claims to have {size:,} bytes")
        texts = message[offset + 16 : offset + size].decode(errors="replace").split("\0")
        yield Marker(first + position, "/".join([*texts, ""][:2])[:200], length)
        offset += size
    if len(message) - offset > 8:  # as after an unannounced change of channels
        raise bad_stream("a block is longer than its channels and markers explain")
