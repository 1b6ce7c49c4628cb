"""wSMI, Kolmogorov complexity and Colombo's exponent."""

import math
import zlib

import numpy as np
import pytest
from hypothesis import given, strategies as st

from pciml import measures
from tests.measures import slow
from tests.measures.signals import activity

FREQS = np.arange(0, 60, 0.5)


@given(st.integers(0, 2**32), st.integers(2, 4), st.integers(1, 5), st.integers(50, 150))
def test_wsmi_equals_its_definition_when_samples_tie(seed, order, delay, n_samples):
    data = np.rint(activity(3, n_samples, seed))
    expected = slow.wsmi(data, order, delay)
    np.testing.assert_allclose(measures.wsmi(data, order, delay), expected, atol=1e-12)


def test_wsmi_ignores_one_source_on_two_channels_and_sees_a_lag():
    source = activity(1, 3000)[0]
    found = measures.wsmi([source, 3 * source, -source, np.roll(source, 8)])
    assert not found[:3, :3].any()
    assert found[0, 3] == found[3, 0] > 0.2


def test_wsmi_takes_a_short_epoch_of_a_dense_cap():
    data = activity(256, 200)
    np.testing.assert_allclose(measures.wsmi(data)[-2:, -2:], slow.wsmi(data[-2:], 3, 8))


def test_kolmogorov_complexity_compresses_the_bins_between_two_percentiles():
    data = activity(3, 200)
    for channel, found in zip(data, measures.kolmogorov_complexity(data), strict=True):
        edges = np.linspace(*np.percentile(channel, [10, 90]), 33)
        text = bytes(np.digitize(channel, edges[1:-1]).tolist())
        assert found == len(zlib.compress(text)) / 200


def test_kolmogorov_complexity_nears_the_entropy_of_noise_and_0_for_a_rhythm():
    noise = np.random.default_rng(0).random(20_000)
    found = measures.kolmogorov_complexity([noise, np.sin(np.arange(20_000) * math.tau / 25)])
    shares = np.r_[0.125, 0.125, np.full(30, 0.025)]
    assert 1 < found[0] / (-(shares * np.log2(shares)).sum() / 8) < 1.1
    assert found[1] < 0.02


def slope_of(log_power):
    return measures.colombo_exponent(measures.Spectrum(FREQS, 10 ** log_power[np.newaxis]))[0]


def test_colombos_exponent_is_the_negative_slope_under_a_peak():
    line = -1.5 * np.log10(FREQS.clip(0.1))
    assert slope_of(line) == pytest.approx(-1.5)
    assert slope_of(line + np.exp(-(((FREQS - 20) / 2) ** 2))) == pytest.approx(-1.5, abs=0.01)


def test_colombos_exponent_weighs_octaves_equally_and_keeps_a_low_bump():
    # Over an even grid, a parabola's best line has the slope of its middle.
    x = np.log10(FREQS.clip(0.1))
    assert slope_of(-x - 0.2 * x**2) == pytest.approx(-1 - 0.2 * np.log10(40), abs=0.002)
