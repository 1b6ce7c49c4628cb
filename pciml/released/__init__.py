"""Keeps the names that users' pickles and MLflow runs hold, wherever the code has moved since.

A public class pickles under its package's name, which never changes. For anything else that a
stored object names, add a line to `MOVED` when you move or rename it.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, TypeVar

from pciml.released import cleaning, features, learning

Class = TypeVar("Class", bound=type)

# A released "module:name", or a whole "module", and what it is now.
MOVED = {
    **cleaning.MOVED,
    **features.MOVED,
    **learning.MOVED,
    "pciml.reporting.tracking": "pciml.tracking.loader",
}


def public(cls: Class) -> Class:
    """Name a class after the package that offers it, in pickles and in help."""
    path = cls.__module__.split(".")
    cls.__module__ = {"quality": "pciml.features"}.get(path[1], ".".join(path[:2]))
    return cls


def _forward(module: ModuleType) -> None:
    """Let a released module find the names that it no longer holds."""
    old = module.__name__

    def look_up(name: str) -> Any:
        place = MOVED.get(f"{old}:{name}") or (old in MOVED and f"{MOVED[old]}:{name}")
        if not place or name.startswith("__"):
            raise AttributeError(f"module {old!r} has no attribute {name!r}")
        home, _, name = place.partition(":")
        return getattr(import_module(home), name)

    vars(module)["__getattr__"] = look_up


class _Remaining(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module)


class _ReleasedModules(MetaPathFinder, Loader):
    names = frozenset(old.partition(":")[0] for old in MOVED)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.names:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, self, is_package=any(n.startswith(f"{name}.") for n in MOVED))
        spec.loader = _Remaining(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        _forward(module)


sys.meta_path.insert(0, _ReleasedModules())
