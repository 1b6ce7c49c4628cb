"""Long recordings: what is worked out in pieces equals what the whole gives."""

import numpy as np
import pytest

from pciml import measures
from pciml.features import SpectralMarkers
from pciml.io import large
from pciml.quality import cut_segments, prepare


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(large, "LARGE_VALUES", 1000)
    monkeypatch.setattr(large, "PIECE_VALUES", 3000)
    monkeypatch.setattr("pciml.io.PIECE_VALUES", 3000)


def drifting(n_channels, n_times):
    walk = np.random.default_rng(0).standard_normal((n_channels, n_times)).cumsum(axis=1)
    return 1e-6 * (walk + 500)


@pytest.mark.parametrize("sfreq", [128, 250, 256, 1000])
@pytest.mark.parametrize("band_hz", [None, (1, 4)])
def test_segments_are_those_of_the_whole_stretch(small_pieces, sfreq, band_hz):
    data = drifting(3, 60 * sfreq)
    whole = measures.resample(np.pad(data, [(0, 0), (0, 2)], "edge"), sfreq, 250)[0][:, :15_000]
    whole = measures.band_pass(whole, 250, band_hz) if band_hz else whole
    segments = cut_segments(prepare(data, sfreq=sfreq, tmin_ms=0), 2000, 250, band_hz)
    assert segments.starts_ms == list(range(0, 60_000, 2000))
    np.testing.assert_allclose(np.hstack([data for _, data in segments]), whole, atol=1e-16)
    np.testing.assert_allclose(segments[::7][2][1], whole[:, 7000:7500], atol=1e-16)


@pytest.mark.parametrize("window_ms", [2000, 1004])
def test_spectrum_and_patterns_are_those_of_the_whole_stretch(small_pieces, window_ms):
    data = drifting(3, 10_001)
    markers = SpectralMarkers(outputs=["permutation_entropy"], window_ms=window_ms, sfreq=250)
    whole = measures.spectrum(data, 250, window_ms=window_ms)
    np.testing.assert_allclose(markers.details(data).power, whole.power, rtol=1e-12)
    entropy = measures.permutation_entropy(data, delay=8).mean()
    assert markers.transform([data])[0, 0] == pytest.approx(entropy, rel=1e-12)
