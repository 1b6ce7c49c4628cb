"""The one error for bad input, and the one way to tell users about a doubt."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot give a result.

    The message names the cause and the remedy; ``code`` is the short reason that a cohort's
    ``status`` column shows.
    """

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message)
        self.code = code


class InputWarning(UserWarning):
    """A result was given, but something about its input deserves a look."""


# Not `warnings.catch_warnings`: that is process-wide, and Dask measures recordings in threads.
_notices: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    """Add a message to the notices being collected, or else issue an `InputWarning`."""
    notices = _notices.get()
    if notices is None:
        warnings.warn(message, InputWarning, stacklevel=3)
    elif message not in notices:
        notices.append(message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather what `notify` is told inside the block, each message once."""
    notices: list[str] = []
    token = _notices.set(notices)
    try:
        yield notices
    finally:
        _notices.reset(token)


def suggest(name: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the nearest choice if one is near, and them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    hint = f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
    return f"{hint}The choices are: {', '.join(by_folded.values())}."
