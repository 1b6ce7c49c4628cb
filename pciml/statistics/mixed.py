"""Linear mixed models: of a feature's recordings, with covariates, and of band x window x group."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg

from pciml.statistics.adjustment import are_separable, has_enough_repeats, indicators, terms_of
from pciml.statistics.clustered import CellMeans, fit_cell_means
from pciml.statistics.designs import Crossing, effect_contrasts, effects
from pciml.statistics.rows import (
    Correction,
    Row,
    Untestable,
    attempt,
    corrected_table,
    require_two_subjects,
    require_variation,
    testable_groups,
)

RECORDINGS = "recordings"
_COLUMNS = (
    "group_a group_b n_subjects n_values subject_variance residual_variance difference low high "
    "statistic df1 df2"
)


def mixed_model_table(
    recordings: pd.DataFrame, means: pd.DataFrame, crossings: list[Crossing], correction: Correction
) -> pd.DataFrame:
    """Fit the mixed models. Both frames are indexed by subject and group, a column a feature."""
    rows = []
    for crossing in crossings:
        found = _model_rows(means[crossing.columns], crossing.sizes)
        rows += [{"model": crossing.name, **row} for row in found]
    if recordings.index.get_level_values("subject").has_duplicates:
        for feature in recordings:
            found = _model_rows(recordings[[feature]], {})
            rows += [{"model": RECORDINGS, "feature": feature, **row} for row in found]
    columns = f"model feature effect {_COLUMNS}"
    # The effects of one crossing are a family; so are the features, for each kind of effect.
    rows = [row | {"family": row["model"] + str("group_a" in row)} for row in rows]
    return corrected_table(rows, f"family {columns}", "family", correction).drop(columns="family")


def adjusted_table(
    recordings: pd.DataFrame, adjust: pd.DataFrame, correction: Correction
) -> pd.DataFrame:
    """Model each feature by group and by the covariates, which ``adjust`` holds row for row."""
    rows = [
        {"feature": feature, **row}
        for feature in recordings
        for row in _adjusted_rows(recordings[feature], adjust)
    ]
    rows = [row | {"family": f"{row['effect']} {row.get('covariate')}"} for row in rows]
    columns = f"family feature effect covariate {_COLUMNS}"
    return corrected_table(rows, columns, "family", correction).drop(columns="family")


def _adjusted_rows(values: pd.Series, adjust: pd.DataFrame) -> list[Row]:
    """Test the groups, each pair of them, and each covariate, with a row for each."""
    used = values.notna().to_numpy()
    present = values[used].index.unique().to_frame(index=False)
    counts = present.groupby("group", observed=False).size()
    counts = counts[testable_groups(counts)]
    used = used & values.index.isin(counts.index, level="group")
    values, terms = values[used], {name: terms_of(adjust[name][used]) for name in adjust}
    about: Row = {"n_subjects": len(values.index.unique("subject")), "n_values": len(values)}
    ends = np.cumsum([len(counts), *(each.shape[1] for each in terms.values())])
    mixed = has_enough_repeats(len(values), about["n_subjects"], ends[-1])
    try:
        model = _fit(values.to_frame(), counts, list(terms.values()), random_intercept=mixed)
    except Untestable as problem:
        return [{"effect": "group", **about, "reason": str(problem)}]

    if mixed:
        about["subject_variance"] = model.subject_variance
    about["residual_variance"] = model.residual_variance
    of_groups, *of_covariates = np.split(np.eye(ends[-1]), ends[:-1])
    rows = [{"effect": "group", **attempt(model.f_test, linalg.helmert(len(counts)) @ of_groups)}]
    rows += _differences(model, counts.index)
    for name, contrasts in zip(terms, of_covariates, strict=True):
        test = attempt(model.f_test, contrasts) if len(contrasts) else {"reason": "it is constant"}
        rows.append({"effect": "covariate", "covariate": name, **test})
    return [about | row for row in rows]


def _model_rows(values: pd.DataFrame, sizes: dict[str, int]) -> list[Row]:
    """Test each effect and, for one feature alone, each pair of groups, with a row for each."""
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
        rows += _differences(model, counts.index)
    return [about | row for row in rows]


def _fit(
    values: pd.DataFrame,
    counts: pd.Series,
    covariates: Sequence[np.ndarray] = (),
    *,
    random_intercept: bool = True,
) -> CellMeans:
    require_two_subjects(counts)
    table = values.to_numpy()
    rows, columns = np.nonzero(~np.isnan(table))
    require_variation(table[rows, columns])
    groups = counts.index.get_indexer(values.index.get_level_values("group"))
    subjects = values.index.get_level_values("subject").to_numpy()
    cells = groups[rows].astype(int) * table.shape[1] + columns
    if covariates and not are_separable(indicators(pd.Series(cells)), *covariates):
        raise Untestable("too few rows have a value to tell the groups from the covariates")
    return fit_cell_means(
        table[rows, columns],
        cells,
        subjects[rows],
        random_intercept=random_intercept,
        covariates=covariates,
    )


def _differences(model: CellMeans, groups: pd.Index) -> list[Row]:
    means = dict(zip(groups, np.eye(len(model.means)), strict=False))
    return [
        {"effect": "difference", "group_a": a, "group_b": b}
        | attempt(_difference, model, means[a] - means[b])
        for a, b in combinations(groups, 2)
    ]


def _difference(model: CellMeans, contrast: np.ndarray) -> Row:
    t = model.t_test(contrast)
    return {
        "difference": contrast @ model.means,
        **{name: t[name] for name in ("low", "high", "p")},
        "statistic": t["statistic"] ** 2,
        "df1": 1,
        "df2": t["df"],
    }
