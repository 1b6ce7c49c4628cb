"""Runs computations on each recording of a cohort: streamed, cached, and failing one by one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from pciml import io
from pciml.cohorts.cache import Computed, digest
from pciml.cohorts.loading import Loader
from pciml.cohorts.session import Session
from pciml.errors import InputError, collect_notices
from pciml.recordings import Logbook, Recording
from pciml.workers import SERIAL, Workers

_SKIPPED = "skipped"
#: The entry of a computation that is for the other kind of recording. No row gets it as its status.
OTHER_KIND = Computed(code=_SKIPPED)


class Computation(Protocol):
    """One cached computation on a recording. It, or its ``measure``, may say what it ``suits``."""

    def key(self) -> Any:
        """JSON-ready content that differs whenever the result could; None to cache nothing."""

    def __call__(self, recording: Recording) -> Computed: ...


@dataclass(frozen=True)
class Drawing:
    """The part that draws a recording's pictures while it is loaded."""

    draw: Callable[[Recording], dict[str, Any]]
    with_logbook: bool = False

    def key(self) -> None:
        return None

    def __call__(self, recording: Recording) -> Computed:
        return Computed(facts=self.draw(recording))


@dataclass(frozen=True)
class Outcome:
    """One recording's entries, one for each part. After a failure to load, all hold that."""

    entries: list[Computed]
    content_hash: str | None = None


def attempt(work: Callable[[], Computed]) -> Computed:
    """Run the work and give its entry with its notices, or an entry that says why it failed."""
    with collect_notices() as notices:
        try:
            entry = work()
        except InputError as error:
            entry = Computed(code=error.code, message=str(error))
        except OSError as error:
            entry = Computed(code="file_error", message=f"{error}.")
        except MemoryError:
            entry = Computed(code="out_of_memory", message="Out of memory. Try fewer --jobs.")
        except Exception as error:  # a library's fault on one odd file must not stop a cohort
            message = f"Unexpected {type(error).__name__}: {error}. Please report this."
            entry = Computed(code="internal_error", message=message)
    return replace(entry, notices=notices)


def run_computations(
    sessions: Sequence[Session],
    parts: Sequence[Computation],
    loader: Loader,
    workers: Workers = SERIAL,
) -> Iterator[Outcome]:
    """Each source's outcome, in order. MNE objects can change at any time, and are not cached."""
    cache = loader.cache
    loader = replace(loader, sessions=())  # or each task would carry every MNE object
    part_keys = [part.key() for part in parts]
    stamps = [_stamp(session) for session in sessions]
    hashes = list(SERIAL.map(content_hash, sessions, "Reading files"))
    keys: list[list[str]] = []
    found: list[list[Computed | None]] = []
    for session, content in zip(sessions, hashes, strict=True):
        if cache and content:
            keys.append([digest(loader.key(session, content), key) for key in part_keys])
            found.append([cache.get(key) for key in keys[-1]])
        else:
            keys.append([])
            found.append([None] * len(parts))
        if kind := loader.kind_of(session):
            for at, part in enumerate(parts):
                suits = getattr(getattr(part, "measure", part), "suits", "both")
                if suits not in (kind, "both") or kind not in loader.kinds:
                    found[-1][at] = OTHER_KIND
    missing = [[at for at, entry in enumerate(entries) if entry is None] for entries in found]
    tasks = [task for task in zip(sessions, missing, strict=True) if task[1]]
    fresh = workers.map(partial(_compute, parts, loader), tasks, "Measuring")

    for number, session in enumerate(sessions):
        entries, found[number] = found[number], []
        if missing[number]:
            computed, loaded = next(fresh)
            # A file that changed under us must not be filed under its old hash.
            keep = loaded and keys[number] and _stamp(session) == stamps[number]
            for at, entry in zip(missing[number], computed, strict=True):
                entries[at] = entry
                if cache and keep and part_keys[at] and entry.code not in _PASSING_FAULTS:
                    cache.put(keys[number][at], entry)
        yield Outcome([entry for entry in entries if entry], hashes[number])
    next(fresh, None)  # lets the workers' generator end


_PASSING_FAULTS = ("file_error", "out_of_memory", "internal_error", "measure_failed")


def _compute(
    parts: Sequence[Computation], loader: Loader, task: tuple[Session, list[int]]
) -> tuple[list[Computed], bool]:
    session, wanted = task
    loaded: list[Recording] = []

    def load() -> Computed:
        with session.naming_span():
            recording = loader.load(session)
        at_rest = recording.kind == "continuous" or recording.onsets_ms
        if at_rest and any(isinstance(each, Drawing) and each.with_logbook for each in parts):
            with collect_notices():  # read again, since cleaned epochs keep no free text
                recording = replace(recording, logbook=Logbook.of(session.read()))
        loaded.append(recording)
        return Computed()

    def compute(part: Computation) -> Computed:
        with session.naming_span():
            return part(loaded[0])

    loading = attempt(load)
    if not loaded:
        return [loading] * len(wanted), False
    entries = [attempt(partial(compute, parts[at])) for at in wanted]
    return [replace(each, notices=loading.notices + each.notices) for each in entries], True


def content_hash(session: Session) -> str | None:
    """Hash a file. An MNE object has no hash, nor has a file whose loading will fail."""
    with suppress(InputError, OSError):
        return io.content_hash(session.path) if session.path else None
    return None


def _stamp(session: Session) -> list[tuple[int, int]] | None:
    with suppress(InputError, OSError):
        files = io.recording_files(session.path) if session.path else []
        return [(stat.st_size, stat.st_mtime_ns) for stat in (file.stat() for file in files)]
    return None
