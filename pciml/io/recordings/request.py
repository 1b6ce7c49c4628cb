"""What a user says of a recording, beside its file."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from pciml.errors import InputError, some
from pciml.io.faults import reading
from pciml.io.limits import MAX_SETTINGS_BYTES, check_bytes
from pciml.io.text import read_text


@dataclass(frozen=True)
class Request:
    """The options of `read_recording`, checked, with the names themselves in place of a file."""

    condition: str | None = None
    unit: str | None = None
    sfreq: float | None = None
    tmin_ms: float | None = None
    channel_names: tuple[str, ...] | None = None
    start_ms: float | None = None
    stop_ms: float | None = None
    annotation: str | None = None

    @property
    def has_span(self) -> bool:
        return (self.start_ms, self.stop_ms, self.annotation) != (None, None, None)


def make_request(
    *,
    condition: str | None = None,
    unit: str | None = None,
    sfreq: float | None = None,
    tmin_ms: float | None = None,
    channel_names: Sequence[str] | str | Path | None = None,
    start_ms: float | None = None,
    stop_ms: float | None = None,
    annotation: str | None = None,
) -> Request:
    numbers = {"sfreq": sfreq, "tmin_ms": tmin_ms, "start_ms": start_ms, "stop_ms": stop_ms}
    for name, value in numbers.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} must be a number, not {value!r}.", "bad_settings")
    if sfreq is not None and sfreq <= 0:
        raise InputError(f"sfreq must be above 0 Hz, not {sfreq:g}.", "bad_settings")
    if not 0 <= (start_ms or 0) < (math.inf if stop_ms is None else stop_ms):
        raise InputError("start_ms must be 0 or more, and lie before stop_ms.", "bad_settings")
    return Request(
        None if condition is None else str(condition),
        unit,
        None if sfreq is None else float(sfreq),
        None if tmin_ms is None else float(tmin_ms),
        None if channel_names is None else tuple(listed_names(channel_names)),
        None if start_ms is None else float(start_ms),
        None if stop_ms is None else float(stop_ms),
        None if annotation is None else str(annotation),
    )


def listed_names(given: Sequence[str] | str | Path) -> list[str]:
    """Channel names from a list, a text with commas, or a file of them."""
    if isinstance(given, Path) or (isinstance(given, str) and _is_file_name(given)):
        with reading(Path(given)):
            check_bytes(Path(given), MAX_SETTINGS_BYTES)
            text = read_text(Path(given)).strip()
        # Names may hold spaces, so those separate only where nothing else does.
        parts = re.split(r"[\n,;\t]" if re.search(r"[\n,;\t]", text) else " ", text)
    elif not isinstance(given, Iterable):
        raise InputError("channel_names must be a list of names, or a file.", "bad_settings")
    else:
        parts = given.split(",") if isinstance(given, str) else list(map(str, given))
    names = [name for part in parts if (name := part.strip().strip("'\""))]
    repeated = sorted({name for name in names if names.count(name) > 1})
    if repeated or not names:
        raise InputError(
            f"channel_names must name each channel once, and has {some(repeated) or 'no name'}"
            f"{' twice' if repeated else ''}.",
            "bad_settings",
        )
    return names


def _is_file_name(text: str) -> bool:
    return re.search(r"\.(txt|csv|tsv)$", text, re.IGNORECASE) is not None or (
        "," not in text and (Path(text).is_file() or re.search(r"[/\\]|\.\w", text) is not None)
    )
