"""Experiment files: writing the one that repeats a run, and reading one."""

import filecmp
import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pciml.errors import InputError, check_format_version, notify, suggest
from pciml.io.inputs import NamedRecording
from pciml.io.paths import find_ignoring_case
from pciml.io.recordings.locate import content_hash
from pciml.io.results.files import write_text
from pciml.io.results.manifest import file_hash, relative_path, short_hash
from pciml.io.results.replacing import EARLIER
from pciml.io.tables.data_frames import FrameTable
from pciml.io.tables.rows import TEXT_ENDINGS, WORKBOOK_ENDINGS
from pciml.io.toml import read_toml
from pciml.io.versions import installed_versions
from pciml.settings import Settings, validate_settings

FORMAT_VERSION = 2
FILE_NAME = "experiment.toml"
PATH_KEYS = ("cohort", "inputs", "model", "against", "out", "report", "cache")
DOCUMENT_KEYS = ("features", "recipe", "space", "overrule", "channel_names")
# Where the work ran has no bearing on the result, and an address may hold a password.
NOT_STORED = ("jobs", "scheduler", "cache", "tracking_uri")


class Experiment:
    """A run's options and inputs, from which the file that repeats it is written.

    Make it before anything is read. It takes the hashes of tables and models, and the overrules,
    at once, so that a file that is edited during the run is later known to have changed.
    """

    def __init__(self, verb: str, options: Settings) -> None:
        self.verb, given = verb, dict(options)
        self.tracked = (given.get("tracking_uri") or "").casefold() != "none"
        self.options = {key: value for key, value in given.items() if key not in NOT_STORED}
        self.given = {key: each for key, each in self.options.items() if each not in (None, [])}
        # Overrides are part of the feature set and the recipe, which are written out.
        self.options |= {"set": [], "recipe_set": []}
        if isinstance(overrule := given.get("overrule"), str | Path):
            self.options["overrule"] = read_toml(Path(overrule).expanduser())
        self.hashes: dict[Path, str | None] = {}
        for key in ("model", "against"):
            if path := given.get(key):
                file = path / "model.json" if path.is_dir() else path
                self.hashes[file.absolute()] = file_hash(file)
        paths = given.get("inputs") or [given.get("cohort")]
        self._frames = {
            each: each.csv_text(given.get("file_column"))
            for each in paths
            if isinstance(each, FrameTable)
        }
        self._objects = [each.inst for each in paths if isinstance(each, NamedRecording)]
        self._objects += [inst for frame in self._frames for inst in frame.objects.values()]
        if self._objects:  # which no file can name
            self.options |= {"inputs": None, "cohort": None}
        self._tables = {
            path.absolute(): file_hash(path)
            for path in paths
            if isinstance(path, Path) and path.suffix.lower() in (*TEXT_ENDINGS, *WORKBOOK_ENDINGS)
        }

    def add(
        self,
        tables: Iterable[Path | FrameTable] = (),
        recordings: Mapping[Path, str | None] | None = None,
        **documents: Any,
    ) -> None:
        """Note the tables and recordings that were read, and the settings to write out in full."""
        files = [table for table in tables if isinstance(table, Path)]
        self.hashes |= {path: self._tables.get(path) or file_hash(path) for path in files}
        self.hashes |= recordings or {}
        self.options |= documents

    def input_hashes(self, inputs: Iterable[Any] | None = None) -> list[str]:
        """The hashes of those of the inputs that are files, by default of all."""
        paths = self.hashes if inputs is None else [p for p in inputs if isinstance(p, Path)]
        return sorted(filter(None, map(self.hashes.get, paths)))

    def inputs_in(self, folder: Path) -> set[str]:
        """The names of the inputs that lie in this folder."""
        return {path.name for path in self.hashes if path.resolve().parent == folder.resolve()}

    def run_id(self, folder: Path) -> str:
        """A short hash that only an exact repeat of the run shares."""
        content = tomllib.loads(self.text(folder))
        numbers_alike = json.loads(json.dumps(content, default=str), parse_int=float)
        in_memory = [*self._frames.values(), *map(content_hash, self._objects)]
        return short_hash(json.dumps([numbers_alike, in_memory], sort_keys=True))

    def _path_of(self, given: Path | FrameTable, folder: Path) -> str:
        """A data frame is stored beside the experiment, under a name that its content decides."""
        if isinstance(given, FrameTable):
            return f"data-frame-{short_hash(self._frames[given])}.csv"
        return relative_path(given, folder)

    def _not_held(self) -> list[str]:
        """Say what the run had in Python that no file can hold."""
        lacking = ["the MNE objects, so it cannot repeat the run"] if self._objects else []
        features = self.options.get("features")
        for name, table in features.items() if isinstance(features, dict) else ():
            if isinstance(table, dict) and "code" in table and "package" not in table:
                lacking.append(f"the code of {name}, which a repeat must define first")
        return lacking

    def text(self, folder: Path) -> str:
        """The experiment file, with paths that start at ``folder``."""
        content = dict(self.options)
        for key in PATH_KEYS:
            if isinstance(value := content.pop(key, None), list):
                content[key] = [self._path_of(each, folder) for each in value]
            elif value is not None:
                content[key] = self._path_of(value, folder)
        stored = {
            key: _without_nulls(content[key])
            for key in self.options
            if content.get(key) not in (None, [])
        }
        inputs = {relative_path(path, folder): sha for path, sha in self.hashes.items() if sha}
        provenance: dict[str, Any] = {"versions": installed_versions(), "sha256": inputs}
        if not self.tracked:
            provenance["tracked"] = False
        head = {"format_version": FORMAT_VERSION, "verb": self.verb}
        remarks = "".join(f"# This file cannot hold {each}.\n" for each in self._not_held())
        return remarks + tomli_w.dumps(head | stored | {"provenance": provenance})

    def write(self, file: Path, scratch: Path) -> None:
        """Write to ``scratch`` what will be ``file``."""
        write_text(scratch / stored_name(file).name, self.text(file.parent))
        for frame, text in self._frames.items() if not self._objects else ():
            write_text(scratch / self._path_of(frame, scratch), text)
        for each in self._not_held():
            notify(f"{stored_name(file).name} cannot hold {each}.")


def same_content(one: Path, other: Path) -> bool:
    """Whether two files are equal. Experiment files are if their values are, as 1 and 1.0."""
    if one.suffix == ".toml" and (content := stored_experiment(one)):
        return content == stored_experiment(other)
    return one.is_file() and filecmp.cmp(one, other, shallow=False)


def stored_name(file: Path) -> Path:
    """Where to store an experiment: at ``file``, unless a user wrote the one that is there."""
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


def _without_nulls(value: Any) -> Any:
    """TOML has no null, so a stored table spells it "none"."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nulls(each) for each in value]
    return "none" if value is None else value


def load_experiment(path: Path, verbs: Mapping[str, type[Settings]]) -> tuple[str, dict[str, Any]]:
    """The verb, and its options with paths as seen from the file's folder."""
    content = {
        key.strip().casefold().replace("-", "_"): each for key, each in read_toml(path).items()
    }
    # One that was written by hand, and names no version, means what its options mean today.
    version = content.pop("format_version", 1 if "provenance" in content else FORMAT_VERSION)
    check_format_version(version, FORMAT_VERSION, str(path))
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

    def document(name: Any) -> Any:
        return located(name) if isinstance(name, str) and Path(name).suffix else name

    for key in content.keys() & PATH_KEYS:
        value = content[key]
        content[key] = list(map(located, value)) if isinstance(value, list) else located(value)
    for key in content.keys() & DOCUMENT_KEYS:
        value = content[key]
        several = key in ("features", "recipe") and isinstance(value, list)
        content[key] = list(map(document, value)) if several else document(value)
    provenance = content.pop("provenance", {})
    stored = validate_settings(_Provenance, provenance, source=f"{path} [provenance]")
    for key in {"cohort", "inputs"} & verbs[verb].model_fields.keys() - content.keys():
        if stored.versions:
            raise InputError(
                f"{path} records a run on MNE objects, which it cannot hold. Save them, and name "
                f'the file in a line {key} = "FILE".',
                "bad_settings",
            )
    if version == 1:
        content = _as_in_version_1(content, verbs[verb]) | content
    _report_changes(stored, path)
    if not stored.tracked:  # or a repeat would send the tables to whichever server is set
        content.setdefault("tracking_uri", "none")
    validate_settings(verbs[verb], content, source=str(path))
    return verb, content


def _as_in_version_1(content: Mapping[str, Any], options: type[Settings]) -> dict[str, Any]:
    """The options that version 1 lacked, as it acted: without visits, and cleaning with seed 0."""
    implied: dict[str, Any] = {"visit": "none"}
    if content.get("recipe") and content.get("seed"):
        implied["cleaning_seed"] = 0
    return {key: value for key, value in implied.items() if key in options.model_fields}


def _origin(path: Path) -> Path:
    """The folder that an experiment's paths start at: for one moved aside, where it was."""
    folders = path.absolute().parents
    return folders[2] if len(folders) > 2 and folders[1].name == EARLIER else path.parent


class _Provenance(Settings):
    versions: dict[str, str] = {}  # noqa: RUF012
    sha256: dict[str, str] = {}  # noqa: RUF012
    tracked: bool = True


def _report_changes(stored: _Provenance, path: Path) -> None:
    now = installed_versions()
    if other := [
        f"{n} {v} (now {now[n]})" for n, v in stored.versions.items() if now.get(n, v) != v
    ]:
        notify(f"The run was made with {', '.join(other)}, so its numbers may differ.")
    for name, content in stored.sha256.items():
        file = _origin(path) / name
        if file.exists() and content != file_hash(file) and content != content_hash(file):
            notify(f"{name} has changed since the run that {path.name} records.")
