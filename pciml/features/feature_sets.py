"""Named feature sets: TOML files with one table for each measure."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sklearn.base import clone

from pciml import io
from pciml.errors import InputError, check_format_version, suggest
from pciml.features.base import ANY_SIZE, Measure, parameter_model
from pciml.features.embedding import CrossEmbedding
from pciml.features.perturbation import PCIlz, PCIst
from pciml.features.response import ResponseMarkers
from pciml.features.spontaneous import SignalDiversity, SpectralMarkers
from pciml.features.summaries import SegmentMarkers
from pciml.features.suppression import Suppression
from pciml.quality import QualityLimits
from pciml.recordings import channel_names
from pciml.settings import parse_override, validate_settings

# Version 2 has more measures and keys. Version 1 takes their defaults, which change no value.
FORMAT_VERSION = 2
MEASURES: dict[str, type[Measure]] = {
    "pcist": PCIst,
    "pcilz": PCIlz,
    "response": ResponseMarkers,
    "diversity": SignalDiversity,
    "spectral": SpectralMarkers,
    "markers": SegmentMarkers,
    "cross_embedding": CrossEmbedding,
    "suppression": Suppression,
}
_HERE = Path(__file__).parent
# A wheel carries the repository's features/ folder inside the package.
SHIPPED = _HERE / "sets" if (_HERE / "sets").is_dir() else _HERE.parents[1] / "features"


def set_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def definition(measure: Measure) -> dict[str, Any]:
    """A measure's table with every parameter spelt out, so that no later default changes it."""
    model = parameter_model(type(measure))
    given = {name: getattr(measure, name) for name in model.model_fields}
    parameters = validate_settings(model, given, source=type(measure).__name__)
    kind = next(kind for kind, known in MEASURES.items() if type(measure) is known)
    return {"measure": kind, **parameters.model_dump(mode="json")}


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
        """One table's columns. A table that is not named after its measure prefixes them."""
        measure = self.measures[name]
        prefix = "" if MEASURES.get(name) is type(measure) else f"{name}_"
        return [prefix + column for column in measure.checked().column_names()]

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
        """Without the tables, and the bands of PCI^ST, that give none of these columns."""
        measures = {}
        for name, measure in self.measures.items():
            used = [column in columns for column in self.columns(name)]
            if isinstance(measure, PCIst) and measure.bands and any(used):
                bands = [band for band, use in zip(measure.bands, used, strict=True) if use]
                measure = measure.with_params({"bands": bands})
            if any(used):
                measures[name] = measure
        return type(self)(measures, self.quality)

    def design(self) -> pd.DataFrame:
        """For each PCI^ST column, whichever of band, window, rate and index differ."""
        rows = {
            column: {
                "band": "{:g}-{:g} Hz".format(*band) if band else "unfiltered",
                "window": "{:g}-{:g} ms".format(*measure.response_ms),
                "rate": f"{measure.resample_hz:g} Hz" if measure.resample_hz else "as recorded",
                "index": "denoised" if measure.denoise else "published",
            }
            for name, measure in self.measures.items()
            if isinstance(measure, PCIst)
            for column, band in zip_longest(self.columns(name), measure.bands or ())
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
    feature_set = FeatureSet(measures, quality)
    columns = pd.Index([column for name in measures for column in feature_set.columns(name)])
    if columns.has_duplicates:
        raise InputError(
            f"{source} gives the column {columns[columns.duplicated()][0]} twice. Remove one.",
            "bad_settings",
        )
    return feature_set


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
