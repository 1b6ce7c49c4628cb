"""The patients without an outcome: how many, how they differ, and what they could change."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pciml import io
from pciml.learning.assessment.participants import characteristics
from pciml.learning.targets import Target

GROUPS = ("followed", "lost")
HEALTHY = {"healthy", "control", "controls", "healthy control", "hc"}


def lost_to_follow_up(
    table: pd.DataFrame, target: Target, found: Mapping[str, Any], ignored: Collection[str]
) -> dict[str, Any] | None:
    """Describe the patients of whom no row has an outcome, if any. ``found`` are the metrics."""
    subjects = table["subject"]
    lost = target.lacks_outcome(table).groupby(subjects).transform("all")
    followed = target.encode(table).notna().groupby(subjects).transform("any")
    for _, column in table.select_dtypes(
        exclude="number"
    ).items():  # nobody follows healthy controls up
        healthy = column.isin([each for each in column.unique() if io.fold(str(each)) in HEALTHY])
        if not (healthy & followed).any():
            lost &= ~healthy
    if not lost.any():
        return None
    rows = lost | followed
    groups = pd.Series(pd.Categorical.from_codes(lost.astype(int), GROUPS), table.index)[rows]
    compared = characteristics(table[rows], groups, {*ignored, target.column})
    patients = table[rows & ~subjects.duplicated()]
    for entry in compared:
        entry["p"] = _p_of_difference(patients[entry["name"]], lost, "quartiles" in entry)
    n_lost = subjects[lost].nunique()
    return {
        "patients": {"followed": subjects[followed].nunique(), "lost": n_lost},
        "share": n_lost / len(patients),
        "characteristics": compared,
        "bounds": _bounds(found, n_lost),
    }


def _p_of_difference(values: pd.Series, lost: pd.Series, numeric: bool) -> float | None:
    """Test the lost against the rest: by ranks for a number, else by the table of counts."""
    values = values.dropna()
    lost = lost[values.index]
    if lost.nunique() < 2 or values.nunique() < 2:
        return None
    if numeric:
        return float(stats.mannwhitneyu(values[lost], values[~lost]).pvalue)
    counts = pd.crosstab(values, lost).to_numpy()
    return float((stats.fisher_exact if len(counts) == 2 else stats.chi2_contingency)(counts)[1])


def _bounds(found: Mapping[str, Any], n_lost: int) -> dict[str, dict[str, float]]:
    """Bound each metric by taking all the lost as misjudged, or all as judged rightly."""
    if "confusion" not in found:  # an error in a number has no bound
        return {}
    analysed = found["flow"][-1]["patients"]
    sizes = [analysed.get(name, 0) for name in found["confusion"]["classes"]]
    known = {"accuracy": sum(sizes) / (sum(sizes) + n_lost)}
    if len(sizes) == 2:
        (n, m), positives = sizes, np.arange(n_lost + 1)
        most_pairs = ((m + positives) * (n + n_lost - positives)).max()
        known = {"auc": float(m * n / most_pairs), **known}
        known |= {"sensitivity": m / (m + n_lost), "specificity": n / (n + n_lost)}
    return {
        key: {"worst": found[key]["value"] * share, "best": 1 - (1 - found[key]["value"]) * share}
        for key, share in known.items()
        if key in found
    }
