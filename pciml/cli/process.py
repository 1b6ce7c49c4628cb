"""What shortens the start and the end of a process that runs one command.

A library must not do these things to its caller's process, so only the command line does.
"""

import importlib
import sys
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any

from pciml.workers import collect_seldom

# Imported by scikit-learn and by our own modules, but not called by every command.
SELDOM_CALLED = ("scipy.stats", "scipy.signal", "scipy.ndimage", "h5py", "pymatreader")
TRACKED = ("train", "tune", "recalibrate", "demo")


def hasten() -> None:
    """Call it before the libraries are imported."""
    collect_seldom()
    for name in SELDOM_CALLED:
        sys.modules.setdefault(name, _Deferred(name))


def helper(verb: str, options: dict[str, Any]) -> AbstractContextManager:
    """The second process of a command that will be recorded in MLflow."""
    if verb not in TRACKED:
        return nullcontext()
    from pciml.reporting import tracking_ahead

    return tracking_ahead(options.get("tracking_uri"))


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
