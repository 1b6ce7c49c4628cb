"""Formats that MNE reads with little help."""

import struct
from pathlib import Path
from typing import Any

import mne

from pciml.errors import InputError, notify
from pciml.io.faults import truncated
from pciml.io.limits import check_shape
from pciml.io.recordings.units import VOLTS, samples_of

FOLDER_ENDINGS = (".mff", ".mefd", ".ds")
OTHER_ENDINGS = (*FOLDER_ENDINGS, ".gdf", ".ahdr", ".cdt", ".nedf", ".lay", ".ns3")
# Read when named, but not looked for in folders: all sorts of files end like this.
RARE_ENDINGS = (".dat", ".data", ".dap", ".bin", ".sqd", ".con")

_NEXSTIM_SAMPLE_BYTES = 64 * 2
_EGI_HEADER = struct.Struct(">i18xh6xih")  # version, channels, samples, event channels
_EGI_VALUE_BYTES = {2: 2, 4: 4, 6: 8}
_NIHON_KOHDEN_PARTS = {".21E": "channel names may be wrong", ".LOG": "events are lost", ".PNT": ""}
_COMPANION_ENDINGS = (
    ".dat",
    ".eeg",
    ".amrk",
    ".head",
    ".dap",
    ".rs3",
    ".dpa",
    ".dpo",
    ".cef",
    ".ceo",
)


def load(raw: Any) -> Any:
    """Load a Raw whose header has been read, if it is within the limits."""
    check_shape(len(raw.ch_names), raw.n_times)
    return raw.load_data(verbose="error")


def read_nexstim(path: Path, condition: str | None) -> tuple[Any, float]:
    if path.stat().st_size % _NEXSTIM_SAMPLE_BYTES:
        raise truncated("it ends in the middle of a sample")
    raw = load(mne.io.read_raw_eximia(path, verbose="error"))
    # MNE hands over microvolts, labelled as volts.
    for row in mne.pick_types(raw.info, eeg=True, eog=True):
        samples_of(raw)[row] *= VOLTS["uV"]
    return raw, VOLTS["uV"]


def read_egi(path: Path, condition: str | None) -> tuple[Any, float]:
    with path.open("rb") as file:
        version, n_channels, n_samples, n_events = _EGI_HEADER.unpack(file.read(_EGI_HEADER.size))
    if version not in _EGI_VALUE_BYTES:
        raise InputError(
            "It is not a continuous EGI simple binary file. Export it unsegmented, or as EDF.",
            "unknown_format",
        )
    check_shape(n_channels + n_events, n_samples)
    values = (n_channels + n_events) * n_samples
    require_bytes(path, _EGI_HEADER.size + 4 * n_events + values * _EGI_VALUE_BYTES[version])
    return load(mne.io.read_raw_egi(path, verbose="error")), VOLTS["uV"]


def require_bytes(path: Path, needed: int) -> None:
    size = path.stat().st_size
    if size < needed:
        raise truncated(f"the header promises {needed:,} bytes, but {path.name} has {size:,}")


def read_nihon_kohden(path: Path, condition: str | None) -> tuple[Any, float]:
    with path.open("rb") as file:
        if not file.read(4).startswith((b"EEG-", b"QI-", b"DAE-")):
            raise InputError(
                "It is no Nihon Kohden recording. If it holds BrainVision samples, give the .vhdr "
                "file that belongs with it.",
                "companion_file",
            )
    for ending, loss in _NIHON_KOHDEN_PARTS.items():
        if loss and not path.with_suffix(ending).exists():
            notify(f"{path.with_suffix(ending).name} is missing, so the recording's {loss}.")
    raw = mne.io.read_raw_nihon(path, verbose="error")
    try:
        return load(raw), VOLTS["uV"]
    except InputError:
        raise
    except ValueError as error:
        raise truncated(f"it holds fewer than the {raw.n_times:,} samples promised") from error


def nihon_kohden_companions(path: Path) -> list[Path]:
    parts = [path.with_suffix(ending) for ending in _NIHON_KOHDEN_PARTS]
    return [part for part in parts if part.is_file()]


def read_other(path: Path, condition: str | None) -> tuple[Any, float]:
    try:
        return load(mne.io.read_raw(path, verbose="error")), 1.0
    except (ImportError, RuntimeError) as error:
        if not isinstance(error, ImportError) and "install" not in str(error):
            raise
        raise InputError(
            f"MNE needs another package for this format: {' '.join(str(error).split())}",
            "missing_package",
        ) from error


def namesakes(path: Path) -> list[Path]:
    """The files that a rarer format may read as well: the same name, a companion's ending."""
    return sorted(
        file
        for file in path.parent.iterdir()
        if file != path
        and file.stem in (path.stem, path.name)
        and file.suffix.lower() in _COMPANION_ENDINGS
    )
