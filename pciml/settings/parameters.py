"""The types of parameters that many settings share."""

from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Any, TypeVar

import pydantic


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError(f"the start, {pair[0]:g}, must be below the end, {pair[1]:g}")
    return pair


def _listed(items: Any) -> Any:
    """Put a single name, or a single band, in a list."""
    items = items.tolist() if hasattr(items, "tolist") else items
    one_band = isinstance(items, list | tuple) and items and isinstance(items[0], Real)
    return [items] if one_band or isinstance(items, str) else items


def _distinct(items: Sequence[Any]) -> Sequence[Any]:
    if twice := [item for at, item in enumerate(items) if item in items[:at]]:
        raise ValueError(f"{twice[0]!r} is listed twice")
    return items


Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, pydantic.Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, pydantic.Field(ge=1)]
Seed = Annotated[int, pydantic.Field(ge=0)]
Window = Annotated[
    tuple[pydantic.FiniteFloat, pydantic.FiniteFloat], pydantic.AfterValidator(_rising)
]
Band = Annotated[tuple[Positive, Positive], pydantic.AfterValidator(_rising)]
Item = TypeVar("Item")
Several = Annotated[
    Sequence[Item],
    pydantic.Field(min_length=1),
    pydantic.BeforeValidator(_listed),
    pydantic.AfterValidator(_distinct),
]
Bands = Several[Band]
