"""Settings that people type: TOML files and KEY=VALUE overrides, checked by pydantic."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, TypeVar, get_args

import pydantic

from pciml.errors import InputError, suggest
from pciml.io.faults import all_problems, reading
from pciml.io.limits import MAX_SETTINGS_BYTES, check_bytes
from pciml.io.text import read_text

Model = TypeVar("Model", bound=pydantic.BaseModel)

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


class Settings(pydantic.BaseModel):
    """The base of all settings: frozen, and strict about unknown keys."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )


class Extended(Settings):
    """Stored settings that have gained the fields in ``added``. Unused, these are not written."""

    added: ClassVar[tuple[str, ...]] = ()

    @pydantic.model_serializer(mode="wrap")
    def _without_unused(self, write: Any) -> dict[str, Any]:
        return {key: each for key, each in write(self).items() if each or key not in self.added}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = type(self).model_fields
        later = {name: fields[name].get_default() for name in self.added}
        super().__setstate__(state | {"__dict__": later | state["__dict__"]})


def read_toml(path: str | Path) -> dict[str, Any]:
    """Read a TOML file in any usual encoding. An error quotes the line at fault."""
    path = Path(path)
    if path.is_file() and path.stat().st_size == 0:
        return {}
    with reading(path):
        check_bytes(path, MAX_SETTINGS_BYTES)
        text = _plain_spaces(read_text(path))
        try:
            content = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(_explain_syntax(error, text), "bad_settings") from error
        _check_escapes(content)
        return content


def _plain_spaces(text: str) -> str:
    """Text pasted from a page has no-break spaces in its indents and around its equals signs."""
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


def validate_settings(model: type[Model], data: Mapping[str, Any], *, source: str) -> Model:
    """Check ``data`` against a pydantic model, and report all its problems at once.

    ``source`` says in the message where the settings came from.
    """
    try:
        return model.model_validate(data)
    except pydantic.ValidationError as error:
        problems: dict[str, list[str]] = {}
        for problem in error.errors():
            place, sentence = _explain_problem(model, problem)
            problems.setdefault(place, []).append(sentence)
        # A value that fits no member of a union fails once for each member.
        lines = [
            (f"{place}: " if place else "") + " Or: ".join(dict.fromkeys(sentences))
            for place, sentences in problems.items()
        ]
        raise InputError(f"{source}: {all_problems(lines)}", "bad_settings") from error


def _explain_problem(model: type[pydantic.BaseModel], problem: Any) -> tuple[str, str]:
    location = problem["loc"]
    place = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}"
        for step in location
        if not re.search(r"\[|^(str|int|float|bool|constrained-\w+)$", str(step))  # union members
    ).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return place, f"Unknown key. {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
    if problem["type"] == "missing":
        return place, "It is required, but missing."
    if problem["type"] == "value_error":
        return place, problem["msg"].removeprefix("Value error, ").rstrip(".") + "."
    return place, f"{problem['msg']}; got {repr(problem['input'])[:80]}."


def _keys_at(model: type[pydantic.BaseModel], location: tuple[str | int, ...]) -> list[str]:
    """The keys allowed in the table that a pydantic error's location leads to."""
    models = [model]
    for step in location:
        fields = [_fields(one)[step] for one in models if step in _fields(one)]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
        else:  # an index, a key of a dict, or the name or tag of a union's member
            models = [one for one in models if step in _tags(one)] or models
    return [key for one in models for key in _fields(one)]


def _fields(model: type[pydantic.BaseModel]) -> dict[Any, Any]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _tags(model: type[pydantic.BaseModel]) -> list[Any]:
    literals = [tag for field in model.model_fields.values() for tag in get_args(field.annotation)]
    return [model.__name__, *literals]


def _models_in(annotation: Any) -> Iterator[type[pydantic.BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
