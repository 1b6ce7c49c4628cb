"""Linear mixed models: of each feature's repeated recordings, and of band x window x group."""

from itertools import combinations

import numpy as np
import pandas as pd

from pciml.statistics.clustered import CellMeans, fit_cell_means
from pciml.statistics.designs import Crossing, effect_contrasts, effects
from pciml.statistics.rows import (
    Row,
    Untestable,
    attempt,
    corrected_table,
    require_two_subjects,
    require_variation,
    testable_groups,
)

RECORDINGS = "recordings"


def mixed_model_table(
    recordings: pd.DataFrame, means: pd.DataFrame, crossings: list[Crossing]
) -> pd.DataFrame:
    """Both frames are indexed by subject and group, and have a column per feature."""
    rows = []
    for crossing in crossings:
        found = _model_rows(means[crossing.columns], crossing.sizes)
        rows += [{"model": crossing.name, **row} for row in found]
    if recordings.index.get_level_values("subject").has_duplicates:
        for feature in recordings:
            found = _model_rows(recordings[[feature]], {})
            rows += [{"model": RECORDINGS, "feature": feature, **row} for row in found]
    columns = (
        "model feature effect group_a group_b n_subjects n_values subject_variance "
        "residual_variance difference low high statistic df1 df2"
    )
    # The effects of one crossing are a family; so are the features, for each kind of effect.
    rows = [row | {"family": row["model"] + str("group_a" in row)} for row in rows]
    return corrected_table(rows, f"family {columns}", family="family").drop(columns="family")


def _model_rows(values: pd.DataFrame, sizes: dict[str, int]) -> list[Row]:
    """A row for each effect; for one feature alone, also a row for each pair of groups."""
    present = values.notna().groupby(["subject", "group"], observed=True).any()
    counts = present.groupby("group", observed=False).sum().min(axis=1)
    counts = counts[testable_groups(counts)]
    values = values[values.index.isin(counts.index, level="group")].dropna(how="all")
    about = {"n_subjects": len(values.index.unique("subject")), "n_values": values.count().sum()}
    sizes = {"group": len(counts), **sizes}
    try:
        model = _fit(values, counts)
    except Untestable as problem:
        about["reason"] = str(problem)
        return [{"effect": " x ".join(effect), **about} for effect in effects(list(sizes))]

    about["subject_variance"] = model.subject_variance
    about["residual_variance"] = model.residual_variance
    rows = [
        {"effect": " x ".join(effect), **attempt(model.f_test, effect_contrasts(sizes, effect))}
        for effect in effects(list(sizes))
    ]
    if len(sizes) == 1:
        for a, b in combinations(counts.index, 2):
            contrast = 1.0 * (counts.index == a) - (counts.index == b)
            pair = {"effect": "difference", "group_a": a, "group_b": b}
            rows.append(pair | attempt(_difference, model, contrast))
    return [about | row for row in rows]


def _fit(values: pd.DataFrame, counts: pd.Series) -> CellMeans:
    require_two_subjects(counts)
    table = values.to_numpy()
    rows, columns = np.nonzero(~np.isnan(table))
    require_variation(table[rows, columns])
    groups = counts.index.get_indexer(values.index.get_level_values("group"))
    subjects = values.index.get_level_values("subject").to_numpy()
    cells = groups[rows].astype(int) * table.shape[1] + columns
    return fit_cell_means(table[rows, columns], cells, subjects[rows])


def _difference(model: CellMeans, contrast: np.ndarray) -> Row:
    t = model.t_test(contrast)
    return {
        "difference": contrast @ model.means,
        **{name: t[name] for name in ("low", "high", "p")},
        "statistic": t["statistic"] ** 2,
        "df1": 1,
        "df2": t["df"],
    }
