import numpy as np
import pytest
from hypothesis import given, strategies as st

from pciml import InputError
from pciml.learning.fitting.cases import Cases, assign_folds, bootstrap_weights
from pciml.learning.validation.permutation import shuffle_labels


def cases_of(y, subjects, guide=None):
    return Cases(np.zeros((len(y), 1)), np.asarray(y), np.asarray(subjects), guide)


@given(
    st.integers(0, 9), st.integers(0, 9), st.integers(0, 9), st.integers(2, 5), st.integers(0, 99)
)
def test_every_fold_has_both_classes_and_whole_patients(negative, both, positive, n_folds, seed):
    labels = [[False] * 2] * negative + [[False, True]] * both + [[True] * 3] * positive
    subjects = np.repeat(np.arange(len(labels)), [len(each) for each in labels]).astype(int)
    cases = cases_of(np.array([label for each in labels for label in each], bool), subjects)
    if min(negative, positive) + both < n_folds:
        with pytest.raises(InputError, match="patients in each class"):
            assign_folds(cases, n_folds, 3, seed)
        return
    for repeat in assign_folds(cases, n_folds, 3, seed):
        assert all(len(set(repeat[subjects == each])) == 1 for each in subjects)
        assert all(set(cases.y[repeat == fold]) == {False, True} for fold in range(n_folds))
        assert np.ptp([len(set(subjects[repeat == fold])) for fold in range(n_folds)]) <= 1


def test_repeats_and_seeds_give_other_partitions():
    cases = cases_of(np.arange(40) < 15, np.arange(40))
    folds = np.vstack([assign_folds(cases, 5, 10, seed) for seed in (0, 1)])
    assert len({tuple((row == row[0]).tolist()) for row in folds}) == 20


def test_a_numeric_target_is_spread_evenly_over_the_folds():
    y = np.random.default_rng(0).permutation(50).astype(float)
    for repeat in assign_folds(cases_of(y, np.arange(50)), 5, 4, 0):
        assert all(sorted(y[repeat == fold] // 5) == list(range(10)) for fold in range(5))


def test_shuffling_moves_whole_patients_and_their_guide():
    subjects = np.repeat(np.arange(20), 3)
    y = subjects < 8
    shuffled = shuffle_labels(cases_of(y, subjects, y * 10.0), np.random.default_rng(0))
    assert np.ptp(shuffled.y.reshape(20, 3).astype(int), axis=1).max() == 0
    assert shuffled.y.sum() == 24 and (shuffled.y != y).any()
    np.testing.assert_array_equal(shuffled.guide, shuffled.y * 10.0)


def test_shuffling_swaps_the_states_of_patients_seen_in_both():
    y = np.tile([True, False], 30)
    shuffled = shuffle_labels(cases_of(y, np.arange(60) // 2), np.random.default_rng(0))
    assert (shuffled.y.reshape(30, 2).sum(axis=1) == 1).all()
    assert 5 < shuffled.y[::2].sum() < 25


def test_the_bootstrap_draws_whole_patients():
    weights = bootstrap_weights(np.repeat(np.arange(10), 2), 50, 0)
    np.testing.assert_array_equal(weights[:, ::2], weights[:, 1::2])
    assert (weights.sum(axis=1) == 20).all() and weights.max() > 1
