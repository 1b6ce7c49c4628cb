"""An MLflow store and an experiment that can take a run, whatever became of them since the last."""

import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

from filelock import FileLock

from pciml.errors import notify
from pciml.io import numbered, whole_file

EXPERIMENT = "pciml"
ARTEFACTS = "artifacts"
LOCK_SECONDS = 300
SQLITE = "sqlite:///"
_OPTIONS = re.compile(r"\?\w+=[^/]*$")
# Without it, the UI takes the experiment for one about language models.
KIND = {"mlflow.experimentKind": "custom_model_development"}


@contextmanager
def open_store(uri: str) -> Iterator[tuple[Any, str]]:
    """A client and the experiment's id. An SQLite store is ours alone for the block."""
    from mlflow import MlflowClient

    database = _database(uri)
    if database:
        database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{database}.lock", timeout=LOCK_SECONDS) if database else _pointing_at(uri):
        if database and not database.exists():
            _create_database(database)
        # With the whole path, as MLflow keeps a store open by its address.
        client = MlflowClient(full_address(uri))
        if database:
            _follow_move(database)
        artefacts = _folder_uri(database.parent / ARTEFACTS) if database else None
        yield client, _experiment(client, artefacts)


def full_address(uri: str) -> str:
    """Give the address that opens the same store from any folder, whatever its path holds."""
    if (database := _database(uri)) is None:
        return uri
    return _sqlite_address(database) + "".join(_OPTIONS.findall(uri))


def _database(uri: str) -> Path | None:
    """The file of an SQLite store. Its path counts as typed, unless only the unescaped exists."""
    if not uri.startswith(SQLITE):
        return None
    typed = _OPTIONS.sub("", uri.removeprefix(SQLITE))
    path, unescaped = Path(typed).absolute(), Path(unquote(typed)).absolute()
    return unescaped if unescaped.parent.exists() and not path.parent.exists() else path


def _sqlite_address(database: Path) -> str:
    path = database.as_posix()
    if not {"%", "?"} & set(path):  # spares a command the import
        return SQLITE + path
    from sqlalchemy import make_url

    if make_url(f"{SQLITE}%25").database == "%":  # SQLAlchemy 2.1 and later
        path = path.replace("%", "%25").replace("?", "%3F")
    if make_url(SQLITE + path).database != database.as_posix():
        raise ValueError("a path with a question mark needs SQLAlchemy 2.1")
    return SQLITE + path


def _folder_uri(folder: Path) -> str:
    """A network path keeps its server in the path, since parts of MLflow drop a URI's host."""
    return re.sub("^file://(?!/)", "file:////", folder.as_uri())


@contextmanager
def _pointing_at(uri: str) -> Iterator[None]:
    """Set the process's tracking address, to which an older MLflow sends a run's files."""
    import mlflow

    if mlflow.get_tracking_uri() == uri:
        yield
        return
    before = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(before)


def _experiment(client: Any, artefacts: str | None) -> str:
    """Find or make the MLflow experiment. A deleted one stays so, and the next number is taken."""
    names, passed_over = numbered(os.environ.get("MLFLOW_EXPERIMENT_NAME", EXPERIMENT)), ""
    while found := client.get_experiment_by_name(name := next(names)):
        folder = _local_folder(found.artifact_location)
        if found.lifecycle_stage == "deleted":
            passed_over = f"'{name}' was deleted"
        elif folder and not folder.exists() and _has_files(client, found.experiment_id):
            passed_over = f"'{name}' keeps its files in {folder}, which is gone"
        else:
            if KIND.keys().isdisjoint(found.tags):
                client.set_experiment_tag(found.experiment_id, *next(iter(KIND.items())))
            return found.experiment_id
    if passed_over:
        notify(f"The MLflow experiment {passed_over}, so runs now go to '{name}'.")
    return client.create_experiment(name, artifact_location=artefacts, tags=KIND)


def _has_files(client: Any, experiment: str) -> bool:
    """Whether we have finished a run in it, and so have made its folder."""
    ours = "tags.pciml_version LIKE '%' AND attributes.status = 'FINISHED'"
    return bool(client.search_runs([experiment], ours, max_results=1))


def _local_folder(location: str) -> Path | None:
    parts = urlparse(location)
    if parts.scheme == "file":
        server = f"//{parts.netloc}" if parts.netloc not in ("", "localhost") else ""
        return Path(server + url2pathname(parts.path))
    return Path(location) if len(parts.scheme) < 2 else None  # a letter is a drive


def _follow_move(database: Path) -> None:
    """Correct the absolute paths in a store that was moved or copied, as MLflow itself cannot."""
    here = database.parent / ARTEFACTS
    with closing(sqlite3.connect(database)) as store, store:
        locations = store.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall()
        for (location,) in locations:
            old = _local_folder(location or "")
            if not old or old.name != ARTEFACTS or old.resolve() == here.resolve():
                continue
            below = "substr(artifact_uri, 1, length(:old) + 1) = :old || '/'"
            paths = {"old": location, "new": _folder_uri(here)}
            runs = store.execute(f"SELECT run_uuid FROM runs WHERE {below}", paths).fetchall()
            # Without a sign that it lay beside this store, it is a place that the user chose.
            if (old.parent / database.name).exists() or any((here / r).exists() for (r,) in runs):
                store.execute(
                    "UPDATE experiments SET artifact_location=:new WHERE artifact_location=:old",
                    paths,
                )
                moved = ":new || substr(artifact_uri, length(:old) + 1)"
                store.execute(f"UPDATE runs SET artifact_uri = {moved} WHERE {below}", paths)
                notify(f"The MLflow store has moved, and now keeps its files in {here}.")


def _create_database(database: Path) -> None:
    """Create the store elsewhere and move it in, as a half-made one cannot be opened again."""
    from mlflow import MlflowClient

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        fresh = Path(folder, database.name)
        MlflowClient(_sqlite_address(fresh)).search_experiments()
        with (
            whole_file(database) as scratch,
            closing(sqlite3.connect(fresh)) as source,
            closing(sqlite3.connect(scratch)) as copy,
        ):
            source.backup(copy)
