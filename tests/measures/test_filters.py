import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

from pciml.errors import InputError, collect_notices
from pciml.measures import band_pass, resample
from pciml.measures.windows import check_times, window_slice


@given(
    rows=st.sampled_from([(), (1,), (33,), (3, 25)]),
    n_samples=st.integers(16, 300),
    sfreq=st.floats(200, 5000),
    low=st.floats(0.1, 40),
    width=st.floats(1, 55),
)
def test_band_pass_is_scipys_filter(rows, n_samples, sfreq, low, width):
    data = 5 + np.random.default_rng(n_samples).normal(size=(*rows, n_samples))
    sections = signal.butter(2, (low, low + width), "bandpass", fs=sfreq, output="sos")
    with collect_notices():
        filtered = band_pass(data, sfreq, (low, low + width))
    np.testing.assert_allclose(filtered, signal.sosfiltfilt(sections, data), atol=1e-7)


@pytest.mark.parametrize(("n_samples", "n_notices"), [(800, 1), (2000, 0)])
def test_an_epoch_shorter_than_the_ringing_gets_a_notice(n_samples, n_notices):
    with collect_notices() as notices:
        band_pass(np.ones((1, n_samples)), 1000, (1, 4))
    assert sum("rings" in notice for notice in notices) == n_notices


@pytest.mark.parametrize("first", [-403, -400, 7])
@pytest.mark.parametrize(
    ("sfreq", "new_sfreq"), [(1000, 362.5), (1450, 725), (160, 250), (600.614990234375, 250)]
)
def test_resampling_keeps_a_rhythm_on_its_time_axis(sfreq, new_sfreq, first):
    times = np.arange(first, first + 900) * 1000 / sfreq
    data, new_times = resample(1e3 + np.sin(times / 20), sfreq, new_sfreq, times.astype("f4"))
    np.testing.assert_allclose(data[20:-20], 1e3 + np.sin(new_times / 20)[20:-20], atol=3e-3)
    np.testing.assert_allclose(np.diff(new_times), 1000 / new_sfreq, rtol=1e-6)
    assert (0 in new_times) == (first < 0)
    for margin in (new_times[0] - times[0], times[-1] - new_times[-1]):
        assert -1e-3 < margin < 1000 / new_sfreq


@given(
    rows=st.sampled_from([(), (3,), (2, 2)]),
    n_samples=st.integers(30, 200),
    ratio=st.sampled_from([(1, 2), (1, 20), (29, 20), (29, 80), (25, 16), (3, 1)]),
)
def test_resampling_is_scipys(rows, n_samples, ratio):
    data = 5 + np.random.default_rng(n_samples).normal(size=(*rows, n_samples))
    found = resample(data, 80 * ratio[1], 80 * ratio[0])[0]
    mean = data.mean(axis=-1, keepdims=True)
    expected = mean + signal.resample_poly(data - mean, *ratio, axis=-1, padtype="edge")
    np.testing.assert_allclose(found, expected[..., : found.shape[-1]], atol=1e-12)


def test_resampling_does_not_alias():
    data, times = resample(np.sin(2 * np.pi * 0.21 * np.arange(2000)), 1000, 250)
    assert np.abs(data[20:-20]).max() < 0.005
    assert times[:2].tolist() == [0, 4]


@pytest.mark.parametrize("sfreq", [250, 725, 1000, 5000, 20_000])
def test_edge_samples_do_not_depend_on_float32(sfreq):
    samples = np.arange(-sfreq, sfreq)
    times = (samples / sfreq).astype("f4").astype(float) * 1000
    assert check_times(times, len(times)) == pytest.approx(sfreq)
    for start, end in [(-400, -50), (0, 300), (200, 600), (-1000, 1000)]:
        inside = samples[(1000 * samples >= start * sfreq) & (1000 * samples < end * sfreq)]
        np.testing.assert_array_equal(samples[window_slice(times, (start, end), "w")], inside)


def test_a_window_may_pass_the_epoch_only_if_no_sample_is_missing():
    times = np.arange(-398.0, 300, 4)
    assert window_slice(times, (-400, 302), "w") == slice(0, len(times))
    for window in [(-402, 300), (-400, 302.5)]:
        with pytest.raises(InputError, match="outside the epoch"):
            window_slice(times, window, "w")
