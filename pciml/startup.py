"""What shortens the start and the end of a process of our own: a command's, or a worker's."""

import atexit
import gc
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Any

DEFERRED: set[str] = set()  # in this process, and so in the workers that it starts


def collect_seldom() -> None:
    """The process would spend a third of a short life looking for garbage."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def defer(modules: Iterable[str]) -> None:
    """Import these only when something is taken from them."""
    for name in modules:
        DEFERRED.add(name)
        sys.modules.setdefault(name, _Deferred(name))


class _Deferred(ModuleType):
    """Stands in for a module until something is taken from it.

    `importlib.util.LazyLoader` does not serve: an `import` statement sets it off.
    """

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # `inspect` asks every module for it
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)
