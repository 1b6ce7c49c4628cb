"""Plain arrays with their times, in .mat and .npz files."""

import math
import zipfile
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from pciml.errors import InputError, notify
from pciml.io.faults import some
from pciml.io.limits import check_values
from pciml.io.recordings import events
from pciml.io.recordings.formats import fieldtrip, matlab
from pciml.io.recordings.formats.timing import Timing, build, common_timing
from pciml.io.recordings.units import apply_units, parse_unit
from pciml.io.tables.time_table import is_time_name, seconds_per_unit

_AVERAGES = ("evoked", "average", "avg", "tep", "erp")
_SAMPLES = (*_AVERAGES, "data", "eeg", "epochs", "trials", "signal")
_NAMES = ("ch_names", "channels", "channel_names", "chan_names", "labels", "label", "names")
_RATES = ("sfreq", "fs", "srate", "fsample", "sampling_rate")


def read_mat(path: Path, condition: str | None) -> tuple[Any, float | None]:
    variables = matlab.load(path)
    if fieldtrip.is_structure(variables):
        return fieldtrip.from_structure(variables, condition), None
    structures = [name for name, value in variables.items() if fieldtrip.is_structure(value)]
    if len(structures) == 1:
        return fieldtrip.from_structure(variables[structures[0]], condition), None
    if structures:
        chosen = variables[structures[events.choose(structures, condition)]]
        return fieldtrip.from_structure(chosen, events.ALL), None
    # The variables may be the fields of one struct, such as EEGLAB's.
    holders = [value for value in variables.values() if _has_samples(value)]
    if len(holders) == 1 and not _has_samples(variables):
        variables = holders[0]
    if isinstance(locations := variables.get("chanlocs"), dict):
        variables.setdefault("labels", locations.get("labels"))
    for name, value in variables.items():
        if name.lower() in _SAMPLES and isinstance(value, list):
            variables[name] = _stack_cells(name, value)
    return from_variables(variables, condition, path)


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
        name.lower() in _SAMPLES and isinstance(value, np.ndarray) for name, value in fields.items()
    )


def read_npz(path: Path, condition: str | None) -> tuple[Any, float | None]:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        n_values = 0
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as stream:
                version = np.lib.format.read_magic(stream)
                read_header = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
                shape, _, dtype = read_header(stream)
                if dtype.hasobject:  # loading it would run whatever code the file holds
                    _skip_objects(name, path)
                    continue
                n_values += math.prod(shape) * math.ceil(dtype.itemsize / 8)
                check_values(n_values)
                stream.seek(0)
                variables[name] = np.lib.format.read_array(stream)
    return from_variables(variables, condition, path)


def _skip_objects(name: str, path: Path) -> None:
    if name.lower() in (*_SAMPLES, *_NAMES) or is_time_name(name):
        raise InputError(
            f"'{name}' holds Python objects, such as trials of different lengths, which are not "
            "safe to load. Save it as a regular array of numbers or of str.",
            "bad_array",
        )
    notify(f"{path.name}: '{name}' holds Python objects and was not read.")


def from_variables(
    variables: dict[str, Any], condition: str | None, path: Path
) -> tuple[Any, float | None]:
    """Find the samples, their times, names and unit among a file's variables."""
    key = _choose_samples(variables, condition)
    samples = np.atleast_2d(variables[key])
    lower = {name.lower(): value for name, value in variables.items() if name != key}
    names = next((texts for name in _NAMES if (texts := matlab.texts(lower.get(name)))), None)
    sfreq = next((_scalar(name, lower[name]) for name in _RATES if name in lower), None)
    if sfreq is not None and sfreq <= 0:
        raise InputError(f"Its sampling rate is {sfreq:g} Hz. Correct it.", "bad_times")
    timing, n_times = _timing(lower, sfreq, samples.ndim == 3 or key.lower() in _AVERAGES)
    samples = samples.transpose(_axes(samples.shape, n_times, names, path))

    types = matlab.texts(lower.get("ch_types")) or ["eeg"]
    inst = build(
        samples,
        timing,
        names,
        average=key.lower() in _AVERAGES,
        types=[kind.lower() for kind in types] if len(types) > 1 else types[0].lower(),
    )
    inst.info["bads"] = matlab.texts(lower.get("bads"))
    units = matlab.texts(lower.get("unit", lower.get("units")))
    return inst, apply_units(inst, [parse_unit(unit) for unit in units])


def _choose_samples(variables: dict[str, Any], condition: str | None) -> str:
    arrays = [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and value.ndim <= 3
        and np.count_nonzero(np.array(value.shape) > 1) >= (1 if name.lower() in _SAMPLES else 2)
        and not is_time_name(name)
    ]
    if not arrays:
        raise InputError(
            f"It holds no array of channels x times, only {some(list(variables)) or 'nothing'}. "
            "Save real numbers as 'data', with 'times_ms'.",
            "not_a_recording",
        )
    # A matrix without a time axis, such as the electrodes' positions, is no candidate.
    lengths = {n for name in filter(is_time_name, variables) for n in np.shape(variables[name])}
    arrays = [name for name in arrays if lengths & set(variables[name].shape)] or arrays
    if condition is None:
        arrays = [name for name in arrays if name.lower() in _SAMPLES] or arrays
    elif len(arrays) == 1 and arrays[0].lower() in _SAMPLES:
        return arrays[0]
    return arrays[events.choose(arrays, condition)]


def _scalar(name: str, value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"'{name}' must be one number. Correct it.", "bad_array")
    return float(array.item())


def _timing(
    variables: dict[str, Any], sfreq: float | None, has_stimulus: bool
) -> tuple[Timing, int | None]:
    """The timing, and the number of samples if the file lists their times."""
    # A name that states its unit goes first, and a bare "t" last.
    keys = sorted(filter(is_time_name, variables), key=lambda k: (not seconds_per_unit(k), -len(k)))
    for key in keys:
        times = np.squeeze(variables[key])
        if times.ndim in (1, 2) and times.dtype.kind in "iuf":
            axes = np.atleast_2d(times if times.ndim == 1 or len(times) < len(times.T) else times.T)
            timing = common_timing(list(axes), seconds_per_unit=seconds_per_unit(key), sfreq=sfreq)
            return timing, axes.shape[1]
    starts = [
        _scalar(key, variables[key]) * unit
        for key, unit in (("tmin_ms", 1e-3), ("tmin", 1.0))
        if key in variables
    ]
    if sfreq is None or (has_stimulus and not starts):
        raise InputError(
            "It does not say when its samples were taken. Add 'times_ms', with 0 at the "
            "stimulus; or 'sfreq' and, for a response, 'tmin_ms'.",
            "no_times",
        )
    if "tmin_ms" not in variables and starts and starts[0] < -20:
        raise InputError(
            f"'tmin' is {starts[0]:g}, which is no baseline in seconds. If it is in ms, call it "
            "'tmin_ms'.",
            "ambiguous_times",
        )
    return Timing(starts[0] if starts else 0.0, sfreq), None


def _axes(
    shape: tuple[int, ...], n_times: int | None, names: list[str] | None, path: Path
) -> tuple[int, ...]:
    """The order of axes that gives (trials x) channels x times."""
    size = " x ".join(map(str, shape))
    orders = [
        order
        for order in permutations(range(len(shape)))
        if names is None or shape[order[-2]] == len(names)
    ]
    longest = max((shape[order[-1]] for order in orders), default=0)
    orders = [order for order in orders if shape[order[-1]] == (n_times or longest)]
    if not orders:
        counts = [f"{n_times} times"] * bool(n_times) + [f"{len(names or [])} names"] * bool(names)
        raise InputError(
            f"Its array is {size}, which does not fit its {' and '.join(counts)}. Make them agree.",
            "bad_array",
        )
    if len(orders) == 1:
        return orders[0]
    if orders == [(0, 1, 2), (1, 0, 2)]:
        notify(f"{path.name}: the array of {size} was taken as trials x channels x times.")
        return orders[0]
    raise InputError(
        f"Its array is {size}, and nothing tells which axis is which. Add 'ch_names', or make "
        "the lengths of the axes differ.",
        "ambiguous_axes",
    )
