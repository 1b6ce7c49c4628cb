import numpy as np
import pytest
from hypothesis import given, strategies as st

from pciml.sources import significant_sources
from pciml.sources.bootstrap import bootstrap_threshold
from pciml.sources.inverse import template_inverse
from pciml.sources.permutation import permutation_test
from tests.planted import resting_trials
from tests.sources import slow

cases = {
    "n_trials": st.integers(5, 23),
    "n_signals": st.integers(1, 20),
    "n_sources": st.integers(1, 700),
    "alpha": st.sampled_from([0.005, 0.01, 0.05, 0.5]),
    "projected": st.booleans(),
    "seed": st.integers(0, 1000),
}


@given(**cases, ties=st.booleans(), unit=st.sampled_from([1e-12, 1, 1e9]))
def test_bootstrap_equals_its_definition(
    n_trials, n_signals, n_sources, alpha, projected, seed, ties, unit
):
    rng = np.random.default_rng(seed)
    n_signals = n_signals if projected else n_sources // 4 + 1
    baseline = rng.standard_t(3, (n_trials, 25, n_signals))
    if ties:
        baseline[1:] = 0
    mixing = rng.normal(size=(max(1, n_signals - 2), n_signals))  # not of full rank
    baseline = unit * (baseline[..., : len(mixing)] @ mixing)
    baseline -= baseline.mean(axis=(0, 1))
    kernel = rng.normal(size=(n_sources, n_signals)).cumsum(0) if projected else np.eye(n_signals)
    scales = 1 / (kernel @ baseline.mean(axis=0).T).std(axis=1)
    options = {"alpha": alpha, "n_resamples": 50}

    threshold = bootstrap_threshold(
        baseline,
        kernel * scales[:, None] if projected else scales,
        random_state=seed,
        **options,
    )

    expected = slow.bootstrap(baseline, baseline, kernel, seed=seed, **options)[1]
    assert threshold == pytest.approx(expected, rel=1e-9)


@given(**cases)
def test_permutation_equals_its_definition(n_trials, n_signals, n_sources, alpha, projected, seed):
    rng = np.random.default_rng(seed)
    differences = rng.normal(size=(n_trials, 9, n_signals)) + rng.normal(size=(9, n_signals))
    kernel = rng.normal(size=(n_sources % 30 + 1, n_signals)) if projected else np.eye(n_signals)
    options = {"alpha": alpha, "n_resamples": 60}

    matrix, threshold = permutation_test(
        differences, kernel if projected else None, rng=np.random.default_rng(seed), **options
    )

    expected, least_t = slow.permutation(differences, kernel, seed=seed, **options)
    np.testing.assert_array_equal(matrix, expected)
    assert threshold == pytest.approx(least_t, rel=1e-7)


def test_real_trials_give_the_matrix_of_the_definition(shared):
    epochs = resting_trials(shared, n_trials=41, seed=0, response_uv=40, sfreq=250)
    data, times_ms = epochs.get_data().transpose(0, 2, 1), np.round(1000 * epochs.times)
    baseline = data[:, (times_ms >= -400) & (times_ms < -5)]
    response = data[:, (times_ms >= 8) & (times_ms < 300)]
    kernel = template_inverse(epochs.info, epochs.ch_names, 3000).kernel

    sources = significant_sources(epochs, resample_hz=250, n_resamples=60, random_state=4)

    matrix, threshold = slow.bootstrap(
        baseline, response, kernel, alpha=0.01, n_resamples=60, seed=4
    )
    assert matrix.any()
    assert sources.threshold == pytest.approx(threshold, rel=1e-9)
    np.testing.assert_array_equal(sources.matrix, matrix)
