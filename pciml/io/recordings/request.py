"""The options of reading a recording, for `read_recording`, a model and every command."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pciml.errors import InputError, some
from pciml.io.faults import reading
from pciml.io.limits import MAX_SETTINGS_BYTES, check_bytes
from pciml.io.text import read_text
from pciml.settings import Names, Settings, option, validate_settings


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


_Label = Annotated[str, BeforeValidator(str)]  # an event's code may be given as a number


class Request(Settings):
    """What the user says about reading a recording, beyond what its file states."""

    condition: _Label | None = option(
        None, "the condition or event type, in files with several", "NAME"
    )
    unit: str | None = option(None, "V, mV, uV or nV, where files state no unit or a wrong one")
    sfreq: float | None = option(None, "the sampling rate of arrays that state none", "HZ", gt=0)
    tmin_ms: float | None = option(
        None, "the time of a response's first sample, in arrays that state none", "MS"
    )
    channel_names: Annotated[list[str], BeforeValidator(listed_names)] | None = option(
        None, "for arrays without names: a list with commas, or a text file", "A,B|FILE"
    )
    eeg_channels: Names | None = option(
        None, "measure these channels as EEG, whatever their names suggest", "A,B"
    )
    start_ms: float | None = option(None, "use continuous recordings from this time on", "MS", ge=0)
    stop_ms: float | None = option(None, "use continuous recordings up to this time", "MS", gt=0)
    annotation: _Label | None = option(None, "use only the spans with this annotation", "NAME")

    @model_validator(mode="after")
    def _span_has_a_length(self) -> Self:
        if (self.start_ms or 0) >= (self.stop_ms or math.inf):
            raise ValueError("start_ms must lie before stop_ms")
        return self

    @property
    def has_span(self) -> bool:
        return (self.start_ms, self.stop_ms, self.annotation) != (None, None, None)


def request_among(arguments: Mapping[str, Any]) -> Request:
    """Pick the reading options out of a function's or a command's arguments, and check them."""
    given = {name: arguments[name] for name in Request.model_fields}
    return validate_settings(Request, given, source="The reading options")
