"""Single steps against their definitions and against other libraries."""

import numpy as np
import pytest
from scipy import ndimage, signal
from sklearn.decomposition import FastICA

from pciml.cleaning.detection.spectra import spectrum_by_second
from pciml.cleaning.removal.filters import apply_filter
from pciml.cleaning.removal.ica import fast_ica
from pciml.cleaning.steps.pulses import Pulses
from pciml.cleaning.steps.second_ica import SecondIca, classify, spectral_slopes

RNG = np.random.default_rng


def test_the_cubic_is_one_least_squares_fit_through_both_flanks():
    data = RNG(0).normal(size=200)
    known = np.r_[85:90, 111:116]
    wanted = data.copy()
    wanted[90:111] = np.polynomial.Polynomial.fit(known, data[known], 3)(np.arange(90, 111))
    Pulses(flank_ms=5).cuts.fill(data, 100, 1000)
    assert data == pytest.approx(wanted)


def test_a_flank_never_reaches_into_the_next_cut():
    line = np.arange(300.0)
    data = line + 1e3 * np.isin(line, (100, 124))
    Pulses(extra_cuts_ms=[(22, 26)]).cuts.fill(data, 100, 1000)
    assert data == pytest.approx(line)


def test_the_median_is_blended_in_by_a_tukey_window():
    data = RNG(0).normal(size=200)
    weight = np.zeros(200)
    weight[91:110] = signal.windows.tukey(19, 8 / 18)
    wanted = data + weight * (ndimage.median_filter(data, 23) - data)
    Pulses(cut_ms=(-5, 5), fill="median", flank_ms=3).cuts.fill(data, 100, 1000)
    assert data == pytest.approx(wanted)


def test_the_filter_is_scipys_butterworth_run_both_ways():
    data = RNG(0).normal(size=(2, 20_000))
    sections = signal.butter(3, (1, 40), "bandpass", fs=1000, output="sos")
    wanted = signal.sosfiltfilt(sections, data)
    apply_filter(data, 1000, (1, 40), order=3)
    assert abs(data - wanted)[:, 6000:-6000].max() < 1e-6


def test_the_spectrum_is_welchs():
    trials = RNG(0).normal(size=(3, 2, 700))
    wanted = signal.welch(trials, 200, nperseg=200, noverlap=0)[1].mean(axis=0)
    assert spectrum_by_second(trials, 200)[1][:, 1:-1] == pytest.approx(wanted[:, 1:-1])


def test_ica_agrees_with_scikit_learn_and_stops_at_the_rank():
    mixed = RNG(0).normal(size=(8, 4)) @ RNG(1).laplace(size=(4, 5000))
    maps, filters = fast_ica(mixed, 8, RNG(2))
    assert maps @ filters @ mixed == pytest.approx(mixed)
    theirs = FastICA(4, random_state=0, tol=1e-8).fit_transform(mixed.T).T
    assert abs(np.corrcoef(filters @ mixed, theirs)[:4, 4:]).max(axis=1) == pytest.approx(1, 1e-3)


def test_spectral_slopes_ignore_the_mains():
    white = RNG(0).normal(size=(40, 2, 2000))
    white[:, 1] = white[:, 1].cumsum(axis=-1)
    hum = 10 * np.sin(2 * np.pi * 50 * np.arange(2000) / 1000)
    assert spectral_slopes(white + hum, np.eye(2), 1000, (7, 70)) == pytest.approx([0, -2], abs=0.1)


def test_the_first_rule_that_matches_names_a_component():
    names = ["Fp1", "Fp2", "F7", "F8", *(f"X{n}" for n in range(56))]
    maps = np.zeros((60, 7))
    maps[:2, 0] = 1
    maps[2:4, 1] = 1, -1
    maps[:, [2, 4, 5]] = np.linspace(-1, 1, 60)[:, None]
    maps[30, [3, 6]] = 1
    slopes = np.array([0, 0, -0.3, -1, -0.32, 0, -1])
    evoked = np.array([50, 1, 1, 1, 1, 50, 50])
    faults = classify(maps, names, slopes, evoked, SecondIca())[0]
    assert {index: text.partition(":")[0] for index, text in faults.items()} == {
        0: "blink",
        1: "lateral eye movement",
        2: "persistent muscle",
        3: "electrode noise",
        6: "electrode noise",
    }
    assert 5 in classify(maps, names, slopes, evoked, SecondIca(spare_evoked=False))[0]
