"""Makes feature sets of names, TOML files and transformers, and applies overrides."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, cast

from pciml import io
from pciml.errors import InputError, check_format_version, suggest
from pciml.features.base import Measure, parameter_model
from pciml.features.feature_sets import FORMAT_VERSION, FeatureSet, check_columns, set_windows
from pciml.features.function import FunctionMeasure
from pciml.features.plugins import RECORDED, installed_names
from pciml.features.registry import MEASURES, measure_class, restored
from pciml.quality import QualityLimits
from pciml.settings import keys_spelt, parse_override, spelt, validate_settings

_HERE = Path(__file__).parent
# A wheel carries the repository's features/ folder inside the package.
SHIPPED = _HERE / "sets" if (_HERE / "sets").is_dir() else _HERE.parents[1] / "features"


def set_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find_set(name: str | os.PathLike) -> Path:
    if str(name).casefold() in set_names():
        return SHIPPED / f"{str(name).casefold()}.toml"
    if not Path(name).is_file():
        known = [*set_names(), *installed_names()]
        raise InputError(
            f"There is no feature set or file '{name}'. {suggest(str(name), known)}",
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
        A name that ``pciml show features`` lists or a plug-in offers, a TOML file, or such
        a file's content.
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
    if not isinstance(features, Mapping):
        return _loaded(_content(features), overrides, f"Feature set {features}")
    tables = [table for table in features.values() if isinstance(table, Mapping)]
    if overrides or not any("code" in table for table in tables):
        return _loaded(dict(features), overrides, "The feature set")
    # A model's, with a user's measure: loading the model must not import that.
    check_format_version(features.get("format_version", 1), FORMAT_VERSION, "The feature set")
    limits = {key: or_none(each) for key, each in features.get("quality", {}).items()}
    quality = validate_settings(QualityLimits, limits, source="The feature set [quality]")
    return FeatureSet(cast(dict, _MeasuresOnDemand(features)), quality)


class _MeasuresOnDemand(Mapping):
    """The measures of a feature set's content, looked up when they are first used."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = content

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        return _loaded(dict(self.content), (), "The feature set").measures

    def __getitem__(self, table: str) -> Measure:
        return self._measures[table]

    def __iter__(self) -> Iterator[str]:
        return iter(self._measures)

    def __len__(self) -> int:
        return len(self._measures)


def _content(name: str | os.PathLike) -> dict[str, Any]:
    """A plug-in's measure serves as a set of its own, unless a set or a file has its name."""
    is_set = str(name).casefold() in set_names() or Path(name).is_file()
    return (
        {str(name): {}}
        if not is_set and name in installed_names()
        else io.read_toml(find_set(name))
    )


def _loaded(content: dict[str, Any], overrides: Iterable[str], source: str) -> FeatureSet:
    content = _headings_spelt(content)
    check_format_version(content.pop("format_version", 1), FORMAT_VERSION, source)
    tables, kinds, recorded = {}, {}, {}
    for name, table in {"quality": {}, **content}.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f"{source}: '{name}' must stand under a measure's heading, such as [pcist].",
                "bad_settings",
            )
        tables[name] = dict(table)
        if name != "quality":
            keys = [key for key in RECORDED if key in table and "code" in table]
            recorded[name] = {key: tables[name].pop(key) for key in keys}
            kinds[name] = _kind(str(tables[name].pop("measure", name)), recorded[name], source)
        keys = list((parameter_model(kinds[name]) if name in kinds else QualityLimits).model_fields)
        tables[name] = keys_spelt(tables[name], keys)
    if not kinds:
        raise InputError(f"{source} has no measure. Add a table, such as [pcist].", "bad_settings")
    for override in [overrides] if isinstance(overrides, str) else overrides:
        _apply(override, tables, kinds)

    tables = {name: {key: or_none(each) for key, each in t.items()} for name, t in tables.items()}

    measures = {}
    for name, kind in kinds.items():
        given = validate_settings(parameter_model(kind), tables[name], source=f"{source} [{name}]")
        measures[name] = restored(kind, dict(given), recorded[name])
    quality = validate_settings(
        QualityLimits, set_windows(measures) | tables["quality"], source=f"{source} [quality]"
    )
    return check_columns(FeatureSet(measures, quality), source)


def _headings_spelt(content: dict[str, Any]) -> dict[str, Any]:
    """Put the headings in our letter case, except one that is a user's own name for a measure."""
    tables = {
        name: keys_spelt(table, ["measure"]) if isinstance(table, Mapping) else table
        for name, table in content.items()
    }
    own = [name for name, each in tables.items() if isinstance(each, Mapping) and "measure" in each]
    ours = [name for name in MEASURES if spelt(name, own) not in own]
    return keys_spelt(tables, [*ours, "quality", "format_version"])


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
    if isinstance(measure, FunctionMeasure):
        return {f"{table}_{number}": measure.with_params({"name": f"{table}_{number}"})}
    unprefixed = {f"{table}/{number}": measure}
    ours, theirs = (FeatureSet(each, QualityLimits()).describe() for each in (unprefixed, taken))
    return {f"{table}_{number}": measure} if ours.keys() & theirs else unprefixed


def or_none(value: Any) -> Any:
    """Turn the text "none" into None, since TOML has no null."""
    return None if isinstance(value, str) and value.casefold() == "none" else value


def _kind(name: str, recorded: Mapping[str, Any], source: str) -> type[Measure]:
    if not (kind := measure_class(name if recorded else spelt(name, MEASURES), recorded)):
        known = [*MEASURES, *installed_names(), "quality"]
        raise InputError(
            f"{source}: '{name}' is no measure. {suggest(name, known)} A table "
            'of another name needs a line such as measure = "pcist".',
            "bad_settings",
        )
    return kind


def _apply(override: str, tables: dict[str, dict], kinds: dict[str, type[Measure]]) -> None:
    path, value = parse_override(override)
    keys = {name: list(parameter_model(kind).model_fields) for name, kind in kinds.items()}
    known = [*(key for each in keys.values() for key in each), *QualityLimits.model_fields]
    path[0] = spelt(spelt(path[0], known), tables)
    if path[1:] and path[0] in tables:
        path[1] = spelt(path[1], known)
    if path[0] in kinds and len(path) == 1 and or_none(value) is None and len(kinds) > 1:
        del tables[path[0]], kinds[path[0]]
        return
    if len(path) > 1 and path[0] in tables:
        targets, path = path[:1], path[1:]
    else:
        targets = [name for name in kinds if path[0] in keys[name]]
    if not targets and path[0] in QualityLimits.model_fields:
        targets = ["quality"]
    if not targets:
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
    key = spelt(path[0], table)
    return table | {key: _with_value(table.get(key), path[1:], value)}
