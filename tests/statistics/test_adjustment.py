"""Comparisons adjusted for covariates, and the corrections for many tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.multitest import multipletests

from pciml import InputError
from pciml.statistics import compare_groups


def cohort(repeats=1, n=36):
    """The groups differ in age and site, and `x` follows those alone."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(n), rng.integers(1, repeats + 1, n))
    group = subject % 3
    age = 40 + 10 * group + rng.normal(0, 10, n)[subject]
    site = rng.binomial(2, 0.3 + 0.2 * group)
    x = 0.1 * age + site + rng.normal(0, 0.7, n)[subject] + rng.normal(0, 0.5, len(age))
    named = {"group": np.array(list("abc"))[group], "site": np.array(list("NSW"))[site]}
    return pd.DataFrame({"subject": subject, "age": age, "x": x, **named})


def compared(table, adjust=("site", "age"), features=("x",), **options):
    values, covariates = table[list(features)], table[list(adjust)]
    return compare_groups(values, table["group"], table["subject"], adjust=covariates, **options)


def adjusted(table, **options):
    return compared(table, **options).tables["adjusted"]


def test_independent_groups_match_least_squares_with_robust_errors():
    table = cohort()
    fit = smf.ols("x ~ group + site + age", table).fit(cov_type="HC2")
    found = compared(table)
    rows = found.tables["adjusted"]
    pairs = rows[rows["effect"] == "difference"]
    expected = fit.t_test("-group[T.b], -group[T.c], group[T.b] - group[T.c]")
    assert pairs["difference"].tolist() == pytest.approx(expected.effect)
    assert pairs["statistic"].tolist() == pytest.approx(expected.tvalue**2)
    margin = stats.t.ppf(0.975, pairs["df2"]) * expected.sd
    assert pairs["low"].tolist() == pytest.approx(expected.effect - margin)
    assert rows["statistic"].iloc[-1] == pytest.approx(fit.tvalues["age"] ** 2)
    assert found.tables["anova"]["p"].max() < 0.001 and rows["p"][0] > 0.05


def test_repeated_recordings_match_the_mixed_model():
    table = cohort(repeats=4)
    fit = smf.mixedlm("x ~ group + site + age", table, groups="subject").fit()
    rows = adjusted(table)
    expected = -fit.params[["group[T.b]", "group[T.c]"]]
    assert rows["difference"][1:3].tolist() == pytest.approx(expected.tolist(), abs=1e-3)
    assert rows["subject_variance"][0] == pytest.approx(fit.cov_re.iloc[0, 0], rel=0.01)
    assert rows["residual_variance"][0] == pytest.approx(fit.scale, rel=0.01)
    assert (rows["n_subjects"][0], rows["n_values"][0]) == (36, len(table))


def test_a_few_repeats_get_no_random_intercept():
    table = cohort().assign(subject=np.arange(36) % 32)
    fit = smf.ols("x ~ group + site + age", table).fit()
    pair = adjusted(table).iloc[1]
    assert pair["difference"] == pytest.approx(-fit.params["group[T.b]"])
    assert pair["n_subjects"] == 32 and np.isnan(pair["subject_variance"])


def test_a_true_difference_is_found_whatever_the_order_units_and_names():
    table = cohort(repeats=3)
    table["x"] += 2 * (table["group"] == "a")
    rows = adjusted(table)
    assert rows["p"][0] < 0.001 and rows["low"][1] < 2 < rows["high"][1]
    other = table.assign(age=1e9 + 3e7 * table["age"], site=table["site"].replace("N", "Z"))
    pd.testing.assert_frame_equal(adjusted(other[::-1]), rows, rtol=1e-3)


def test_a_site_of_one_patient_changes_nothing_for_the_groups():
    table = cohort()
    table.loc[0, "site"] = "elsewhere"
    found, without = adjusted(table), adjusted(table[1:])
    assert found["p"][:4].tolist() == pytest.approx(without["p"][:4].tolist())
    assert found["reason"][4] == "one subject alone decides an effect"


def test_a_feature_with_gaps_is_fitted_where_it_has_values():
    table = cohort()
    table.loc[[0, 1, 3], "x"] = np.nan
    fit = smf.ols("x ~ group + site + age", table).fit()
    pair = adjusted(table).iloc[1]
    assert (pair["difference"], pair["n_values"]) == pytest.approx((-fit.params["group[T.b]"], 33))


def test_a_feature_whose_gaps_confound_it_has_a_reason_and_no_p():
    table = cohort(n=60)
    own_site = table["site"] == table["group"].map({"a": "N", "b": "S", "c": "W"})
    table = table.assign(gaps=table["x"].where(own_site), empty=np.nan, flat=1.0)
    rows = adjusted(table, features=["gaps", "empty", "flat"])
    assert rows["p"].isna().all() and len(rows) == 3
    for reason, words in zip(rows["reason"], ["tell the groups", "fewer", "constant"], strict=True):
        assert words in reason


@pytest.mark.parametrize(
    ("z", "error"),
    [
        (lambda t: t["group"] == "c", "groups are confounded with 'z':"),
        (lambda t: t["site"].where(t["group"] != "a", "own"), "groups are confounded with 'z':"),
        (lambda t: t["age"] + (t["group"] == "a"), "confounded with 'age' and 'z':"),
        (lambda t: 2020 - t["age"], "'age' and 'z' repeat each other"),
        (lambda t: "same", "'z' is the same in every row"),
        (lambda t: np.nan, "missing: 'z' in row 0, 1, .* and 28 more"),
        (lambda t: t["site"].where(t.index != 6), "missing: 'z' in row 6. .*z!=NA"),
        (lambda t: "p" + t["subject"].astype(str), "35 for z"),
        (lambda t: t["x"].astype(object).where(t.index != 4, "4o"), "'4o' in row 4"),
        (lambda t: t["x"].where(t.index != 4, np.inf), "'inf' in row 4"),
    ],
)
def test_unusable_covariates_are_refused(z, error):
    with pytest.raises(InputError, match=error):
        compared(cohort().assign(z=z), adjust=["age", "z"])


@pytest.mark.parametrize(("n", "error"), [(4, "two groups of at least two"), (6, "needs 7 subj")])
def test_too_few_subjects_are_refused_however_many_their_recordings(n, error):
    with pytest.raises(InputError, match=error):
        compared(cohort(repeats=9, n=n), adjust=["age"])


@pytest.mark.parametrize("name", ["group", "subject", "x"])
def test_a_column_in_other_use_is_no_covariate(name):
    with pytest.raises(InputError, match=f"'{name}' holds the groups, the subjects or a feature"):
        compared(cohort(), adjust=[name])


def test_doubtful_covariates_are_pointed_out():
    table = cohort()
    table = table.assign(code=table.index // 12, age=table["age"] + 80 * (table["group"] == "c"))
    table["ward"] = (table["group"] == "a") & (table.index > 0)
    notes = " ".join(compared(table, adjust=["code", "age", "ward"]).notes)
    assert "hardly overlap in ward" in notes and "overlap in code" not in notes
    assert "If the numbers of code are codes" in notes and "hardly overlap in age" in notes


@pytest.mark.parametrize(
    ("correction", "method"), [("fdr", "fdr_bh"), ("holm", "holm"), ("bonferroni", "bonferroni")]
)
def test_corrections_match_statsmodels_in_every_table(correction, method):
    table = cohort(repeats=2)
    table["y"] = table["x"] + np.random.default_rng(1).normal(0, 2, len(table))
    design = pd.DataFrame({"band": ["low", "high"]}, ["x", "y"])
    options = {"covariates": table[["age"]], "design": design, "correction": correction}
    tables = compared(table, features=["x", "y"], **options).tables
    families = {
        "anova": "family == 'means'",
        "pairwise": "family == 'ranks'",
        "correlations": "method == 'pearson'",
        "repeated_anova": "model == 'band'",
        "mixed_model": "model == 'band'",
        "adjusted": "effect == 'difference'",
    }
    for name, family in families.items():
        rows = tables[name].query(family)
        expected = multipletests(np.sort(rows["p"]), method=method, is_sorted=True)[1]
        assert rows.sort_values("p")["p_adjusted"].tolist() == pytest.approx(
            expected, rel=1e-9, abs=0
        )


def test_an_unknown_correction_is_refused():
    with pytest.raises(InputError, match="Did you mean 'bonferroni'"):
        compared(cohort(), correction="bonferoni")
