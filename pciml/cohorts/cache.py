"""Results kept on disk under a key of everything that decides them."""

import hashlib
import json
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from pciml.errors import notify
from pciml.io import whole_file

# Raise this when reading recordings changes what the measures get, or the entries' layout changes.
CACHE_VERSION = 3


def digest(*content: Any) -> str:
    """A hash of JSON-ready content."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:40]


@dataclass(frozen=True)
class Computed:
    """What one computation on one recording gave: values or facts, or else why not."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    facts: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    code: str = "ok"
    message: str = ""


@dataclass(frozen=True)
class Cache:
    folder: Path

    @classmethod
    def at(cls, folder: Path | None = None) -> Self:
        # Beside the work and not in the home folder: cleaned epochs are patient data.
        return cls(Path(folder or os.environ.get("PCIML_CACHE") or ".pciml-cache").absolute())

    def path(self, key: str, ending: str) -> Path:
        return self.folder / f"v{CACHE_VERSION}" / key[:2] / f"{key}{ending}"

    def get(self, key: str) -> Computed | None:
        """Read an entry, or give None if it is absent or fails the zip's checksum."""
        try:
            with self.path(key, ".npz").open("rb") as file, np.load(file) as stored:
                return Computed(stored["values"], **json.loads(stored["rest"].item()))
        except Exception:  # a damaged zip directory raises errors of any type
            return None

    def put(self, key: str, entry: Computed) -> None:
        rest = asdict(entry)
        try:
            with whole_file(self.path(key, ".npz")) as scratch:
                np.savez(scratch, values=rest.pop("values"), rest=json.dumps(rest))
        except OSError as error:
            self.complain(error)

    def complain(self, error: OSError) -> None:
        """Warn that the cache cannot be written. The work goes on without it."""
        notify(
            f"Cannot write to the cache in {self.folder} ({error.strerror}), so a rerun starts "
            "anew. Free some space, or name another folder with --cache."
        )


class Spool:
    """A queue of each recording's entries on disk, as a cohort's pictures would fill the memory."""

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile()

    def append(self, entries: list[Computed]) -> None:
        pickle.dump(entries, self._file)

    def __iter__(self) -> Iterator[list[Computed]]:
        with self._file, suppress(EOFError):
            self._file.seek(0)
            while True:
                yield pickle.load(self._file)
