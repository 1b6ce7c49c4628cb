import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import zscore

from pciml import measures
from pciml.measures.cross_mapping import nearest_neighbors
from pciml.simulation import rossler_pair
from tests.measures import slow
from tests.measures.signals import SFREQ, activity, coupled_rossler

SMALL = {"delay_ms": 8, "max_dim": 5, "n_test": 60}


@given(st.integers(0, 2**32), st.integers(140, 600), st.sampled_from([1, 4, 7, 140]))
def test_neighbours_equal_the_definition_when_distances_tie(seed, n_states, k):
    rng = np.random.default_rng(seed)
    library, queries = (rng.integers(-5, 6, size=(6, n)) for n in (n_states, 10))
    np.testing.assert_array_equal(
        nearest_neighbors(library, queries, k), slow.nearest_neighbors(library, queries, k)
    )


@given(st.integers(0, 2**32), st.sampled_from(["random", "standard"]), st.integers(1, 6))
def test_curves_equal_the_definition(seed, coordinates, k):
    data = activity(3, 301, seed)
    result = measures.cross_embedding(
        data, SFREQ, coordinates=coordinates, n_neighbors=k, random_state=seed, **SMALL
    )
    mixing = (
        np.random.default_rng(seed).normal(size=(5, 5)) if coordinates == "random" else np.eye(5)
    )
    curves = slow.embeddedness_curves(data, 2, mixing, k, 60)
    np.testing.assert_allclose(result.curves, curves, atol=1e-4)


@pytest.mark.parametrize("coordinates", ["random", "standard"])
def test_directionality_points_from_the_driving_rossler_system_to_the_driven(rossler, coordinates):
    result = measures.cross_embedding(
        rossler, 1000, delay_ms=4, max_dim=20, coordinates=coordinates
    )
    driven, driver = 0, 1
    assert result.directionality[driver, driven] > 0.3
    assert result.embeddedness[driver, driven] > 0.8
    assert result.relative_embeddedness[driver, driven] > 0.3
    assert result.by_channel().directionality[driver] > 0.3


@pytest.fixture(scope="module")
def rossler():
    return coupled_rossler(8000)


@pytest.fixture(scope="module")
def coupled():
    data = activity(4, 600)
    data[1:, 4:] += data[0, :-4]
    return data


def test_the_matrices_follow_from_the_curves(coupled):
    result = measures.cross_embedding(coupled, SFREQ, **SMALL)
    assert result.embeddedness.min() > 0
    for i, j in np.ndindex(4, 4):
        curve = result.curves[i, j]
        dim = next(d for d in range(1, 6) if curve[d - 1] >= 0.95 * max(curve))
        assert result.complexity[i, j] == dim
        assert result.relative_embeddedness[i, j] == curve[dim - 1] - curve[0]
        assert result.directionality[i, j] == max(curve) - max(result.curves[j, i])


def test_summaries_average_over_pairs_of_different_channels(coupled):
    result = measures.cross_embedding(coupled, SFREQ, **SMALL)
    channels = result.by_channel()
    assert channels.complexity[0] == pytest.approx(result.complexity[1:, 0].mean())
    assert channels.directionality[0] == pytest.approx(result.directionality[0, 1:].mean())
    regions, skill = result.by_region({"one": [0], "two": [2, 3]}), result.embeddedness
    expected = [
        [np.nan, skill[0, 2:].mean()],
        [skill[2:, 0].mean(), (skill[2, 3] + skill[3, 2]) / 2],
    ]
    np.testing.assert_allclose(regions.embeddedness, expected)


def test_threads_and_channel_order_change_nothing(coupled):
    curves = measures.cross_embedding(coupled, SFREQ, **SMALL).curves
    threaded = measures.cross_embedding(coupled, SFREQ, n_jobs=3, **SMALL).curves
    reversed_order = measures.cross_embedding(coupled[::-1], SFREQ, **SMALL).curves
    np.testing.assert_array_equal(threaded, curves)
    np.testing.assert_allclose(reversed_order[::-1, ::-1], curves, atol=1e-12)


def test_weights_survive_an_artefact_far_from_every_known_state(coupled):
    data = coupled.copy()
    data[:, 400:] += 1000
    curves = measures.cross_embedding(data, SFREQ, delay_ms=4, max_dim=100).curves
    assert np.isfinite(curves).all()


def test_dimensions_of_a_circle_a_torus_and_noise():
    time = np.arange(20_000)
    circle = np.sin(0.3 * time)
    data = [
        circle,
        circle + np.sin(0.3 * time / np.e),
        np.random.default_rng(0).normal(size=20_000),
    ]
    dimensions = measures.correlation_dimension(data, SFREQ)
    assert dimensions[:2] == pytest.approx([1, 2], abs=0.15)
    assert dimensions[2] > 8
    # Each rhythm spans a plane, and noise spreads evenly over all 30 dimensions.
    counts = measures.pca_dimension(data, SFREQ, share=0.88, coordinates="standard")
    assert counts.tolist() == [2, 4, 27]


def test_a_surrogate_forecasts_the_channel_as_it_is_later():
    data = activity(2, 1000)
    result = measures.cross_embedding(data, SFREQ, n_surrogates=2, **SMALL | {"n_test": 500})
    # The last shift is a quarter, so the test times end a quarter early.
    later = np.array([np.roll(data[0], -250), data[1]])
    states = measures.delay_states.delay_coordinates(SFREQ, 8, 5, "random", 0).states
    library, asked = np.arange(8, 500), np.arange(500, 750)
    near, squares = slow.nearest_neighbors(
        *(states(zscore(data[1]), t) for t in (library, asked)), 4
    )
    weights = np.exp(squares[..., :1] - squares)
    forecasts = np.average(later[0][library][near], axis=2, weights=weights)
    best = max(np.corrcoef(each, later[0][asked])[0, 1] for each in forecasts)
    assert result.surrogates.embeddedness[-1, 0, 1] == pytest.approx(best, abs=1e-4)


def test_one_rhythm_gives_a_direction_that_the_surrogates_expose():
    pairs = [rossler_pair(random_state=seed) for seed in range(5)]
    options = {"delay_ms": 4, "max_dim": 10, "n_test": 300}
    assert measures.cross_embedding(pairs[0], 1000, **options).directed[0, 1]
    unconnected = measures.cross_embedding(
        [pairs[0][0], *(p[1] for p in pairs[1:])], 1000, **options
    )
    assert unconnected.directionality[0, 1:].max() > 0.5
    assert not unconnected.directed[0, 1:].any()
