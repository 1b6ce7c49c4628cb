"""MNE's own format: continuous data, trials or averages, whatever the file is called."""

import gzip
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import mne
from mne.io.constants import FIFF

from pciml.errors import InputError
from pciml.io.faults import passing_on_warnings, truncated
from pciml.io.limits import check_values
from pciml.io.paths import companion_name
from pciml.io.recordings import events
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.identity import hiding_patient
from pciml.io.recordings.large_epochs import TAG, read_epochs
from pciml.io.recordings.request import Request

_SAMPLE_TAGS = (FIFF.FIFF_DATA_BUFFER, FIFF.FIFF_EPOCH)
_SMALL_TAGS = (FIFF.FIFF_BLOCK_START, FIFF.FIFF_REF_ROLE, FIFF.FIFF_REF_FILE_NAME)
_SAMPLE_BYTES = {FIFF.FIFFT_SHORT: 2, FIFF.FIFFT_DAU_PACK16: 2, FIFF.FIFFT_DOUBLE: 8}
_RAW_BLOCKS = {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}
_TRIAL_BLOCKS = {FIFF.FIFFB_MNE_EPOCHS, FIFF.FIFFB_EVOKED}


@dataclass
class _Outline:
    blocks: set[int] = field(default_factory=set)
    n_values: int = 0
    next_part: str | None = None
    is_later_part: bool = False


def read(path: Path, request: Request) -> Opened:
    outline = _outline(path)
    if outline.is_later_part or _follows_another(path):
        raise InputError(
            "It is a later part of a split recording. Give the first part.", "companion_file"
        )
    parts = [outline, *map(_outline, later_parts(path) if outline.next_part else [])]
    if missing := parts[-1].next_part:
        raise InputError(
            f"Its next part, {companion_name(path, missing)}, is missing. Put it in the same "
            "folder, under that name.",
            "missing_companion",
        )
    if outline.blocks & _RAW_BLOCKS and not outline.blocks & _TRIAL_BLOCKS:
        with passing_on_warnings():
            return Opened(mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning"), "V")
    n_values = sum(part.n_values for part in parts)
    check_values(n_values)
    if FIFF.FIFFB_MNE_EPOCHS in outline.blocks:
        with passing_on_warnings():
            return Opened(read_epochs(path, n_values, proj=False, verbose="warning"), "V")
    if FIFF.FIFFB_EVOKED in outline.blocks:
        evokeds = mne.read_evokeds(path, proj=False, verbose="error")
        if averages := [evoked for evoked in evokeds if evoked.kind == "average"]:
            names = events.numbered_if_repeated([evoked.comment or "" for evoked in averages])
            with hiding_patient(averages[0].info):
                return Opened(averages[events.choose(names, request.condition)], "V")
    raise InputError(
        "It holds no continuous data, trials or average. Give the recording's own file.",
        "not_a_recording",
    )


def check_size(path: Path) -> None:
    check_values(sum(_outline(part).n_values for part in [path, *later_parts(path)]))


def _follows_another(path: Path) -> bool:
    """Whether another file names this one as its next part. Split epochs do not say so."""
    name = path.name
    earlier = {
        re.sub(r"-1(?=\.fif)", "", name),
        re.sub(r"(?<=-)\d+(?=\.fif)", lambda number: str(int(number[0]) - 1), name),
        re.sub(r"(?<=_split-)\d+", lambda number: f"{int(number[0]) - 1:02d}", name),
    }
    for other in map(path.with_name, earlier - {name}):
        with suppress(InputError, OSError):
            if _outline(other).next_part == name:
                return True
    return False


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
            while len(header := file.read(TAG.size)) == TAG.size:
                kind, dtype, size, following = TAG.unpack(header)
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
                    if path.suffix.lower() == ".gz":  # where skipping means unpacking
                        check_values(outline.n_values)
                elif kind == FIFF.FIFF_REF_ROLE:
                    role = int.from_bytes(content)
                    outline.is_later_part |= role == FIFF.FIFFV_ROLE_PREV_FILE
                elif kind == FIFF.FIFF_REF_FILE_NAME and role == FIFF.FIFFV_ROLE_NEXT_FILE:
                    outline.next_part = Path(content.decode("latin-1").replace("\\", "/")).name
                if following < 0:
                    break
                position = max(following, position + TAG.size + size)
                file.seek(position)
        except EOFError as error:
            raise cut from error
    if depth or not outline.blocks:
        raise cut
    return outline
