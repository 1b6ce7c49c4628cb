"""What is known of a column of values, and how columns are named."""

import math
import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from pciml.released import public

UNCERTAINTY_ENDINGS = ("floor", "low", "high")
PART_ENDINGS = ("part1", "part2")
ROUNDING = 1e-6  # some markers are computed in single precision
# Over segments, then over channels.
SUMMARIES = {
    "mean_mean": "mean",
    "mean_sd": "SD over channels",
    "sd_mean": "SD over time",
    "sd_sd": "SD over time and channels",
}
_NUMBER = r"-?\d+(?:p\d+)?"
_QUALIFIERS = re.compile(
    r"(?P<whitened>_whitened)?"
    rf"(?:(?<=edge_frequency)_(?P<percent>{_NUMBER}))?"
    rf"(?:_(?P<low>{_NUMBER})_(?P<high>{_NUMBER})(?P<unit>hz|ms))?"
    rf"(?:_(?P<summary>{'|'.join(SUMMARIES)}))?"
)


@public
@dataclass(frozen=True)
class Column:
    """Describes one column of a measure's values.

    Parameters
    ----------
    name : str
        The header in tables and files.
    title : str, optional
        What pages and sentences call it; by default its name.
    unit : str, optional
    least, most : float, optional
        The range of the values that the measure can take.
    direction : {1, -1, 0}
        Whether it is known to be higher in consciousness, lower, or neither.
    zero_is_noise : bool
        Whether 0 means that nothing could be told from noise.
    measures_flag : str, optional
        The quality flag whose cause it measures. That flag does not withhold its model's verdict.
    marker : str, optional
        The name without its band, window or summary; by default the name.

    Examples
    --------
    >>> from pciml.features import Column
    >>> Column("peak", "Largest amplitude", "µV", least=0).can_be(-999)
    False
    """

    name: str
    title: str = ""
    unit: str = ""
    _: KW_ONLY
    least: float = -math.inf
    most: float = math.inf
    direction: int = 0
    zero_is_noise: bool = False
    measures_flag: str | None = None
    marker: str = ""

    def __post_init__(self) -> None:
        for field in ("title", "marker"):
            object.__setattr__(self, field, getattr(self, field) or self.name)

    def can_be(self, values: Any) -> Any:
        """Whether a value, or each of an array, lies in the range. NaN does not."""
        return (values >= self.least - ROUNDING) & (values <= self.most + ROUNDING)

    @property
    def floor(self) -> str:
        """The name of the column that holds its noise floor, where a table has one."""
        return f"{self.name}_floor"

    @property
    def interval(self) -> tuple[str, str]:
        """The names of the columns that hold the ends of its interval, where a table has them."""
        return f"{self.name}_low", f"{self.name}_high"

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the columns that hold its value in each part of an unsteady session."""
        return tuple(f"{self.name}_{ending}" for ending in PART_ENDINGS)

    @property
    def companions(self) -> tuple[str, ...]:
        """The names of its floor and interval, which are no features themselves."""
        return self.floor, *self.interval


def column_among(markers: Iterable[Column], name: str) -> Column | None:
    """The description of a column whose name is a marker's, followed by its band or summary."""
    for marker in markers:
        if name.startswith(marker.name) and (
            found := _QUALIFIERS.fullmatch(name, len(marker.name))
        ):
            return _qualified(replace(marker, name=name), found)
    return None


def _qualified(column: Column, found: re.Match) -> Column:
    parts = [column.title]
    if found["whitened"]:
        parts[0] = f"Whitened {parts[0]}"
        # Whitening sets the threshold by the noise, so an index of 0 found nothing above it.
        column = replace(column, zero_is_noise=column.direction > 0)
    if found["percent"]:
        parts.append(f"{found['percent']} %".replace("p", "."))
    if found["unit"]:
        dash = " to " if found["low"].startswith("-") else "-"
        span = f"{found['low']}{dash}{found['high']}".replace("p", ".")
        parts.append(f"{span} {found['unit'].replace('hz', 'Hz')}")
    if summary := found["summary"]:
        parts.append(SUMMARIES[summary])
        if "sd" in summary:
            column = replace(column, least=0, most=math.inf, direction=0)
    return replace(column, title=", ".join(parts))
