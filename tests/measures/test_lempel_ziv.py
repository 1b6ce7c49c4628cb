import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pciml import measures
from tests.measures import slow


@st.composite
def random_matrices(draw):
    shape = draw(array_shapes(min_dims=2, max_dims=2, max_side=40))
    return np.random.default_rng(draw(st.integers(0, 2**32))).random(shape) < draw(st.floats(0, 1))


matrices = random_matrices() | arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))


@settings(max_examples=200)
@given(matrices)
def test_word_counts_equal_the_definitions(matrix):
    assert measures.lz_words_2d(matrix) == slow.lz_words_2d(matrix)
    assert measures.lz76(matrix.ravel()) == slow.lz76(matrix.ravel())


@settings(max_examples=100)
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 700), st.integers(1, 6)),
    period=st.sampled_from([2, 7, 90, 5000]),
    longest_run=st.sampled_from([1, 3, 40]),
    errors=st.sampled_from([0, 0.003, 0.1]),
)
def test_word_counts_equal_the_definitions_when_runs_repeat(
    seed, shape, period, longest_run, errors
):
    rng = np.random.default_rng(seed)
    pattern = np.repeat(np.arange(period) % 2 == 0, rng.integers(1, longest_run + 1, period))
    rows = np.resize(pattern, shape[::-1]) ^ (rng.random(shape[::-1]) < errors)
    assert measures.lz_words_2d(rows.T) == slow.lz_words_2d(rows.T)
    assert measures.lz76(rows.ravel()) == slow.lz76(rows.ravel())


def test_lz76_of_lempel_and_zivs_example():
    assert measures.lz76([int(bit) for bit in "0001101001000101"]) == 6


@given(st.integers(0, 2**32), st.booleans())
def test_pcilz_sorts_counts_and_normalises(seed, transpose):
    matrix = np.random.default_rng(seed).random((30, 12)) < 0.3
    ordered = np.array(sorted(matrix, key=np.sum))
    words = slow.lz_words_2d(ordered.T if transpose else ordered)
    scale = np.log2(360) / (360 * slow.entropy(matrix.ravel().tolist()))
    result = measures.pcilz(matrix, transpose=transpose)
    np.testing.assert_array_equal(result.matrix, ordered)
    assert (result.words, result.reason) == (words, None)
    assert result.value == result.over_time[-1] == pytest.approx(words * scale)
    assert result.over_time.shape == (12,)
    if not transpose:
        so_far = [slow.lz_words_2d(ordered[:, : time + 1]) for time in range(12)]
        np.testing.assert_allclose(result.over_time, np.multiply(so_far, scale))


@pytest.mark.parametrize(
    ("share", "reason"), [(0, "No source"), (0.002, "Too little"), (1, "Too much")]
)
def test_a_matrix_without_entropy_gives_zero_and_says_why(share, reason):
    result = measures.pcilz(np.random.default_rng(0).random((500, 100)) < share)
    assert result.value == 0
    assert not result.over_time.any()
    assert reason in result.reason


def test_sparse_noise_scores_high_without_the_entropy_limit():
    sparse = np.random.default_rng(0).random((500, 100)) < 0.002
    assert measures.pcilz(sparse, min_entropy=0).value > 0.8


def test_lz76_complexity_is_near_one_for_noise_and_near_zero_for_a_rhythm():
    data = [
        np.random.default_rng(0).normal(size=10_000),
        np.sin(np.arange(10_000) * np.pi / 10 + 0.1),
    ]
    assert measures.lz76_complexity(data) == pytest.approx([1, 0], abs=0.05)
