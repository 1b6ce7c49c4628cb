"""The numbers behind each figure of a validation's report, a table a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pciml.learning import HeldOut, each_split

FALSE_POSITIVE_RATES = np.arange(201) / 200


def roc(
    curves: Mapping[str, tuple[np.ndarray, HeldOut]], rules: Mapping[str, Mapping[str, Any]]
) -> pd.DataFrame:
    """Tabulate the ROC curves, each the mean over the test folds, with its rule's rates if any."""
    return pd.concat(
        pd.DataFrame(
            {
                "curve": name,
                "false_positive_rate": np.r_[0, FALSE_POSITIVE_RATES],
                "sensitivity": np.r_[0, _mean_sensitivity(y, held_out)],
                **{
                    f"rule_{rate}": rules[name][rate]["value"] if name in rules else np.nan
                    for rate in ("sensitivity", "specificity")
                },
            }
        )
        for name, (y, held_out) in curves.items()
    )


def _mean_sensitivity(y: np.ndarray, held_out: HeldOut) -> np.ndarray:
    curves = []
    for repeat, test in each_split(held_out.folds):
        if 0 < y[test].sum() < test.sum():
            level = np.unique(-held_out.scores[repeat, test], return_inverse=True)[1]
            false, true = (
                np.r_[0, np.bincount(level, each).cumsum()] for each in (~y[test], y[test])
            )
            curves.append(np.interp(FALSE_POSITIVE_RATES, false / false[-1], true / true[-1]))
    return np.mean(curves, axis=0)


def by_boundary(boundaries: Mapping[str, Mapping[str, Any]], key: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"curve": name, **point} for name, each in boundaries.items() for point in each[key]
    )


def flow(steps: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "step": step["step"],
            "reason": step.get("reason", ""),
            "class": name,
            "patients": step["patients"].get(name, 0),
            "rows": rows,
        }
        for step in steps
        for name, rows in step["rows"].items()
    )


def search_map(search: Mapping[str, Any], trials: pd.DataFrame) -> pd.DataFrame | None:
    """The inner score by band and window, where both were searched."""
    bands, windows = ([c for c in trials if c.endswith(key)] for key in (".bands", ".response_ms"))
    if not (bands and windows):
        return None
    # Each study's best in a cell, so that cells that a study dwelt on count no more.
    best = trials.groupby(["study", bands[0], windows[0]])["inner_score"].max()
    choices = [list(search["wins"][each[0]]) for each in (bands, windows)]
    cells = pd.MultiIndex.from_product(choices, names=["band_hz", "response_ms"])
    return best.groupby(level=[1, 2]).mean().reindex(cells).reset_index()
