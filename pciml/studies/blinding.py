"""Keeping a diagnosis in the name of a file or folder off the pages for review."""

import os
import re
from pathlib import Path

from pciml.cohorts import digest

# A fixed list and not the table's labels, so that a recording has one code in every run.
_DIAGNOSIS = re.compile(
    r"uws|mcs|healthy|conscious|vegetative"
    r"|(?<![a-z])((?-i:VS|LIS)|pvs|coma|hc|controls?|ctrl)(?![a-z])",
    re.IGNORECASE,
)


def shown_name(name: str) -> str:
    """A code, if the name tells a diagnosis.

    >>> shown_name("glaucoma_left_vs_right"), shown_name("VS03").startswith("coded-")
    ('glaucoma_left_vs_right', True)
    """
    return f"coded-{digest(name)[:10]}" if _DIAGNOSIS.search(name) else name


def page_names(name: str) -> list[str]:
    """A page lies under its recording's name, and under the code too: a browser shows its file."""
    return list(dict.fromkeys([name, shown_name(name)]))


def blind_text(text: str, path: Path) -> str:
    """A message about a recording, without its folder or any file that tells a diagnosis."""
    for folder in (path.absolute().parent, path.parent):
        text = text.replace(f"{folder}{os.sep}", "")
    files = rf"{re.escape(path.name)}|\S+[_./\\]\w+"  # its own name may have spaces
    return re.sub(files, lambda file: "FILE" if _DIAGNOSIS.search(file[0]) else file[0], text)
