from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from sklearn import metrics as sk

from pciml import InputError
from pciml.learning import compare_aucs
from pciml.learning.assessment.confounds import predicts_label
from pciml.learning.assessment.estimates import estimate_metrics, paired_difference, wilson_interval
from pciml.learning.fitting.cases import Cases
from pciml.learning.fitting.other_learners import other_learners
from pciml.learning.fitting.svm import Learner
from pciml.learning.validation.cross_validation import (
    HeldOut,
    Splitter,
    auc_or_r2,
    fixed_model_folds,
    untuned_auc_or_r2,
    weighted_auc,
)
from pciml.learning.validation.permutation import permutation_test


@given(st.integers(0, 10_000))
def test_the_weighted_auc_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    y, scores = np.arange(30) < 12, rng.integers(6, size=30).astype(float)
    weights = rng.integers(1, 4, (3, 30)).astype(float)
    expected = [sk.roc_auc_score(y, scores, sample_weight=each) for each in weights]
    np.testing.assert_allclose(weighted_auc(y, HeldOut.of_one_model(scores), weights), expected)


def test_class_metrics_are_scikit_learns():
    rng = np.random.default_rng(0)
    y = rng.random(90) < 0.4
    scores = rng.normal(size=90) + y - 0.4
    probabilities = 1 / (1 + np.exp(-scores))
    found = estimate_metrics(y, np.arange(90), HeldOut.of_one_model(scores, probabilities))
    assert {name: each.value for name, each in found.items()} == pytest.approx(
        {
            "auc": sk.roc_auc_score(y, scores),
            "accuracy": sk.accuracy_score(y, scores > 0),
            "sensitivity": sk.recall_score(y, scores > 0),
            "specificity": sk.recall_score(~y, scores <= 0),
            "f1": sk.f1_score(y, scores > 0),
            "brier": sk.brier_score_loss(y, probabilities),
        }
    )
    assert all(each.low < each.value < each.high for each in found.values())


def test_numeric_metrics_are_scikit_learns():
    rng = np.random.default_rng(0)
    y = rng.normal(10, 3, 70)
    scores = 0.7 * y + rng.normal(2, 2, 70)
    found = estimate_metrics(y, np.arange(70), HeldOut.of_one_model(scores))
    assert {name: each.value for name, each in found.items()} == pytest.approx(
        {
            "r": stats.pearsonr(y, scores).statistic,
            "mae": sk.mean_absolute_error(y, scores),
            "r2": sk.r2_score(y, scores),
        }
    )


def test_repeating_a_patients_recordings_narrows_no_interval():
    y = np.arange(40) < 20
    scores = np.random.default_rng(0).normal(size=40) + y - 0.5
    once = estimate_metrics(y, np.arange(40), HeldOut.of_one_model(scores))
    often = estimate_metrics(
        y.repeat(5), np.arange(40).repeat(5), HeldOut.of_one_model(scores.repeat(5))
    )
    for name, each in once.items():
        assert (often[name].low, often[name].high) == pytest.approx((each.low, each.high))


def test_a_perfect_result_in_few_patients_is_not_certain():
    y = np.arange(12) < 6
    found = estimate_metrics(y, np.arange(12), HeldOut.of_one_model(y - 0.5))
    assert all(each.value == 1 and each.low < 0.8 for each in found.values())
    assert wilson_interval(7 / 20, 20) == pytest.approx(
        stats.binomtest(7, 20).proportion_ci(method="wilson")
    )


def random_label_auc(features, seed, n_classes=2, other=None):
    rng = np.random.default_rng(seed)
    subjects = np.arange(40).repeat(3)
    X = rng.normal(size=(120, 60))
    if features == "identity":
        X = rng.normal(size=(40, 60))[subjects] + X / 100
    order = rng.permutation(40)
    y = order < 18 if n_classes == 2 else np.digitize(order, [18, 30])
    cases = Cases(X, y[subjects], subjects, n_classes=n_classes)
    if other is None:
        return untuned_auc_or_r2(Learner(), Splitter(5, 2, seed), cases)
    learner = other_learners([other], cases, 3, seed)[other]
    return auc_or_r2(
        cases.y, fixed_model_folds(cases, learner, Splitter(5, 1, seed).folds(cases))[0]
    )


@pytest.mark.parametrize(
    ("features", "n_classes", "other"),
    [("noise", 2, None), ("identity", 2, None), ("identity", 3, None), ("identity", 2, "logistic")],
)
def test_random_labels_give_an_auc_of_one_half(features, n_classes, other):
    """Chosen on the whole cohort, or split by recording, these features would give over 0.7."""
    aucs = [random_label_auc(features, seed, n_classes, other) for seed in range(40)]
    assert np.mean(aucs) == pytest.approx(0.5, abs=0.04)


def test_a_test_folds_labels_change_nothing_that_is_said_of_it():
    rng = np.random.default_rng(0)
    cases = Cases(rng.normal(size=(50, 10)), np.arange(50) < 25, np.arange(50))
    folds = Splitter(5, 1).folds(cases)
    test = folds[0] == 0
    flipped = Cases(cases.X, cases.y ^ test, cases.subjects)
    one, other = (
        fixed_model_folds(each, Learner(cutoff="youden"), folds)[0] for each in (cases, flipped)
    )
    np.testing.assert_array_equal(one.probabilities[0, test], other.probabilities[0, test])
    assert (one.scores[0, ~test] != other.scores[0, ~test]).all()


def test_permutations_do_not_mistake_a_patients_identity_for_a_result():
    rng = np.random.default_rng(1)
    subjects = np.arange(16).repeat(6)
    cases = Cases(rng.normal(size=(16, 2))[subjects], subjects < 8, subjects)
    p, null = permutation_test(partial(untuned_auc_or_r2, Learner(), Splitter(4, 1)), cases, 39, 0)
    assert p > 0.05 and null.std() > 0.1  # as wide as 16 patients make it, not 96 recordings


def test_permutations_test_what_the_features_add_to_the_clinical_columns():
    y, p_values = np.arange(40) < 20, []
    for seed in range(7):
        X = np.random.default_rng(seed).normal(size=(40, 2)) + np.outer(y, [0, 1.5])
        cases = Cases(X, y, np.arange(40), n_clinical=1)
        procedure = partial(untuned_auc_or_r2, Learner(), Splitter(3, 1))
        p_values.append(permutation_test(procedure, cases, 19, seed)[0])
    assert np.median(p_values) > 0.2  # the clinical column alone would give 0.05 each time


def test_a_useless_model_is_not_beaten_by_falling_below_chance():
    y, folds = np.arange(40) < 20, np.arange(40)[None] % 2
    chance, backwards = (HeldOut(each[None], each[None], folds) for each in (0.0 * y, -1.0 * y))
    assert paired_difference(y, np.arange(40), chance, backwards).p == 1


def test_the_paired_comparison_agrees_with_delongs():
    rng = np.random.default_rng(0)
    y = np.arange(200) < 80
    shared = rng.normal(size=200)
    first, second = (shared + rng.normal(0, 0.6, 200) + gain * y for gain in (1.3, 1.0))
    wins = [(each[y, None] > each[~y]).astype(float) for each in (first, second)]
    gain = wins[0] - wins[1]
    error = np.sqrt(gain.mean(axis=1).var(ddof=1) / 80 + gain.mean(axis=0).var(ddof=1) / 120)
    found = compare_aucs(y, first, second)
    assert found.value == pytest.approx(gain.mean())
    assert (found.high - found.low) / 2 == pytest.approx(1.96 * error, rel=0.1)
    assert found.p == pytest.approx(2 * stats.norm.sf(abs(gain.mean()) / error), abs=0.03)
    with pytest.raises(InputError, match="finite score"):
        compare_aucs(y, first, second[1:])


def test_a_confound_is_found_in_any_order_and_not_from_repeats():
    y = np.arange(60) < 30
    rates = np.where(y, 500.0, np.where(np.arange(60) % 2, 250, 1000))
    assert predicts_label(rates, y, np.arange(60)) < 1e-6
    assert predicts_label(np.tile([250.0, 500], 30), y, np.arange(60)) is None
    assert predicts_label(np.where(y, 80.0, 150), y, np.arange(60) // 15) is None
