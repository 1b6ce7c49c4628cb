"""What BrainVision's header and marker files say."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pciml.io.faults import truncated
from pciml.io.limits import MAX_TABLE_BYTES, check_bytes
from pciml.io.text import detect_encoding

SPHERE_RADIUS_MM = 95  # for a radius of 1, which stands for an ideal head
_INPUT_AND_RESOLUTION = r"\s+\d+\s+[\d.e-]+\s+((?!DC\s|NaN\s|Off\s)[^\d\s]\S*\s+)?"


@dataclass(frozen=True)
class Marker:
    kind: str
    text: str
    sample: int  # from 0
    length: int
    channel: int  # from 1, or 0 for all
    date: datetime | None


@dataclass(frozen=True)
class Header:
    """``keys`` holds the settings of all sections but those that list the channels."""

    keys: dict[str, str]
    channels: list[list[str]]  # name, reference, resolution, unit
    coordinates: dict[str, str]
    comment: str

    def word(self, key: str, default: str = "") -> str:
        return self.keys.get(key, default).upper()

    def count(self, key: str) -> int:
        return int(self.keys.get(key) or 0)


def read_header(path: Path) -> Header:
    sections, comment = _sections(path)
    listed, coordinates = sections.pop("channel infos", {}), sections.pop("coordinates", {})
    # $b is the format's shorthand for the header's own name.
    keys = {k: v.replace("$b", path.stem) for part in sections.values() for k, v in part.items()}
    numbers = range(1, min(int(keys.get("numberofchannels") or 0), len(listed) + 1) + 1)
    channels = [_fields(listed[f"ch{n}"], 4) for n in numbers if f"ch{n}" in listed]
    return Header(keys, channels, coordinates, comment)


def read_markers(path: Path) -> list[Marker]:
    lines = _sections(path)[0].get("marker infos", {}).values()
    if not path.stat().st_size or not all(
        re.match(r"[^,]*,[^,]*,\s*-?\d+,", each) for each in lines
    ):
        raise truncated(f"{path.name} is empty, or breaks off within a marker")
    return [
        Marker(kind, text, int(position) - 1, _count(length), _count(channel), _date(date))
        for kind, text, position, length, channel, date in (_fields(line, 6) for line in lines)
    ]


def _sections(path: Path) -> tuple[dict[str, dict[str, str]], str]:
    """The KEY=VALUE lines of each section, and the free text that ends a header."""
    check_bytes(path, MAX_TABLE_BYTES)
    content = path.read_bytes()
    text = content.decode(detect_encoding(content), errors="replace")
    text, *comment = re.split(r"(?m)^\[Comment\]", text, maxsplit=1)
    parts = re.split(r"(?m)^\[([\w ]+)\]\s*$", text)
    sections = {
        title.lower(): {k.lower(): v.strip() for k, v in re.findall(r"(?m)^(\w+) *=(.*)", body)}
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    }
    return sections, "".join(comment)


def _fields(line: str, count: int) -> list[str]:
    return [field.replace("\\1", ",") for field in (line.split(",") + [""] * count)[:count]]


def _count(text: str) -> int:
    return int(text) if text.strip().isdecimal() else 0


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
    except ValueError:
        return None


def positions(header: Header) -> np.ndarray:
    """Give the positions as channels x 3, in metres from the centre; 0 where unknown."""
    lines = [header.coordinates.get(f"ch{n + 1}", "0,0,0") for n in range(len(header.channels))]
    radius, theta, phi = np.array([line.split(",")[:3] for line in lines], dtype=float).T
    theta, phi = np.radians(theta), np.radians(phi)
    directions = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return (np.where(radius == 1, SPHERE_RADIUS_MM, radius) / 1000 * directions).T


def passbands(header: Header) -> list[tuple[float, float]]:
    """What Recorder's tables of hardware and software filters leave of each channel."""
    bands = [(0.0, math.inf)] * len(header.channels)
    tables = re.findall(r"(?m)^(#.*Low Cutoff.*)\n((?:\d+ .*\n?)+)", header.comment)
    for titles, rows in tables:
        for row in rows.splitlines():
            number, rest = row.split(maxsplit=1)
            if not 0 < int(number) <= len(bands):
                continue
            if "Name" in titles:
                name = re.escape(header.channels[int(number) - 1][0])
                if not (before := re.match(name + _INPUT_AND_RESOLUTION, rest)):
                    continue  # the channels are no longer those that were recorded
                rest = rest[before.end() :]
            low, high = [*rest.split(), "", ""][:2]
            old = bands[int(number) - 1]
            bands[int(number) - 1] = (
                max(old[0], _hertz(low, "Low Cutoff [s]" in titles)),
                min(old[1], _hertz(high, "High Cutoff [s]" in titles) or math.inf),
            )
    return bands


def _hertz(text: str, is_time_constant: bool) -> float:
    value = float(text) if re.fullmatch(r"\d+\.?\d*(e-?\d+)?", text) else 0.0
    return 1 / (2 * math.pi * value) if is_time_constant and value else value
