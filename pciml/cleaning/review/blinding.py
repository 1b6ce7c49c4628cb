"""Keeping a diagnosis in the name of a file or folder off the pages for review."""

import hashlib
import json
import os
import re
from pathlib import Path

# A fixed list and not the table's labels, so that a recording has one code in every run.
_DIAGNOSIS = re.compile(
    r"uws|mcs|healthy|conscious|vegetative"
    r"|(?<![a-z])((?-i:VS|LIS)|pvs|coma|hc|controls?|ctrl)(?![a-z])",
    re.IGNORECASE,
)


def shown_name(name: str) -> str:
    """Give a recording's name or, if that tells a diagnosis, a code that is always the same.

    >>> shown_name("glaucoma_left_vs_right"), shown_name("VS03").startswith("coded-")
    ('glaucoma_left_vs_right', True)
    """
    code = hashlib.sha256(json.dumps([name]).encode()).hexdigest()[:10]
    return f"coded-{code}" if _DIAGNOSIS.search(name) else name


def page_names(name: str) -> list[str]:
    """List a page's names: its recording's, and the code, as a browser shows a page's file name."""
    return list(dict.fromkeys([name, shown_name(name)]))


def blind_text(text: str, path: Path | None) -> str:
    """A message about a recording, without its folder or any file that tells a diagnosis."""
    if path is None:
        return text
    for folder in (path.absolute().parent, path.parent):
        text = text.replace(f"{folder}{os.sep}", "")
    files = rf"{re.escape(path.name)}|\S+[_./\\]\w+"  # its own name may have spaces
    return re.sub(files, lambda file: "FILE" if _DIAGNOSIS.search(file[0]) else file[0], text)
