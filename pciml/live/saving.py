"""Saving a stream as BrainVision while it arrives, so that the files open after a kill."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from pciml import io
from pciml.errors import InputError
from pciml.live.streams.events import Block, Event, Gap, Header, Marker

PAGE_BYTES = 4096


class Writer:
    """Saves one recording at ``path``, a .vhdr, from the first block that it is given.

    There are no files until then. A restart needs a new writer. No file is ever overwritten, and
    a fault of the disk raises an `InputError` and leaves what was saved readable.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self.path, self.header = path, header
        self.first = 0  # the stream's number of the first saved sample
        self.n_samples = 0
        self._n_markers = 0
        self._files = ExitStack()
        self._fault: InputError | None = None

    def write(self, event: Event) -> None:
        """Save a block or a gap. Other events are passed over."""
        if self._fault:  # to go on would join the samples on either side of those not saved
            raise self._fault.with_traceback(None)
        try:
            if isinstance(event, Block):
                self._write_block(event)
            elif isinstance(event, Gap) and 0 < event.sample - self.first <= self.n_samples:
                at = event.sample - self.first
                # MNE heeds only the second.
                self._mark(Marker(at, "New Segment/"), Marker(at - 1, "Bad Interval/gap"))
        except OSError as error:
            self._fault = InputError(
                f"{self.path}: The EEG is not being saved ({error.strerror}). What came before is "
                "kept. Make room on the disk, or choose another folder with --out.",
                "cannot_write",
            )
            raise self._fault from error

    def close(self) -> None:
        self._files.close()

    def _write_block(self, block: Block) -> None:
        if block.samples.size:
            content = block.samples.T.astype("<f4", copy=False).tobytes()
            if self.n_samples:
                _append(self._data, content)
            else:
                self.first = block.first
                self._create(content)
            self.n_samples += block.samples.shape[1]
        # After their samples, since a marker beyond the end is the sign of a truncated file.
        for marker in block.markers:
            if 0 <= marker.sample - self.first < self.n_samples:
                self._mark(marker._replace(sample=marker.sample - self.first))

    def _create(self, samples: bytes) -> None:
        """Make the header last, so that a header always has a recording."""
        data, markers = self.path.with_suffix(".eeg"), self.path.with_suffix(".vmrk")
        if any(path.exists() for path in (self.path, data, markers)):
            raise InputError(f"{self.path} exists already. Choose another folder with --out.")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._data, self._markers = self._open(data), self._open(markers)
        common = f"\n\n[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
        _append(self._data, samples)
        title = "Brain Vision Data Exchange Marker File, Version 1.0"
        _append(self._markers, f"{title}{common}\n[Marker Infos]\n".encode())
        self._mark(Marker(0, "New Segment/"))
        io.write_text(
            self.path,
            f"Brain Vision Data Exchange Header File Version 1.0{common}"
            f"MarkerFile={markers.name}\n{_description(self.header)}",
        )

    def _open(self, path: Path) -> FileIO:
        return self._files.enter_context(FileIO(path, "x"))

    def _mark(self, *markers: Marker) -> None:
        lines = b""
        for sample, name, length in markers:
            kind, text = name.split("/", 1) if "/" in name else ("Comment", name)
            self._n_markers += 1
            fields = f"{_field(kind)},{_field(text)},{sample + 1},{length},0"
            lines += f"Mk{self._n_markers}={fields}\n".encode()
        # A kill can cut a write only between pages, so empty lines fill a page that is too short.
        room = -self._markers.tell() % PAGE_BYTES
        _append(self._markers, b"\n" * room + lines if room < len(lines) else lines)


def _append(file: FileIO, content: bytes) -> None:
    """Write all of the content or, on a full disk, none."""
    size, left = file.tell(), memoryview(content)
    try:
        while left:
            left = left[file.write(left) :]
    except OSError:
        with suppress(OSError):
            file.truncate(file.seek(size))
        raise


def _description(header: Header) -> str:
    units = header.units or ("\u00b5V",) * len(header.channels)
    channels = zip(header.channels, header.resolutions, units, strict=True)
    lines = [
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(header.channels)}\nSamplingInterval={1e6 / header.sfreq}",
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
        *(
            f"Ch{n}={_field(name)},,{step},{_field(unit)}"
            for n, (name, step, unit) in enumerate(channels, start=1)
        ),
        *(_coordinates(header.info) if header.info else ()),
        "\n[Comment]\nSaved by pciml as the samples arrived.",  # the reader looks for this
        io.SIMULATED if header.simulated else "",
    ]
    return "\n".join(lines) + "\n"


def _coordinates(info: Any) -> Iterator[str]:
    yield "\n[Coordinates]"
    for n, channel in enumerate(info["chs"], start=1):
        x, y, z = np.nan_to_num(channel["loc"][:3]) * 1000
        theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        yield f"Ch{n}={np.linalg.norm([x, y, z]):.5f},{theta:.5f},{phi:.5f}"


def _field(text: str) -> str:
    """Keep a name within its field and its line."""
    return "".join(c if c.isprintable() else " " for c in text[:200]).replace(",", "\\1")
