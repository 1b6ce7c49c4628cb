"""The measures by name, whether pciml's, a plug-in's or this session's, and their columns."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from pciml.errors import InputError
from pciml.features.base import Measure
from pciml.features.columns import Column
from pciml.features.embedding import CrossEmbedding
from pciml.features.fingerprint import Fingerprint
from pciml.features.function import NAMELESS, WRAPPED, FunctionMeasure, OfFunction
from pciml.features.pcilz import PCIlz
from pciml.features.perturbation import PCIst
from pciml.features.plugins import installed_measure, origin_of
from pciml.features.response import ResponseMarkers
from pciml.features.spontaneous import SignalDiversity, SpectralMarkers
from pciml.features.summaries import SegmentMarkers
from pciml.features.suppression import Suppression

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
_NAMES = {measure: name for name, measure in MEASURES.items()}
FUNCTION = "function"  # what a feature set gives as the `measure` of a FunctionMeasure
# By the hash that a model may hold. Constants that a function uses may have changed since.
_RECORDED_FUNCTIONS: dict[str, FunctionMeasure] = {}


def measure_name(measure: Measure) -> str:
    """The name of the table in which a measure's columns get no prefix."""
    if isinstance(measure, OfFunction):
        return measure.label
    if type(measure) in _NAMES:
        return _NAMES[type(measure)]
    origin = origin_of(measure)
    return origin.name if origin else type(measure).__name__


def definition(measure: Measure) -> dict[str, Any]:
    """A measure's table with every parameter spelt out, so that no later default changes it.

    That of a user's measure also records its columns, its package and a hash of its code.
    """
    table = {"measure": measure_name(measure), **measure.parameters()}
    if type(measure) in _NAMES:
        return table
    table["code"] = _fingerprint(measure).hash
    if isinstance(measure, FunctionMeasure):
        table |= {"measure": FUNCTION, "name": measure.label}
        _RECORDED_FUNCTIONS[table["code"]] = measure
    elif origin := origin_of(measure):
        table["package"] = origin.package
    if not measure.lacks_columns:
        table["columns"] = measure.column_names()
    return table


def cache_key(measure: Measure) -> list[Any] | None:
    """What decides a measure's values, besides the recording. None if they must not be cached."""
    key = [definition(measure), measure.algorithm_version]
    if type(measure) in _NAMES:
        return key
    code = _fingerprint(measure)
    ranges = [f"{column.least} {column.most}" for column in measure.describe()]
    return [*key, code.libraries, ranges] if code.certain else None


def version_of(measure: Measure) -> int:
    """A number that changes when a measure may give other values. Of a user's, it is a hash."""
    if type(measure) in _NAMES:
        return measure.algorithm_version
    table = definition(measure)
    version = f"{table.get('package')} {table['code']} {measure.algorithm_version}"
    return int(hashlib.sha256(version.encode()).hexdigest()[:12], 16)


def _fingerprint(measure: Measure) -> Fingerprint:
    origin = None if isinstance(measure, FunctionMeasure) else origin_of(measure)
    code = measure.function if isinstance(measure, OfFunction) else type(measure)
    return Fingerprint(code, origin.module if origin else None)


def measure_class(name: str, recorded: Mapping[str, Any]) -> type[Measure] | None:
    """The class of a table's ``measure``. ``recorded`` is what `definition` adds to the table."""
    if name in MEASURES:
        return MEASURES[name]
    if name == FUNCTION and recorded:
        return FunctionMeasure
    if (installed := installed_measure(name)) or not recorded:
        return installed
    if package := recorded.get("package"):
        raise InputError(
            f"The measure '{name}' is not installed. Install the package {package}, which "
            "offers it.",
            "measure_unavailable",
        )
    if defined := [each for each in _subclasses(Measure) if each.__name__ == name]:
        return defined[-1]
    raise InputError(
        f"The measure '{name}' is a class of a Python session. Define or import it first.",
        "measure_unavailable",
    )


def _subclasses(parent: type[Measure]) -> Iterator[type[Measure]]:
    for each in parent.__subclasses__():
        yield each
        yield from _subclasses(each)


def restored(kind: type[Measure], parameters: dict, recorded: Mapping[str, Any]) -> Measure:
    """The measure that a table of a feature set describes."""
    measure: Measure
    if kind is FunctionMeasure:
        measure = _wrapped(parameters["name"], recorded.get("code", "")).with_params(parameters)
    else:
        measure = kind(**parameters)
    if isinstance(measure, OfFunction):
        measure.found_ = tuple(recorded.get("columns", ()))
    return measure


def _wrapped(name: str, code: str) -> FunctionMeasure:
    """This session's function of that code, or else the only one of that name."""
    wrapped = sorted(WRAPPED.values(), key=lambda each: each.label == name)
    by_code = {_fingerprint(each).hash: each for each in wrapped}
    if same := by_code.get(code) or _RECORDED_FUNCTIONS.get(code):
        return same
    named = [each for each in by_code.values() if each.label == name != NAMELESS]
    if len(named) == 1:
        return named[0]
    found = "several other versions of it" if named else "not made a measure of it"
    raise InputError(
        f"The measure '{name}' is a Python function, and this session has {found}. Define it as "
        "for training, and call FunctionMeasure on it first. For commands, offer it as a plug-in "
        "and train with that.",
        "measure_unavailable",
    )


def known_column(name: str) -> Column | None:
    """Describe a column that came without its measure, if one of pciml's names a column so.

    >>> known_column("pcist_9_12hz").least, known_column("age")
    (0, None)
    """
    for measure in MEASURES.values():
        if column := measure.column_named(name):
            return column
    # A prefix may make anything of a range, as in delta_pcist, but the subject stays.
    for marker in (each for measure in MEASURES.values() for each in measure.markers):
        if marker.measures_flag and name.endswith(marker.name):
            return Column(name, measures_flag=marker.measures_flag)
    return None


def readable_name(column: str) -> str:
    """A measure's column in words. Any other column comes back as it is.

    >>> readable_name("pcist_9_12hz"), readable_name("crs_r")
    ('PCI-ST, 9-12 Hz', 'crs_r')
    """
    declared = (each for measure in reversed(WRAPPED.values()) for each in measure.declared())
    known = known_column(column) or next((each for each in declared if each.name == column), None)
    return known.title if known else column
