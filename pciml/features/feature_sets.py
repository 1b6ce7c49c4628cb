"""A feature set: several measures by name, with the limits of their quality checks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd
from sklearn.base import clone

from pciml.errors import InputError, collect_notices
from pciml.features.base import ANY_SIZE, SHARED, Measure, measured_bands
from pciml.features.columns import Column
from pciml.features.registry import definition, known_column, measure_name
from pciml.quality import QualityLimits
from pciml.recordings import Recording, channel_names

# Later versions have more keys. An earlier one takes their defaults, which change no value.
FORMAT_VERSION = 3


def set_windows(measures: Mapping[str, Measure]) -> dict[str, Any]:
    """The baseline and response of a set's quality checks, unless its limits name others."""
    return next((measure.windows() for measure in measures.values() if measure.evoked), {})


@dataclass(frozen=True)
class FeatureSet:
    """Transformers by their table's name, and the quality limits that go with them."""

    measures: dict[str, Measure]
    quality: QualityLimits

    @classmethod
    def of(cls, measure: Measure) -> Self:
        """One transformer, with no least number of trials or channels."""
        checked = measure.checked()
        limits = QualityLimits(**ANY_SIZE, **checked.windows())
        return cls({measure_name(checked): checked}, limits)

    @property
    def evoked(self) -> bool:
        return any(measure.evoked for measure in self.measures.values())

    @property
    def channels(self) -> list[str] | None:
        """The channels that the set reads, if every measure is of a response on named ones."""
        measures = self.measures.values()
        if not all(measure.evoked and measure.channels for measure in measures):
            return None
        return list(dict.fromkeys(n for each in measures for n in channel_names(each.channels)))

    @property
    def bands_hz(self) -> list[tuple[float, float]] | None:
        """The bands that the set reads in resting EEG, or None if it reads all."""
        return measured_bands(self.measures.values())

    @property
    def on_shared_channels(self) -> list[str]:
        """The tables that ask for the channels which all of a cohort's recordings have."""
        return [name for name, measure in self.measures.items() if measure.channels == SHARED]

    @property
    def rate_hz(self) -> float | None:
        """The highest rate that a measure resamples to, or None if one takes the recording's."""
        rates = [getattr(measure, "resample_hz", 0) or 0 for measure in self.measures.values()]
        return max(rates) if all(rates) else None

    def for_kind(self, kind: str) -> Self:
        """The set with the measures that suit "response" or "resting" recordings; "" keeps all."""
        suited = {
            name: each for name, each in self.measures.items() if each.suits in (kind, "both")
        }
        return replace(self, measures=suited) if kind else self

    def columns(self, name: str) -> list[str]:
        """The names of one table's columns."""
        return [column.name for column in self._described(name)]

    def describe(self) -> dict[str, Column]:
        """Every column by its name, with its title, unit and range."""
        return {each.name: each for table in self.measures for each in self._described(table)}

    def _described(self, table: str) -> list[Column]:
        """Describe a table's columns. They get its name as a prefix, unless that is its measure's.

        A second table of one measure avoids the prefix with a name such as pcist/2.
        """
        measure = self.measures[table].checked()
        if table.partition("/")[0] == measure_name(measure):
            return measure.describe()
        prefixed = []
        for column in measure.describe():
            name, marker = f"{table}_{column.name}", f"{table}_{column.marker}"
            title = (known_column(name) or Column(name)).title
            prefixed.append(replace(column, name=name, title=title, marker=marker))
        return prefixed

    def find_columns(self, sources: Iterable[Any], load: Callable[[Any], Recording]) -> None:
        """Run users' functions on the first usable recording, to learn their columns' names."""
        for source in sources:
            if not (waiting := [each for each in self.measures.values() if each.lacks_columns]):
                break
            with collect_notices(), suppress(Exception):  # its row will say what is wrong with it
                recording = load(source)
                for measure in waiting:
                    measure.find_columns(recording)
        check_columns(self, "The feature set")

    def on_own_heads(self) -> Self:
        """The set for a cohort that names each patient's forward operator."""
        return replace(self, measures={n: m.on_own_head() for n, m in self.measures.items()})

    def content(self) -> dict[str, Any]:
        """Write the set out as plain data, which `load_feature_set` reads."""
        tables = {name: definition(measure) for name, measure in self.measures.items()}
        quality = self.quality.model_dump(mode="json")
        return {"format_version": FORMAT_VERSION, **tables, "quality": quality}

    def transformer(self) -> Any:
        """All the measures as one scikit-learn `FeatureUnion`."""
        from pciml.features.union import SetUnion  # no command needs `sklearn.pipeline`

        # Windows that came from a measure are left out, so that they follow `set_params`.
        windows = set_windows(self.measures)
        quality = {k: v for k, v in self.quality if k not in windows or v != windows[k]}
        members = [(name, clone(measure)) for name, measure in self.measures.items()]
        return SetUnion(members, quality=quality)

    def only(self, columns: Sequence[str]) -> Self:
        """Return the set without the tables and bands that give none of these columns."""
        measures = {}
        for name, measure in self.measures.items():
            used = [column in columns for column in self.columns(name)]
            if any(used):
                measures[name] = measure.only(used)
        return type(self)(measures, self.quality)

    def design(self) -> pd.DataFrame:
        """Columns x the factors, such as band or window, in which the columns differ."""
        rows = {
            column: levels
            for name, measure in self.measures.items()
            for column, levels in zip(self.columns(name), measure.design(), strict=False)
        }
        design = pd.DataFrame.from_dict(rows, orient="index")
        return design.loc[:, design.nunique() > 1]


def check_columns(features: FeatureSet, source: str) -> FeatureSet:
    columns = pd.Index([column for name in features.measures for column in features.columns(name)])
    if columns.has_duplicates:
        raise InputError(
            f"{source} gives the column {columns[columns.duplicated()][0]} twice. Remove or "
            "rename one.",
            "bad_settings",
        )
    return features
