import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from pciml import measures
from pciml.errors import collect_notices
from pciml.measures.spectral import Spectrum
from tests.measures import slow
from tests.measures.signals import SFREQ, activity, power_law_noise

SECONDS = np.arange(15_000) / SFREQ
FREQS = np.arange(0, 125.5, 0.5)


def rhythm(frequency, amplitude=1):
    return amplitude * np.sin(2 * np.pi * frequency * SECONDS)[np.newaxis]


@given(st.integers(8, 300), st.integers(300, 3000), st.sampled_from([1, 40]))
def test_the_spectrum_is_scipys(length, n_samples, n_channels):
    data = 3 + activity(n_channels, n_samples)
    result = measures.spectrum(data, SFREQ, window_ms=4 * length)
    freqs, power = signal.welch(data, SFREQ, nperseg=length)
    np.testing.assert_allclose(result.freqs_hz, freqs)
    np.testing.assert_allclose(result.power, power, atol=1e-12)


def test_windows_never_cross_a_join_and_count_equally():
    first, second = activity(2, 500), activity(2, 1000, seed=1)
    with collect_notices() as notices:
        result = measures.spectrum([first, second + 1e3, first[:, :400]], SFREQ)
    one, three = (signal.welch(part, SFREQ, nperseg=500)[1] for part in (first, second))
    np.testing.assert_allclose(result.power, (one + 3 * three) / 4, rtol=1e-6)
    assert "1 of 3 segments" in notices[0]


def test_a_rhythm_puts_its_variance_in_its_band():
    power = measures.band_power(measures.spectrum(rhythm(10, 2) + rhythm(20.3, 4), SFREQ))
    np.testing.assert_allclose(power.absolute, [[0, 0, 2, 8, 0]], atol=1e-3)
    np.testing.assert_allclose(power.relative, [[0, 0, 0.2, 0.8, 0]], atol=1e-4)


def test_markers_of_an_even_spectrum():
    even = Spectrum(FREQS, np.ones((1, len(FREQS))))
    widths = measures.band_power(even, [(1, 4), (4.1, 7.3), (100, 125)]).absolute
    np.testing.assert_allclose(widths, [[3, 3.2, 25]])
    assert measures.spectral_entropy(even) == pytest.approx(1)
    assert measures.edge_frequency(even, (1, 41), 0.5) == pytest.approx(21)
    assert measures.edge_frequency(even, (1, 41), 0.95) == pytest.approx(39)
    assert measures.edge_frequency(even, (1, 41), 1) == pytest.approx(41)


def test_markers_of_one_rhythm():
    spectrum = measures.spectrum(rhythm(10), SFREQ)
    assert measures.edge_frequency(spectrum, share=0.5) == pytest.approx(10)
    # A Hann window spreads it over three of the range's 79 bins, as 1 : 4 : 1.
    assert measures.spectral_entropy(spectrum) == pytest.approx(
        slow.entropy("abbbbc") / np.log2(79)
    )


@pytest.mark.parametrize("range_hz", [(1, 20), (20, 40), (1, 40)])
@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_the_exponent_of_noise_is_recovered(exponent, range_hz):
    spectrum = measures.spectrum(power_law_noise(exponent, 20, len(SECONDS)), SFREQ)
    found = measures.aperiodic_fit(spectrum, range_hz).exponent
    assert found.mean() == pytest.approx(exponent, abs=0.1)


def test_a_peak_does_not_tilt_the_fit():
    freqs = FREQS[1:]
    power = 100 * freqs**-1.5 * (1 + 20 * np.exp(-(((freqs - 10) / 1.5) ** 2)))
    fit = measures.aperiodic_fit(Spectrum(freqs, power[np.newaxis]))
    assert fit.exponent == pytest.approx(1.5, abs=0.01)
    assert fit.offset == pytest.approx(2, abs=0.01)


@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(1, 4))
def test_permutation_entropy_equals_the_definition(seed, order, delay):
    data = np.random.default_rng(seed).integers(6, size=(2, 150))  # with many ties
    expected = [slow.permutation_entropy(channel, order, delay) for channel in data]
    assert measures.permutation_entropy(data, order=order, delay=delay) == pytest.approx(expected)


def test_permutation_entropy_of_bandt_and_pompes_example():
    assert measures.permutation_entropy([[4, 7, 9, 10, 6, 11, 3]], order=2) == pytest.approx(
        0.918, abs=1e-3
    )
