"""Checking settings, with errors in the words of the person who typed them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args

import pydantic

from pciml.errors import InputError, all_problems, suggest

Checked = TypeVar("Checked", bound=pydantic.BaseModel)


def validate_settings(model: type[Checked], data: Mapping[str, Any], *, source: str) -> Checked:
    """Check ``data`` against a pydantic model, and report all its problems at once.

    ``source`` says in the message where the settings came from. Keys and fixed words may be in
    any letter case.
    """
    try:
        return model.model_validate(data)
    except pydantic.ValidationError as error:
        for problem in error.errors():
            if (mended := _in_our_case(model, data, problem["loc"], problem)) is not data:
                return validate_settings(model, mended, source=source)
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


def spelt(word: Any, choices: Iterable[str]) -> Any:
    """Give the one choice that a word means, whatever its case, spaces and hyphens; or the word."""

    def plain(text: Any) -> str:
        return re.sub(r"[\s_-]+", "_", str(text).strip().casefold())

    alike = {choice for choice in choices if plain(choice) == plain(word)}
    return alike.pop() if len(alike) == 1 else word


def keys_spelt(table: Mapping[str, Any], choices: Iterable[str]) -> dict[str, Any]:
    """Copy a table with each key `spelt`. Two spellings of one key stay, and are refused later."""
    choices, found = list(choices), {}
    for key, value in table.items():
        ours = spelt(key, choices)
        found[key if ours in table or ours in found else ours] = value
    return found


def _in_our_case(model: type[pydantic.BaseModel], data: Any, steps: tuple, problem: Any) -> Any:
    """Copy ``data`` with the key or word that a problem is about `spelt`; if in vain, give it."""
    if not steps:
        expected = problem["ctx"]["expected"] if problem["type"] == "literal_error" else ""
        return spelt(data, set(re.findall(r"'([^']*)'", expected)) - {str(data)})
    step, *rest = steps
    if problem["type"] == "extra_forbidden" and not rest and isinstance(data, Mapping):
        table = keys_spelt(data, _keys_at(model, problem["loc"][:-1]))
        return data if list(table) == list(data) else table
    is_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
    if not (is_list or (isinstance(data, Mapping) and step in data)):  # a union's member
        return _in_our_case(model, data, tuple(rest), problem)
    if (inner := _in_our_case(model, data[step], tuple(rest), problem)) is data[step]:
        return data
    return [*data[:step], inner, *data[step + 1 :]] if is_list else {**data, step: inner}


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
