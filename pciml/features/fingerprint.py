"""Tells whether a user's code has changed, and packs it for other processes."""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pciml.errors import InputError

# Code that uses one of these depends on something that no fingerprint sees.
OUTSIDE = {
    "open", "load", "loadtxt", "genfromtxt", "fromfile", "loadmat", "environ", "getenv", "input",
    "eval", "exec", "globals", "vars", "__import__", "import_module", "modules",
}  # fmt: skip
HEAP_TYPE = 1 << 9  # the flag of a class that is not built into Python or a compiled library
SESSION = uuid.uuid4().hex


class Fingerprint:
    """A hash of a function or class, with the values, helpers and constants that it uses.

    It reads what is in memory, since a source file may have been edited after its import. Installed
    libraries, except the plug-in's own ``package``, are not read but listed.
    """

    def __init__(self, code: Any, package: str | None = None) -> None:
        self.package = package
        #: Whether everything that decides the results could be read.
        self.certain = True
        #: The version and the file's date of each library module that the code uses.
        self.libraries: dict[str, str] = {}
        #: The modules that were read.
        self.modules: set[str] = set()
        self._hash = hashlib.sha256()
        self._visited: dict[int, tuple[int, Any]] = {}  # holds the objects, so that no id is reused
        self._names: set[str] = set()
        self._imported: list[ModuleType] = []
        self._read(code)
        self._read_attributes()
        if self._names & OUTSIDE or any(name.startswith("read_") for name in self._names):
            self.certain = False
        self.hash = self._hash.hexdigest()[:12]

    def _add(self, *parts: Any) -> None:
        self._hash.update(repr(parts).encode())

    def _read(self, value: Any) -> None:
        if type(value) in (type(None), type(...), bool, int, float, complex, bytes, str):
            self._add(value)
            if isinstance(value, str):
                self._names.add(value)  # as in getattr(module, "name")
                self.certain &= not os.path.isfile(value)  # noqa: PTH113  (any text may come)
        elif type(value) in (tuple, set, frozenset):
            self._add(type(value).__name__, len(value))
            for each in value if isinstance(value, tuple) else sorted(value, key=repr):
                self._read(each)
        elif id(value) in self._visited:
            self._add("again", self._visited[id(value)][0])
        else:
            self._visited[id(value)] = len(self._visited), value
            try:
                self._read(self._contents(value))
            except Exception:  # a lock, a connection, a structure too deep
                self._add(SESSION, id(value))
                self.certain = False

    def _contents(self, value: Any) -> Any:
        """What stands for an object in the hash."""
        self.certain &= not isinstance(value, os.PathLike)
        if isinstance(value, ModuleType):
            if not self._is_library(value.__name__):
                self._imported.append(value)
            return value.__name__
        if isinstance(value, CodeType):
            self._names.update(value.co_names)
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return (
                value.co_code,
                value.co_exceptiontable,
                value.co_consts,
                value.co_names,
                arguments,
            )
        if isinstance(value, FunctionType | type):
            module, name = value.__module__ or "__main__", value.__qualname__
            # The name alone may be borrowed, as by `functools.wraps`.
            if self._is_library(module) and getattr(sys.modules.get(module), name, None) is value:
                return module.partition(".")[0], name
            return self._class(value) if isinstance(value, type) else self._function(value)
        if type(value) in (list, dict):
            return type(value).__name__, *(value.items() if isinstance(value, dict) else value)
        if (
            isinstance(value, np.ndarray)
            and type(value) is np.ndarray
            and not value.dtype.hasobject
        ):
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, property):
            return value.fget
        if isinstance(value, functools.cached_property):
            return value.func
        if self._is_library(type(value).__module__) and hasattr(value, "__wrapped__"):
            return value.__wrapped__  # of lru_cache, numba or staticmethod
        reduce = copyreg.dispatch_table.get(type(value))
        parts: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(parts, str):  # compiled code
            self.certain &= self._is_library(getattr(value, "__module__", None) or "builtins")
            return parts
        return tuple(tuple(each) if isinstance(each, Iterator) else each for each in parts)

    def _class(self, cls: type) -> Any:
        if not cls.__flags__ & HEAP_TYPE:
            return cls.__name__
        members = [
            (name, each)
            for name, each in sorted(vars(cls).items())
            if isinstance(each, FunctionType) or not name.startswith(("__", "_abc_"))
            if name not in getattr(cls, "__slots__", ())
        ]
        return cls.__bases__, *members

    def _function(self, function: FunctionType) -> Any:
        space, used = function.__globals__, {}
        if not self._is_library(space.get("__name__") or "__main__"):
            for step in _instructions(function.__code__):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in space:
                    used[step.argval] = space[step.argval]
                elif step.opname == "IMPORT_NAME":  # it takes place later, maybe in a worker
                    self.certain &= self._is_library(step.argval)
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, cells, vars(function), used

    def _read_attributes(self) -> None:
        """Read whatever the code may take from the user's modules, which can lead to more."""
        done: set[tuple[str, str]] = set()
        while due := {
            (module.__name__, name): vars(module)[name]
            for module in self._imported
            for name in sorted(self._names & set(vars(module)))
            if (module.__name__, name) not in done
        }:
            done |= set(due)
            self._read(tuple(due.items()))

    def _is_library(self, module: str) -> bool:
        """Whether a module is of Python, pciml or an installed library. Either way it is noted."""
        top, spec = module.partition(".")[0], None
        with suppress(ValueError, ImportError):
            spec = importlib.util.find_spec(top) if top != "__main__" else None
        places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
        installed = any({"site-packages", "dist-packages"} & set(Path(p).parts) for p in places)
        standard = top in sys.stdlib_module_names and all(
            p in ("built-in", "frozen") or p.startswith(sys.base_prefix) for p in places
        )
        if top == self.package or not (installed or standard or top == "pciml"):
            self.modules.add(module)
            return False
        file = getattr(sys.modules.get(module), "__file__", None) or (places or [""])[0]
        version = getattr(sys.modules.get(top), "__version__", "")
        self.libraries[module] = f"{version} {Path(file).is_file() and Path(file).stat().st_mtime}"
        return True


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def packed(code: Any, package: str | None = None) -> bytes:
    """A pickle that holds the user's code itself: a worker may have another edit of it, or none."""
    import cloudpickle

    names = Fingerprint(code, package).modules - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        with suppress(Exception):  # its modules hold what cannot be sent, so workers import them
            return cloudpickle.dumps(code)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(code)
    except Exception as error:
        raise InputError(
            f"Your function cannot be sent to another process ({error}). Create that object inside "
            "the function, or use jobs=1.",
            "bad_settings",
        ) from error
