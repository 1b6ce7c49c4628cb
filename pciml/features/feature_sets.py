"""Named feature sets: TOML files with one table for each measure."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sklearn.base import clone

from pciml import io
from pciml.errors import InputError, check_format_version, suggest
from pciml.features.base import ANY_SIZE, Measure, parameter_model
from pciml.features.columns import Column
from pciml.features.registry import MEASURES, known_column
from pciml.quality import QualityLimits
from pciml.recordings import Recording, channel_names
from pciml.settings import parse_override, validate_settings

# Version 2 has more measures and keys. Version 1 takes their defaults, which change no value.
FORMAT_VERSION = 2
_HERE = Path(__file__).parent
# A wheel carries the repository's features/ folder inside the package.
SHIPPED = _HERE / "sets" if (_HERE / "sets").is_dir() else _HERE.parents[1] / "features"


def set_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def definition(measure: Measure) -> dict[str, Any]:
    """A measure's table with every parameter spelt out, so that no later default changes it."""
    kind = next(kind for kind, known in MEASURES.items() if type(measure) is known)
    return {"measure": kind, **measure.parameters()}


def cache_key(measure: Measure) -> list[Any] | None:
    """What decides a measure's values, besides the recording. None if they must not be cached."""
    return [definition(measure), measure.algorithm_version]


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
        return cls({definition(measure)["measure"]: checked}, limits)

    @property
    def evoked(self) -> bool:
        return any(measure.evoked for measure in self.measures.values())

    @property
    def channels(self) -> list[str] | None:
        """The reduced set-up, if every measure is of the response on named channels."""
        measures = self.measures.values()
        if not all(measure.evoked and measure.channels for measure in measures):
            return None
        return list(dict.fromkeys(n for each in measures for n in channel_names(each.channels)))

    def columns(self, name: str) -> list[str]:
        """The names of one table's columns."""
        return [column.name for column in self._described(name)]

    def describe(self) -> dict[str, Column]:
        """Every column by its name, with its title, unit and range."""
        return {each.name: each for table in self.measures for each in self._described(table)}

    def _described(self, table: str) -> list[Column]:
        """A table prefixes its columns unless it is named after its measure, as pcist/2 is too."""
        measure = self.measures[table].checked()
        if MEASURES.get(table.partition("/")[0]) is type(measure):
            return measure.describe()
        prefixed = []
        for column in measure.describe():
            name, marker = f"{table}_{column.name}", f"{table}_{column.marker}"
            title = (known_column(name) or Column(name)).title
            prefixed.append(replace(column, name=name, title=title, marker=marker))
        return prefixed

    def find_columns(self, sources: Iterable[Any], load: Callable[[Any], Recording]) -> None:
        """Call this before measuring: a user's function shows its columns only when it runs."""
        check_columns(self, "The feature set")

    def on_own_heads(self) -> Self:
        """The set for a cohort that names each patient's forward operator."""
        return replace(self, measures={n: m.on_own_head() for n, m in self.measures.items()})

    def content(self) -> dict[str, Any]:
        """What `load_feature_set` turns back into this set."""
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
        """Without the tables, and the bands of a table, that give none of these columns."""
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


def find_set(name: str | os.PathLike) -> Path:
    if str(name).casefold() in set_names():
        return SHIPPED / f"{str(name).casefold()}.toml"
    if not Path(name).is_file():
        raise InputError(
            f"There is no feature set or file '{name}'. {suggest(str(name), set_names())}",
            "unknown_feature_set",
        )
    return Path(name)


def load_feature_set(
    features: str | os.PathLike | Mapping[str, Any], *, overrides: Iterable[str] = ()
) -> FeatureSet:
    """Load and check a feature set.

    Parameters
    ----------
    features : str, Path or dict
        A name that ``pciml show features`` lists, a TOML file, or such a file's content.
    overrides : list of str
        Each is ``TABLE.KEY=VALUE``, or ``KEY=VALUE`` for every measure that has that key.
        ``TABLE=none`` leaves a measure out. Values are TOML, and bare words are text.

    Returns
    -------
    FeatureSet
        With its ``measures`` by table, and its ``quality`` limits. ``transformer()`` joins the
        measures as one scikit-learn transformer.

    Examples
    --------
    >>> from pciml.features import load_feature_set
    >>> union = load_feature_set("pcist", overrides=["bands=[[9,12],[13,20]]"]).transformer()
    >>> union.get_feature_names_out().tolist()
    ['pcist_9_12hz', 'pcist_13_20hz']
    """
    inline = isinstance(features, Mapping)
    source = "The feature set" if inline else f"Feature set {features}"
    content = dict(features) if isinstance(features, Mapping) else io.read_toml(find_set(features))
    check_format_version(content.pop("format_version", 1), FORMAT_VERSION, source)
    tables, kinds = {}, {}
    for name, table in {"quality": {}, **content}.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f"{source}: '{name}' must stand under a measure's heading, such as [pcist].",
                "bad_settings",
            )
        tables[name] = dict(table)
        if name != "quality":
            kinds[name] = _kind(str(tables[name].pop("measure", name)), source)
    if not kinds:
        raise InputError(f"{source} has no measure. Add a table, such as [pcist].", "bad_settings")
    for override in [overrides] if isinstance(overrides, str) else overrides:
        _apply(override, tables, kinds)

    tables = {name: {key: or_none(each) for key, each in t.items()} for name, t in tables.items()}

    measures = {}
    for name, kind in kinds.items():
        model = parameter_model(kind)
        measures[name] = kind(
            **dict(validate_settings(model, tables[name], source=f"{source} [{name}]"))
        )
    quality = validate_settings(
        QualityLimits, set_windows(measures) | tables["quality"], source=f"{source} [quality]"
    )
    return check_columns(FeatureSet(measures, quality), source)


def feature_set_of(features: Any, *, overrides: Iterable[str] = ()) -> FeatureSet:
    """The feature set of a set's name or file, a transformer, or a list of those.

    ``overrides`` are those of `load_feature_set`. Of several sets' limits, the first that differs
    from the default counts. Call `FeatureSet.find_columns` before measuring with the result.
    """
    if isinstance(features, str | os.PathLike | Mapping):
        return load_feature_set(features, overrides=overrides)
    measures: dict[str, Measure] = {}
    limits: dict[str, Any] = {}
    for part in _parts(features):
        for table, measure in part.measures.items():
            measures |= _beside(measures, table, measure)
        inherent = QualityLimits(**set_windows(part.measures))
        limits = {k: v for k, v in part.quality if v != getattr(inherent, k)} | limits
    if not measures:
        raise InputError(
            "The list of features is empty. Name a set, such as pcist.", "bad_settings"
        )
    tables = {name: measure.parameters() for name, measure in measures.items()}
    changed = {name: dict(table) for name, table in (tables | {"quality": limits}).items()}
    kinds = {name: type(measure) for name, measure in measures.items()}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        _apply(override, changed, kinds)
    for name in kinds:
        new = {k: or_none(v) for k, v in changed[name].items() if v != tables[name].get(k)}
        validate_settings(parameter_model(kinds[name]), tables[name] | new, source=f"[{name}]")
        measures[name] = measures[name].with_params(new).checked()
    measures = {name: measures[name] for name in kinds}
    limits = set_windows(measures) | {k: or_none(v) for k, v in changed["quality"].items()}
    quality = validate_settings(QualityLimits, limits, source="[quality]")
    return check_columns(FeatureSet(measures, quality), "The list of features")


def _parts(features: Any) -> list[FeatureSet]:
    """Each item as a feature set. A bare transformer gets the default limits, as a file does."""
    if isinstance(features, list | tuple):
        return [part for each in features for part in _parts(each)]
    if isinstance(features, FeatureSet):
        return [features]
    if isinstance(features, str | os.PathLike | Mapping):
        return [load_feature_set(features)]
    if isinstance(features, Measure):
        measures = FeatureSet.of(features).measures
        return [FeatureSet(measures, QualityLimits(**set_windows(measures)))]
    if hasattr(features, "feature_set"):  # what `FeatureSet.transformer` gave
        return [features.feature_set()]
    if hasattr(features, "transformer_list") and not features.transformer_weights:
        return _parts([each for _, each in features.transformer_list if each != "drop"])
    raise InputError(
        "Features are a set's name or file, a transformer of pciml.features, or a list of those; "
        f"got {features!r}. Make a measure of your own function with FunctionMeasure.",
        "bad_settings",
    )


def _beside(taken: dict[str, Measure], table: str, measure: Measure) -> dict[str, Measure]:
    """The measure under a free table name. Its columns get a prefix only if theirs are taken."""
    if table not in taken:
        return {table: measure}
    number = next(n for n in count(2) if not {f"{table}/{n}", f"{table}_{n}"} & set(taken))
    unprefixed = {f"{table}/{number}": measure}
    ours, theirs = (FeatureSet(each, QualityLimits()).describe() for each in (unprefixed, taken))
    return {f"{table}_{number}": measure} if ours.keys() & theirs else unprefixed


def check_columns(features: FeatureSet, source: str) -> FeatureSet:
    columns = pd.Index([column for name in features.measures for column in features.columns(name)])
    if columns.has_duplicates:
        raise InputError(
            f"{source} gives the column {columns[columns.duplicated()][0]} twice. Remove one.",
            "bad_settings",
        )
    return features


def or_none(value: Any) -> Any:
    """TOML has no null, so settings spell it "none"."""
    return None if isinstance(value, str) and value.casefold() == "none" else value


def _kind(name: str, source: str) -> type[Measure]:
    if name not in MEASURES:
        raise InputError(
            f"{source}: '{name}' is no measure. {suggest(name, [*MEASURES, 'quality'])} A table "
            'of another name needs a line such as measure = "pcist".',
            "bad_settings",
        )
    return MEASURES[name]


def _apply(override: str, tables: dict[str, dict], kinds: dict[str, type[Measure]]) -> None:
    path, value = parse_override(override)
    if path[0] in kinds and len(path) == 1 and or_none(value) is None and len(kinds) > 1:
        del tables[path[0]], kinds[path[0]]
        return
    keys = {name: list(parameter_model(kind).model_fields) for name, kind in kinds.items()}
    if len(path) > 1 and path[0] in tables:
        targets, path = path[:1], path[1:]
    else:
        targets = [name for name in kinds if path[0] in keys[name]]
    if not targets and path[0] in QualityLimits.model_fields:
        targets = ["quality"]
    if not targets:
        known = [*(key for each in keys.values() for key in each), *QualityLimits.model_fields]
        fault, choices = ("there is no table", tables) if path[1:] else ("no measure has", known)
        raise InputError(
            f"Cannot set {override}: {fault} '{path[0]}'. {suggest(path[0], choices)}",
            "bad_settings",
        )
    for name in targets:
        tables[name] = _with_value(tables[name], path, value)


def _with_value(table: Any, path: Sequence[str], value: Any) -> Any:
    """A copy with one value replaced. Keys may lead into an inner table, as regions.front does."""
    if not path:
        return value
    table = dict(table) if isinstance(table, Mapping) else {}
    return table | {path[0]: _with_value(table.get(path[0]), path[1:], value)}
