"""A BrainVision recording that is still being written, read from its first sample on."""

import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pciml import io
from pciml.errors import InputError
from pciml.live.streams.events import POLL_S, Header, Marker, Notice, Source
from pciml.live.streams.timeline import Timeline

BLOCK_BYTES, SETTLE_S = 1 << 18, 0.2
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_LAYOUT = {"dataformat": "BINARY", "dataorientation": "MULTIPLEXED", "datatype": "TIMEDOMAIN"}
_MARKER = re.compile(r"(?m)^Mk\d+=([^,\n]*),([^,\n]*), *(\d{1,18}),(\d{0,18})")


def growing(path: Path) -> Source:
    """Follow a header's files. A recording that replaces them is a restart."""
    if path.suffix.lower() != ".vhdr" or not path.parent.is_dir():
        raise InputError("--follow needs a BrainVision header (.vhdr), in a folder that exists.")
    while True:
        if not path.exists():
            yield Notice(f"Waiting for {path.name} to appear.")
        size = 0
        while not size or size != _size(path):  # the header itself may be half written
            size = _size(path)
            time.sleep(SETTLE_S)
            yield None
        try:
            yield from _follow(path, io.read_header(path))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"It cannot be read ({error.strerror}).", "unreadable") from error
        except (KeyError, ValueError, ArithmeticError) as error:
            raise InputError("Its header is damaged. Check the file.", "unreadable") from error


def _follow(path: Path, stated: Any) -> Source:
    if any(stated.word(key, value) != value for key, value in _LAYOUT.items()):
        raise InputError("Only binary, multiplexed samples can be followed.", "unsupported")
    if len(stated.channels) != stated.count("numberofchannels"):
        raise ValueError
    header = Header(
        tuple(name for name, *_ in stated.channels),
        1e6 / float(stated.keys["samplinginterval"]),
        tuple(float(step or 1) for _, _, step, _ in stated.channels),
        tuple(unit.strip() or "\u00b5V" for *_, unit in stated.channels),
        simulated=io.SIMULATED in stated.comment,
    )
    order = ">" if stated.word("usebigendianorder") == "YES" else "<"
    dtype = np.dtype(order + _TYPES[stated.word("binaryformat", "INT_16")])
    if not (data := io.find_companion(path, stated.keys["datafile"])):
        return  # the header may still change
    yield header
    width, timeline = dtype.itemsize * len(header.channels), Timeline()
    read, marks_read, marks, size = stated.count("dataoffset"), 0, None, 0
    while size <= (size := _size(data)) and data.exists():
        if not marks and stated.keys.get("markerfile"):
            marks = io.find_companion(path, stated.keys["markerfile"])
        lines = _bytes_from(marks, marks_read) if marks else b""
        lines = lines[: lines.rfind(b"\n") + 1]
        marks_read += len(lines)
        timeline.mark(_markers(lines))
        content = _bytes_from(data, read)
        content = content[: len(content) // width * width]
        read += len(content)
        samples = np.frombuffer(content, dtype).reshape(-1, len(header.channels)).T
        yield from timeline.give(timeline.expected, samples.astype(np.float32))
        if size - read < width:
            time.sleep(POLL_S / 2)
        yield None


def _markers(lines: bytes) -> list[Marker]:
    try:
        text = lines.decode()
    except UnicodeDecodeError:
        text = lines.decode("cp1252", "replace")
    return [
        Marker(int(position) - 1, f"{kind}/{name}".replace("\\1", ","), int(length or 0))
        for kind, name, position, length in _MARKER.findall(text)
    ]


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _bytes_from(path: Path, offset: int) -> bytes:
    """The file is opened each time, so that the recorder stays free to move or replace it."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(offset)
        return file.read(BLOCK_BYTES)
    return b""
