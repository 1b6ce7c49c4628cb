"""Awkward cohorts, bad input, and the page."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from pciml.errors import InputError
from pciml.reporting.figures.groups import plot_groups
from pciml.reporting.pages.comparison import comparison_page
from pciml.statistics import compare_groups

GROUPS = pd.Series(list("aaaaabbbbb"), name="state")
SUBJECTS = pd.Series(range(10))
PAIRED = SUBJECTS % 5
FEATURES = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 2)), columns=["x", "y"])
BANDS = pd.DataFrame({"band": ["low", "high"]}, index=["x", "y"])


@pytest.fixture(autouse=True)
def no_numerical_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        yield


def reasons(table, key="test"):
    return dict(zip(table[key], table["reason"], strict=True))


@pytest.mark.parametrize("subjects", [PAIRED, SUBJECTS % 7, SUBJECTS // 2, SUBJECTS * 0])
def test_every_row_has_either_a_p_value_or_a_reason(subjects):
    features = FEATURES.assign(
        constant=0.1,
        missing=np.nan,
        by_group=[0.1] * 5 + [0.3] * 5,
        by_subject=subjects * 0.1,
        shifted=subjects * 0.1 + (GROUPS == "a"),
        zero_in_a=FEATURES["x"] * (GROUPS == "b"),
        only_a=FEATURES["x"].where(GROUPS == "a"),
        one_value=[1.0] + [np.nan] * 9,
    )
    covariates = features[["x", "constant", "missing"]]
    for columns in ["x", "y"], ["constant", "by_group"], ["missing", "x"]:
        design = BANDS.set_axis(columns)
        chosen = features if columns[0] == "x" else features[columns]
        found = compare_groups(chosen, GROUPS, subjects, covariates=covariates, design=design)
        for name, table in found.tables.items():
            assert not np.isinf(table.select_dtypes("number")).any(axis=None)
            if name != "descriptives":
                assert (table["p"].between(0, 1) == (table["reason"] == "")).all(), name
                assert (table["p"].isna() == table["p_adjusted"].isna()).all()


def test_reasons_name_the_cause():
    def tables(values, subjects=SUBJECTS):
        return compare_groups(pd.DataFrame({"x": values}), GROUPS, subjects).tables

    assert set(tables([2.0] * 10)["pairwise"]["reason"]) == {"the feature is constant"}
    separated = reasons(tables([0] * 5 + [1] * 5)["pairwise"])
    assert "do not vary" in separated["welch_t"] and separated["rank_sum"] == ""
    copies = tables([1, 1, 2, 2, 4, 3, 3, 7, 7, 9], pd.Series([0, 0, 1, 1, 2, 3, 3, 4, 4, 5]))
    assert "no convergence" in reasons(copies["mixed_model"], "effect")["group"]


def test_a_group_of_one_has_empty_rows_and_leaves_the_others_alone():
    found = compare_groups(FEATURES, GROUPS.mask(SUBJECTS == 0, "c"), SUBJECTS, design=BANDS)
    without = compare_groups(FEATURES[1:], GROUPS[1:], SUBJECTS[1:], design=BANDS)
    with_c = found.tables["pairwise"].query("group_b == 'c'")
    assert set(with_c["reason"]) == {"group c has fewer than two subjects with a value"}
    for name in "anova", "repeated_anova", "mixed_model":
        pd.testing.assert_frame_equal(found.tables[name], without.tables[name])
    assert any(note.endswith("have a value: c.") for note in found.notes)


def test_copies_of_a_recording_add_no_evidence():
    rows = [*range(10), 0, 0, 0, 7]
    copied = compare_groups(FEATURES.loc[rows], GROUPS[rows], SUBJECTS[rows], design=BANDS)
    once = compare_groups(FEATURES, GROUPS, SUBJECTS, design=BANDS)
    for name in "anova", "pairwise", "repeated_anova":
        pd.testing.assert_frame_equal(copied.tables[name], once.tables[name])


def test_order_and_unit_change_no_p_value():
    order, subjects = np.random.default_rng(0).permutation(10), SUBJECTS % 7
    options = {"design": BANDS, "covariates": FEATURES[["y"]] ** 2}
    first = compare_groups(FEATURES, GROUPS, subjects, **options)
    options["covariates"] = options["covariates"].loc[order]
    second = compare_groups(FEATURES.loc[order] * 1e-22, GROUPS[order], subjects[order], **options)
    for name, table in pickle.loads(pickle.dumps(first)).tables.items():
        column = "shapiro_p" if name == "descriptives" else "p"
        np.testing.assert_allclose(second.tables[name][column], table[column], rtol=1e-4)


def test_labels_are_ordered_text_and_rows_without_one_are_left_out():
    def labels(groups):
        found = compare_groups(FEATURES[["x"]], groups, SUBJECTS)
        return list(found.tables["descriptives"]["group"]), found.notes

    found, notes = labels(pd.Series([10.0] * 4 + [2.0] * 4 + [np.nan] * 2))
    assert (found, notes) == (["2", "10"], ("Recordings left out because they have no group: 2.",))
    assert labels(GROUPS.replace({"a": "MCS", "b": "healthy"}))[0] == ["healthy", "MCS"]
    assert labels(GROUPS.astype(pd.CategoricalDtype(["b", "unused", "a"])))[0] == ["b", "a"]


def test_an_incomplete_design_is_split_into_its_full_crossings():
    cells = [(band, window, 1000) for band in "ab" for window in ("100", "200", "300")]
    cells += [(band, "300", 500) for band in "ab"] + [("c", "100", 250), (None, None, None)]
    design = pd.DataFrame(cells, columns=["band", "window", "rate"]).rename(index="f{}".format)
    features = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 10)), columns=design.index)
    found = compare_groups(features, GROUPS, SUBJECTS, design=design)
    assert {each.name: each.columns for each in found.crossings} == {
        "band x window (rate 1000)": ["f0", "f1", "f2", "f3", "f4", "f5"],
        "band x rate (window 300)": ["f2", "f6", "f5", "f7"],
    }
    assert found.tables["repeated_anova"]["p"].count() == 14
    assert found.notes[-1].endswith("leave out: f8.")


def test_repeated_anova_leaves_barely_paired_groups_to_the_mixed_model():
    tables = compare_groups(FEATURES, GROUPS, SUBJECTS % 8, design=BANDS).tables
    assert tables["repeated_anova"]["reason"].str.contains("partly paired").all()
    assert tables["mixed_model"].query("model == 'band'")["p"].count() == 3


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"features": FEATURES[[]]}, "no_features"),
        ({"features": FEATURES.assign(x="high")}, "not_numeric"),
        ({"features": FEATURES.assign(x=np.inf)}, "not_numeric"),
        ({"features": FEATURES[["x", "x"]]}, "duplicate_column"),
        ({"covariates": GROUPS.to_frame()}, "not_numeric"),
        ({"groups": GROUPS[::-1]}, "rows_differ"),
        ({"groups": GROUPS.replace("b", "a")}, "too_few_groups"),
        ({"groups": SUBJECTS * np.nan}, "too_few_groups"),
        ({"subjects": SUBJECTS.mask(SUBJECTS == 3)}, "missing_subject"),
        ({"design": BANDS.rename(index={"x": "z"})}, "unknown_column"),
        ({"design": BANDS.rename(columns={"band": "group"})}, "bad_design"),
    ],
)
def test_bad_input(change, code):
    with pytest.raises(InputError) as error:
        compare_groups(**{"features": FEATURES, "groups": GROUPS, "subjects": SUBJECTS} | change)
    assert error.value.code == code


def test_a_measurement_is_no_grouping():
    ages = pd.Series(range(30), name="age")
    with pytest.raises(InputError, match="'age' has 30 different values"):
        compare_groups(ages.to_frame(), ages, ages)


def test_page_shows_every_table_and_markup_as_text():
    groups = GROUPS.replace({"a": r"<script>$\oops$"})
    features = FEATURES.assign(flat=1.0)
    found = compare_groups(features, groups, PAIRED, covariates=FEATURES[["y"]] ** 2, design=BANDS)
    page = comparison_page(found, by="<i>state", simulated=True, notices=["One file failed."])
    assert "<script>" not in page and "<i>" not in page and "&lt;script&gt;" in page
    assert ">nan" not in page and "http" not in page.replace("http-equiv", "").split("<img")[0]
    assert page.count("<img") == 3
    for text in "Simulated data", "One file failed.", "Not tested: the feature is constant.":
        assert text in page
    for name in "anova", "repeated_anova", "mixed_model":
        assert f"<td>{found.tables[name]['statistic'][0]:.2f}</td>" in page


def test_page_of_a_cohort_where_nothing_can_be_tested():
    found = compare_groups(FEATURES * np.nan, SUBJECTS, SUBJECTS, design=BANDS)
    assert "No feature could be tested" in comparison_page(found, by="subject", simulated=False)


def test_plot_draws_each_value_over_its_group_and_joins_pairs():
    values = FEATURES.mask(FEATURES.index.to_series() == 2, axis=0)
    figure = plot_groups(values.set_axis(pd.Index(PAIRED, name="subject")), GROUPS)
    assert [axes.get_title() for axes in figure.axes] == ["x", "y"]
    dots = [line for line in figure.axes[1].lines if line.get_marker() == "o"]
    for code, (line, (_, own)) in enumerate(zip(dots, values["y"].groupby(GROUPS), strict=True)):
        assert list(line.get_ydata()) == list(own.dropna())
        assert (np.round(line.get_xdata()) == code).all()
    first_join = figure.axes[1].collections[0].get_segments()[0]
    assert list(first_join[:, 1]) == list(FEATURES["y"][[0, 5]])
