"""Keeping a diagnosis in the name of a file or folder off the pages for review."""

import hashlib
import json
import os
import re
from collections.abc import Collection
from pathlib import Path

# A fixed list and not the table's labels, so that a recording has one code in every run.
_DIAGNOSIS = re.compile(
    r"uws|mcs|healthy|conscious|vegetative"
    r"|(?<![a-z])((?-i:VS|LIS)|pvs|coma|hc|controls?|ctrl|(vs|lis)(?![\W_]?[a-z]))(?![a-z])",
    re.IGNORECASE,
)
# Where two words meet without a separator, as in "subHC04" and "VSPatient".
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_FILE = re.compile(r"""[^\s'"(]+\.[a-z]\w{1,4}(?![\w-])""", re.IGNORECASE)


def _tells(name: str) -> bool:
    return bool(_DIAGNOSIS.search(name) or _DIAGNOSIS.search(_JOINT.sub(" ", name)))


def shown_name(name: str) -> str:
    """Give a recording's name or, if that tells a diagnosis, a code that is always the same.

    >>> shown_name("glaucoma_left_vs_right"), shown_name("VS03").startswith("coded-")
    ('glaucoma_left_vs_right', True)
    """
    code = hashlib.sha256(json.dumps([name]).encode()).hexdigest()[:10]
    return f"coded-{code}" if _tells(name) else name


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
    return re.sub(files, lambda file: "FILE" if _tells(file[0]) else file[0], text)


def nameless(text: str, path: Path | None, tables: Collection[str]) -> str:
    """A message about a recording, without its folder or the name of any file.

    ``tables`` are those of the recipe, whose keys look like the names of files.
    """
    if path is not None:
        # Its companions begin as it does, and may have spaces too.
        own = rf"(?<![\w.]){re.escape(path.stem)}(\.\w+)+|{re.escape(path.name)}"
        text = re.sub(own, "FILE", blind_text(text, path)).replace(str(path.parent), "FOLDER")
    return _FILE.sub(lambda file: file[0] if file[0].split(".")[0] in tables else "FILE", text)
