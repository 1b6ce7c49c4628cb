"""MNE's own format: continuous data, trials or averages, whatever the file is called."""

import gzip
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from pciml.errors import InputError
from pciml.io.faults import truncated
from pciml.io.limits import check_values
from pciml.io.recordings import events
from pciml.io.recordings.formats.vendors import load

_TAG = struct.Struct(">iIii")  # kind, type, size, position of the next tag
_SAMPLE_TAGS = (FIFF.FIFF_DATA_BUFFER, FIFF.FIFF_EPOCH)
_SMALL_TAGS = (FIFF.FIFF_BLOCK_START, FIFF.FIFF_REF_ROLE, FIFF.FIFF_REF_FILE_NAME)
_SAMPLE_BYTES = {FIFF.FIFFT_SHORT: 2, FIFF.FIFFT_DAU_PACK16: 2, FIFF.FIFFT_DOUBLE: 8}
_RAW_BLOCKS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}


@dataclass
class _Outline:
    blocks: set[int] = field(default_factory=set)
    n_values: int = 0
    next_part: str | None = None
    is_later_part: bool = False


def read(path: Path, condition: str | None) -> tuple[Any, float]:
    outline = last = _outline(path)
    if outline.is_later_part:
        raise InputError(
            "It is a later part of a split recording. Give the first part.", "companion_file"
        )
    n_values = outline.n_values
    for part in later_parts(path) if outline.next_part else []:
        last = _outline(part)
        n_values += last.n_values
    if last.next_part:
        raise InputError(
            f"Its next part, {last.next_part}, is missing. Put it in the same folder, under "
            "that name.",
            "missing_companion",
        )
    check_values(n_values)

    if FIFF.FIFFB_MNE_EPOCHS in outline.blocks:
        epochs = mne.read_epochs(path, proj=False, verbose="error")
        return events.keep_trials(epochs, condition), 1.0
    if FIFF.FIFFB_EVOKED in outline.blocks:
        evokeds = mne.read_evokeds(path, proj=False, verbose="error")
        if averages := [evoked for evoked in evokeds if evoked.kind == "average"]:
            names = events.numbered_if_repeated([evoked.comment or "" for evoked in averages])
            return averages[events.choose(names, condition)], 1.0
    if outline.blocks & _RAW_BLOCKS:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        return load(raw), 1.0
    raise InputError(
        "It holds no continuous data, trials or average. Give the recording's own file.",
        "not_a_recording",
    )


def later_parts(path: Path) -> list[Path]:
    """The further files of a split recording, as far as they exist."""
    parts = [path]
    while name := _outline(parts[-1]).next_part:
        part = path.with_name(name)
        if part in parts or not part.is_file():
            break
        parts.append(part)
    return parts[1:]


def _outline(path: Path) -> _Outline:
    """Walk the tags, skipping the samples. MNE would read a cut file as a shorter recording."""
    outline = _Outline()
    depth, role, position = 0, None, 0
    cut = truncated(f"{path.name} ends in the middle of its data")
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        try:
            while len(header := file.read(_TAG.size)) == _TAG.size:
                kind, dtype, size, following = _TAG.unpack(header)
                if size < 0 or (position == 0 and kind != FIFF.FIFF_FILE_ID):
                    raise InputError("It is not a valid FIF file. Export it again.", "unreadable")
                content = file.read(min(size, 4096)) if kind in _SMALL_TAGS else b""
                if kind == FIFF.FIFF_BLOCK_START:
                    depth += 1
                    outline.blocks.add(int.from_bytes(content))
                elif kind == FIFF.FIFF_BLOCK_END:
                    depth -= 1
                elif kind in _SAMPLE_TAGS:
                    outline.n_values += size // _SAMPLE_BYTES.get(dtype & 0xFFFF, 4)
                    check_values(outline.n_values)
                elif kind == FIFF.FIFF_REF_ROLE:
                    role = int.from_bytes(content)
                    outline.is_later_part |= role == FIFF.FIFFV_ROLE_PREV_FILE
                elif kind == FIFF.FIFF_REF_FILE_NAME and role == FIFF.FIFFV_ROLE_NEXT_FILE:
                    outline.next_part = Path(content.decode("latin-1").replace("\\", "/")).name
                if following < 0:
                    break
                position = max(following, position + _TAG.size + size)
                file.seek(position)
        except EOFError as error:
            raise cut from error
    if depth or not outline.blocks:
        raise cut
    return outline
