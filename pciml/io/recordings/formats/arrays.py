"""MATLAB and NumPy files: which structure or variables they hold."""

import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.limits import check_values
from pciml.io.recordings import events
from pciml.io.recordings.formats import brainstorm, eeglab, fieldtrip, matlab
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.variables import NAMES, SAMPLES, from_variables
from pciml.io.recordings.request import Request
from pciml.io.tables.time_table import is_time_name


def read_mat(path: Path, request: Request) -> Opened:
    variables = matlab.load(path)
    # A structure may have been saved as one variable, or field by field.
    candidates = {"": variables, **variables}
    structures = [
        name
        for name, value in candidates.items()
        if fieldtrip.is_structure(value) or eeglab.is_structure(value)
    ]
    if len(structures) == 1 or "" in structures:
        return _from_structure(candidates[structures[0]], path)
    if structures:
        name = structures[events.choose(structures, request.condition)]
        return replace(_from_structure(variables[name], path), chosen=True)
    for value in candidates.values():
        if isinstance(value, dict) and brainstorm.is_structure(value):
            return brainstorm.from_structure(value, request)
    holders = [value for value in variables.values() if _has_samples(value)]
    if len(holders) == 1 and not _has_samples(variables):
        variables = holders[0]
    for name, value in variables.items():
        if name.lower() in SAMPLES and isinstance(value, list):
            variables[name] = _stack_cells(name, value)
    return from_variables(variables, request, counts_from_one=True)


def _from_structure(structure: dict[str, Any], path: Path) -> Opened:
    if fieldtrip.is_structure(structure):
        return fieldtrip.from_structure(structure)
    if isinstance(structure["data"], str):
        raise InputError(
            "It is an EEGLAB data set with its samples in another file. Rename it to end in .set.",
            "unknown_format",
        )
    return eeglab.from_structure(structure, path, unit="")


def _stack_cells(name: str, trials: list[Any]) -> np.ndarray:
    shapes = list(dict.fromkeys(" x ".join(map(str, np.shape(trial))) for trial in trials))
    if len(shapes) > 1:
        raise InputError(
            f"The trials in '{name}' have different sizes: {some(shapes)}. Cut all trials to one "
            "window around the stimulus.",
            "uneven_trials",
        )
    return np.array(trials)


def _has_samples(fields: Any) -> bool:
    return isinstance(fields, dict) and any(
        name.lower() in SAMPLES and isinstance(value, np.ndarray) for name, value in fields.items()
    )


def read_npy(path: Path, request: Request) -> Opened:
    check_npy(path)
    return from_variables({"data": np.load(path)}, request)


def check_npy(path: Path) -> None:
    with path.open("rb") as stream:
        check_values(_count("data", stream) or 0)


def read_npz(path: Path, request: Request) -> Opened:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for member in _readable(archive):
            with archive.open(member) as stream:
                variables[member.removesuffix(".npy")] = np.lib.format.read_array(stream)
    return from_variables(variables, request)


def check_npz(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        _readable(archive)


def _readable(archive: zipfile.ZipFile) -> list[str]:
    counts = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            counts[member] = _count(member.removesuffix(".npy"), stream)
    check_values(sum(count or 0 for count in counts.values()))
    return [member for member, count in counts.items() if count is not None]


def _count(name: str, stream: IO[bytes]) -> int | None:
    """An array's size by its header; None for objects, whose loading would run code."""
    version = np.lib.format.read_magic(stream)
    shape, _, dtype = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")(stream)
    if not dtype.hasobject:
        return math.prod(shape) * math.ceil(dtype.itemsize / 8)
    if name.lower() in (*SAMPLES, *NAMES) or is_time_name(name):
        raise InputError(
            f"'{name}' holds Python objects, such as trials of different lengths, which are not "
            "safe to load. Save it as a regular array of numbers or of str.",
            "bad_array",
        )
    notify(f"'{name}' holds Python objects and was not read.")
    return None
