"""Formats that MNE reads with little help."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.faults import passing_on_warnings, require_bytes, require_mne, truncated, unsupported
from pciml.io.recordings import events
from pciml.io.recordings.channels import types_by_name
from pciml.io.recordings.formats.companions import beside, read_with
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.request import Request
from pciml.io.recordings.samples import scale_rows
from pciml.io.text import as_utf8

_NEXSTIM_SAMPLE_BYTES = 64 * 2
_NIHON_KOHDEN_PARTS = {".21E": "channel names may be wrong", ".LOG": "events are lost"}
_GDF_EVENTS = {"32766": events.JOIN, "1023": "BAD_rejected trial"} | {
    str(code): "BAD_artefact" for code in range(0x101, 0x10B)
}


def read_nexstim(path: Path, request: Request) -> Opened:
    if path.stat().st_size % _NEXSTIM_SAMPLE_BYTES:
        raise truncated("it ends in the middle of a sample")
    raw = mne.io.read_raw_eximia(path, verbose="error")
    # MNE hands over microvolts, labelled as volts.
    scale_rows(raw, mne.pick_types(raw.info, eeg=True, eog=True), 1e-6)
    return Opened(raw, "uV")


def read_nihon_kohden(path: Path, request: Request) -> Opened:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"Version 3"):
        raise unsupported("It holds Neuroscan's epochs")
    if not start.startswith((b"EEG-", b"QI-", b"DAE-")):
        raise InputError(
            "It is no Nihon Kohden recording. If it holds BrainVision samples, give the .vhdr "
            "file that belongs with it. Export another maker's .eeg (Natus, Nicolet) as EDF.",
            "companion_file",
        )
    require_mne("1.11", "a Nihon Kohden recording")  # earlier ones cut events to whole seconds
    parts = beside(path, (*_NIHON_KOHDEN_PARTS, ".PNT"))
    for ending, loss in _NIHON_KOHDEN_PARTS.items():
        if ending not in parts:
            notify(f"{path.with_suffix(ending).name} is missing, so the recording's {loss}.")
    with passing_on_warnings():
        # Latin-1 never fails, so no event is lost to its spelling.
        reader = partial(mne.io.read_raw_nihon, encoding="latin-1", verbose="warning")
        raw = read_with(reader, path, {path.suffix: path} | parts)
    last = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"][-1]
    n_channels = int(last["n_channels"])
    sample_bytes = 2 * (n_channels + 1) * int(last["n_samples"])
    require_bytes(path, int(last["address"]) + 39 + 10 * n_channels + sample_bytes)
    # MNE takes any name with a Z or an X in it, such as CZ, for something other than EEG.
    _judge_by_names(raw, ("misc", "bio"))
    events.rename_events(
        raw, {name: as_utf8(name) for name in map(str, raw.annotations.description)}
    )
    return Opened(raw, "uV")


def nihon_kohden_companions(path: Path) -> list[Path]:
    return list(beside(path, (*_NIHON_KOHDEN_PARTS, ".PNT")).values())


def _judge_by_names(raw: Any, guesses: tuple[str, ...]) -> None:
    """Undo a reader's guesses, so that pciml's own rules decide and tell."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    guessed = {name: "eeg" for name, kind in types if kind in guesses}
    raw.set_channel_types(guessed, on_unit_change="ignore", verbose="error")


def read_nicolet(path: Path, request: Request) -> Opened:
    if not (header := beside(path, [".head"])):
        raise InputError(
            "If it is a Nicolet recording, its .head file is missing. Put it in the same folder.",
            "missing_companion",
        )
    reader = partial(mne.io.read_raw_nicolet, ch_type="eeg", verbose="error")
    raw = read_with(reader, path, {".data": path} | header)
    require_bytes(path, 2 * len(raw.ch_names) * raw.n_times)
    return Opened(raw, "uV")


def nicolet_companions(path: Path) -> list[Path]:
    return list(beside(path, [".head"]).values())


def read_gdf(path: Path, request: Request) -> Opened:
    with passing_on_warnings():
        raw = mne.io.read_raw_gdf(path, stim_channel=None, verbose="warning")
    header = raw._raw_extras[0]
    require_bytes(path, int(header["data_offset"]) + int(header["n_records"]) * header["bytes_tot"])
    events.rename_events(raw, _GDF_EVENTS)
    # MNE applies these two units, and leaves the numbers of any other as they are.
    units = [{1e-6: "uV", 1e-3: "mV"}.get(size, "") for size in header["units"]]
    lows, highs = (
        np.nan_to_num([float(hz) if re.fullmatch(r"[\d.]+", str(hz)) else 0 for hz in header[key]])
        for key in ("highpass", "lowpass")
    )
    return Opened(raw, units, list(zip(lows, highs, strict=True)))


def read_other(path: Path, request: Request) -> Opened:
    try:
        with passing_on_warnings():
            raw = mne.io.read_raw(path, verbose="warning")
    except (ImportError, RuntimeError) as error:
        if not isinstance(error, ImportError) and "install" not in str(error):
            raise
        raise InputError(
            f"MNE needs another package for this format: {' '.join(str(error).split())}",
            "missing_package",
        ) from error
    if "seeg" in raw.get_channel_types():  # Blackrock and MEF files state no types
        notify(f"The file states no types; MNE takes as intracranial: {some(raw.ch_names)}.")
        if others := {n: k for n, k in types_by_name(raw.ch_names).items() if k != "seeg"}:
            raw.set_channel_types(others, on_unit_change="ignore", verbose="error")
            notify(f"By their names, these are something else: {some(list(others))}.")
    return Opened(raw, "V")
