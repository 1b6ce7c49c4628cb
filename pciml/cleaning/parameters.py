"""The types of values that recipes and overrules hold."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from pciml import settings


def _near_the_pulse(window: settings.Window) -> settings.Window:
    if max(map(abs, window)) > 10_000:
        raise ValueError("it must lie within 10000 ms of the pulse")
    return window


Ratio = Annotated[float, Field(gt=1)]
Window = Annotated[settings.Window, AfterValidator(_near_the_pulse)]
# Event codes and channel names may be numbers, which TOML hands over as such.
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
