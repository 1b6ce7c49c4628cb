"""What shortens the start and the end of a process that runs one command.

A library must not do these things to its caller's process, so only the command line does.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from pciml.startup import collect_seldom, defer

# Imported by scikit-learn and by our own modules, but not called by every command.
SELDOM_CALLED = ("scipy.stats", "scipy.signal", "scipy.ndimage", "h5py", "pymatreader")
TRACKED = ("train", "tune", "recalibrate", "demo")


def shorten_start() -> None:
    """Put off imports and garbage collection. Call it before the libraries are imported."""
    collect_seldom()
    defer(SELDOM_CALLED)


def tracking_process(verb: str, options: dict[str, Any]) -> AbstractContextManager:
    """Start the process that loads MLflow meanwhile, if the command will be recorded there."""
    if verb not in TRACKED:
        return nullcontext()
    from pciml.tracking import tracking_ahead

    return tracking_ahead(options.get("tracking_uri"))
