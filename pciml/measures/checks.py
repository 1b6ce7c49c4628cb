"""Checks of the arrays and options that measures are given."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pciml.errors import InputError, suggest

# A range this small beside the values themselves is rounding error, not signal.
FLAT = 1e-12
DENSEST_CAP = 300  # channels, which may outnumber the samples of a short epoch


def as_floats(values: ArrayLike, name: str = "The data") -> np.ndarray:
    """Convert to finite float64 values of any shape. They may share memory with the input."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} have masked values. Fill or remove them first.", "not_finite")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} have rows of different lengths.", "bad_shape") from None
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{name} must be an array of real numbers, not {type(values).__name__} "
            f"with values of type {array.dtype}.",
            "not_numeric",
        )
    if array.size == 0:
        raise InputError(f"{name} are empty: their shape is {array.shape}.", "empty")
    array = array.astype(np.float64, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        first = [int(index) for index in np.argwhere(~np.atleast_1d(finite))[0]]
        raise InputError(
            f"{name} hold {np.count_nonzero(~finite)} NaN or infinite value(s), the first at "
            f"index {first}. Remove or interpolate them.",
            "not_finite",
        )
    return array


def as_channels(data: ArrayLike) -> np.ndarray:
    """Convert to finite float64 values, channels x times."""
    array = as_floats(data)
    if array.ndim != 2:
        remedy = {
            1: " For one channel, pass data[np.newaxis].",
            3: " Average the trials, or pass one at a time.",
        }.get(array.ndim, "")
        raise InputError(
            f"The data must be channels x times, but their shape is {array.shape}.{remedy}",
            "bad_shape",
        )
    return array


def as_segment(
    data: ArrayLike, *, min_samples: int, min_channels: int = 1, plausible_channels: int = 0
) -> np.ndarray:
    """Check a stretch of ongoing activity, channels x times, in which every channel must vary.

    More channels than samples mean a transposed array, unless they are ``plausible_channels``.
    """
    array = as_channels(data)
    n_channels, n_samples = array.shape
    if n_channels > max(n_samples, plausible_channels):
        raise InputError(
            f"The data have {n_channels} channels of only {n_samples} samples. If they are "
            "times x channels, transpose them; otherwise the segment is too short.",
            "bad_shape",
        )
    refuse_short(n_samples, min_samples)
    if n_channels < min_channels:
        raise InputError(
            f"This measure needs at least {min_channels} channels, but the data have {n_channels}.",
            "too_few_channels",
        )
    refuse_flat(is_flat(array))
    return array


def refuse_short(n_samples: int, min_samples: int) -> None:
    if n_samples < min_samples:
        raise InputError(
            f"The segment is too short: it has {n_samples} samples and this measure needs "
            f"{min_samples}. Use a longer one.",
            "too_short",
        )


def is_flat(data: np.ndarray) -> np.ndarray:
    """Tell whether each channel is constant along the last axis."""
    low, high = data.min(axis=-1), data.max(axis=-1)
    return high - low <= FLAT * np.maximum(np.abs(low), np.abs(high))


def flat_error(subject: str = "The data are") -> InputError:
    return InputError(f"{subject} flat: no channel varies. Check the recording.", "flat")


def refuse_flat(flat: np.ndarray) -> None:
    """Raise if any channel is marked as flat."""
    if flat.all():
        raise flat_error()
    if flat.any():
        raise InputError(
            f"The channels at rows {np.flatnonzero(flat).tolist()} are flat. Leave them out.",
            "flat_channel",
        )


def as_bits(values: ArrayLike, *, shape: Sequence[str]) -> np.ndarray:
    """Copy to a C-ordered uint8 array of zeros and ones, with the axes that ``shape`` names."""
    if isinstance(values, np.ndarray) and values.dtype == bool and values.size:
        array = values
    else:
        array = as_floats(values, "The bits")
        if ((array != 0) & (array != 1)).any():
            raise InputError(
                "The bits hold values other than 0 and 1. Threshold them first.", "not_binary"
            )
    if array.ndim != len(shape):
        raise InputError(
            f"The bits must have the shape ({', '.join(shape)}), not {array.shape}.", "bad_shape"
        )
    return np.array(array, dtype=np.uint8, order="C")


def whole(value: Any, name: str, *, least: int) -> int:
    """Check that an option is a whole number in its range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {value!r}.", "bad_option"
        )
    return int(value)


def number(
    value: Any, name: str, *, least: float = 0, most: float = math.inf, strict: bool = False
) -> float:
    """Check that an option is finite, from ``least`` (above it, if ``strict``) to ``most``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and least <= result <= most and not (strict and result == least):
            return result
    limits = f"above {least:g}" if strict else f"of at least {least:g}"
    if most < math.inf:
        limits += f" and at most {most:g}"
    raise InputError(f"{name} must be a number {limits}, not {value!r}.", "bad_option")


def interval(value: Any, name: str, code: str) -> tuple[float, float]:
    """Check that an option is two finite numbers, the smaller first."""
    try:
        start, end = (float(edge) for edge in value)
    except (TypeError, ValueError):
        start = end = math.nan
    if isinstance(value, str) or not -math.inf < start < end < math.inf:
        raise InputError(f"{name} must be two numbers, the smaller first, not {value!r}.", code)
    return start, end


def choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Check that an option is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(str(value), choices)}", "bad_option")
    return value
