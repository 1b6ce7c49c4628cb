"""Numbers as the pages print them."""

import math
from typing import Any


def number(value: Any, digits: int = 2) -> str:
    """A fixed number of decimals, and a dash for what is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    return f"{value:.{digits}f}"


def amount(value: float) -> str:
    """Three significant digits, as features come in any unit."""
    if math.isnan(value) or 1000 <= abs(value) < 1e6:
        return number(value, 0)
    return f"{value:#.3g}".rstrip(".")
