import numpy as np
import pytest
from scipy.special import expit
from sklearn.feature_selection import SelectKBest
from sklearn.metrics import roc_curve
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC, LinearSVR
from sklearn.utils.estimator_checks import parametrize_with_checks

from pciml import InputError
from pciml.learning import SVMClassifier, SVMRegressor
from pciml.learning.assessment.prevalence import predictive_values
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.cutoffs import find_threshold, parse_cutoff
from pciml.learning.fitting.grey_zone import cutoff_ranges
from pciml.learning.fitting.svm import Learner


def two_groups(n=200, shift=(1.5,), share=0.3, seed=0):
    rng = np.random.default_rng(seed)
    y = np.arange(n) < share * n
    return rng.normal(size=(n, len(shift))) + np.outer(y, shift), y


@parametrize_with_checks([SVMClassifier(), SVMRegressor(n_best=10)])
def test_the_estimators_keep_scikit_learns_contract(estimator, check):
    check(estimator)


def test_it_is_the_plain_scikit_learn_pipeline():
    X, y = two_groups(shift=(0, 1, 0, 0.8, 0, -1.2))
    X *= [1, 1e-6, 5, 100, 1, 1]
    svm = LinearSVC(class_weight="balanced", intercept_scaling=100, tol=1e-10)
    plain = make_pipeline(SelectKBest(k=3), StandardScaler(), svm).fit(X, y)
    ours = SVMClassifier().fit(X, y)
    np.testing.assert_allclose(ours.decision_function(X), plain.decision_function(X), atol=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_the_solution_is_liblinears(seed):
    """Also where classes are far apart, columns repeat or outnumber the cases, and C is extreme."""
    rng = np.random.default_rng(seed)
    n, width, C = rng.choice([8, 30, 200]), rng.choice([1, 3, 12]), rng.choice([0.01, 1, 100])
    X, y = two_groups(n, rng.choice([0, 1, 8]) * rng.random(width), seed=seed)
    X = StandardScaler().fit_transform(X[:, rng.integers(width, size=width)].round(1))
    options = {"C": C, "dual": False, "intercept_scaling": 100, "tol": 1e-13, "max_iter": 10**5}
    plain = LinearSVC(class_weight="balanced", **options).fit(X, y)
    ours = SVMClassifier(C=C, n_best=width).fit(X, y)
    np.testing.assert_allclose(ours.decision_function(X), plain.decision_function(X), atol=1e-4)
    number = X.sum(axis=1) + rng.normal(size=n)
    number = (number - number.mean()) / number.std()
    plain = LinearSVR(loss="squared_epsilon_insensitive", epsilon=0.1, **options).fit(X, number)
    ours = SVMRegressor(C=C, n_best=width).fit(X, number)
    np.testing.assert_allclose(ours.predict(X), plain.predict(X), atol=1e-4)


def test_features_can_be_selected_by_another_column_and_clinical_ones_stay():
    X, y = two_groups(shift=(2, 0, 0))
    guide = np.where(np.arange(200) % 7, X[:, 1], np.nan)
    fitted = SVMClassifier(n_best=1, n_clinical=1).fit(X, y, select_by=guide)
    assert fitted.rule_.columns.tolist() == [1, 2]


def test_probabilities_approach_the_true_posterior():
    X, y = two_groups(4000)
    grid = np.linspace(-1, 2.5, 15)[:, None]
    truth = expit(1.5 * grid[:, 0] - 1.5**2 / 2)  # of two unit Gaussians, equally likely
    np.testing.assert_allclose(
        SVMClassifier().fit(X, y).predict_proba(grid)[:, 1], truth, atol=0.03
    )


def test_a_moved_cutoff_is_calibrated_at_the_prevalence_that_it_states():
    X, y = two_groups(4000)
    fitted = SVMClassifier(cutoff="sensitivity=0.95").fit(X, y)
    grid, prevalence = np.linspace(-1, 2.5, 15)[:, None], fitted.rule_.prevalence
    truth = expit(1.5 * grid[:, 0] - 1.5**2 / 2 + np.log(prevalence / (1 - prevalence)))
    assert prevalence > 0.7
    np.testing.assert_allclose(fitted.predict_proba(grid)[:, 1], truth, atol=0.03)


@pytest.mark.parametrize("rule", ["svm", "youden", "sensitivity=0.95", "specificity=90%"])
@pytest.mark.parametrize("positive", ["MCS", "UWS"])
def test_probabilities_agree_with_the_class(rule, positive):
    X, y = two_groups(60)
    fitted = SVMClassifier(cutoff=rule, pos_label=positive).fit(X, np.where(y, "MCS", "UWS"))
    grid = np.linspace(-4, 4, 400)[:, None]
    likelier = fitted.classes_[fitted.predict_proba(grid).argmax(axis=1)]
    np.testing.assert_array_equal(likelier, fitted.predict(grid))
    assert fitted.predict([[4.0]]) == "MCS"


@pytest.mark.parametrize("seed", range(5))
def test_rules_reach_the_best_point_of_the_roc_curve(seed):
    X, y = two_groups(80, seed=seed)
    scores = X[:, 0].round(1)
    false, true, _ = roc_curve(y, scores, drop_intermediate=False)

    def rates(rule):
        called = scores > find_threshold(scores, y, rule)
        return called[y].mean(), called[~y].mean()

    assert np.subtract(*rates("youden")) == pytest.approx((true - false).max())
    assert rates("sensitivity=0.9")[0] >= 0.9
    assert rates("sensitivity=0.9")[1] == false[true >= 0.9].min()
    assert rates("specificity=0.9")[1] <= 0.1
    assert rates("specificity=0.9")[0] == true[false <= 0.1].max()


@pytest.mark.parametrize("rule", ["yuden", "sensitivity", "sensitivity=95", "specificity=0"])
def test_a_rule_that_is_none_is_refused(rule):
    with pytest.raises(InputError, match="no cut-off rule"):
        parse_cutoff(rule)


def test_predictive_values_follow_from_the_counts():
    # Of 1000 people, 100 positive: 90 hits, 10 misses, 180 false alarms, 720 rightly negative.
    assert predictive_values(0.9, 0.8, 0.1) == pytest.approx((90 / 270, 720 / 730))


def test_the_cutoff_is_in_the_features_unit_with_a_grey_zone_over_the_overlap():
    X, y = two_groups(600, shift=(-1.5,), share=0.5)
    cases, learner = Cases(40 + 10 * X, y, np.arange(600)), Learner()
    rule = learner.fit(cases)
    [((low, high), grey)] = cutoff_ranges(cases, learner, rule)
    assert low < 32.5 < high < low + 3
    assert grey == pytest.approx((40 - 12.8, 25 + 12.8), abs=2)  # each group's 10 % tail


def test_a_gap_between_the_groups_is_all_grey():
    X = np.r_[np.linspace(0, 1, 20), np.linspace(3, 4, 20)][:, None]
    cases, learner = Cases(X, X[:, 0] > 2, np.arange(40)), Learner(cutoff="youden")
    rule = learner.fit(cases)
    assert rule.cutoff() == pytest.approx(2)
    assert cutoff_ranges(cases, learner, rule) == [((1, 3), (1, 3))]


def test_the_regressor_recovers_a_line_in_any_unit():
    X = np.random.default_rng(0).normal(size=(300, 2))
    y = 5000 + 300 * X[:, 0] - 100 * X[:, 1]
    np.testing.assert_allclose(SVMRegressor().fit(X, y).predict(X), y, rtol=0.015)


@pytest.mark.parametrize("estimator", [SVMClassifier, SVMRegressor])
@pytest.mark.parametrize("wrong", [{"C": np.nan}, {"C": np.inf}, {"C": 0}, {"n_best": -1}])
def test_a_parameter_that_would_hang_or_mislead_the_fit_is_refused(estimator, wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        estimator(**wrong).fit(np.arange(20.0)[:, None], np.arange(20) % 2)
