"""Measures made of a user's function."""

import numbers
import pickle
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import mne
import numpy as np
import pandas as pd
from pydantic import Field, FiniteFloat, InstanceOf

from pciml.errors import InputError, collect_notices, some
from pciml.features.base import PYTHON_ONLY, Channels, Measure, Picture, Suits
from pciml.features.columns import Column
from pciml.features.fingerprint import packed
from pciml.quality import FIGURE_COLUMNS, REMARK_COLUMNS
from pciml.recordings import Recording, as_sources
from pciml.released import public
from pciml.settings import Positive

NAMELESS = "function"
# Tables of features and of verdicts, and feature sets, use these names themselves.
TAKEN = {
    "subject", "file", "simulated", "prediction", "probability", "score", "quality",
    "format_version", *REMARK_COLUMNS, *FIGURE_COLUMNS,
}  # fmt: skip
Name = Annotated[str, Field(pattern=r"^\w[\w -]*$")]
#: The measure of each function that this session has wrapped. Models find their functions here.
WRAPPED: dict[tuple[int, str], "FunctionMeasure"] = {}


class OfFunction(Measure):
    """Calls a function on a copy of the recording, and accepts only numbers from it."""

    function: Any
    columns: Any
    plot: Any
    #: The function's keys on the first recording, where ``columns`` does not declare them.
    found_: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """Its name in feature sets, models and messages."""
        raise NotImplementedError

    def keywords(self) -> dict[str, Any]:
        return {}

    @property
    def minds_offsets(self) -> bool:
        return True  # for all that is known

    def declared(self) -> list[Column]:
        given = self.columns if isinstance(self.columns, list | tuple) else ()
        return [each if isinstance(each, Column) else Column(str(each)) for each in given]

    def describe(self) -> list[Column]:
        declared = {column.name: column for column in self.declared()}
        return [declared.get(name) or Column(name) for name in self.column_names()]

    def column_names(self) -> list[str]:
        names = list(self.found_) or [column.name for column in self.declared()] or [self.label]
        if taken := TAKEN.intersection(names):
            raise InputError(
                f"The measure {self.label} cannot give a column '{min(taken)}', which pciml's "
                "tables use. Choose another name or key.",
                "bad_settings",
            )
        return names

    @property
    def lacks_columns(self) -> bool:
        return not (self.found_ or self.columns)

    def find_columns(self, recording: Recording) -> None:
        with collect_notices(), suppress(InputError):  # measuring will say it
            values = self._call(self.select(recording))
            if np.isfinite(list(values.values())).any():
                self.found_ = tuple(values)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn the columns' names unless they are declared."""
        self.found_ = ()
        checked = self.checked()
        for source in as_sources(X) if checked.lacks_columns else ():
            with collect_notices(), suppress(InputError):
                checked.find_columns(checked.prepare(source))
            if checked.found_:
                break
        self.found_ = checked.found_
        return self

    def transform(self, X: Any) -> np.ndarray:
        sources = as_sources(X)
        if self.lacks_columns:
            self.fit(sources)
        return super().transform(sources)

    def checked(self) -> Self:
        checked = super().checked()
        checked.found_ = self.found_
        return checked

    def __sklearn_clone__(self) -> Self:
        """Shares the function, whose state a deep copy would part from the user's."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def select(self, recording: Recording) -> Recording:
        # Either raises the usual error for a recording of the other sort.
        _ = recording.average if self.reads_response(recording) else recording.stretch_groups()
        return super().select(recording)

    def pictures(self, recording: Recording, columns: list[str]) -> Iterator[Picture]:
        if self.plot:
            yield Picture(self._figure, (self.select(recording),), f"As {self.label} draws it.")

    def _figure(self, recording: Recording) -> Any:
        figure = self._run(self.plot, recording)
        if not hasattr(figure, "savefig"):
            raise self._failure(f"drew {type(figure).__name__}. Return a matplotlib figure")
        return figure

    def _run(self, function: Callable, recording: Recording) -> Any:
        data = as_mne(recording, self.reads_response(recording))
        try:
            return function(data)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{Path(last.filename).name}, line {last.lineno}"
            raise self._failure(f"raised {type(error).__name__}: {error} ({place})") from error

    def _call(self, recording: Recording) -> dict[str, float]:
        result = self._run(partial(self.function, **self.keywords()), recording)
        if not isinstance(result, Mapping | pd.Series):
            declared = self.declared()
            result = {declared[0].name if len(declared) == 1 else self.label: result}
        values = {}
        for key, value in result.items():
            if type(value) is np.ndarray and value.ndim == 0:
                value = value.item()
            if not isinstance(value, numbers.Real | np.bool_):
                raise self._failure(
                    f"returned {type(value).__name__} for {key}. Return a number, or a dict of them"
                )
            values[str(key)] = float(value)
        return values

    def _values(self, recording: Recording) -> list[float]:
        values, names = self._call(recording), self.column_names()
        if set(values) != set(names):
            raise self._failure(
                f"returned {some(list(values)) or 'nothing'}, where its columns are {some(names)}. "
                "Return the same keys for every recording"
            )
        for column in self.describe():
            if not np.isfinite(value := values[column.name]):
                raise self._failure(f"returned {value:g} for {column.name}, which is not finite")
            if not column.can_be(value):
                span = f"{column.least:g} to {column.most:g}"
                raise self._failure(f"returned {value:g} for {column.name}, outside {span}")
        return [values[name] for name in names]

    def _failure(self, what: str) -> InputError:
        return InputError(f"The measure {self.label} {what}.", "measure_failed")


@public
@dataclass(repr=False, eq=False)
class FunctionMeasure(OfFunction):
    """Makes a measure of your own function.

    If the function raises, or returns NaN, text or other keys than for the first recording, that
    recording fails. Cached values are not used once it, or anything that it uses, is edited.

    Parameters
    ----------
    function : callable
        Takes an MNE Raw, Epochs or Evoked, and returns a number or a dict of numbers. It gets its
        own copy of the good brain channels, in volts; a Raw has its gaps annotated as bad.
    name : str, optional
        The measure's name, and its column's if it returns a number. By default the function's.
    columns : list of str or Column, optional
        The keys that it returns, with their titles, units and ranges.
    title : str, optional
        What pages and the methods call it.
    suits : {"both", "response", "resting"}
        The recordings that it is for, which decides their checks. With "both", averages and epochs
        that start before 0 ms are responses.
    plot : callable, optional
        Takes the same MNE object, and returns a matplotlib figure for the recording's page.
    channels : list of str or {"nexstim60", "10-20", "comolatti8"}, optional
        Measure only these. A response is re-referenced to their average.
    sfreq, tmin_ms : float, optional
        For an array of recordings x channels x times: the rate in Hz, and the first sample's time.

    Examples
    --------
    >>> from pciml.features import FunctionMeasure
    >>> from pciml.simulation import plan_cohort, simulate_recording
    >>> averages = [simulate_recording(patient, kind="average") for patient in plan_cohort(3)]
    >>> size = FunctionMeasure(lambda evoked: {"peak": evoked.data.max(), "sd": evoked.data.std()})
    >>> list(size.set_output(transform="pandas").fit_transform(averages))
    ['peak', 'sd']
    """

    python_only: ClassVar[tuple[str, ...]] = (*PYTHON_ONLY, "function", "columns", "plot")

    function: Callable
    _: KW_ONLY
    name: Name | None = None
    columns: Annotated[Sequence[str | InstanceOf[Column]], Field(min_length=1)] | None = None
    title: str = ""
    suits: Suits = "both"
    plot: Callable | None = None
    channels: Channels | None = None
    sfreq: Positive | None = None
    tmin_ms: FiniteFloat = 0

    def __post_init__(self) -> None:
        if callable(self.function):
            WRAPPED[id(self.function), self.label] = self

    @property
    def label(self) -> str:
        function = self.function.func if isinstance(self.function, partial) else self.function
        own = getattr(function, "__name__", type(function).__name__)
        return self.name or (own if own.isidentifier() else NAMELESS)

    def methods(self) -> str:
        columns = (each.title + f" ({each.unit})" * bool(each.unit) for each in self.describe())
        return (
            f"{self.title or self.label} was computed by the authors' own Python function, which "
            f"gave {', '.join(columns)}."
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": packed((self.function, self.plot)), "plot": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.function, self.plot = pickle.loads(state["function"])


def as_mne(recording: Recording, response: bool) -> Any:
    """An MNE object that shares no memory with the recording."""
    names, data = list(recording.channels), np.array(recording.data, dtype=float)
    if recording.info is None:
        info = mne.create_info(names, recording.sfreq, "eeg")
    else:
        rows = [recording.info["ch_names"].index(name) for name in names]
        info = mne.pick_info(recording.info.copy(), rows, verbose="error")
        with info._unlock():  # a model's set-up may have resampled it
            info["sfreq"], info["projs"] = recording.sfreq, []
    options = {"tmin": recording.times_ms[0] / 1000, "verbose": "error"}
    if recording.kind == "epochs":
        return mne.EpochsArray(data, info, **options)
    if response:
        return mne.EvokedArray(data, info, nave=recording.n_trials or 1, **options)
    raw = mne.io.RawArray(data, info, verbose="error")
    gaps = [*recording.breaks_ms, *((each.start_ms, each.stop_ms) for each in recording.dropouts)]
    starts_s, stops_s = (np.reshape(gaps, (-1, 2)).T - recording.times_ms[0]) / 1000
    notes = mne.Annotations(starts_s, stops_s - starts_s, "BAD_gap")
    return raw.set_annotations(notes, emit_warning=False)
