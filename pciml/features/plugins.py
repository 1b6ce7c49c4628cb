"""The measures that installed packages offer, in the entry point group `pciml.measures`."""

import functools
import inspect
import pickle
from contextlib import suppress
from dataclasses import field, make_dataclass
from importlib import metadata
from typing import Any, ClassVar, NamedTuple, get_type_hints

from pciml.errors import InputError
from pciml.features.base import PYTHON_ONLY, Channels, Measure, parameter_model
from pciml.features.fingerprint import packed
from pciml.features.function import FunctionMeasure, OfFunction

GROUP = "pciml.measures"
#: A measure's table in a model has these keys beside its parameters.
RECORDED = ("package", "code", "columns")


class Origin(NamedTuple):
    """Where a plug-in's measure comes from."""

    name: str
    package: str  # with its version
    module: str  # at the top level

    @classmethod
    def of(cls, entry: metadata.EntryPoint) -> "Origin":
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        return cls(entry.name, package, entry.module.partition(".")[0])


class InstalledFunction(OfFunction):
    """A plug-in's function. Each has a subclass, whose parameters are the function's keywords."""

    origin: ClassVar[Origin]
    offered: ClassVar[FunctionMeasure]

    @property
    def label(self) -> str:
        return self.origin.name

    def keywords(self) -> dict[str, Any]:
        return {key: value for key, value in self.get_params().items() if key != "channels"}

    def __reduce__(self) -> tuple:
        offered = packed(vars(self.offered), self.origin.module)
        return _unpickled, (self.origin, offered), vars(self)


def installed_names() -> list[str]:
    """The names on offer. Nothing is imported."""
    return sorted(metadata.entry_points(group=GROUP).names)


def installed_measure(name: str) -> type[Measure] | None:
    """Import one plug-in's measure, and no other. None if no package offers it."""
    entries = list(metadata.entry_points(group=GROUP, name=name))
    if not entries:
        return None
    origin, *others = map(Origin.of, entries)
    if others:
        raise InputError(
            f"Both {origin.package} and {others[0].package} offer a measure '{name}'. Uninstall "
            "one of them.",
            "measure_unavailable",
        )
    try:
        measure = entries[0].load()
        if not (isinstance(measure, type) and issubclass(measure, Measure)):
            measure = _class_of(origin, measure)
        parameter_model(measure)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The measure '{name}' of the package {origin.package} is broken "
            f"({type(error).__name__}: {error}). Repair or reinstall that package.",
            "measure_unavailable",
        ) from error
    return measure


def origin_of(measure: Measure) -> Origin | None:
    """The plug-in that offers a measure, if one does."""
    kind: Any = type(measure)
    return measure.origin if isinstance(measure, InstalledFunction) else _origin_of_class(kind)


@functools.cache
def _origin_of_class(measure: Any) -> Origin | None:
    place = measure.__module__.partition(".")[0], measure.__qualname__
    entries = metadata.entry_points(group=GROUP)
    return next((Origin.of(e) for e in entries if (Origin.of(e).module, e.attr) == place), None)


def _class_of(origin: Origin, offered: Any) -> type[Measure]:
    if not isinstance(offered, FunctionMeasure):
        if isinstance(offered, type) or not callable(offered):
            raise TypeError("its entry point must name a function or a FunctionMeasure")
        offered = FunctionMeasure(offered)
    offered = offered.checked()
    function = offered.function
    hints: dict[str, Any] = {}
    with suppress(NameError, TypeError):  # names that exist only for a type checker, or a partial
        hints = get_type_hints(function, include_extras=True)
    taken = {*dir(InstalledFunction), *vars(offered), *PYTHON_ONLY, *RECORDED}
    defaults = {
        name: each.default
        for name, each in list(inspect.signature(function).parameters.items())[1:]
        if name not in taken and isinstance(each.default, int | float | str | list | tuple | None)
    }
    fields: list[Any] = [
        (name, hints.get(name) or _type_like(default), field(default=_fixed(default)))
        for name, default in defaults.items()
    ]
    fields.append(("channels", Channels | None, field(default=_fixed(offered.channels))))
    title = offered.title or origin.name
    described = {
        "origin": origin,
        "offered": offered,
        "function": staticmethod(function),
        "plot": offered.plot and staticmethod(offered.plot),
        "columns": offered.columns,
        "suits": offered.suits,
        "title": title,
        "citation": f"{title} (of the package {origin.package})",
    }
    options: dict[str, Any] = {"kw_only": True, "repr": False, "eq": False}
    return make_dataclass(
        origin.name, fields, bases=(InstalledFunction,), namespace=described, **options
    )


def _type_like(default: Any) -> Any:
    """The type of a keyword that has no annotation."""
    return {bool: bool, int: int | float, float: float}.get(type(default), Any)


def _fixed(default: Any) -> Any:
    return tuple(default) if isinstance(default, list) else default  # a dataclass refuses a list


def _unpickled(origin: Origin, offered: bytes) -> Measure:
    parameters = {k: v for k, v in pickle.loads(offered).items() if not k.endswith("_")}
    return object.__new__(_class_of(origin, FunctionMeasure(**parameters)))
