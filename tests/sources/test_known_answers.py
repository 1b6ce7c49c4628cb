"""Real resting EEG, alone and with something planted in it."""

import numpy as np
import pytest

from pciml.measures import pcilz
from pciml.sources import significant_sources
from tests.backgrounds import as_epochs, awake, background
from tests.planted import resting_trials
from tests.sources.dipoles import PEAK_MS, error_mm, plant_dipole

TESTS = [{"test": "bootstrap"}, {"test": "permutation", "n_resamples": 50}]


def trials(shared, seed, response_uv=0):
    return resting_trials(
        shared,
        n_trials=150,
        seed=seed,
        response_uv=response_uv,
        sfreq=250,
        tmin_ms=-500,
        tmax_ms=400,
    )


@pytest.mark.parametrize("options", TESTS)
@pytest.mark.long
def test_sham_triggers_score_zero_nine_times_in_ten(shared, options):
    matrices = [significant_sources(trials(shared, seed), **options).matrix for seed in range(10)]
    assert sum(pcilz(matrix).value == 0 for matrix in matrices) >= 9


@pytest.mark.parametrize("options", TESTS)
def test_the_motor_cortex_response_scores_well_above_zero(shared, options):
    # This uncleaned EEG is 28 uV strong. A 16 uV peak gives a scalp SNR of 2; the response's own
    # 8 uV gives 1.2, under the usual limit of 1.4, and there the bootstrap mostly scores 0.
    sources = significant_sources(trials(shared, 0, response_uv=16), **options)
    assert pcilz(sources.matrix).value > 0.15


@pytest.mark.parametrize("direction", [(-0.6, 0, 0.8), (0.5, 0.6, 0.6), (0.3, -0.7, 0.6)])
def test_a_dipole_is_found_where_and_when_it_was_put(shared, direction):
    epochs, position = plant_dipole(trials(shared, 1), direction, nano_am=200)

    sources = significant_sources(epochs, n_resamples=100)

    assert error_mm(sources, position) < 10
    nearest = np.linalg.norm(sources.positions - position, axis=1).argmin()
    assert sources.times_ms[sources.matrix[nearest]].mean() == pytest.approx(PEAK_MS, abs=10)
    assert sources.current[nearest].max() > -sources.current[nearest].min()


def test_whitening_finds_a_response_that_is_otherwise_missed_and_none_in_shams(shared):
    noise = background(shared, (2, 3), 80, np.random.default_rng(0))

    def value(size_uv, whiten):
        epochs = as_epochs(shared, noise + size_uv * awake(shared))
        found = significant_sources(epochs, whiten=whiten, n_resamples=30, n_sources=300)
        return pcilz(found.matrix).value

    assert value(8, whiten=True) > 0.2
    assert value(8, whiten=False) == value(0, whiten=True) == 0
