"""Each feature by group: descriptives, tests of all the groups, and tests of each pair.

Everything here takes ``wide``: one feature's values, subjects x groups, NaN where a subject has
none. Which cells are filled decides the test.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg, stats

from pciml.statistics.clustered import CellMeans, fit_cell_means
from pciml.statistics.rows import (
    Correction,
    Row,
    Untestable,
    attempt,
    corrected_table,
    f_row,
    is_constant,
    require_two_subjects,
    require_variation,
    t_row,
    testable_groups,
)

Test = Callable[[np.ndarray], Row]


def descriptives_table(by_feature: dict[str, pd.DataFrame], counts: pd.DataFrame) -> pd.DataFrame:
    """Describe each feature by group. ``counts`` are recordings with a value, groups x features."""
    rows = []
    for feature, wide in by_feature.items():
        for group in wide:
            values = wide[group].dropna()
            quartiles = values.quantile([0, 0.25, 0.5, 0.75, 1])
            normal_test_applies = 3 <= len(values) <= 5000 and not is_constant(values)
            rows.append({
                "feature": feature,
                "group": group,
                "n_subjects": len(values),
                "n_recordings": counts.loc[group, feature],
                "mean": values.mean(),
                "sd": values.std(),
                **dict(zip(("min", "q1", "median", "q3", "max"), quartiles, strict=True)),
                "shapiro_p": stats.shapiro(values / values.std()).pvalue
                if normal_test_applies
                else np.nan,
            })  # fmt: skip
    return pd.DataFrame(rows)


def anova_table(by_feature: dict[str, pd.DataFrame], correction: Correction) -> pd.DataFrame:
    rows = []
    for feature, wide in by_feature.items():
        wide = wide[testable_groups(wide.count())].dropna(how="all")
        about = {"feature": feature, "n_groups": wide.shape[1], "n_subjects": len(wide)}
        tests = _OF_ALL_GROUPS[_pairing(wide)]
        if "friedman" in tests and wide.shape[1] == 2:
            tests = {"repeated_anova": tests["repeated_anova"], "signed_rank": _SIGNED_RANK}
        rows += [about | row for row in _run(tests, wide)]
    columns = "feature pairing test family n_groups n_subjects statistic df1 df2 eta_squared"
    return corrected_table(rows, columns, "family", correction)


def pairwise_table(by_feature: dict[str, pd.DataFrame], correction: Correction) -> pd.DataFrame:
    rows = []
    for feature, wide in by_feature.items():
        for a, b in combinations(wide, 2):
            pair = wide[[a, b]].dropna(how="all")
            about = {"feature": feature, "group_a": a, "group_b": b, "n_pairs": len(pair.dropna())}
            about |= {"n_a": pair[a].count(), "n_b": pair[b].count()}
            about |= attempt(_checked, _effect_sizes, pair)
            rows += [about | row for row in _run(_OF_TWO_GROUPS[_pairing(pair)], pair)]
    columns = (
        "feature group_a group_b pairing test family n_a n_b n_pairs "
        "difference low high cohens_d auc fisher_ratio statistic df"
    )
    return corrected_table(rows, columns, "family", correction)


def _pairing(wide: pd.DataFrame) -> str:
    groups_of_subject = wide.count(axis=1)
    if (groups_of_subject == 1).all():
        return "independent"
    return "paired" if (groups_of_subject == wide.shape[1]).all() else "partly paired"


def _run(tests: dict[str, tuple[str, Test]], wide: pd.DataFrame) -> list[Row]:
    pairing = _pairing(wide)
    return [
        {"pairing": pairing, "test": name, "family": family, **attempt(_checked, test, wide)}
        for name, (family, test) in tests.items()
    ]


def _checked(test: Test, wide: pd.DataFrame) -> Row:
    require_two_subjects(wide.count())
    values = wide.to_numpy()
    require_variation(values[~np.isnan(values)])
    return test(values)


def _samples(wide: np.ndarray) -> list[np.ndarray]:
    return [column[~np.isnan(column)] for column in wide.T]


def _varying_samples(wide: np.ndarray) -> list[np.ndarray]:
    samples = _samples(wide)
    if all(map(is_constant, samples)):
        raise Untestable("the values do not vary within the groups")
    return samples


def _ranks(wide: np.ndarray) -> np.ndarray:
    return stats.rankdata(wide, nan_policy="omit").reshape(wide.shape)


def _figures(result: tuple[float, float]) -> Row:
    return {"statistic": result[0], "p": result[1]}


def _pooled_variance(samples: list[np.ndarray]) -> float:
    dfs = [len(sample) - 1 for sample in samples]
    return float(np.average([sample.var(ddof=1) for sample in samples], weights=dfs))


def _effect_sizes(wide: np.ndarray) -> Row:
    a, b = _samples(wide)
    difference = a.mean() - b.mean()
    wins = stats.rankdata(np.concatenate([a, b]))[: len(a)].sum() - len(a) * (len(a) + 1) / 2
    row = {"difference": difference, "auc": wins / (len(a) * len(b))}
    if not (is_constant(a) and is_constant(b)):
        row["cohens_d"] = difference / np.sqrt(_pooled_variance([a, b]))
        row["fisher_ratio"] = difference**2 / (a.var(ddof=1) + b.var(ddof=1))
    return row


def _anova(wide: np.ndarray) -> Row:
    samples = _varying_samples(wide)
    statistic = stats.f_oneway(*samples).statistic
    return f_row(statistic, len(samples) - 1, len(wide) - len(samples)) | _eta_squared(wide)


def _eta_squared(wide: np.ndarray) -> Row:
    within = np.nansum((wide - np.nanmean(wide, axis=0)) ** 2)
    return {"eta_squared": 1 - within / np.nansum((wide - np.nanmean(wide)) ** 2)}


def _welch_anova(wide: np.ndarray) -> Row:
    # Imported here because it takes a second, and only this test needs it.
    from statsmodels.stats.oneway import anova_oneway

    samples = _varying_samples(wide)
    if any(map(is_constant, samples)):
        raise Untestable("the values of one group are all the same")
    result = anova_oneway(samples, use_var="unequal")
    return f_row(result.statistic, *result.df) | _eta_squared(wide)


def _kruskal_wallis(wide: np.ndarray) -> Row:
    return _figures(stats.kruskal(*_samples(wide))) | {"df1": wide.shape[1] - 1}


def _require_change(wide: np.ndarray) -> None:
    if all(map(is_constant, wide)):
        raise Untestable("no subject's value differs between the groups")


def _friedman(wide: np.ndarray) -> Row:
    _require_change(wide)
    return _figures(stats.friedmanchisquare(*wide.T)) | {"df1": wide.shape[1] - 1}


def _signed_rank(wide: np.ndarray) -> Row:
    _require_change(wide)
    return _figures(stats.wilcoxon(*wide.T))


def _rank_sum(wide: np.ndarray) -> Row:
    return _figures(stats.mannwhitneyu(*_samples(wide)))


def _student_t(wide: np.ndarray) -> Row:
    a, b = _varying_samples(wide)
    error = np.sqrt(_pooled_variance([a, b]) * (1 / len(a) + 1 / len(b)))
    return t_row(a.mean() - b.mean(), error, len(a) + len(b) - 2)


def _welch_t(wide: np.ndarray) -> Row:
    # Not SciPy's, which warns of lost precision when one group's values are all the same.
    a, b = _varying_samples(wide)
    var_a, var_b = a.var(ddof=1) / len(a), b.var(ddof=1) / len(b)
    df = (var_a + var_b) ** 2 / (var_a**2 / (len(a) - 1) + var_b**2 / (len(b) - 1))
    return t_row(a.mean() - b.mean(), np.sqrt(var_a + var_b), df)


def _plain_means(wide: np.ndarray) -> CellMeans:
    subjects, groups = np.nonzero(~np.isnan(wide))
    return fit_cell_means(wide[subjects, groups], groups, subjects, random_intercept=False)


def _clustered_t(wide: np.ndarray) -> Row:
    """Run the paired t test if all subjects are paired, and its extension if some are not."""
    return _plain_means(wide).t_test(np.array([1.0, -1.0]))


def _clustered_anova(wide: np.ndarray) -> Row:
    """Run the repeated-measures ANOVA (Greenhouse-Geisser), or its extension to missing cells."""
    return _plain_means(wide).f_test(linalg.helmert(wide.shape[1])) | _eta_squared(wide)


def _on_ranks(test: Test) -> Test:
    in_units_of_rank = ("low", "high", "eta_squared")
    return lambda wide: {
        name: figure for name, figure in test(_ranks(wide)).items() if name not in in_units_of_rank
    }


# Pairing -> name of the test -> the family that it is corrected in, and the test.
_SIGNED_RANK = ("ranks", _signed_rank)
_OF_ALL_GROUPS: dict[str, dict[str, tuple[str, Test]]] = {
    "independent": {
        "anova": ("equal_variances", _anova),
        "welch_anova": ("means", _welch_anova),
        "kruskal_wallis": ("ranks", _kruskal_wallis),
    },
    "paired": {"repeated_anova": ("means", _clustered_anova), "friedman": ("ranks", _friedman)},
    "partly paired": {
        "clustered_anova": ("means", _clustered_anova),
        "clustered_rank_anova": ("ranks", _on_ranks(_clustered_anova)),
    },
}
_OF_TWO_GROUPS: dict[str, dict[str, tuple[str, Test]]] = {
    "independent": {
        "student_t": ("equal_variances", _student_t),
        "welch_t": ("means", _welch_t),
        "rank_sum": ("ranks", _rank_sum),
    },
    "paired": {"paired_t": ("means", _clustered_t), "signed_rank": _SIGNED_RANK},
    "partly paired": {
        "clustered_t": ("means", _clustered_t),
        "clustered_rank_t": ("ranks", _on_ranks(_clustered_t)),
    },
}
