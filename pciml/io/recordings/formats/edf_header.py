"""The header of an EDF or BDF file, and the bytes of single signals."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pciml.errors import InputError
from pciml.io.faults import require_bytes, truncated
from pciml.io.recordings.samples import time_spans

_BLOCK = 256  # the header has one for the file, and one for each signal


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    ranges: list[str]  # the least and greatest physical value, then the digital ones
    filters: str
    first: int  # where its samples begin in each record
    count: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    def physical(self, digital: np.ndarray) -> np.ndarray:
        least, most, low, high = (float(text.replace(",", ".")) for text in self.ranges)
        return least + (digital - low) * ((most - least) or 1) / ((high - low) or 1)

    def cutoff_hz(self, kind: str) -> float:
        """Give a signal's cut-off of this ``kind``, HP or LP, or 0 if it states none."""
        match = re.search(
            rf"{kind}F?\s*[:=]\s*(\d*[.,]?\d+)\s*(khz|s)?", self.filters, re.IGNORECASE
        )
        value = float(match[1].replace(",", ".")) if match else 0.0
        if not match or not match[2] or not value:
            return value
        return 1000 * value if match[2].lower() == "khz" else 1 / (2 * math.pi * value)


@dataclass(frozen=True)
class Header:
    path: Path
    patient: str
    signals: list[Signal]
    sample_bytes: int
    n_records: int
    record_s: float
    discontinuous: bool

    def stored(self, signal: Signal) -> Iterator[np.ndarray]:
        """A signal's bytes, in pieces of records x samples x bytes."""
        per_record = sum(each.count for each in self.signals)
        for start, stop in time_spans(self.n_records, per_record):
            offset = _BLOCK * (len(self.signals) + 1) + start * per_record * self.sample_bytes
            shape = (stop - start, per_record, self.sample_bytes)
            records = np.memmap(self.path, "u1", "r", offset, shape)
            yield np.array(records[:, signal.first : signal.first + signal.count])

    def digital(self, signal: Signal) -> Iterator[np.ndarray]:
        for piece in self.stored(signal):
            padded = np.pad(piece, [(0, 0), (0, 0), (4 - self.sample_bytes, 0)])
            yield (padded.view("<i4") >> 8 * (4 - self.sample_bytes)).ravel()


def read_header(path: Path) -> Header:
    require_bytes(path, _BLOCK)
    with path.open("rb") as file:
        general = file.read(_BLOCK).decode("latin-1").replace("\0", " ")
        if not general[252:].strip().isdecimal():
            raise InputError("It has no EDF or BDF header. Export it again.", "unreadable")
        count = int(general[252:])
        require_bytes(path, _BLOCK * (count + 1))
        listed = file.read(_BLOCK * count).decode("latin-1").replace("\0", " ")

    def field(number: int, offset: int, width: int) -> str:
        start = offset * count + number * width
        return listed[start : start + width].strip()

    signals, first = [], 0
    for n in range(count):
        ranges = [field(n, offset, 8) for offset in (104, 112, 120, 128)]
        label, unit, filters = field(n, 0, 16), field(n, 96, 8), field(n, 136, 80)
        signals.append(Signal(label, unit, ranges, filters, first, int(field(n, 216, 8))))
        first += signals[-1].count
    sample_bytes = 3 if general[0] == "\xff" else 2
    record_bytes = sample_bytes * first
    n_records, rest = divmod(path.stat().st_size - _BLOCK * (count + 1), record_bytes)
    promised = int(general[236:244])  # -1 while the recording is running
    if n_records < max(promised, 1) or (promised < 0 and rest):
        raise truncated(
            f"it holds {n_records + rest / record_bytes:.6g} data records, of "
            f"{promised if promised > 0 else 'an unstated number'}"
        )
    return Header(
        path,
        patient=general[8:88].strip(),
        signals=signals,
        sample_bytes=sample_bytes,
        n_records=n_records,
        record_s=float(general[244:252]),
        discontinuous=general[195:197] == "+D",
    )
