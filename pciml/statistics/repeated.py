"""Repeated-measures ANOVA over a crossing of feature columns and the groups."""

import numpy as np
import pandas as pd
from scipy import stats

from pciml.statistics.designs import Crossing, effect_contrasts, effects
from pciml.statistics.rows import (
    ROUNDING,
    Correction,
    Row,
    Untestable,
    attempt,
    corrected_table,
    f_row,
    require_two_subjects,
    testable_groups,
)


def repeated_anova_table(
    means: pd.DataFrame, crossings: list[Crossing], correction: Correction
) -> pd.DataFrame:
    """Test every effect. ``means`` is indexed by subject and group, and has a column a feature."""
    rows = []
    for crossing in crossings:
        complete = means[crossing.columns].dropna()
        counts = complete.groupby("group", observed=False).size()
        counts = counts[testable_groups(counts)]
        complete = complete[complete.index.isin(counts.index, level="group")]
        is_paired = complete.index.get_level_values("subject").has_duplicates
        test = _group_within_subjects if is_paired else _group_between_subjects
        for effect in effects(["group", *crossing.levels]):
            about = {"model": crossing.name, "effect": " x ".join(effect)}
            rows.append(about | attempt(test, complete, counts, crossing.sizes, effect))
    columns = "model effect n_subjects statistic df1 df2 epsilon partial_eta_squared p_uncorrected"
    return corrected_table(rows, columns, "model", correction)


def _group_between_subjects(
    complete: pd.DataFrame, counts: pd.Series, sizes: dict[str, int], effect: tuple[str, ...]
) -> Row:
    require_two_subjects(counts)
    groups = counts.index.get_indexer(complete.index.get_level_values("group"))
    between = effect_contrasts({"group": len(counts)}, effect)
    return _test(complete.to_numpy(), groups, between, effect_contrasts(sizes, effect))


def _group_within_subjects(
    complete: pd.DataFrame, counts: pd.Series, sizes: dict[str, int], effect: tuple[str, ...]
) -> Row:
    require_two_subjects(counts)
    by_group = [complete.xs(group, level="group") for group in counts.index]
    values = pd.concat(by_group, axis=1, join="inner").to_numpy()
    if len(values) < max(2, len(complete.index.unique("subject")) / 2):
        raise Untestable("the groups are only partly paired: see the mixed model")
    within = effect_contrasts({"group": len(counts), **sizes}, effect)
    return _test(values, np.zeros(len(values), int), np.ones((1, 1)), within)


def _test(values: np.ndarray, groups: np.ndarray, between: np.ndarray, within: np.ndarray) -> Row:
    """Test one type III effect, with Greenhouse and Geisser's correction.

    ``values`` is subjects x cells, ``between`` contrasts x groups, ``within`` contrasts x cells.
    """
    scores = values @ within.T
    counts = np.bincount(groups)
    means = np.array([scores[groups == group].mean(axis=0) for group in range(len(counts))])
    residuals = scores - means[groups]
    if np.abs(residuals).max() <= ROUNDING * np.abs(values).max():
        raise Untestable("the effect is the same in every subject")
    estimate = between @ means
    explained = np.trace(estimate.T @ np.linalg.solve((between / counts) @ between.T, estimate))
    scatter = residuals.T @ residuals
    error = np.trace(scatter)
    epsilon = error**2 / (len(within) * np.sum(scatter**2))
    df1, df2 = len(within) * len(between), len(within) * (len(values) - len(counts))
    statistic = (explained / df1) / (error / df2)
    return f_row(statistic, epsilon * df1, epsilon * df2) | {
        "n_subjects": len(values),
        "epsilon": epsilon,
        "partial_eta_squared": explained / (explained + error),
        "p_uncorrected": stats.f.sf(statistic, df1, df2),
    }
