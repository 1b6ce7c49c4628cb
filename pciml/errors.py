"""The one error for bad input, and the one way to tell users about a doubt."""

import difflib
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Input that cannot give a result. It is a `ValueError`.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    code : str
        The short reason that a cohort's ``status`` column shows. It is kept as an attribute.

    Examples
    --------
    >>> import pciml
    >>> try:
    ...     pciml.read_recording("absent.edf")
    ... except pciml.InputError as error:
    ...     print(error.code)
    missing_file
    """

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(legible(message))
        self.code = code


class InputWarning(UserWarning):
    """A result was given, but something about its input deserves a look.

    Examples
    --------
    To stop at every doubt:

    >>> import warnings
    >>> import pciml
    >>> warnings.simplefilter("error", pciml.InputWarning)
    """


# Not `warnings.catch_warnings`: that is process-wide, and Dask measures recordings in threads.
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def notify(message: str) -> None:
    """Tell whoever is listening, or else issue an `InputWarning`."""
    _tell(_listener.get(), legible(message))


def legible(text: str) -> str:
    """Make text that can be written, where a file's name in a legacy encoding left raw bytes."""

    def decoded(raw: re.Match) -> str:
        return raw[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    return re.sub("[\udc80-\udcff]+", decoded, str(text))


def _tell(listener: Callable[[str], None] | None, message: str) -> None:
    if listener is None:
        warnings.warn(message, InputWarning, stacklevel=4)
    else:
        listener(message)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand what `notify` is told inside the block to ``listener``."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collect_notices(*, pass_on: bool = False) -> Iterator[list[str]]:
    """Gather the notices of the block, each once. With ``pass_on``, they are still told."""
    notices: list[str] = []
    outer = _listener.get()

    def keep(message: str) -> None:
        if message not in notices:
            notices.append(message)
            if pass_on:
                _tell(outer, message)

    with listening(keep):
        yield notices


def suggest(name: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the nearest choice if one is near, and them all."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    hint = f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
    return f"{hint}The choices are: {', '.join(by_folded.values())}."


def some(items: Sequence[object], most: int = 8) -> str:
    """A list for a message: the first few items, and a count of the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def all_problems(problems: Sequence[str], most: int = 100) -> str:
    """One problem as it is, or several as a list."""
    if len(problems) == 1:
        return problems[0]
    lines = [f"{len(problems)} problems:", *problems[:most]]
    if len(problems) > most:
        lines.append(f"... and {len(problems) - most} more.")
    return "\n  ".join(lines)


def check_format_version(version: object, newest: int, what: str) -> None:
    """Refuse a stored file that a later pciml wrote, or whose version is no version."""
    if type(version) is not int or version < 1:
        raise InputError(
            f"{what}: format_version must be {newest}, not {version!r}.", "bad_settings"
        )
    if version > newest:
        raise InputError(
            f"{what} has format version {version}, and this pciml reads up to {newest}. "
            "Upgrade pciml.",
            "newer_format",
        )
