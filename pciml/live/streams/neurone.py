"""Bittium NeurOne's Digital Out: UDP packets, which may be lost, repeated or out of order."""

import socket
import struct
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pciml.errors import InputError
from pciml.live.streams.events import Header, Marker, Notice, Source, Stopped, bad_stream, named
from pciml.live.streams.timeline import Timeline

START, SAMPLES, TRIGGERS, END, HARDWARE = 1, 2, 3, 4, 5
JOIN, JOIN_PORT = b"\x80\0\0\0", 5050
INT_24, TRIGGER_INPUT = 0x80000018, 65535
BLOCK_S = 0.02
LATE_S, LATE_PACKETS = 0.1, 4  # a packet that is later than both is lost
_PORTS, _KINDS, _BITS = {1: "A", 2: "B"}, {2: "Video", 3: "Mute"}, {2: "A", 8: "B"}


def neurone(
    address: tuple[str, int], amplifier: tuple[str, int] | None, reader: "Reader"
) -> Source:
    """Listen at this computer's address. A named amplifier is asked for its start packet."""
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        with suppress(OSError):  # some systems refuse what others only reduce
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 6_000_000)
        try:
            listener.bind(address)
        except OSError as error:
            raise InputError(
                f"It cannot be listened at ({error.strerror}). Give this computer's address and "
                "port, as set under Digital Out, and close any other program that uses them."
            ) from error
        listener.settimeout(LATE_S)
        asked = released = 0.0
        while True:
            if amplifier and not reader.header and time.monotonic() > asked + 1:
                asked = time.monotonic()
                with suppress(OSError):  # the silence is told
                    listener.sendto(JOIN, amplifier)
            try:
                packet, (host, _) = listener.recvfrom(1 << 16)
            except (TimeoutError, ConnectionError):
                yield from reader.release(everything=True)
            else:
                yield from reader.read(packet, host)
            if time.monotonic() > released + BLOCK_S:
                released = time.monotonic()
                yield from reader.release()
                yield None


class Reader:
    """Puts the packets of one amplifier in order, and turns them into events."""

    def __init__(self, names: Sequence[str] | None = None, uv: float | None = None) -> None:
        self.header: Header | None = None
        self._names, self._uv = names, uv
        self._start, self._host, self._ended, self._told = b"", "", False, ""
        self._held: dict[int, bytes] = {}

    def read(self, packet: bytes, host: str) -> Source:
        kind, running = packet[0] if packet else None, self.header and not self._ended
        stranger = running and host != self._host
        if not stranger and kind not in (START, SAMPLES, TRIGGERS, END, HARDWARE):
            raise bad_stream("it is not NeurOne's Digital Out")
        other_unit = running and kind in (START, SAMPLES) and packet[1:2] != self._start[1:2]
        try:
            if stranger or other_unit:
                yield from self._tell("Packets from a second sender are passed over.")
            elif kind == START and (packet != self._start or not running):
                yield from self._begin(packet, host)
            elif kind == START:
                yield from self.release(everything=True)
                self._announced = True  # a repeat, or a restart: the next index tells
            elif kind == SAMPLES:
                yield from self._hold(packet)
            elif kind == TRIGGERS and self.header:
                for n in range(struct.unpack_from(">H", packet, 2)[0]):
                    index, source, code = struct.unpack_from(">8xQBB", packet, 8 + 20 * n)
                    port = _PORTS.get(source >> 4, f"S{code:3d}")
                    self._mark(index, f"{_KINDS.get(source & 15, 'Stimulus')}/{port}")
            elif kind == END and running:
                self._ended = True
                yield from self.release(everything=True)
                yield Stopped()
        except struct.error as error:
            raise bad_stream("a packet is shorter than what it claims to hold") from error

    def release(self, everything: bool = False) -> Source:
        """Give the samples that are in order, and those after a packet that is overdue."""
        if not self.header:
            return
        held, timeline, width = self._held, self._timeline, 3 * len(self._is_eeg)
        while held:
            first = stop = min(held)
            waiting = sum(map(len, held.values())) / width / self.header.sfreq
            overdue = everything or (waiting > LATE_S and len(held) > LATE_PACKETS)
            if first > timeline.expected and not overdue:
                break
            parts = []
            while stop in held:
                parts.append(held.pop(stop))
                stop += len(parts[-1]) // width
            if first >= timeline.expected:
                cause = f"{first - timeline.expected:,} samples were lost"
                yield from timeline.give(first, self._decode(b"".join(parts), first), cause)
        yield from timeline.give(0, np.empty((len(self.header.channels), 0), np.float32))

    def _begin(self, packet: bytes, host: str) -> Source:
        yield from self.release(everything=True)
        sfreq, form, _, count = struct.unpack_from(">IIIH", packet, 4)
        inputs = struct.unpack_from(f">{count}H", packet, 18)
        types = struct.unpack_from(f"{count}B", packet, 18 + 2 * count)
        if form != INT_24:
            raise bad_stream(f"its samples have the format {form:#x}")
        self._is_eeg = np.array(inputs) != TRIGGER_INPUT
        eeg = np.flatnonzero(self._is_eeg)
        names = yield from named([inputs[n] for n in eeg], self._names)
        steps = tuple(self._uv or _microvolts(types[n]) for n in eeg)
        self.header, self._timeline = Header(names, sfreq, steps), Timeline()
        self._start, self._host, self._ended, self._announced = packet, host, False, False
        self._level, self._told = 0, ""
        self._recent: deque[Marker] = deque(maxlen=100)
        yield self.header

    def _hold(self, packet: bytes) -> Source:
        count, n_times, index = struct.unpack_from(">HHQ", packet, 8)
        if len(packet) != 28 + 3 * count * n_times:
            raise bad_stream(f"{len(packet):,} bytes claim {n_times:,} x {count:,} samples")
        if not self.header or count != len(self._is_eeg):
            yield from self.release(everything=True)
            self.header = None
            yield from self._tell(
                "Samples arrive without their start packet, and are not saved. Enable that packet "
                "and restart the measurement, or add ?amplifier=HOST to the address."
            )
            return
        # The count goes back at a restart, also one whose start packet was lost.
        if self._timeline.expected - index > (0 if self._announced else self.header.sfreq):
            yield from self._begin(self._start, self._host)
        self._announced = False
        if n_times and index >= self._timeline.expected:
            self._held[index] = packet[28:]

    def _decode(self, content: bytes, first: int) -> np.ndarray:
        """Give the EEG as channels x times, and make markers of a trigger channel's edges."""
        padded = np.zeros((len(content) // 3, 4), np.uint8)
        padded[:, :3] = np.frombuffer(content, np.uint8).reshape(-1, 3)
        counts = (padded.view(">i4") >> 8).reshape(-1, len(self._is_eeg)).T
        for line in counts[~self._is_eeg][:1]:
            rising, self._level = line & ~np.append(self._level, line[:-1]), line[-1]
            for at in np.flatnonzero(rising):
                ports = [port for bit, port in _BITS.items() if rising[at] & bit]
                for port in ports or [rising[at]]:
                    self._mark(first + int(at), f"Stimulus/{port}")
        return counts[self._is_eeg].astype(np.float32)

    def _mark(self, index: int, name: str) -> None:
        if (marker := Marker(index, name)) not in self._recent:
            self._recent.append(marker)
            self._timeline.mark([marker])

    def _tell(self, text: str) -> Source:
        if text != self._told:
            self._told = text
            yield Notice(text)


def _microvolts(channel_type: int) -> float:
    """The size of a count in DC mode, or in AC mode on a Tesla or an EXG amplifier."""
    return 0.1 if channel_type & 7 == 1 else 0.02 if channel_type >> 3 & 3 == 1 else 0.001
