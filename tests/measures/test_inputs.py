"""What every measure does with unusual and with bad input."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import pciml
from pciml import measures as m
from pciml.errors import InputError
from pciml.measures import (
    coalitions,
    components,
    cross_mapping,
    filters,
    ordinal,
    parsing,
    recurrence,
)
from pciml.measures.medoids import k_medoids
from pciml.measures.state_transitions import pcist_grid
from tests.measures.signals import SFREQ, TIMES_MS, activity, evoked

pytestmark = pytest.mark.filterwarnings("error")

SEGMENT, EVOKED, SPECTRUM = activity(), evoked(), m.spectrum(activity(), SFREQ)
SEGMENT_TIMES = 4.0 * np.arange(-750, 750)
ONGOING = {
    "lzc": lambda x: m.lzc(x).value,
    "ace": lambda x: m.ace(x).value,
    "sce": lambda x: m.sce(x, normalize="phase").per_channel,
    "band_power": lambda x: m.band_power(m.spectrum(x, SFREQ)).relative,
    "spectral_entropy": lambda x: m.spectral_entropy(m.spectrum(x, SFREQ)),
    "edge_frequency": lambda x: m.edge_frequency(m.spectrum(x, SFREQ)),
    "aperiodic_fit": lambda x: m.aperiodic_fit(m.spectrum(x, SFREQ)).exponent,
    "permutation_entropy": m.permutation_entropy,
    "wsmi": m.wsmi,
    "kolmogorov_complexity": m.kolmogorov_complexity,
    "colombo_exponent": lambda x: m.colombo_exponent(m.spectrum(x, SFREQ)),
    "lz76_complexity": m.lz76_complexity,
    "pca_dimension": lambda x: m.pca_dimension(x, SFREQ),
    "correlation_dimension": lambda x: m.correlation_dimension(x, SFREQ, n_points=200),
    "cross_embedding": lambda x: m.cross_embedding(x, SFREQ, max_dim=4, n_test=50).curves,
}
MEASURES = ONGOING | {
    "pcist": lambda x: m.pcist(x, SEGMENT_TIMES, min_snr=0, k=0.5).value,
    "embedded": lambda x: m.pcist(x, SEGMENT_TIMES, min_snr=0, k=0.5, embed_dim=2).value,
}
ALL = MEASURES | {
    "band_pass": lambda x: m.band_pass(x, SFREQ, (8, 13)),
    "resample": lambda x: m.resample(x, SFREQ, 100)[0],
}


def changed(data, where, value):
    result = data.copy()
    result[where] = value
    return result


def layouts(data):
    locked = data.copy()
    locked.flags.writeable = False
    strided = np.repeat(data, 2, axis=1)[:, ::2]
    types = (data.astype(kind) for kind in ("f4", "i2", ">f8"))
    return [data.copy(), locked, strided, np.asfortranarray(data), *types, data.tolist()]


def refusal(function, *arguments):
    with pytest.raises(InputError) as error:
        function(*arguments)
    return error.value


@pytest.mark.parametrize("name", ALL)
def test_any_layout_works_and_is_left_unchanged(name):
    data = np.rint(2000 * SEGMENT)  # exact in every type
    expected = ALL[name](data.copy())
    for variant in layouts(data):
        np.testing.assert_allclose(ALL[name](variant), expected, atol=1e-9)
        np.testing.assert_array_equal(variant, data)


def test_any_layout_of_bits_works_and_is_left_unchanged():
    bits = SEGMENT[:, :50] > 0
    for variant in layouts(bits):
        assert m.pcilz(variant).words == m.pcilz(bits).words
        assert m.lz76(variant[0]) == m.lz76(bits[0])
        np.testing.assert_array_equal(variant, bits)


def test_no_layout_compiles_a_kernel_again():
    for variant in layouts(np.rint(2000 * SEGMENT)):
        for function in ALL.values():
            function(variant)
    for single in (SEGMENT[:1], SEGMENT[:1].copy(order="F")):
        for name in ("pcist", "band_pass", "cross_embedding", "lzc"):
            ALL[name](single)
    for module in (coalitions, components, cross_mapping, filters, ordinal, parsing, recurrence):
        counts = [
            len(item.signatures) for item in vars(module).values() if hasattr(item, "py_func")
        ]
        assert max(counts) == 1, module


@pytest.mark.parametrize("name", MEASURES)
def test_the_unit_does_not_matter(name):
    expected = MEASURES[name](SEGMENT)
    for unit in (1e-6, 1e-15, 1e6):
        np.testing.assert_allclose(MEASURES[name](SEGMENT * unit), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ALL)
def test_values_that_are_no_numbers_are_refused(name):
    for value in (np.nan, np.inf):
        error = refusal(ALL[name], changed(SEGMENT, (2, 7), value))
        assert error.code == "not_finite"
        assert "[2, 7]" in str(error)
    assert refusal(ALL[name], np.ma.masked_greater(SEGMENT, 3)).code == "not_finite"
    assert refusal(ALL[name], SEGMENT[:0]).code == "empty"
    for other in (SEGMENT + 1j, "recording.fif", None):
        assert refusal(ALL[name], other).code == "not_numeric"


@pytest.mark.parametrize("name", MEASURES)
def test_flat_and_misshapen_data_are_refused(name):
    for level in (0, 0.1):
        assert refusal(MEASURES[name], np.full(SEGMENT.shape, level)).code == "flat"
    assert "transpose" in str(refusal(MEASURES[name], SEGMENT.T)).lower()
    assert "channels x times" in str(refusal(MEASURES[name], SEGMENT[0]))
    assert refusal(MEASURES[name], [[1, 2, 3], [1, 2]]).code == "bad_shape"


@pytest.mark.parametrize("name", ONGOING)
def test_a_flat_channel_and_a_short_segment_are_refused(name):
    assert "rows [2] are flat" in str(refusal(ONGOING[name], changed(SEGMENT, 2, 5)))
    assert refusal(ONGOING[name], SEGMENT[:, :6]).code == "too_short"


pcist = partial(m.pcist, EVOKED, TIMES_MS)
embed = partial(m.cross_embedding, SEGMENT, SFREQ, max_dim=3, n_test=20)
BAD_CALLS = [
    ("bad_option", "at most 6", lambda: m.wsmi(SEGMENT, 7)),
    ("too_few_channels", "at least 2", lambda: m.wsmi(SEGMENT[:1])),
    ("bad_option", "256", lambda: m.kolmogorov_complexity(SEGMENT, n_bins=300)),
    ("bad_option", "no surrogates", lambda: embed(n_surrogates=0).directed),
    ("times_in_seconds", "seconds", lambda: m.pcist(EVOKED, TIMES_MS / 1000)),
    ("bad_times", "one time for each", lambda: m.pcist(EVOKED, TIMES_MS[1:])),
    ("bad_times", "even steps", lambda: m.pcist(EVOKED, TIMES_MS[::-1])),
    ("bad_times", "even steps", lambda: m.pcist(EVOKED, TIMES_MS + 4 * (TIMES_MS > 0))),
    ("bad_shape", "Average the trials", lambda: m.pcist(EVOKED[np.newaxis], TIMES_MS)),
    ("flat", "baseline is flat", lambda: m.pcist(EVOKED * (TIMES_MS > 0), TIMES_MS)),
    ("flat", "response is flat", lambda: m.pcist(EVOKED * (TIMES_MS < 0), TIMES_MS)),
    ("window_outside_epoch", "response_ms", lambda: pcist(response_ms=(0, 600))),
    ("window_too_short", "3 sample", lambda: pcist(response_ms=(0, 10))),
    ("window_too_short", "seconds", lambda: pcist(response_ms=(0, 0.3))),
    ("window_too_short", "embed_dim", lambda: pcist(embed_dim=10, embed_delay=10)),
    ("bad_window", "smaller first", lambda: pcist(baseline_ms=(-50, -400))),
    ("bad_window", "before the response", lambda: pcist(baseline_ms=(-400, 50))),
    ("bad_option", "per cent", lambda: pcist(max_var=0.99)),
    ("bad_option", "k must", lambda: pcist(k=np.nan)),
    ("bad_option", "n_steps", lambda: pcist(n_steps=1)),
    ("bad_option", "at least one", lambda: pcist_grid(EVOKED, TIMES_MS, k=[])),
    ("band_past_nyquist", "125 Hz", lambda: m.band_pass(SEGMENT, SFREQ, (30, 125))),
    ("bad_band", "above 0", lambda: m.band_pass(SEGMENT, SFREQ, (0, 4))),
    ("too_short", "to filter", lambda: m.band_pass(SEGMENT.T, SFREQ, (1, 4))),
    ("bad_times", "spaced at 250", lambda: m.resample(EVOKED, 1000, 100, TIMES_MS)),
    ("too_short", "fewer than two", lambda: m.resample(SEGMENT.T, SFREQ, 10)),
    ("too_few_channels", "2 channels", lambda: m.sce(SEGMENT[:1])),
    ("flat_channel", "[1]", lambda: m.ace(changed(SEGMENT, 1, SEGMENT_TIMES))),
    ("bad_option", "mean 'phase'", lambda: m.lzc(SEGMENT, normalize="phases")),
    ("bad_option", "threshold_rad", lambda: m.sce(SEGMENT, threshold_rad=45)),
    ("bad_option", "random_state", lambda: m.ace(SEGMENT, random_state=None)),
    ("band_past_nyquist", "125 Hz", lambda: m.band_power(SPECTRUM, [(30, 130)])),
    ("bad_band", "resolution", lambda: m.band_power(SPECTRUM, [(10, 10.1)])),
    ("bad_band", "two numbers", lambda: m.band_power(SPECTRUM, (8, 13))),
    ("bad_band", "above 0", lambda: m.aperiodic_fit(SPECTRUM, (0, 40))),
    ("bad_band", "needs 5", lambda: m.aperiodic_fit(SPECTRUM, (1, 2))),
    ("not_a_spectrum", "spectrum(", lambda: m.band_power(SEGMENT)),
    ("bad_shape", "same channels", lambda: m.spectrum([SEGMENT, SEGMENT[1:]], SFREQ)),
    ("not_binary", "0 and 1", lambda: m.pcilz(SEGMENT)),
    ("bad_shape", "sources, times", lambda: m.lz_words_2d([0, 1, 1])),
    ("empty", "empty", lambda: m.lz76(np.zeros(0, bool))),
    ("too_few_channels", "1 distinct", lambda: k_medoids(np.zeros((30, 3)), 25)),
    ("bad_option", "seconds", lambda: embed(delay_ms=0.02)),
    ("bad_option", "'front'", lambda: embed().by_region({"front": [4]})),
    ("bad_option", "'front'", lambda: embed().by_region({"front": []})),
    ("flat", "flat", lambda: m.cross_embedding(SEGMENT * (SEGMENT_TIMES < 0), SFREQ)),
    ("flat_channel", "repeats", lambda: m.correlation_dimension([np.arange(999) % 7], SFREQ)),
]


@pytest.mark.parametrize(("code", "words", "call"), BAD_CALLS)
def test_an_error_names_its_cause(code, words, call):
    error = refusal(call)
    assert error.code == code
    assert words in str(error)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pciml.__file__).parent, tmp_path / "pciml", ignore=ignored)
    # A file in the folder's place, because permissions do not stop the root user.
    blocked = tmp_path / "pciml" / "measures" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = "from pciml import measures as m; print(m.__file__, m.lz76([0, 1, 1, 1]))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | homes, capture_output=True
    )
    assert done.stdout.decode().split() == [str(blocked.with_name("__init__.py")), "3"]
    assert not done.stderr
