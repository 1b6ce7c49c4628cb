"""Declaring an option once, as a Python keyword, a command-line flag and an experiment's key."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pciml.settings.base import Settings


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _split(value: Any) -> Any:
    """List names that come as a list, or as one text with commas. Numbers become text."""
    parts = (str(each).split(",") for each in _listed(value))
    return [name.strip() for names in parts for name in names if name.strip()]


def _pairs(value: Any) -> Any:
    """OLD=NEW as `_split` takes it, or as a dict or a TOML table."""
    is_table = isinstance(value, dict)
    return _split([f"{old}={new}" for old, new in value.items()] if is_table else value)


def option(default: Any, help: str, metavar: str | None = None, **limits: Any) -> Any:
    return Field(default, description=help, title=metavar, **limits)


Names = Annotated[list[str], BeforeValidator(_split)]
Pairs = Annotated[list[str], BeforeValidator(_pairs)]
Repeated = Annotated[list[str], BeforeValidator(_listed)]


class Seeded(Settings):
    seed: int = option(0, "the seed of everything random", "N", ge=0, lt=2**32)
