"""Formats that MNE reads with little help."""

from pathlib import Path
from typing import Any

import mne


def read_other(path: Path, condition: str | None) -> tuple[Any, float]:
    return mne.io.read_raw(path, preload=True, verbose="error"), 1.0
