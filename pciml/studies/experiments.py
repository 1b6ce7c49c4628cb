"""Experiment files: writing the one that repeats a run, and reading one."""

import hashlib
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pciml import io
from pciml.cohorts import CohortFeatures, FeatureTable, Loader, StudyCohort
from pciml.errors import InputError, check_format_version, notify, suggest
from pciml.io import find_ignoring_case, write_text
from pciml.settings import Settings, validate_settings
from pciml.studies.options import OPTIONS

FORMAT_VERSION = 1
FILE_NAME = "experiment.toml"
PATH_KEYS = ("cohort", "inputs", "model", "against", "out", "report", "cache")
DOCUMENT_KEYS = ("features", "recipe", "space", "overrule", "channel_names")
# Where the work ran has no bearing on the result, and an address may hold a password.
NOT_STORED = ("jobs", "scheduler", "cache", "tracking_uri")


def file_hash(path: Path) -> str | None:
    """Of a table or a model; None for a folder."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def store_experiment(
    verb: str,
    options: Settings,
    file: Path,
    scratch: Path,
    *,
    tables: Iterable[Path] = (),
    recordings: Mapping[Path, str | None] | None = None,
    **documents: Any,
) -> Path:
    """Write to ``scratch`` what will be ``file``, with the feature set and such written out."""

    def relative(path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), file.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.absolute().as_posix()

    content = {key: value for key, value in options if key not in NOT_STORED} | documents
    if "recipe_set" in content:
        content["recipe_set"] = []  # overrides are part of what is written out
    if "set" in content:
        content["set"] = []
    if isinstance(content.get("overrule"), str | Path):
        content["overrule"] = io.read_toml(Path(content["overrule"]).expanduser())
    for key in PATH_KEYS:
        if value := content.get(key):
            content[key] = list(map(relative, value)) if key == "inputs" else relative(value)
    stored = {
        key: _without_nulls(value) for key, value in content.items() if value not in (None, [])
    }
    hashes = {path: file_hash(path) for path in tables} | dict(recordings or {})
    inputs = {relative(path): content for path, content in hashes.items() if content}
    provenance: dict[str, Any] = {"versions": io.installed_versions(), "sha256": inputs}
    if str(getattr(options, "tracking_uri", "")).casefold() == "none":
        provenance["tracked"] = False
    head = {"format_version": FORMAT_VERSION, "verb": verb}
    file = stored_name(file)
    write_text(scratch / file.name, tomli_w.dumps(head | stored | {"provenance": provenance}))
    return file


def stored_name(file: Path) -> Path:
    """Never that of a file which a user wrote."""
    users = file.is_file() and b"[provenance" not in file.read_bytes()
    return file.with_stem(f"{file.stem}-as-run") if users else file


def stored_experiment(file: Path) -> dict[str, Any]:
    """What an earlier run stored; nothing if there was none, or if it cannot be read."""
    try:
        content = tomllib.loads(file.read_text("utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content.get("provenance"), dict) else {}


def stored_inputs(file: Path) -> dict[Path, str]:
    """The tables and recordings that an earlier run read, with their hashes."""
    hashes = stored_experiment(file).get("provenance", {}).get("sha256", {})
    return {(file.parent / name).resolve(): content for name, content in hashes.items()}


def store_study(
    verb: str,
    options: Any,
    scratch: Path,
    source: StudyCohort,
    measured: CohortFeatures,
    **documents: Any,
) -> Path:
    tables = [source.cohort.source]
    if hasattr(options, "model"):  # which holds the features
        tables.append(_model_file(options))
    else:
        documents["features"] = source.feature_set and source.feature_set.content()
    return store_experiment(
        verb,
        options,
        options.out / FILE_NAME,
        scratch,
        tables=tables,
        recordings=measured.recordings.content_hashes if measured.recordings else None,
        recipe=source.loader.recipe_content(),
        **documents,
    )


def store_application(
    verb: str,
    options: Any,
    scratch: Path,
    found: io.Inputs,
    loader: Loader,
    measured: FeatureTable | None,
) -> None:
    """Of the verbs that apply a model."""
    file, tables = options.out / FILE_NAME, [_model_file(options), *found.cohort_files]
    hashes, recipe = measured.content_hashes if measured else None, loader.recipe_content()
    store_experiment(verb, options, file, scratch, tables=tables, recordings=hashes, recipe=recipe)


def _model_file(options: Any) -> Path:
    from pciml.models import model_file  # or `measure` would load all of learning

    return model_file(options.model)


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
        found = _origin(path) / Path(name.strip().replace("\\", "/")).expanduser()
        return found if found.exists() else find_ignoring_case(found) or found

    for key in content.keys() & PATH_KEYS:
        value = content[key]
        content[key] = list(map(located, value)) if isinstance(value, list) else located(value)
    for key in content.keys() & DOCUMENT_KEYS:
        if isinstance(content[key], str) and Path(content[key]).suffix:
            content[key] = located(content[key])
    provenance = content.pop("provenance", {})
    stored = validate_settings(_Provenance, provenance, source=f"{path} [provenance]")
    _report_changes(stored, path)
    if not stored.tracked:  # or a repeat would send the tables to whichever server is set
        content.setdefault("tracking_uri", "none")
    validate_settings(OPTIONS[verb], content, source=str(path))
    return verb, content


def _origin(path: Path) -> Path:
    """The folder that an experiment's paths start at: for one moved aside, where it was."""
    folders = path.absolute().parents
    return folders[2] if len(folders) > 2 and folders[1].name == io.EARLIER else path.parent


class _Provenance(Settings):
    versions: dict[str, str] = {}  # noqa: RUF012
    sha256: dict[str, str] = {}  # noqa: RUF012
    tracked: bool = True


def _report_changes(stored: _Provenance, path: Path) -> None:
    now = io.installed_versions()
    if other := [
        f"{n} {v} (now {now[n]})" for n, v in stored.versions.items() if now.get(n, v) != v
    ]:
        notify(f"The run was made with {', '.join(other)}, so its numbers may differ.")
    for name, content in stored.sha256.items():
        file = _origin(path) / name
        if file.exists() and content != file_hash(file) and content != io.content_hash(file):
            notify(f"{name} has changed since the run that {path.name} records.")
