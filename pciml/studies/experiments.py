"""Experiment files: the one that each run stores, and running one."""

import hashlib
import importlib
import os
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from pciml import __version__, io
from pciml.errors import InputError, check_format_version, notify, suggest
from pciml.io import find_ignoring_case, write_text
from pciml.studies.options import OPTIONS, RunOptions

if TYPE_CHECKING:
    from pciml.studies.common import Result

FORMAT_VERSION = 1
FILE_NAME = "experiment.toml"
LIBRARIES = ("numpy", "scipy", "numba", "mne", "scikit-learn", "optuna", "pandas", "statsmodels")
PATH_KEYS = ("cohort", "inputs", "model", "against", "out", "report", "cache")
DOCUMENT_KEYS = ("features", "recipe", "space", "overrule")
# Where the work ran has no bearing on the result, and an address may hold a password.
NOT_STORED = ("jobs", "scheduler", "cache", "tracking_uri")


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"pciml": __version__, "python": platform.python_version(), **libraries}


def file_hash(path: Path) -> str | None:
    """Of a table or a model; None for a folder."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def experiment_text(
    verb: str,
    options: io.Settings,
    folder: Path,
    *,
    tables: Iterable[Path] = (),
    recordings: Mapping[Path, str | None] | None = None,
    **documents: Any,
) -> str:
    """The file that repeats a run from ``folder``, with its feature set and such written out."""

    def relative(path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.absolute().as_posix()

    content = {key: value for key, value in options if key not in NOT_STORED} | documents
    if "recipe_set" in content:
        content["recipe_set"] = []  # overrides are part of what is written out
    if "set" in content:
        content["set"] = []
    if isinstance(content.get("overrule"), str | Path):
        content["overrule"] = io.read_toml(content["overrule"])
    for key in PATH_KEYS:
        if value := content.get(key):
            content[key] = list(map(relative, value)) if key == "inputs" else relative(value)
    stored = {
        key: _without_nulls(value) for key, value in content.items() if value not in (None, [])
    }
    hashes = {path: file_hash(path) for path in tables} | dict(recordings or {})
    inputs = {relative(path): content for path, content in hashes.items() if content}
    provenance = {"versions": versions(), "sha256": inputs}
    head = {"format_version": FORMAT_VERSION, "verb": verb}
    return tomli_w.dumps(head | stored | {"provenance": provenance})


def _without_nulls(value: Any) -> Any:
    """TOML has no null, so a stored table spells it "none"."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nulls(each) for each in value]
    return "none" if value is None else value


def read_experiment(path: Path) -> tuple[str, dict[str, Any]]:
    """The verb, and its options with paths as seen from the file's folder."""
    content = {
        key.strip().casefold().replace("-", "_"): each for key, each in io.read_toml(path).items()
    }
    check_format_version(content.pop("format_version", 1), FORMAT_VERSION, str(path))
    verbs = [name for name in OPTIONS if name != "run"]
    verb = str(content.pop("verb", "")).strip().casefold()
    if verb not in verbs:
        raise InputError(
            f'{path} needs a line such as verb = "train". {suggest(verb, verbs)}', "bad_settings"
        )

    def located(name: Any) -> Any:
        if not isinstance(name, str):
            return name
        found = path.parent / Path(name.strip().replace("\\", "/")).expanduser()
        return found if found.exists() else find_ignoring_case(found) or found

    for key in content.keys() & PATH_KEYS:
        value = content[key]
        content[key] = list(map(located, value)) if isinstance(value, list) else located(value)
    for key in content.keys() & DOCUMENT_KEYS:
        if isinstance(content[key], str) and Path(content[key]).suffix:
            content[key] = located(content[key])
    _report_changes(content.pop("provenance", {}), path)
    io.validate_settings(OPTIONS[verb], content, source=str(path))
    return verb, content


class _Provenance(io.Settings):
    versions: dict[str, str] = {}  # noqa: RUF012
    sha256: dict[str, str] = {}  # noqa: RUF012


def _report_changes(provenance: Any, path: Path) -> None:
    stored = io.validate_settings(_Provenance, provenance, source=f"{path} [provenance]")
    now = versions()
    if other := [
        f"{n} {v} (now {now[n]})" for n, v in stored.versions.items() if now.get(n, v) != v
    ]:
        notify(f"The run was made with {', '.join(other)}, so its numbers may differ.")
    for name, content in stored.sha256.items():
        file = path.parent / name
        if file.exists() and content != file_hash(file) and content != io.content_hash(file):
            notify(f"{name} has changed since the run that {path.name} records.")


def run(experiment: str | os.PathLike, **options: Any) -> "Result":
    """Run the verb that an experiment file names. ``out``, ``jobs`` and ``scheduler`` override."""
    given = io.validate_settings(RunOptions, {"experiment": experiment, **options}, source="run")
    verb, content = read_experiment(given.experiment)
    overrides = {key: value for key, value in given if value is not None and key != "experiment"}
    verb_function = getattr(importlib.import_module("pciml.studies"), verb)
    return verb_function(**content | overrides)


def store_experiment(path: Path, text: str) -> Path:
    """Write what `experiment_text` gave, but never over a file that a user wrote."""
    if path.is_file() and b"[provenance" not in path.read_bytes():
        path = path.with_stem(f"{path.stem}-as-run")
    write_text(path, text)
    return path
