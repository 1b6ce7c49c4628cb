"""The review that a folder keeps: a file for each recording, with its choices and their history."""

import datetime
import getpass
import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock
from pydantic import BaseModel

from pciml import io
from pciml.cleaning.review.choosing import Shown, change_in_words
from pciml.cleaning.review.overrule import Overrule
from pciml.errors import InputError, check_format_version

PREFIX = f"{io.OWN_PREFIX}review-"
FORMAT_VERSION = 1
CODE_LETTERS = "23456789BCDFGHJKNPQRTXZ"  # none that are mistaken, or that spell a diagnosis
Where = Literal["blind", "unblinded", "clean"]  # in a review, or by the command


class Source(BaseModel):
    """How a recording is read and cleaned, apart from its overrule."""

    recipe: dict[str, Any]
    seed: int = 0
    request: io.Request = io.Request()
    coil_site: str | None = None
    forward: Path | None = None


class Decision(BaseModel):
    """A line of the log. ``overrule`` is what held after it, if it changed that."""

    time: str
    user: str
    where: Where
    what: str
    overrule: Overrule | None = None


class Review(BaseModel):
    """One recording's review. ``steps[at]`` is its overrule, and undo and redo move ``at``."""

    format_version: int = FORMAT_VERSION
    code: str  # random, so that it tells nothing
    name: str  # of its files; empty once another recording has taken that
    source: Source
    content: str = ""  # the raw recording's hash
    paths: list[str] = []  # where that lies, from the folder and from the root
    cohort: str = ""  # the same for the recordings of one table
    cells: dict[str, str] = {}  # its row of the cleaned cohort table,
    position: int = 0  # and that row's place
    steps: list[Overrule] = [Overrule()]
    at: int = 0
    applied: str = ""  # the `version` that the folder's results show
    seen: dict[str, str] = {}  # who, and when
    log: list[Decision] = []

    @property
    def overrule(self) -> Overrule:
        return self.steps[self.at]

    @property
    def version(self) -> str:
        """A hash of all that decides the result."""
        content = [each.model_dump(mode="json") for each in (self.source, self.overrule)]
        return io.short_hash(json.dumps(content, sort_keys=True))

    @property
    def is_waiting(self) -> bool:
        """Whether the folder's results have yet to follow the choices."""
        return self.applied != self.version

    def path_from(self, folder: Path) -> Path | None:
        """Find the raw recording, whether the folder has moved with it or without it."""
        paths = [(folder / path).resolve() for path in self.paths]
        return next((path for path in paths if path.exists()), paths[0] if paths else None)

    def change(self, overrule: Overrule, where: Where, shown: Shown | None = None) -> None:
        """Make an overrule the next step, in place of any that were undone."""
        if overrule != self.overrule:
            self.steps = [*self.steps[: self.at + 1], overrule]
            self.move(1, where, "", shown)

    def move(self, by: int, where: Where, verb: str, shown: Shown | None = None) -> None:
        """Go a step back or forward, if there is one."""
        if 0 <= self.at + by < len(self.steps):
            before, self.at = self.overrule, self.at + by
            self.note(verb + change_in_words(before, self.overrule, shown), where)
            self.log[-1].overrule = self.overrule

    def mark_seen(self, seen: bool, where: Where) -> None:
        if seen != (user() in self.seen):
            self.note("seen" if seen else "not seen", where)
            self.seen.pop(user(), None)
            self.seen |= {user(): self.log[-1].time} if seen else {}

    def note(self, what: str, where: Where) -> None:
        self.log.append(Decision(time=_now(), user=user(), where=where, what=what))


def _now() -> str:
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def user() -> str:
    """Name the reviewer by their login."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


class Reviews:
    """The reviews in a results folder. Several processes and threads may use them at once."""

    def __init__(self, results: Path) -> None:
        self.folder = results
        self._lock = FileLock(results / f"{io.OWN_PREFIX}reviews-lock")

    def codes(self) -> list[str]:
        return sorted(file.name.removeprefix(PREFIX) for file in self.folder.glob(f"{PREFIX}*"))

    def file(self, code: str) -> Path:
        return self.folder / f"{PREFIX}{code}"

    def all(self) -> list[Review]:
        return list(map(self.read, self.codes()))

    def read(self, code: str) -> Review:
        file = self.file(code)
        try:
            content = json.loads(file.read_bytes())
            check_format_version(content["format_version"], FORMAT_VERSION, str(file))
            return Review.model_validate(content)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{file} is damaged. Restore it from a backup, or delete it: the choices that were "
                "last applied are then taken from the recording's record.",
                "bad_record",
            ) from None

    def new(self, name: str, source: Source) -> Review:
        """Begin a review under a code of its own."""
        while True:
            code = "".join(secrets.choice(CODE_LETTERS) for _ in range(4))
            if not self.file(f"R{code}").exists():
                return Review(code=f"R{code}", name=name, source=source)

    @contextmanager
    def changing(self, review: Review | str) -> Iterator[Review]:
        """Give a review as it is stored now, by its code or as a new one, and store the change."""
        code = review if isinstance(review, str) else review.code
        file = self.file(code)
        with self._lock:
            now = self.read(code) if isinstance(review, str) or file.exists() else review
            before = now.model_dump(mode="json") if file.exists() else None
            yield now
            if (after := now.model_dump(mode="json")) != before:
                # Escaped, as a path may hold bytes that are no UTF-8.
                io.write_text(file, json.dumps(after, indent=1) + "\n")

    def note_unblinding(self) -> None:
        with (self.folder / f"{io.OWN_PREFIX}unblinded").open("a", encoding="utf-8") as log:
            log.write(f"{_now()} {user()}\n")
