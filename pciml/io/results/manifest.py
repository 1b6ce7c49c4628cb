"""The manifest of a results folder, which says which files belong to which run and input."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pciml.errors import check_format_version
from pciml.io.results.files import write_json

FORMAT_VERSION = 1
# Hidden files without an ending, so that a program that takes the folder's *.json passes them by.
OWN_PREFIX = ".pciml-"
MANIFEST = f"{OWN_PREFIX}manifest"
OWN_FOLDER = ".pciml"  # the scratch space of a review or a monitor


class Output(BaseModel):
    """Files that stay or move together: those of one recording or patient, or a run's own."""

    verb: str
    run: str = ""  # the same for the outputs of one run, and of its exact repeat
    name: str = ""  # the recording or patient, as pages show it; empty for a run's own files
    files: list[str] = []
    inputs: list[str] = []  # the SHA-256 of each file that was read
    source: str = ""  # the `path_hash` of the recording
    row: dict[str, Any] = {}  # what the index of pages shows
    renamed: bool = False  # a run's own files, which a later run left for the sake of its pages


class Manifest(BaseModel):
    """``indexes`` has the SHA-256 of each index page that pciml wrote, by verb and file name."""

    outputs: list[Output] = []
    indexes: dict[str, dict[str, str]] = {}

    def owner(self, file: str) -> Output | None:
        return next((output for output in self.outputs if file in output.files), None)


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:16]


def file_hash(path: Path) -> str | None:
    """The SHA-256 of one file, or None if there is no such file to read."""
    with suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def path_hash(path: Path, folder: Path) -> str:
    """Identifies where an input lies, without a path that might tell a diagnosis."""
    return short_hash(relative_path(path, folder))


def load_manifest(folder: Path) -> Manifest:
    """Read a folder's manifest, and leave out the files that have since been deleted."""
    content = json.loads((folder / MANIFEST).read_bytes())
    version = content.get("format_version") if isinstance(content, dict) else None
    check_format_version(version, FORMAT_VERSION, str(folder / MANIFEST))
    manifest = Manifest.model_validate(content)
    present = {
        key: file.name for file in folder.iterdir() for key in (file.name, _hidden(file.name))
    }
    for output in manifest.outputs:
        output.files = [present[file] for file in output.files if file in present]
    for verb, index in manifest.indexes.items():
        manifest.indexes[verb] = {name: sha for name, sha in index.items() if name in present}
    return manifest


def save_manifest(manifest: Manifest, folder: Path) -> None:
    """Write it. Where a recording is reviewed under a code, its files' true names are hashed."""
    outputs = []
    for output in manifest.outputs:
        stored = output.model_dump(exclude_defaults=True)
        if output.row.get("coded"):
            page = output.row.get("page")
            stored["files"] = [file if file == page else _hidden(file) for file in output.files]
        if output.files or output.row:
            outputs.append(stored)
    # Never in the order of the cohort table, which may be by diagnosis.
    outputs.sort(key=lambda stored: (stored["verb"], stored.get("name", ""), stored.get("run", "")))
    content = {"format_version": FORMAT_VERSION, "outputs": outputs, "indexes": manifest.indexes}
    write_json(folder / MANIFEST, content)


def _hidden(name: str) -> str:
    return f"#{short_hash(name)}"
