"""Single settings typed as KEY=VALUE."""

import re
import tomllib
from typing import Any

from pciml.errors import InputError


def parse_override(override: str) -> tuple[list[str], Any]:
    """Split ``a.b=VALUE`` into its keys and its TOML value. Bare words are text.

    >>> parse_override("pcist.response_ms=[0, 200]")
    (['pcist', 'response_ms'], [0, 200])
    """
    name, equals, text = (part.strip() for part in override.partition("="))
    keys = [key.strip() for key in name.split(".")]
    if not (equals and text and all(keys)):
        raise InputError(
            f"'{override}' is not a setting. Write KEY=VALUE, such as k=1.2.", "bad_settings"
        )
    return keys, _parse_value(text)


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    # A shell strips the quotation marks from ["Cz", "Pz"].
    if words := re.fullmatch(r"\[([^\[\]]*)\]", text):
        return [_parse_value(word.strip()) for word in words[1].split(",") if word.strip()]
    return {"true": True, "false": False}.get(text.casefold(), text)
