import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from pciml.measures import pcist
from pciml.measures.recurrence import transition_curves
from pciml.measures.state_transitions import pcist_grid
from tests.measures import slow
from tests.measures.signals import TIMES_MS, evoked

seeds = st.integers(0, 2**32)


def assert_same_curves(baseline, response, n_steps):
    fast = transition_curves(baseline[np.newaxis], response[np.newaxis], n_steps)
    np.testing.assert_array_equal(
        np.array(fast)[:, 0], slow.transition_curves(baseline, response, n_steps)
    )


@settings(max_examples=200)
@given(st.data(), st.integers(1, 3), st.sampled_from([1, 0.1, 1e-7]), st.integers(2, 20))
def test_transitions_equal_the_definition_when_distances_tie(data, dim, unit, n_steps):
    window = arrays(int, st.tuples(st.integers(5, 25), st.just(dim)), elements=st.integers(-9, 9))
    assert_same_curves(data.draw(window) * unit, data.draw(window) * unit, n_steps)


@given(seeds, st.integers(5, 120), st.integers(5, 120), st.sampled_from([0.01, 1, 100]))
def test_transitions_equal_the_definition_with_outliers(seed, n_baseline, n_response, gain):
    rng = np.random.default_rng(seed)
    baseline, response = (rng.standard_cauchy((n, 1)) ** 3 for n in (n_baseline, n_response))
    assert_same_curves(baseline, gain * response, 30)


@given(
    seed=seeds,
    n_channels=st.sampled_from([1, 4, 40]),  # 40 are more than the response's samples
    k=st.floats(0, 2),
    min_snr=st.floats(0, 3),
    max_var=st.floats(50, 99.9),
    dim=st.integers(1, 3),
    delay=st.integers(1, 4),
)
def test_pcist_equals_the_definition(seed, n_channels, k, min_snr, max_var, dim, delay):
    data, times = evoked(n_channels, seed)[:, ::2], TIMES_MS[::2]
    options = {"k": k, "min_snr": min_snr, "max_var": max_var, "n_steps": 15}
    result = pcist(data, times, embed_dim=dim, embed_delay=delay, **options)
    expected = slow.pcist(data, times, (-400, -50), (0, 300), *options.values(), dim, delay)
    np.testing.assert_allclose(result.contributions, expected, atol=1e-9)
    assert result.value == pytest.approx(sum(expected))


@pytest.mark.parametrize("embed_dim", [1, 2])
def test_a_grid_holds_the_very_values_of_single_calls(embed_dim):
    data = evoked(20)
    grid = {"k": [1, 1.7], "min_snr": [3, 0.5, 1e4], "max_var": [99, 70, 100]}
    values = pcist_grid(data, TIMES_MS, embed_dim=embed_dim, **grid)
    single = [
        pcist(data, TIMES_MS, embed_dim=embed_dim, **dict(zip(grid, each, strict=True))).value
        for each in itertools.product(*grid.values())
    ]
    assert values.shape == (2, 3, 3)
    assert values.ravel().tolist() == single
    assert len(set(single)) > 6


@pytest.mark.parametrize("embed_dim", [1, 3])
def test_the_matrices_for_pictures_give_the_contributions(embed_dim):
    result = pickle.loads(pickle.dumps(pcist(evoked(), TIMES_MS, embed_dim=embed_dim)))
    assert result.n_components > 1
    for index, contribution in enumerate(result.contributions):
        before, after = (result.transition_matrix(index, w) for w in ("baseline", "response"))
        excess = after.sum() / len(after) ** 2 - 1.2 * before.sum() / len(before) ** 2
        assert len(after) * excess == pytest.approx(contribution)
    assert result.window_times_ms("baseline")[0] == -400 + 4 * (embed_dim - 1)
    assert result.window_times_ms("response")[[0, -1]].tolist() == [0, 296]
    assert result.components.shape == (result.n_components, len(result.times_ms))


def test_a_zero_comes_with_its_reason():
    assert pcist(evoked(), TIMES_MS).reason is None
    weak = pcist(evoked(), TIMES_MS, min_snr=1e6)
    assert (weak.value, weak.n_components) == (0, 0)
    assert "signal-to-noise" in weak.reason
    repeating = np.sin(np.arange(len(TIMES_MS)))[np.newaxis]
    dull = pcist(repeating, TIMES_MS, min_snr=0, k=100, baseline_ms=(-300, 0), n_steps=2)
    assert (dull.value, dull.n_components) == (0, 1)
    assert "transitions" in dull.reason


def test_channel_order_and_flat_channels_change_nothing():
    data = evoked()
    other = np.vstack([np.zeros(len(TIMES_MS)), data[::-1]])
    assert pcist(other, TIMES_MS).value == pytest.approx(pcist(data, TIMES_MS).value)


@pytest.mark.filterwarnings("error")
def test_a_baseline_of_vanishing_size_counts_like_a_small_one():
    small, vanishing = (evoked(1) * np.where(TIMES_MS < 0, size, 1) for size in (1e-9, 1e-310))
    assert pcist(vanishing, TIMES_MS).value == pytest.approx(pcist(small, TIMES_MS).value)


def test_no_component_is_made_of_rounding_error():
    data = evoked(6)
    result = pcist(data - data.mean(axis=0), TIMES_MS, max_var=100, min_snr=0)
    assert result.n_components == 5


def test_memory_is_linear_in_the_samples():
    times = np.arange(-400, 300, 0.1)
    data = np.random.default_rng(0).normal(size=(2, len(times))) * np.where(times < 0, 1, 3)
    pcist(evoked(), TIMES_MS)  # compiling takes memory too
    tracemalloc.start()
    pcist(data, times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6  # one distance matrix would take 98 MB
