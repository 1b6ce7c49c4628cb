"""The contract that every transformer keeps."""

import functools
import inspect
import itertools
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self, cast, get_type_hints

import numpy as np
import pydantic
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags

from pciml import io
from pciml.errors import InputError, notify
from pciml.measures import FLAT
from pciml.quality import Recording, as_recording, as_sources, channel_names


def _known_setup(channels: str | list[str]) -> str | list[str]:
    channel_names(channels)
    return channels


Channels = Annotated[
    str | Annotated[list[str], pydantic.Field(min_length=1)], pydantic.AfterValidator(_known_setup)
]

# They describe one call's data, not the feature, so feature sets and models do not hold them.
PYTHON_ONLY = ("sfreq", "tmin_ms", "forward", "inverse")


class Measure(TransformerMixin, BaseEstimator):
    """Turns each recording into a row of named values. It learns nothing, so it leaks nothing.

    A subclass types its constructor's parameters, which is how they are checked, and gives
    `_columns` and `_values`.
    """

    #: Raise this when the same input starts to give other numbers: it is part of the cache's key.
    algorithm_version: ClassVar[int] = 1
    #: Whether it measures the response to a stimulus, rather than spontaneous activity.
    evoked: ClassVar[bool] = False
    channels: Any

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters; the recordings are not read."""
        self._checked()
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Recordings x features, from a list of MNE objects or paths, or from a 3-D array."""
        checked, rows = self._checked(), []
        for number, source in enumerate(as_sources(X)):
            try:
                rows.append(checked._measure(checked._recording(source)))
            except InputError as error:
                is_path = isinstance(source, str | os.PathLike)
                if is_path and os.path.basename(source) in str(error):  # noqa: PTH119
                    raise
                name = source if is_path else f"Recording {number}"
                raise InputError(f"{name}: {error}", error.code) from None
        return np.array(rows)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array(self._checked()._columns(), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    def _columns(self) -> list[str]:
        raise NotImplementedError

    def _values(self, recording: Recording) -> Sequence[float]:
        raise NotImplementedError

    def _checked(self) -> Self:
        """A copy whose parameters have their declared types, or an error that lists the faults."""
        model = parameter_model(type(self), python_only=True)
        checked = io.validate_settings(model, self.get_params(), source=type(self).__name__)
        return type(self)(**dict(checked))

    def _recording(self, source: Any) -> Recording:
        timing = getattr(self, "sfreq", None), getattr(self, "tmin_ms", 0.0)
        return as_recording(source, sfreq=timing[0], tmin_ms=timing[1])

    def _open(self, source: Any) -> tuple[Self, Recording]:
        """What a public method starts from: checked parameters, and the prepared recording."""
        checked = self._checked()
        return checked, checked._prepare(checked._recording(source))

    def _prepare(self, recording: Recording) -> Recording:
        if self.channels is None:
            return recording.finite()
        picked = recording.pick(self.channels).finite()
        if not self.evoked or picked.channel_type not in ("eeg", "unknown"):
            return picked
        referenced = picked.average_referenced()
        if np.abs(referenced.data).max() <= FLAT * np.abs(picked.data).max():
            raise InputError(
                "The chosen channels are flat against their own average. Choose at least two "
                "that differ.",
                "flat",
            )
        return referenced

    def _measure(self, recording: Recording) -> np.ndarray:
        values = np.asarray(self._values(self._prepare(recording)), dtype=float)
        if not np.isfinite(values).all():
            names = np.array(self._columns())[~np.isfinite(values)]
            raise InputError(
                f"{', '.join(names)} has no finite value here. Look for flat or repeated channels.",
                "not_finite",
            )
        return values

    def _measure_grid(self, recording: Recording, grid: Mapping[str, Sequence]) -> np.ndarray:
        """`_measure` for each combination in a grid: one axis a parameter, then the columns.

        A combination that this recording cannot support is NaN.
        """
        width = len(self._with({name: choices[0] for name, choices in grid.items()})._columns())
        values = np.full((*map(len, grid.values()), width), np.nan)
        combinations = itertools.product(*grid.values())
        for row, combination in zip(values.reshape(-1, width), combinations, strict=True):
            try:
                row[:] = self._with(dict(zip(grid, combination, strict=True)))._measure(recording)
            except InputError:
                continue
        return values

    def _with(self, parameters: Mapping[str, Any]) -> Self:
        return clone(self).set_params(**parameters)


def parameter_model(measure: type[Measure], python_only: bool = False) -> type[io.Settings]:
    """The settings model that a transformer's constructor describes."""
    return _parameter_model(cast(Hashable, measure), python_only)


@functools.cache
def _parameter_model(measure: Any, python_only: bool) -> type[io.Settings]:
    types = get_type_hints(measure.__init__, include_extras=True)
    fields: dict[str, Any] = {
        name: (types[name], parameter.default)
        for name, parameter in inspect.signature(measure).parameters.items()
        if python_only or name not in PYTHON_ONLY
    }
    return pydantic.create_model(measure.__name__, __base__=io.Settings, **fields)


def band_name(band: Sequence[float]) -> str:
    """(9, 12) gives 9_12hz, and (0.5, 4) gives 0p5_4hz."""
    return f"{band[0]:g}_{band[1]:g}hz".replace(".", "p")


def check_nyquist(recording: Recording, bands: Sequence[Sequence[float]]) -> None:
    """Refuse a band that was never recorded, which resampling upwards would hide."""
    for low, high in bands:
        if high >= recording.sfreq / 2:
            raise InputError(
                f"The band {low:g}-{high:g} Hz reaches the recording's Nyquist frequency, "
                f"{recording.sfreq / 2:g} Hz. Lower the band's upper edge.",
                "band_past_nyquist",
            )


def check_passband(recording: Recording, bands: Sequence[Sequence[float]]) -> None:
    """Say so if a band reaches into what the recording's own filter has removed."""
    low, high = recording.passband_hz
    past = [
        f"{start:g}-{end:g}" for start, end in bands if start < low * 0.999 or end > high * 1.001
    ]
    if past:
        notify(
            f"The recording was filtered to {low:g}-{high:g} Hz, so part of "
            f"{' and '.join(dict.fromkeys(past))} Hz is missing from it."
        )
