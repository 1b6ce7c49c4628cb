"""The commands that work in a browser, each with its options and its function."""

from collections.abc import Callable
from typing import Any

from pciml.app.monitor.command import MonitorOptions, monitor
from pciml.app.review.command import ReviewOptions, review
from pciml.settings import Settings

COMMANDS: dict[str, tuple[type[Settings], Callable[..., Any]]] = {
    "review": (ReviewOptions, review),
    "monitor": (MonitorOptions, monitor),
}
