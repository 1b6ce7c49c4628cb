"""Plain arrays: the samples, times, names and marks among a file's variables."""

import re
from itertools import permutations
from typing import Any

import numpy as np

from pciml.errors import InputError, notify, some
from pciml.io.recordings import events, trials
from pciml.io.recordings.channels import place
from pciml.io.recordings.formats import eeglab, matlab
from pciml.io.recordings.formats.opened import Opened
from pciml.io.recordings.formats.timing import Timing, build, common_timing, continuous_timing
from pciml.io.recordings.request import Request
from pciml.io.recordings.units import apply_units, parse_unit
from pciml.io.tables.time_table import is_time_name, seconds_per_unit

_AVERAGES = ("evoked", "average", "avg", "tep", "erp")
SAMPLES = (*_AVERAGES, "data", "eeg", "epochs", "trials", "signal", "y")
NAMES = ("ch_names", "channels", "channel_names", "chan_names", "labels", "label", "names")
_RATES = ("sfreq", "fs", "srate", "fsample", "sampling_rate")
_BAD_CHANNELS = re.compile(r"bads|bad_?ch(s|ans?|annels?)?")
_BAD_TRIALS = re.compile(r"(bad|rej|rejected)_?(tr|trials?|epochs?)")
_MILAN_AXES = (2, 0, 1)  # its `Y` is channels x times x trials


def from_variables(
    variables: dict[str, Any], request: Request, *, counts_from_one: bool = False
) -> Opened:
    """Make a recording of a file's variables. MATLAB's channel numbers count from one."""
    key = _choose_samples(variables, request.condition)
    samples = np.atleast_2d(variables[key])
    lower = {name.lower(): value for name, value in variables.items() if name != key}
    locations = matlab.records(lower.get("chlocs", lower.get("chanlocs")))
    names = next((texts for name in NAMES if (texts := matlab.texts(lower.get(name)))), None)
    sfreq = next((_scalar(name, lower[name]) for name in _RATES if name in lower), None)
    if sfreq is not None and sfreq <= 0:
        raise InputError(f"Its sampling rate is {sfreq:g} Hz. Correct it.", "bad_times")
    average = key.lower() in _AVERAGES
    timing, n_times = _timing(lower, sfreq, request, samples.ndim == 3 or average)
    n_channels = len(names or locations or request.channel_names or ())
    samples = samples.transpose(_axes(samples.shape, n_times, n_channels, is_milan=key == "Y"))

    types = [kind.lower() for kind in matlab.texts(lower.get("ch_types"))]
    located = eeglab.channel_info(locations, n_channels, timing.sfreq) if locations else None
    if located:
        names, types = names or located.ch_names, types or located.get_channel_types()
    labels = _labels(lower, samples.shape) if samples.ndim == 3 else None
    types = types or ["eeg"]
    inst = build(
        samples, timing, names, average=average, types=types[0] if len(types) == 1 else types,
        labels=labels,
    )  # fmt: skip
    if located:
        place(inst.info, [channel["loc"][:3] for channel in located["chs"]])
    _apply_marks(inst, lower, counts_from_one, has_trials=samples.ndim == 3)
    units = matlab.texts(lower.get("unit", lower.get("units"))) or [""]
    if len(set(units)) == 1 and units[0]:
        parse_unit(units[0])
    if len(units) not in (1, len(inst.ch_names)):
        raise InputError("It has neither one unit nor one for each channel.", "bad_array")
    units *= len(inst.ch_names) // len(units)
    apply_units(inst, units)
    named_it = bool(request.condition and events.matching([key], request.condition))
    return Opened(inst, units, chosen=named_it or (samples.ndim == 3 and labels is None))


def _labels(variables: dict[str, Any], shape: tuple[int, ...]) -> list[str] | None:
    """Label the trials by the variables that have one of a few values for each."""
    fields = {
        name: matlab.items(value)
        for name, value in variables.items()
        if len(matlab.items(value)) == shape[0]
        and not re.match(r"bad|ch|unit", name)
        and (shape[0] not in shape[1:] or re.search("cond|event|site|stim|code", name))
    }
    marks = events.telling_fields([""] * shape[0], fields)
    if not any(marks):
        return None
    # With one such variable, its values are the conditions' names.
    return [trials.AND.join(each) if each[1:] else each[0].partition("=")[2] for each in marks]


def _apply_marks(
    inst: Any, variables: dict[str, Any], counts_from_one: bool, *, has_trials: bool
) -> None:
    for name, value in variables.items():
        if _BAD_CHANNELS.fullmatch(name):
            bads = matlab.texts(value)
            if unknown := [each for each in bads if each and each not in inst.ch_names]:
                raise InputError(f"'{name}' names no channel by {some(unknown)}.", "bad_array")
            if not bads:
                marked = _marked(
                    name, value, len(inst.ch_names), counts_from_one or name == "badch"
                )
                bads = np.array(inst.ch_names)[marked].tolist()
            inst.info["bads"] = list(dict.fromkeys(filter(None, inst.info["bads"] + bads)))
        elif _BAD_TRIALS.fullmatch(name) and has_trials and np.any(value):
            # Numbers may be of trials that are gone already, so only a full mask is clear.
            if np.size(value) == len(inst) and np.isin(value, (0, 1)).all():
                trials.drop_marked(inst, np.ravel(value) > 0)
            else:
                notify(
                    f"The trials listed in '{name}' were taken to be gone already. If they are "
                    "not, save a 0 or 1 for each trial in it."
                )


def _marked(name: str, value: Any, count: int, counts_from_one: bool) -> np.ndarray:
    numbers = np.ravel(value)
    if numbers.size == count > 1 and np.isin(numbers, (0, 1)).all():
        return numbers > 0
    numbers = numbers[numbers != 0] if counts_from_one else numbers  # 0 stands for none
    if numbers.size and not (counts_from_one and np.isin(numbers, range(1, count + 1)).all()):
        raise InputError(
            f"The numbers in '{name}' do not tell which of its {count} channels are bad. Give "
            "their names, or a 0 or 1 for each channel.",
            "bad_array",
        )
    return np.isin(range(1, count + 1), numbers)


def _choose_samples(variables: dict[str, Any], condition: str | None) -> str:
    arrays = [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and value.ndim <= 3
        and np.count_nonzero(np.array(value.shape) > 1) >= (1 if name.lower() in SAMPLES else 2)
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
    if condition is None or not events.matching(arrays, condition):
        usual = [name for name in arrays if name.lower() in SAMPLES]
        if len(usual) == 1 and (condition is None or len(arrays) == 1):
            return usual[0]
        arrays = usual if usual and condition is None else arrays
    return arrays[events.choose(arrays, condition)]


def _scalar(name: str, value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"'{name}' must be one number. Correct it.", "bad_array")
    return float(array.item())


def _timing(
    variables: dict[str, Any], sfreq: float | None, request: Request, has_stimulus: bool
) -> tuple[Timing, int | None]:
    """The timing, and the number of samples if the file lists their times."""
    # A name that states its unit goes first, and a bare "t" last.
    keys = sorted(filter(is_time_name, variables), key=lambda k: (not seconds_per_unit(k), -len(k)))
    for key in keys:
        times = np.squeeze(variables[key])
        if times.ndim in (1, 2) and times.dtype.kind in "iuf":
            axes = np.atleast_2d(times if times.ndim == 1 or len(times) < len(times.T) else times.T)
            known = {"seconds_per_unit": seconds_per_unit(key), "sfreq": sfreq}
            if has_stimulus or len(axes) > 1:
                return common_timing(list(axes), **known), axes.shape[1]
            return continuous_timing(axes[0], **known), axes.shape[1]
    starts = [
        _scalar(key, variables[key]) * unit
        for key, unit in (("tmin_ms", 1e-3), ("tmin", 1.0))
        if key in variables
    ]
    if "tmin_ms" not in variables and starts and starts[0] < -20:
        raise InputError(
            f"'tmin' is {starts[0]:g}, which is no baseline in seconds. If it is in ms, call it "
            "'tmin_ms'.",
            "ambiguous_times",
        )
    starts += [] if request.tmin_ms is None else [request.tmin_ms / 1000]
    sfreq = sfreq or request.sfreq
    if sfreq is None or (has_stimulus and not starts):
        raise InputError(
            "It does not say when its samples were taken. Give --sfreq and, for a response, "
            "--tmin-ms; or add 'times_ms' to it, with 0 at the stimulus.",
            "no_times",
        )
    return Timing(starts[0] if starts else 0.0, sfreq), None


def _axes(
    shape: tuple[int, ...], n_times: int | None, n_channels: int, *, is_milan: bool
) -> tuple[int, ...]:
    """The order of axes that gives (trials x) channels x times."""
    size = " x ".join(map(str, shape))
    orders = [
        order for order in permutations(range(len(shape))) if n_channels in (0, shape[order[-2]])
    ]
    if is_milan and _MILAN_AXES in orders and n_times in (None, shape[1]):
        return _MILAN_AXES
    longest = max((shape[order[-1]] for order in orders), default=0)
    orders = [order for order in orders if shape[order[-1]] == (n_times or longest)]
    if not orders:
        counts = [f"{n_times} times"] * bool(n_times) + [f"{n_channels} names"] * bool(n_channels)
        raise InputError(
            f"Its array is {size}, which does not fit its {' and '.join(counts)}. Make them agree.",
            "bad_array",
        )
    if len(orders) == 1:
        return orders[0]
    if orders == [(0, 1, 2), (1, 0, 2)]:
        notify(f"The array of {size} was taken as trials x channels x times.")
        return orders[0]
    raise InputError(
        f"Its array is {size}, and nothing tells which axis is which. Give --channel-names, or "
        "make the lengths of the axes differ.",
        "ambiguous_axes",
    )
