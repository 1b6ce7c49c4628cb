"""Long recordings: what is worked out in pieces equals what the whole gives."""

import mmap
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from pciml import io, measures
from pciml.cleaning.removal.filters import apply_filter
from pciml.features import SpectralMarkers
from pciml.io.recordings import large_epochs
from pciml.recordings import cut_segments, prepare


def drifting(n_channels, n_times):
    walk = np.random.default_rng(0).standard_normal((n_channels, n_times)).cumsum(axis=1)
    return 1e-6 * (walk + 500)


@pytest.mark.parametrize("sfreq", [128, 250, 256, 1000])
@pytest.mark.parametrize("band_hz", [None, (1, 4)])
def test_segments_are_those_of_the_whole_stretch(in_pieces, sfreq, band_hz):
    in_pieces()
    data = drifting(3, 60 * sfreq)
    whole = measures.resample(np.pad(data, [(0, 0), (0, 2)], "edge"), sfreq, 250)[0][:, :15_000]
    whole = measures.band_pass(whole, 250, band_hz) if band_hz else whole
    segments = cut_segments(prepare(data, sfreq=sfreq, tmin_ms=0), 2000, 250, band_hz)
    assert segments.starts_ms == list(range(0, 60_000, 2000))
    np.testing.assert_allclose(np.hstack([data for _, data in segments]), whole, atol=1e-16)
    np.testing.assert_allclose(segments[::7][2][1], whole[:, 7000:7500], atol=1e-16)


@pytest.mark.parametrize("window_ms", [2000, 1004])
def test_spectrum_and_patterns_are_those_of_the_whole_stretch(in_pieces, window_ms):
    in_pieces()
    data = drifting(3, 10_001)
    markers = SpectralMarkers(outputs=["permutation_entropy"], window_ms=window_ms, sfreq=250)
    whole = measures.spectrum(data, 250, window_ms=window_ms)
    np.testing.assert_allclose(markers.details(data).power, whole.power, rtol=1e-12)
    entropy = measures.permutation_entropy(data, delay=8).mean()
    assert markers.transform([data])[0, 0] == pytest.approx(entropy, rel=1e-12)


def test_a_model_resamples_a_long_recording_as_it_would_a_short_one(in_pieces):
    in_pieces()
    data = drifting(3, 9001)
    raw = mne.io.RawArray(data, mne.create_info(["C3", "C4", "Cz"], 256, "eeg"), verbose="error")
    resampled, whole = prepare(raw).resampled(100), measures.resample(data, 256, 100)
    np.testing.assert_allclose(resampled.data, whole[0], atol=1e-16)
    np.testing.assert_allclose(resampled.times_ms, whole[1])


def test_a_long_stretch_is_filtered_as_a_whole(in_pieces):
    whole, windowed = drifting(2, 60_001), drifting(2, 60_001)
    apply_filter(whole, 100, (1, 30), notch_hz=(20,))
    in_pieces()
    apply_filter(windowed, 100, (1, 30), notch_hz=(20,))
    assert (windowed != whole).any()
    np.testing.assert_allclose(windowed, whole, atol=1e-15)


@pytest.mark.parametrize("part_bytes", [2_000_000_000, 1_000_000])
def test_large_epochs_are_saved_and_read_as_mne_would(in_pieces, monkeypatch, tmp_path, part_bytes):
    data = drifting(50 * 3, 3200).reshape(50, 3, 3200)
    info = mne.create_info(["C3", "C4", "Cz"], 250, "eeg")
    info["chs"][1]["cal"] = 1e-7
    epochs = mne.EpochsArray(data, info, tmin=-0.2, verbose="error").drop([3], verbose="error")
    in_pieces()
    monkeypatch.setattr(large_epochs, "PART_BYTES", part_bytes)
    io.save_epochs(epochs, tmp_path / "rec-epo.fif")
    sizes = [path.stat().st_size for path in tmp_path.iterdir()]
    assert max(sizes) < part_bytes
    assert (len(sizes) == 1) == (4 * data.size < part_bytes)
    for read in mne.read_epochs, io.read_epochs:
        saved = read(tmp_path / "rec-epo.fif", verbose="error")
        np.testing.assert_allclose(saved.get_data(), epochs.get_data(), rtol=1e-6)
        np.testing.assert_array_equal(saved.times, epochs.times)
        assert saved.drop_log == epochs.drop_log


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_large_array_does_not_stay_in_memory():
    def resident_mb():
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6

    array, before, most = io.large_array((4, 5_000_000)), resident_mb(), 0
    for piece in io.slices_of(array):
        array[:, piece] = piece.start
        most = max(most, resident_mb() - before)
    assert most < array.nbytes / 1e6 / 3
    assert array[0, -1] > array[0, 0] == 0
