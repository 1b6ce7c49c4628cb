"""What goes wrong while a file is read becomes an `InputError` that names the file."""

import errno
import importlib.util
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pciml.errors import InputError, collect_notices, notify
from pciml.io.drives import offloaded, offloaded_in

_warning_filters = threading.RLock()
# MNE's warnings about what pciml does not use, or reads for itself.
_SETTLED = re.compile(
    r"naming convention|meas(urement)?.date|patient information|different (high|low)pass"
    r"|Highpass cutoff|No (PNT|LOG) file|containing channel definitions"
    r"|Unsupported physical dimension|coordinates.xml|event code|Limited \d+ annot|preload|HPI",
    re.IGNORECASE,
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before the block's errors, whichever library raised them."""
    try:
        if not path.exists():
            if path in offloaded_in(path.parent):
                raise offloaded(path)
            raise InputError("There is no such file. Check the name and folder.", "missing_file")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError("The file is empty. Copy or export it again.", "empty_file")
        yield
    except InputError as error:
        raise InputError(f"{path.name}: {error}", error.code) from error
    except MemoryError as error:
        message = f"{path.name}: It does not fit in memory. Use fewer jobs, or a shorter recording."
        raise InputError(message, "too_large") from error
    except Exception as error:  # readers meet unexpected bytes with errors of every type
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise  # no fault of the file
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        remedy = (
            "Check its permissions, and that no other program holds it open."
            if isinstance(error, PermissionError)
            else "If its own program opens it, export it from there as EDF or BrainVision; "
            "if not, copy it again."
        )
        raise InputError(
            f"{path.name}: It cannot be read ({cause}). {remedy}", "unreadable"
        ) from error


@contextmanager
def telling_of(path: Path) -> Iterator[None]:
    """Put the file's name before the block's notices."""
    try:
        with collect_notices() as notices:
            yield
    finally:
        for notice in notices:
            notify(notice if notice.startswith(path.name) else f"{path.name}: {notice}")


@contextmanager
def passing_on_warnings(*settled: str) -> Iterator[None]:
    """Turn what MNE's readers warn of into notices, but for those that begin with ``settled``.

    Give the readers ``verbose="warning"``.
    """
    thread, said = threading.current_thread(), []
    log = logging.getLogger("mne")  # which may print them as well, among a command's results

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread.ident

    with _warning_filters, warnings.catch_warnings():
        show = warnings.showwarning

        def listen(message: Any, *rest: Any, **more: Any) -> None:
            if threading.current_thread() is thread:
                said.append((" ".join(str(message).split()).rstrip("."), rest[0]))
            else:
                show(message, *rest, **more)

        warnings.showwarning = listen
        warnings.filterwarnings("always", module=r"mne(\.|$)")
        log.addFilter(is_of_another_thread)
        try:
            yield
        finally:
            log.removeFilter(is_of_another_thread)
    for message, category in said:
        if category is RuntimeWarning and not (
            _SETTLED.search(message) or message.startswith(settled)
        ):
            notify(f"MNE's reader warns: {message}.")


@contextmanager
def without_library_warnings() -> Iterator[None]:
    """Silence readers that warn about parts of a file which we do not use.

    The filters are process-wide, so threads take turns, and other modules' warnings still pass.
    """
    with _warning_filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"(pymatreader|openpyxl|scipy\.io|mne)(\.|$)")
        yield


def require_package(package: str, what: str, install: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"It is {what}, whose reader is not installed. Run: pip install {install}",
            "missing_package",
        )


def require_mne(version: str, what: str) -> None:
    import mne  # reading a table needs none

    if not mne.utils.check_version("mne", version):
        raise InputError(
            f'It is {what}, which needs a newer MNE. Run: pip install "mne>={version}"',
            "missing_package",
        )


def require_bytes(path: Path, needed: int) -> None:
    size = path.stat().st_size
    if size < needed:
        raise truncated(f"the header promises {needed:,} bytes, but {path.name} has {size:,}")


def unsupported(what: str) -> InputError:
    """Make the error for an undamaged file of a kind that cannot be read rightly."""
    return InputError(
        f"{what}, which pciml does not read. Export the EEG as EDF or binary BrainVision.",
        "unsupported",
    )


def truncated(evidence: str) -> InputError:
    return InputError(f"It is truncated: {evidence}. Copy or export it again.", "truncated")
