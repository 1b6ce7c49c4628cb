"""What goes wrong while a file is read becomes an `InputError` that names the file."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pciml.errors import InputError

_warning_filters = threading.RLock()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before the block's errors, whichever library raised them."""
    try:
        if not path.exists():
            raise InputError("There is no such file. Check the name and folder.", "missing_file")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError("The file is empty. Copy or export it again.", "empty_file")
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}", error.code) from error
    except MemoryError as error:
        message = f"{path.name}: It does not fit in memory. Use fewer jobs, or a shorter recording."
        raise InputError(message, "too_large") from error
    except Exception as error:  # readers meet damaged bytes with errors of every type
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        remedy = (
            "Check its permissions, and that no other program holds it open."
            if isinstance(error, PermissionError)
            else "It may be damaged, cut short or of another format: copy or export it again."
        )
        raise InputError(
            f"{path.name}: It cannot be read ({cause}). {remedy}", "unreadable"
        ) from error


@contextmanager
def without_library_warnings() -> Iterator[None]:
    """Silence readers that warn about parts of a file which we do not use.

    The filters are process-wide, so threads take turns, and other modules' warnings still pass.
    """
    with _warning_filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(pymatreader|openpyxl|scipy\.io|mne)(\.|$)")
        yield


def truncated(evidence: str) -> InputError:
    return InputError(f"It is truncated: {evidence}. Copy or export it again.", "truncated")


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
