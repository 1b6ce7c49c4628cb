"""Finished searches on disk, each as an Optuna journal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial

from pciml.io import whole_file

# Part of the journals' key: raise it when a seed starts to give other trials.
JOURNAL_VERSION = 1


@contextmanager
def quiet() -> Iterator[None]:
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(before)


def write_journal(path: Path, trials: Sequence[FrozenTrial]) -> None:
    draft = _Draft()
    with quiet():
        study = optuna.create_study(
            storage=JournalStorage(draft), study_name=path.stem, direction="maximize"
        )
        study.set_user_attr("format_version", JOURNAL_VERSION)
        study.add_trials(trials)
    with whole_file(path) as scratch:
        _file(scratch).append_logs(draft.logs)


def read_journal(path: Path) -> list[FrozenTrial]:
    """Read a search's trials. An absent or damaged file has none, and the search runs again."""
    if not path.is_file():
        return []
    try:
        return optuna.load_study(study_name=path.stem, storage=JournalStorage(_file(path))).trials
    except (KeyError, ValueError, OSError):
        return []


def _file(path: Path) -> JournalFileBackend:
    # The default lock is a symbolic link, which Windows lets few users make.
    return JournalFileBackend(str(path), JournalFileOpenLock(str(path)))


class _Draft(BaseJournalBackend):
    """A journal in memory. One in a file takes a lock, and waits for the disk, at every trial."""

    def __init__(self) -> None:
        self.logs: list[dict[str, Any]] = []

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return self.logs[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self.logs += logs
