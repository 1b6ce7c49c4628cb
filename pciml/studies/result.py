"""What every verb gives back."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """``table`` is what the command prints, ``n_failed`` counts the recordings without a result,
    and ``summary`` says in sentences what was found and written. ``metrics`` is the content of
    metrics.json, and ``pipeline`` the fitted scikit-learn form of an exported model.
    """

    table: pd.DataFrame
    n_failed: int = 0
    summary: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict, repr=False)
    pipeline: Any = field(default=None, repr=False)
    nothing_done: bool = field(default=False, repr=False)
