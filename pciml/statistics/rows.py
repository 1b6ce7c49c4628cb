"""What all the tables share: rows that may be empty, and the correction of their p-values."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

Row = dict[str, Any]
Correction = Literal["fdr", "holm", "bonferroni"]

# Differences smaller than this share of the values are left by rounding, not by the data.
ROUNDING = 1e-10


class Untestable(Exception):
    """A test cannot be made on these values; the message becomes the row's reason."""


def attempt(test: Callable[..., Row], *arguments: Any) -> Row:
    """Run a test, and give its figures or else the reason why there are none."""
    try:
        return test(*arguments)
    except Untestable as problem:
        return {"reason": str(problem)}


def is_constant(values: ArrayLike) -> bool:
    values = np.asarray(values)
    return bool(np.ptp(values) <= ROUNDING * np.abs(values).max())


def require_variation(values: ArrayLike, name: str = "feature") -> None:
    if is_constant(values):
        raise Untestable(f"the {name} is constant")


def require_two_subjects(counts: pd.Series) -> None:
    """Refuse a group of under two subjects. ``counts`` are the subjects with a value, by group."""
    for group, count in counts.items():
        if count < 2:
            raise Untestable(f"group {group} has fewer than two subjects with a value")


def testable_groups(counts: pd.Series) -> list[str]:
    """Keep the groups of two subjects or more, so that a stray label does not stop a test of all.

    Where that leaves nothing to compare, every group, so that the test can name the small one.
    """
    large = counts.index[counts >= 2]
    return list(large if len(large) >= 2 else counts.index)


def f_row(statistic: float, df1: float, df2: float) -> Row:
    return {"statistic": statistic, "df1": df1, "df2": df2, "p": stats.f.sf(statistic, df1, df2)}


def t_row(difference: float, error: float, df: float) -> Row:
    """Run a two-sided t test, with the 95 % interval of the difference."""
    margin = stats.t.ppf(0.975, df) * error
    return {
        "statistic": difference / error,
        "df": df,
        "p": 2 * stats.t.sf(abs(difference / error), df),
        "low": difference - margin,
        "high": difference + margin,
    }


def corrected_table(
    rows: Sequence[Row], columns: str, family: str, correction: Correction
) -> pd.DataFrame:
    """Tabulate the given columns, then p, its corrected value, and the reason.

    Rows that agree in the ``family`` column are corrected together; empty rows do not count.
    """
    table = pd.DataFrame(rows, columns=[*columns.split(), "p", "p_adjusted", "reason"])
    table = table.astype({"p": float, "p_adjusted": float})
    for _, tested in table.dropna(subset="p").groupby(family):
        table.loc[tested.index, "p_adjusted"] = _corrected(tested["p"].to_numpy(), correction)
    return table.assign(reason=table["reason"].fillna("").astype(str))


def _corrected(p: np.ndarray, correction: Correction) -> np.ndarray:
    if correction == "fdr":
        return stats.false_discovery_control(p)
    if correction == "bonferroni":
        return np.minimum(len(p) * p, 1)
    order = np.argsort(p)
    stepped = np.maximum.accumulate(np.arange(len(p), 0, -1) * p[order])
    return np.minimum(stepped, 1)[np.argsort(order)]
