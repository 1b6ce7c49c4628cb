"""The tables against SciPy, statsmodels and published examples."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

from pciml.statistics import compare_groups

SIZES = {"a": 7, "b": 12, "c": 16}
DESIGN = pd.DataFrame(
    {"band": np.repeat(["delta", "theta", "alpha"], 2), "window": ["early", "late"] * 3},
    index=[f"x{i}" for i in range(6)],
)


def cohort(sizes=SIZES, *, paired=False, seed=0):
    rng = np.random.default_rng(seed)
    group = np.repeat(list(sizes), list(sizes.values()))
    table = pd.DataFrame({"group": group})
    table["subject"] = table.groupby("group").cumcount() if paired else table.index
    own = rng.normal(size=len(table))[table["subject"]]
    for i, name in enumerate(DESIGN.index):
        table[name] = own + 0.3 * i * (group == "b") + rng.normal(0, 1 + i / 3, len(table))
    return table


def tables(table, columns=("x3",), **options):
    return compare_groups(table[list(columns)], table["group"], table["subject"], **options).tables


def row(table, **values):
    (index,) = table.index[(table[list(values)] == pd.Series(values)).all(axis=1)]
    return table.loc[index]


def agree(found, expected, rel=1e-7):
    assert (found["statistic"], found["p"]) == pytest.approx(tuple(expected)[:2], rel=rel)


def samples(table):
    return [part["x3"].to_numpy() for _, part in table.groupby("group")]


def long_form(table):
    long = table.melt(["subject", "group"], DESIGN.index, "column", "y")
    return long.join(DESIGN, on="column").dropna()


def welch(*groups):
    """F and p by Welch (1951), which SciPy has only since 1.16."""
    k, n = len(groups), np.array([len(group) for group in groups])
    weights, means = n / [np.var(g, ddof=1) for g in groups], [np.mean(g) for g in groups]
    between = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
    spread = np.sum((1 - weights / weights.sum()) ** 2 / (n - 1)) / (k**2 - 1)
    f = between / (1 + 2 * (k - 2) * spread)
    return f, stats.f.sf(f, k - 1, 1 / (3 * spread))


def test_independent_groups():
    table = cohort()
    found, (a, b, c) = tables(table), samples(table)
    agree(row(found["anova"], test="anova"), stats.f_oneway(a, b, c))
    agree(row(found["anova"], test="welch_anova"), welch(a, b, c))
    agree(row(found["anova"], test="kruskal_wallis"), stats.kruskal(a, b, c))
    explained = smf.ols("x3 ~ group", table).fit().rsquared
    assert row(found["anova"], test="anova")["eta_squared"] == pytest.approx(explained)

    pair = found["pairwise"].query("group_a == 'a' and group_b == 'b'")
    agree(row(pair, test="rank_sum"), stats.mannwhitneyu(a, b))
    for test, equal_var in ("student_t", True), ("welch_t", False):
        expected = stats.ttest_ind(a, b, equal_var=equal_var)
        agree(row(pair, test=test), expected)
        interval = tuple(expected.confidence_interval())
        assert tuple(row(pair, test=test)[["low", "high"]]) == pytest.approx(interval)
    t = row(pair, test="student_t")
    assert t["cohens_d"] == pytest.approx(stats.ttest_ind(a, b)[0] * np.sqrt(1 / 7 + 1 / 12))
    assert t["auc"] == pytest.approx(roc_auc_score([1] * 7 + [0] * 12, np.r_[a, b]))

    of_b = row(found["descriptives"], group="b")[["n_subjects", "sd", "q3", "shapiro_p"]]
    expected = [12, stats.tstd(b), np.percentile(b, 75), stats.shapiro(b).pvalue]
    assert list(of_b) == pytest.approx(expected)
    assert all(found[name].empty for name in ("correlations", "repeated_anova", "mixed_model"))


def test_effect_sizes_by_hand():
    table = pd.DataFrame({"group": list("aaabbb"), "subject": range(6), "x3": [3, 5, 7, 1, 2, 3]})
    found = tables(table)["pairwise"].iloc[0][["difference", "cohens_d", "auc", "fisher_ratio"]]
    assert list(found) == pytest.approx([3, 3 / np.sqrt(2.5), 8.5 / 9, 9 / (4 + 1)])


def test_students_sleep_data_are_paired_by_subject_and_not_by_row():
    # Student (1908), as in the manual of R's t.test: t = -4.0621, p = 0.002833.
    first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    table = pd.DataFrame(
        {"x3": first + second, "group": [1] * 10 + [2] * 10, "subject": [*range(10)] * 2}
    )
    found = tables(table.sample(frac=1, random_state=0))
    t = row(found["pairwise"], test="paired_t")
    agree(t, (-4.0621, 0.002833), rel=1e-4)
    assert (t["df"], t["low"], t["high"]) == pytest.approx((9, -2.4598858, -0.7001142))
    agree(row(found["pairwise"], test="signed_rank"), stats.wilcoxon(first, second))
    assert row(found["mixed_model"], effect="difference")["p"] == pytest.approx(t["p"])


def greenhouse_geisser(covariance):
    """The textbook formula, from the double-centred covariance matrix."""
    centred = covariance - covariance.mean(0) - covariance.mean(1)[:, None] + covariance.mean()
    return np.trace(centred) ** 2 / ((len(covariance) - 1) * np.sum(centred**2))


def test_three_paired_groups():
    table = cohort(dict.fromkeys("abc", 9), paired=True)
    anova = tables(table)["anova"]
    f = AnovaRM(table, "x3", "subject", ["group"]).fit().anova_table.iloc[0]["F Value"]
    epsilon = greenhouse_geisser(np.cov(samples(table)))
    agree(row(anova, test="repeated_anova"), (f, stats.f.sf(f, 2 * epsilon, 16 * epsilon)))
    agree(row(anova, test="friedman"), stats.friedmanchisquare(*samples(table)))


def test_partly_paired_t_has_the_variance_of_overlapping_samples():
    table = cohort({"a": 400, "b": 400}, paired=True).drop(index=[*range(80), *range(700, 800)])
    wide = table.pivot(index="subject", columns="group", values="x0")
    covariance = 220 * wide.cov().iloc[0, 1] / (320 * 300)
    error = np.sqrt((wide.var() / wide.count()).sum() - 2 * covariance)
    found = row(tables(table, ["x0"])["pairwise"], test="clustered_t")
    assert (found["pairing"], found["n_pairs"]) == ("partly paired", 220)
    assert found["statistic"] == pytest.approx(-wide.mean().diff().iloc[1] / error, rel=0.01)


def test_correction_is_benjamini_hochberg_over_features_and_pairs_without_empty_rows():
    pairwise = tables(cohort().assign(flat=1.0), [*DESIGN.index, "flat"])["pairwise"]
    tested = pairwise.query("test == 'welch_t' and feature != 'flat'")
    assert len(tested) == 18
    assert list(tested["p_adjusted"]) == pytest.approx(
        multipletests(tested["p"], 0.05, "fdr_bh")[1]
    )


def test_correlations_use_one_point_per_subject():
    table = cohort()
    table["score"] = table["x0"].round().mask(table.index < 3)
    twice = pd.concat([table.assign(x3=table["x3"] + 1), table.assign(x3=table["x3"] - 1)])
    found = tables(twice, covariates=twice[["score"]])["correlations"]
    x, y = table["x3"][3:], table["score"][3:]
    expected = stats.pearsonr(x, y)
    assert list(found["method"]) == ["pearson", "spearman"]
    assert list(found.loc[0, ["n_subjects", "r", "p", "low", "high"]]) == pytest.approx(
        [32, *expected, *expected.confidence_interval()]
    )
    assert list(found.loc[1, ["r", "p"]]) == pytest.approx(list(stats.spearmanr(x, y)))


def test_a_covariate_that_changes_is_also_correlated_within_subjects():
    table = cohort(dict.fromkeys("abc", 9), paired=True)
    found = row(tables(table, covariates=table[["x0"]])["correlations"], method="within_subjects")
    ancova = smf.ols("x3 ~ C(subject) + x0", table).fit()
    t = ancova.tvalues["x0"]
    assert found["r"] == pytest.approx(t / np.sqrt(t**2 + ancova.df_resid))
    slopes = [stats.linregress(own["x0"], own["x3"]).slope for _, own in table.groupby("subject")]
    assert found["p"] == pytest.approx(stats.ttest_1samp(slopes, 0).pvalue)


def test_repeated_anova_with_unequal_groups_is_type_three():
    table = cohort()
    found = tables(table, DESIGN.index, design=DESIGN)["repeated_anova"].set_index("effect")
    long = long_form(table)
    by_subject = long.groupby(["subject", "group"])["y"].mean()
    agree(found.loc["group"], stats.f_oneway(*[y for _, y in by_subject.groupby("group")]))

    # Each stratum is a plain ANOVA of what is left once the lower strata are taken out.
    def mean(*factors):
        return long.groupby(["subject", *factors])["y"].transform("mean")

    strata = {
        "band": (mean("band") - mean(), 2),
        "window": (mean("window") - mean(), 1),
        "band x window": (long["y"] - mean("band") - mean("window") + mean(), 2),
    }
    for effect, (part, df) in strata.items():
        fit = smf.ols(
            "y ~ C(group, Sum) * C(band, Sum) * C(window, Sum)", long.assign(y=part)
        ).fit()
        squares = anova_lm(fit, typ=3)["sum_sq"]
        for name, df1 in (effect, df), (f"group x {effect}", 2 * df):
            term = ":".join(f"C({factor}, Sum)" for factor in name.split(" x "))
            f = squares[term] / df1 / (fit.ssr / (df * 32))
            assert found.loc[name, "statistic"] == pytest.approx(f)
            assert found.loc[name, "p_uncorrected"] == pytest.approx(stats.f.sf(f, df1, df * 32))

    bands = long.pivot_table("y", ["group", "subject"], "band")
    epsilon = greenhouse_geisser((bands - bands.groupby("group").transform("mean")).cov().values)
    band = found.loc["band"]
    assert band["epsilon"] == pytest.approx(epsilon)
    assert band["p"] == pytest.approx(stats.f.sf(band["statistic"], 2 * epsilon, 64 * epsilon))


def test_paired_groups_are_a_within_subject_factor():
    table = cohort({"a": 8, "b": 8}, paired=True)
    found = tables(table, DESIGN.index, design=DESIGN)
    expected = AnovaRM(long_form(table), "y", "subject", ["group", "band", "window"]).fit()
    anova = found["repeated_anova"]
    assert list(anova["statistic"]) == pytest.approx(list(expected.anova_table["F Value"]))
    assert list(anova["p_uncorrected"]) == pytest.approx(list(expected.anova_table["Pr > F"]))
    # On balanced data the mixed model's robust test is the corrected ANOVA.
    mixed = found["mixed_model"].query("model == 'band x window'")
    assert list(mixed["p"]) == pytest.approx(list(anova["p"]))


def test_mixed_model_of_unbalanced_recordings_matches_statsmodels():
    table = cohort(dict.fromkeys("abcdef", 15), paired=True).sample(65, random_state=0)
    table["group"] = np.where(table["group"] < "c", "a", "b")
    found = row(tables(table, ["x0"])["mixed_model"], effect="difference")
    fit = smf.mixedlm("x0 ~ group", table, groups="subject").fit()
    assert list(found[["difference", "subject_variance", "residual_variance"]]) == pytest.approx(
        [-fit.params["group[T.b]"], fit.cov_re.iloc[0, 0], fit.scale], rel=1e-3
    )


def test_mixed_model_of_a_design_with_gaps_matches_statsmodels():
    table = cohort()
    table.loc[[0, 8, 9, 20], "x1"] = table.loc[[1, 8, 30], "x4"] = np.nan
    found = tables(table, DESIGN.index, design=DESIGN)
    fit = smf.mixedlm("y ~ group * band * window", long_form(table), groups="subject").fit()
    first = found["mixed_model"].iloc[0]
    assert list(first[["subject_variance", "residual_variance"]]) == pytest.approx(
        [fit.cov_re.iloc[0, 0], fit.scale], rel=1e-3
    )
    assert (first["n_subjects"], found["repeated_anova"]["n_subjects"][0]) == (35, 29)


def test_mixed_models_test_of_unequal_groups_is_brown_and_forsythes():
    table = cohort()
    found = tables(pd.concat([table.assign(x3=table["x3"] + d) for d in (-0.3, 0.3)]))
    expected = anova_oneway(samples(table), use_var="bf")
    group = row(found["mixed_model"], effect="group")
    assert (group["statistic"], group["df1"]) == pytest.approx((expected.statistic, expected.df[0]))
    a, b, _ = samples(table)
    pair = row(found["mixed_model"], group_a="a", group_b="b")
    assert pair["statistic"] == pytest.approx(stats.ttest_ind(a, b, equal_var=False)[0] ** 2)
    # Bell and McCaffrey's degrees of freedom are Welch's at equal variances.
    assert pair["df2"] == pytest.approx((1 / 7 + 1 / 12) ** 2 / (1 / (49 * 6) + 1 / (144 * 11)))
