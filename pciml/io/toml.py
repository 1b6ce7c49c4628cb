"""Reading a TOML file as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pciml.errors import InputError, notify
from pciml.io.faults import reading
from pciml.io.limits import MAX_SETTINGS_BYTES, check_bytes
from pciml.io.text import read_text

# What a line that TOML refuses most often holds, and how to mend it.
_HINTS = [
    (r"[\u2018\u2019\u201c\u201d\u201e]", "Use straight quotation marks."),
    (r'"[^"]*\\', "Write paths with forward slashes, or between single quotation marks."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and lists in [brackets]."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false)[^\W\d]", "Put text between quotation marks."),
    (r"[\u00a0\u2212\u2013]", "Type its spaces and minus signs again as plain ones."),
    (r"^[^=\[#]*:", "Write KEY = VALUE."),
]


def read_toml(path: str | Path) -> dict[str, Any]:
    """Read a TOML file in any usual encoding. An error quotes the line at fault."""
    path = Path(path)
    if path.is_file() and path.stat().st_size == 0:
        notify(f"{path.name} is empty, so it sets nothing. If it should, save it again.")
        return {}
    with reading(path):
        check_bytes(path, MAX_SETTINGS_BYTES)
        # Text that is copied from a manual or a chat may still be in its ``` lines.
        text = re.sub(r"\A\s*```\w*|```\s*\Z", "", _plain_spaces(read_text(path)))
        try:
            content = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(_explain_syntax(error, text), "bad_settings") from error
        _check_escapes(content)
        return content


def _plain_spaces(text: str) -> str:
    """Replace the no-break spaces that pasted text has in indents and around equals signs."""
    return re.sub(r"(?m)^[^\n\"'=]*=?[ \u00a0]*", lambda m: m[0].replace("\u00a0", " "), text)


def _explain_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]).strip()
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Mend that line.")
    return f"It is not valid TOML: {error}, in `{line[:120]}`. {hint}"


def _check_escapes(value: Any, key: str = "") -> None:
    r"""Refuse "data\table.csv", which is valid TOML for a name with a tab in it."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_escapes(item, name)
    elif isinstance(value, list):
        for item in value:
            _check_escapes(item, key)
    elif isinstance(value, str) and re.fullmatch(r"[^\n]*[\b\t\n\f\r][^\n]*\.[A-Za-z]\w*", value):
        raise InputError(
            f"In {key} = {value!r}, a backslash was taken for a control character. "
            "Write paths with forward slashes, or between single quotation marks.",
            "bad_settings",
        )
