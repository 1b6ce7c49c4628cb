"""What a search may vary, and the features of every candidate, computed once."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import uuid4

import numpy as np

from pciml import io
from pciml.cohorts import Computed, attempt
from pciml.errors import InputError, check_format_version, collect_notices, suggest
from pciml.features import FeatureSet, Measure, PCIst, cache_key, or_none, parameter_model
from pciml.recordings import Recording
from pciml.settings import Settings, keys_spelt, validate_settings

FORMAT_VERSION = 1
MOST_CANDIDATES = 200_000
DEFAULT_SVM = {"C": {"low": 0.01, "high": 100.0}}

Grids = dict[str, dict[str, list[Any]]]  # table -> parameter -> its choices


@dataclass(frozen=True)
class Space:
    """Holds each feature parameter's choices, and the range of the SVM's C (on a log scale)."""

    grids: Grids
    C: tuple[float, float] | None

    @classmethod
    def load(
        cls,
        space: str | os.PathLike | Mapping[str, Any] | None,
        feature_set: FeatureSet | None,
        fixed: Collection[str] = (),
    ) -> Self:
        """Read a TOML file or its content. None gives the default, less the ``fixed`` keys."""
        measures = feature_set.measures if feature_set else {}
        source = (
            f"Search space {space}" if isinstance(space, str | os.PathLike) else "The search space"
        )
        if space is None:
            space = _default(measures, {key.replace("bands", "band") for key in fixed})
        content = dict(space) if isinstance(space, Mapping) else io.read_toml(os.fspath(space))
        content = keys_spelt(content, ["format_version", "svm", *measures])
        check_format_version(content.pop("format_version", 1), FORMAT_VERSION, source)
        grids, C = {}, None
        for name, table in content.items():
            place = f"{source} [{name}]"
            if name not in ("svm", *measures) or not isinstance(table, Mapping):
                raise _error(
                    place, f"This is no table of the features. {suggest(name, [*measures, 'svm'])}"
                )
            if name == "svm":
                C = validate_settings(_Svm, table, source=place).range(place)
            elif table:
                grids[name] = _grid(table, measures[name], place)
        searched = cls(grids, C)
        if all(len(choices) == 1 for choices in searched.dimensions.values()) and not C:
            raise _error(source, "It leaves nothing to choose. List two values for a parameter.")
        return searched

    @property
    def dimensions(self) -> dict[str, list[Any]]:
        """Give the choices by their names in a trial, such as "pcist.k"."""
        return {f"{t}.{key}": each for t, grid in self.grids.items() for key, each in grid.items()}

    def parameters(self, picks: Mapping[str, int]) -> dict[str, dict[str, Any]]:
        """Turn an index on each dimension into the transformers' parameters."""
        return {
            table: {key: choices[picks[f"{table}.{key}"]] for key, choices in grid.items()}
            for table, grid in self.grids.items()
        }

    def content(self) -> dict[str, Any]:
        svm = {"svm": {"C": dict(zip(("low", "high"), self.C, strict=True))}} if self.C else {}
        return {"format_version": FORMAT_VERSION, **self.grids, **svm}


def _default(measures: Mapping[str, Measure], fixed: Collection[str]) -> dict[str, Any]:
    """Take the space that each measure proposes, for the first table of that measure."""
    space: dict[str, Any] = {}
    for name, measure in measures.items():
        if all(type(measure) is not type(measures[earlier]) for earlier in space):
            space[name] = {k: each for k, each in measure.search_space.items() if k not in fixed}
    return space | {"svm": DEFAULT_SVM}


DEFAULT_SPACE = {"format_version": FORMAT_VERSION, **_default({"pcist": PCIst()}, ())}


class _Range(Settings):
    low: float
    high: float


class _Steps(_Range):
    step: float


class _Windows(Settings):
    start: list[float]
    end: list[float]


class _Svm(Settings):
    C: _Range | None = None

    def range(self, place: str) -> tuple[float, float] | None:
        if self.C and not 0 < self.C.low < self.C.high:
            raise _error(place, "C needs 0 < low < high.")
        return (self.C.low, self.C.high) if self.C else None


def _error(place: str, message: str) -> InputError:
    return InputError(f"{place}: {message}", "bad_search_space")


def _grid(table: Mapping[str, Any], measure: Measure, place: str) -> dict[str, list[Any]]:
    model, grid = parameter_model(type(measure)), {}
    for key, spec in keys_spelt(table, ["band", *model.model_fields]).items():
        choices = _choices(spec, f"{place} {key}")
        if key == "band" and key not in model.model_fields:  # one of `bands` at a time
            key, choices = "bands", [band and [band] for band in choices]
        checked = [validate_settings(model, {key: each}, source=place) for each in choices]
        values = [each.model_dump(mode="json")[key] for each in checked]
        grid[key] = [value for at, value in enumerate(values) if value not in values[:at]]
        if len({len(measure.with_params({key: value}).column_names()) for value in values}) > 1:
            raise _error(place, f"Every choice of {key} must give as many columns as the others.")
    if (size := math.prod(map(len, grid.values()))) > MOST_CANDIDATES:
        raise _error(
            place, f"It has {size:,} combinations, and the limit is {MOST_CANDIDATES:,}. Thin it."
        )
    return grid


def _choices(spec: Any, place: str) -> list[Any]:
    choices: list[Any]
    if isinstance(spec, Mapping) and {"start", "end"} & set(map(str.casefold, spec)):
        edges = validate_settings(_Windows, spec, source=place)
        choices = [[start, end] for start in edges.start for end in edges.end if start < end]
    elif isinstance(spec, Mapping):
        steps = validate_settings(_Steps, spec, source=place)
        count = (steps.high - steps.low) / steps.step if steps.step > 0 else -1
        if not 0 <= count < MOST_CANDIDATES:
            raise _error(place, "A range needs low <= high, and a step above 0 that is not tiny.")
        choices = [round(steps.low + n * steps.step, 10) for n in range(int(count + 1e-9) + 1)]
    elif isinstance(spec, list | tuple):
        choices = [or_none(choice) for choice in spec]
    else:
        raise _error(place, "Give a list of choices, {low, high, step}, or {start, end} lists.")
    if not choices:
        raise _error(
            place, "There is no possible choice. List some; a window starts before it ends."
        )
    return choices


@dataclass(frozen=True)
class GridPart:
    """Measures a recording with every combination of parameters in a grid. It sees no label."""

    measure: Measure
    grid: Mapping[str, Sequence[Any]]

    def key(self) -> Any:
        key = cache_key(self.measure) or [uuid4().hex]  # never found again, if it must not be
        return ["grid", *key, list(self.grid.items())]

    def __call__(self, recording: Recording) -> Computed:
        with collect_notices():  # most concern candidates that nobody will use
            values = np.ascontiguousarray(self.measure.measure_grid(recording, self.grid))
        if not np.isnan(values).all():
            return Computed(values)
        first = self.measure.with_params({key: choices[0] for key, choices in self.grid.items()})
        return Computed(
            values, {"reason": attempt(lambda: Computed(first.measure(recording))).message}
        )


def choice_text(choice: Any) -> str:
    """Write a choice as people would: [[9, 12]] is "9 to 12"."""
    if not isinstance(choice, list):
        return f"{choice:g}" if isinstance(choice, float) else str(choice)
    is_range = len(choice) == 2 and all(isinstance(each, float) for each in choice)
    return (" to " if is_range else ", ").join(map(choice_text, choice))
