import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal
from scipy.spatial.distance import cdist

from pciml import measures
from pciml.measures.coalitions import column_entropy, dictionary_size
from pciml.measures.diversity import MEASURES
from pciml.measures.medoids import k_medoids
from tests.measures import slow
from tests.measures.signals import activity


@given(st.lists(st.booleans(), min_size=1, max_size=300))
def test_the_dictionary_equals_the_definition(bits):
    assert dictionary_size(np.array(bits)) == slow.dictionary_size(bits)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    n_channels=st.sampled_from([2, 7, 64, 65, 130]),
    n_samples=st.integers(130, 160),
    threshold=st.floats(0.3, 2.5),
)
def test_raw_values_equal_the_definition(seed, n_channels, n_samples, threshold):
    # Channels that nearly agree, so that columns repeat however many there are.
    segment = activity(1, n_samples, seed) + 0.2 * activity(n_channels, n_samples, seed + 1)
    results = measures.signal_diversity(segment, measures=MEASURES, threshold_rad=threshold)
    raw = {name: result.raw for name, result in results.items()}
    assert raw == pytest.approx(slow.raw_diversity(segment, threshold))


@pytest.mark.parametrize("row", [0, 53, 63, 64, 199])
def test_columns_that_differ_in_one_row_are_told_apart(row):
    bits = np.ones((200, 2), bool)
    bits[row, 0] = False
    assert column_entropy(bits) == 1


def test_independent_noise_scores_near_one_and_copies_far_less():
    noise = np.random.default_rng(0).normal(size=(8, 2500))
    independent = measures.signal_diversity(noise)
    copies = measures.signal_diversity(noise[[0] * 8], measures=MEASURES)
    assert independent["lzc"].value == pytest.approx(1, abs=0.02)
    assert independent["ace"].value == pytest.approx(1, abs=0.02)
    # Independent phases are within 0.8 rad with a chance of 0.255, an entropy of 0.82 bits.
    assert independent["sce"].value == pytest.approx(0.82, abs=0.02)
    assert copies["lzc"].value < 0.6
    assert copies["ace"].value == pytest.approx(1 / 8, abs=0.01)
    assert [copies[name].value for name in MEASURES[2:]] == pytest.approx([0, 1, 1])


def test_phase_surrogates_take_out_the_spectrum_but_not_the_coupling():
    smooth = measures.band_pass(activity(6, 5000), 250, (1, 8))
    assert measures.lzc(smooth).value < 0.9
    for result in measures.signal_diversity(smooth, normalize="phase").values():
        assert result.value == pytest.approx(1, abs=0.04)
    assert measures.ace(smooth + 5 * smooth[0], normalize="phase").value < 0.6


@pytest.mark.parametrize("normalize", ["shuffle", "phase"])
def test_a_value_depends_on_the_seed_and_not_on_the_other_measures(normalize):
    segment = activity()
    together = measures.signal_diversity(segment, normalize=normalize)
    for name, result in together.items():
        assert getattr(measures, name)(segment, normalize=normalize).value == result.value
    assert measures.ace(segment, normalize=normalize, random_state=1).value != together["ace"].value


def test_sce_per_channel_equals_the_definition():
    segment = activity(5)
    result = measures.sce(segment)
    expected = [
        slow.column_entropy(each)
        for each in slow.synchrony(np.angle(signal.hilbert(signal.detrend(segment))), 0.8)
    ]
    np.testing.assert_allclose(result.per_channel * result.raw / result.value, expected)


@given(st.integers(0, 2**32), st.integers(1, 9))
def test_no_swap_improves_the_medoids(seed, k):
    points = np.random.default_rng(seed).normal(size=(9, 3))
    picks, distances = k_medoids(points, k).tolist(), cdist(points, points)
    assert len(set(picks)) == k
    for out, new in itertools.product(picks, range(9)):
        swapped = [new if pick == out else pick for pick in picks]
        assert distances[swapped].min(axis=0).sum() > distances[picks].min(axis=0).sum() - 1e-3


def test_medoids_of_a_symmetric_layout_ignore_order_and_unit():
    grid = np.array(list(itertools.product(range(6), repeat=2)))
    shuffled = np.random.default_rng(0).permutation(grid)
    picked = {tuple(point) for point in grid[k_medoids(grid, 5)]}
    assert {tuple(point) for point in shuffled[k_medoids(shuffled * 0.013, 5)]} == picked
    assert grid[k_medoids(grid, 4)].tolist() == [[1, 1], [1, 4], [4, 1], [4, 4]]
