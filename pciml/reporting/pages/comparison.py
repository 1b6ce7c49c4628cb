"""The page of a group comparison."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pciml.features import readable_name
from pciml.reporting.figures.groups import (
    PANELS_PER_FIGURE,
    plot_correlations,
    plot_groups,
    plot_profiles,
)
from pciml.reporting.pages.rendering import render
from pciml.reporting.text.numbers import amount, number
from pciml.statistics import Comparison

_MAX_FEATURES_DRAWN = 40
_CORRECTIONS = {"fdr": "Benjamini and Hochberg's", "holm": "Holm's", "bonferroni": "Bonferroni's"}


def comparison_page(
    comparison: Comparison, *, by: str, simulated: bool, notices: Sequence[str] = ()
) -> str:
    """One offline HTML page; ``by`` is the name of the column that gave the groups."""
    tables, means = comparison.tables, comparison.means
    groups = means.index.get_level_values("group")
    anova = _beside(tables["anova"], "family", "means", "ranks")
    pairwise = _beside(tables["pairwise"], "family", "means", "ranks")
    pairwise["pair"] = pairwise["group_a"] + " minus " + pairwise["group_b"]
    by_feature = pairwise["pair"].nunique() > means.shape[1]  # whichever makes fewer tables
    mixed = tables["mixed_model"]
    of_recordings = mixed[mixed["feature"].notna() & (mixed["effect"] == "group")]

    strongest = anova.sort_values("p", kind="stable")["feature"][:_MAX_FEATURES_DRAWN]
    drawn = [feature for feature in means if feature in set(strongest)]
    parts = np.array_split(drawn, math.ceil(len(drawn) / PANELS_PER_FIGURE))
    return render(
        "comparison.html",
        title=f"Comparison by {by}",
        simulated=simulated,
        sizes=groups.value_counts(sort=False).to_dict(),
        n_features=means.shape[1],
        n_drawn=len(drawn),
        n_tested=anova["p"].count(),
        n_different=(anova["p_adjusted"] < 0.05).sum(),
        group_figures=[plot_groups(means[part], pd.Series(groups)) for part in parts],
        profiles=[(each.name, plot_profiles(means, each)) for each in comparison.crossings],
        descriptives=_split(tables["descriptives"], "feature"),
        anova=anova.to_dict("records"),
        pairwise=_split(pairwise, "feature" if by_feature else "pair"),
        by_feature=by_feature,
        repeated_anova=_split(tables["repeated_anova"], "model"),
        mixed_designs=_split(mixed[mixed["feature"].isna()], "model"),
        mixed_recordings=of_recordings.to_dict("records"),
        retest=tables["retest"].to_dict("records") if "retest" in tables else [],
        with_covariates=_with_covariates(tables["adjusted"]) if "adjusted" in tables else None,
        **_common_content(comparison, notices),
    )


def correlation_page(comparison: Comparison, *, simulated: bool, notices: Sequence[str]) -> str:
    """Write the page of correlations in a cohort without groups."""
    pearson = comparison.tables["correlations"].query("method == 'pearson'")
    return render(
        "comparison.html",
        title=f"Correlations with {', '.join(pearson['covariate'].unique())}",
        simulated=simulated,
        sizes=None,
        n_tested=pearson["p"].count(),
        n_correlated=(pearson["p_adjusted"] < 0.05).sum(),
        **_common_content(comparison, notices),
    )


def _common_content(comparison: Comparison, notices: Sequence[str]) -> dict[str, Any]:
    table = comparison.tables["correlations"]
    return {
        "notices": list(dict.fromkeys([*notices, *comparison.notes])),
        "scatters": plot_correlations(comparison),
        "correlations": _split(_beside(table, "method", "pearson", "spearman"), "covariate"),
        "within": table[table["method"] == "within_subjects"].to_dict("records"),
        "correction": _CORRECTIONS[comparison.correction],
        "readable": readable_name,
        "amount": amount,
        "p_value": _p_value,
    }


def _with_covariates(table: pd.DataFrame) -> dict[str, Any]:
    groups, pairs = (table[table["effect"] == effect] for effect in ("group", "difference"))
    return {
        "n_tested": groups["p"].count(),
        "n_different": (groups["p_adjusted"] < 0.05).sum(),
        "groups": groups.to_dict("records"),
        "pairs": pairs.to_dict("records"),
        "covariates": _split(table, "covariate"),
    }


def _beside(table: pd.DataFrame, column: str, main: str, other: str) -> pd.DataFrame:
    """Join each ``main`` row to its ``other`` row, whose columns get the prefix `other_`."""
    first, second = (table[table[column] == kind].reset_index(drop=True) for kind in (main, other))
    return first.join(second.add_prefix("other_"))


def _split(table: pd.DataFrame, by: str) -> list[tuple[Any, list[dict]]]:
    return [(key, rows.to_dict("records")) for key, rows in table.groupby(by, sort=False)]


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)
