"""The contract that every transformer keeps."""

import functools
import inspect
import itertools
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self, cast, get_type_hints

import numpy as np
import pydantic
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags

from pciml.errors import InputError, notify
from pciml.features.columns import Column, column_among
from pciml.quality import Quality, QualityLimits, quality_figures, takes_as_response
from pciml.recordings import Recording, as_sources, channel_names, prepare
from pciml.settings import Settings, validate_settings

#: Stands for the channels that all of a cohort's recordings have, until a study names them.
SHARED = "shared"


def _known_setup(channels: str | list[str]) -> str | list[str]:
    if channels != SHARED:
        channel_names(channels)
    return channels


Channels = Annotated[
    str | Annotated[list[str], pydantic.Field(min_length=1)], pydantic.AfterValidator(_known_setup)
]

# They describe one call's data, not the feature, so feature sets and models do not hold them.
PYTHON_ONLY: tuple[str, ...] = ("sfreq", "tmin_ms", "forward", "inverse")
# Without a feature set: how many trials and channels are enough is for the study to say.
ANY_SIZE: dict[str, Any] = {"min_trials": 0, "min_channels": 0}


Suits = Literal["response", "resting", "both"]


@dataclass(frozen=True)
class Picture:
    """Asks a recording's page for a figure, so that measures need not import matplotlib.

    ``plot`` is a function that returns the figure, or the name of one in `pciml.reporting`.
    """

    plot: str | Callable
    arguments: tuple
    caption: str
    options: dict[str, Any] = field(default_factory=dict)


class Measure(TransformerMixin, BaseEstimator):
    """Turns each recording into a row of named values. It learns nothing, so it leaks nothing.

    A subclass is a dataclass of typed parameters, which is how they are checked. It gives
    `column_names` and `_values`, and describes itself with the attributes below, `methods` and
    `pictures`. A pickle that predates a parameter gets the class's default.
    """

    #: Raise this when the same input starts to give other numbers: it is part of the cache's key.
    algorithm_version: ClassVar[int] = 1
    #: The heading of its pictures on a recording's page.
    title: str = ""
    #: How the methods of a report name it, with its paper.
    citation: ClassVar[str] = ""
    #: The recordings that it is for: responses to a stimulus, resting EEG, or both.
    suits: Suits = "resting"
    #: What it can give. A column is named after one, with any band, window or summary appended.
    markers: ClassVar[tuple[Column, ...]] = ()
    #: Whether a page can afford to follow it through a long recording, and would learn from that.
    on_timeline: ClassVar[bool] = False
    #: What `tune` varies when it is given no search space.
    search_space: ClassVar[Mapping[str, Any]] = {}
    #: What `uncertainty_figures` gives for each column, if the measure has that.
    uncertainty_endings: ClassVar[tuple[str, ...]] = ()
    python_only: ClassVar[tuple[str, ...]] = PYTHON_ONLY
    channels: Any = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters; the recordings are not read."""
        self.checked()
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Recordings x features, from a list of MNE objects or paths, or from a 3-D array."""
        checked = self.checked()
        limits = QualityLimits(**ANY_SIZE, **checked.windows())
        doubts = functools.partial(tell_doubts, limits, [checked], checked.channels)
        return measure_each([checked], X, doubts)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array(self.checked().column_names(), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags

    @property
    def evoked(self) -> bool:
        """Whether it measures only responses to a stimulus."""
        return self.suits == "response"

    def reads_response(self, recording: Recording) -> bool:
        """Whether it takes this recording as a response, so that the checks of one apply."""
        return takes_as_response(self.suits, recording)

    @property
    def band_passes(self) -> bool:
        """Whether it filters whole epochs, so that its values depend on their length."""
        return False

    @property
    def minds_offsets(self) -> bool:
        """Whether a constant offset on a channel changes its values."""
        return False

    def windows(self) -> dict[str, Any]:
        """The baseline and response that the quality checks should use."""
        keys = ("baseline_ms", "response_ms") if self.evoked else ()
        return {key: getattr(self, key) for key in keys if hasattr(self, key)}

    def column_names(self) -> list[str]:
        return [marker.name for marker in self.markers]

    def column_bands(self) -> list[Sequence[tuple[float, float]]]:
        """For each column, the frequencies in Hz that reach it; none stands for all."""
        return [()] * len(self.column_names())

    @property
    def lacks_columns(self) -> bool:
        """Whether its columns are unknown until `find_columns` has seen a recording."""
        return False

    def find_columns(self, recording: Recording) -> None:
        """Learn the names of its columns from this recording, if it can be measured."""

    @classmethod
    def column_named(cls, name: str) -> Column | None:
        """Describe a column, if this measure gives one of that name with some parameters."""
        return column_among(cls.markers, name)

    def describe(self) -> list[Column]:
        """The title, unit and range of each of its columns."""
        return [self.column_named(name) or Column(name) for name in self.column_names()]

    def parameters(self) -> dict[str, Any]:
        """Every parameter that a feature set holds, checked and ready for JSON."""
        model = parameter_model(type(self))
        given = {name: getattr(self, name) for name in model.model_fields}
        return validate_settings(model, given, source=type(self).__name__).model_dump(mode="json")

    def methods(self) -> str:
        """Its sentence in the methods of a report."""
        listed = (f"{k} = {in_words(v)}" for k, v in self.parameters().items() if v is not None)
        name = self.citation or self.title or type(self).__name__
        return f"{name} was computed with {'; '.join(listed) or 'no parameters'}."

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        """What a recording's page shows of it. ``columns`` are their names in the feature set."""
        yield from ()

    def curve_over_trials(self, recording: Recording, columns: list[str]) -> Any:
        """A table of its values in growing subsets of the trials, or None if it has none."""
        return None

    def design(self) -> list[dict[str, str]]:
        """For each column, its levels of the factors that a comparison may cross; or nothing."""
        return []

    def only(self, used: Sequence[bool]) -> Self:
        """Return the measure without the work that serves only unused columns."""
        return self

    def on_own_head(self) -> Self:
        """Return the measure for a cohort that names each patient's forward operator."""
        return self

    def _values(self, recording: Recording) -> Sequence[float | None]:
        """Compute the columns. One that this recording cannot give is None, after a notice."""
        raise NotImplementedError

    def uncertainty_figures(self, recording: Recording, random_state: int) -> np.ndarray:
        raise NotImplementedError

    def checked(self) -> Self:
        """A copy whose parameters have their declared types, or an error that lists the faults."""
        model = parameter_model(type(self), python_only=True)
        checked = validate_settings(model, self.get_params(), source=type(self).__name__)
        return type(self)(**dict(checked))

    def prepare(self, source: Any) -> Recording:
        return prepare(
            source, sfreq=getattr(self, "sfreq", None), tmin_ms=getattr(self, "tmin_ms", 0)
        )

    def _open(self, source: Any) -> tuple[Self, Recording]:
        """Check the parameters and prepare the recording, for a public method."""
        checked = self.checked()
        return checked, checked.select(checked.prepare(source))

    def select(self, recording: Recording) -> Recording:
        """The channels that this measure reads."""
        if self.channels == SHARED:
            raise InputError(
                "channels=shared is for commands and pciml.studies, which see a whole cohort. Give "
                "a transformer the names.",
                "bad_settings",
            )
        if self.reads_response(recording):
            return recording.reduced(self.channels) if self.channels else recording.finite()
        return recording.varying(self.channels).finite()

    def measure(self, recording: Recording) -> np.ndarray:
        found = self._values(self.select(recording))
        values = np.asarray(found, dtype=float)
        if (failed := ~np.isfinite(values) & [each is not None for each in found]).any():
            names = np.array(self.column_names())[failed]
            raise InputError(
                f"{', '.join(names)} has no finite value here. Look for flat or repeated channels.",
                "not_finite",
            )
        return values

    def measure_grid(self, recording: Recording, grid: Mapping[str, Sequence]) -> np.ndarray:
        """`measure` for each combination in a grid: one axis a parameter, then the columns.

        A combination that this recording cannot support is NaN.
        """
        width = len(
            self.with_params({name: choices[0] for name, choices in grid.items()}).column_names()
        )
        values = np.full((*map(len, grid.values()), width), np.nan)
        combinations = itertools.product(*grid.values())
        for row, combination in zip(values.reshape(-1, width), combinations, strict=True):
            try:
                row[:] = self.with_params(dict(zip(grid, combination, strict=True))).measure(
                    recording
                )
            except InputError:
                continue
        return values

    def with_params(self, parameters: Mapping[str, Any]) -> Self:
        return clone(self).set_params(**parameters)


def measure_each(
    measures: Sequence[Measure], X: Any, doubts: Callable[[Recording, str], None]
) -> np.ndarray:
    """Recordings x the columns of all the measures, whose parameters have been checked."""
    rows = []
    for number, source in enumerate(as_sources(X)):
        is_path = isinstance(source, str | os.PathLike)
        name = source if is_path else f"Recording {number}"
        try:
            row, recording = [], None
            for measure in measures:
                if recording is None or recording.kind == "array":  # each gives an array its timing
                    recording = measure.prepare(source)
                row.append(measure.measure(recording))
        except InputError as error:
            if is_path and os.path.basename(source) in str(error):  # noqa: PTH119
                raise
            raise InputError(f"{name}: {error}", error.code) from None
        rows.append(np.concatenate(row))
        if recording and recording.kind != "array":  # it has no unit, positions or trials
            doubts(recording, f"{name}: ")
    return np.array(rows)


def measured_bands(measures: Iterable[Measure]) -> list[tuple[float, float]] | None:
    """List the bands that these measures read in resting EEG, or give None if they read all."""
    by_column = [bands for each in measures if not each.evoked for bands in each.column_bands()]
    return [band for bands in by_column for band in bands] if all(by_column) else None


def tell_doubts(
    limits: QualityLimits,
    measures: Sequence[Measure],
    channels: Any,
    recording: Recording,
    prefix: str,
) -> None:
    """Warn of what a command would flag in this recording."""
    kinds = {measure.reads_response(recording) for measure in measures}
    try:
        figures = [quality_figures(recording, limits, each, channels) for each in sorted(kinds)]
    except InputError as error:
        notify(f"{prefix}Its quality could not be checked. {error}")
        return
    for finding in Quality.of(figures, limits, measured_bands(measures)).findings:
        notify(f"{prefix}{finding.sentence} ({finding.code})")


def parameter_model(measure: type[Measure], python_only: bool = False) -> type[Settings]:
    """The settings model that a transformer's constructor describes."""
    return _parameter_model(cast(Hashable, measure), python_only)


@functools.cache
def _parameter_model(measure: Any, python_only: bool) -> type[Settings]:
    types = get_type_hints(measure, include_extras=True)
    fields: dict[str, Any] = {
        name: (types[name], ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(measure).parameters.items()
        if python_only or name not in measure.python_only
    }
    return pydantic.create_model(measure.__name__, __base__=Settings, **fields)


def in_words(value: Any) -> str:
    """A parameter's value as people write it: [[9.0, 12.0]] is "9 to 12"."""
    if not isinstance(value, list | tuple):
        return f"{value:g}" if isinstance(value, float) else str(value)
    is_range = len(value) == 2 and all(isinstance(each, float) for each in value)
    return (" to " if is_range else ", ").join(map(in_words, value))


def band_name(band: Sequence[float]) -> str:
    """Write a band for a column's name: (9, 12) is 9_12hz, and (0.5, 4) is 0p5_4hz."""
    return f"{band[0]:g}_{band[1]:g}hz".replace(".", "p")


def check_nyquist(recording: Recording, bands: Sequence[Sequence[float]]) -> None:
    """Refuse a band that was never recorded, which resampling upwards would hide."""
    for low, high in bands:
        if high >= recording.sfreq / 2 * (1 - 1e-6):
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
