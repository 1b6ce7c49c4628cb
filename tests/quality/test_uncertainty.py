import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from pciml.errors import InputError
from pciml.measures import band_pass, pcist
from pciml.quality.uncertainty import (
    noise_floor,
    repeat_interval,
    response_p,
    response_snr,
    trial_curve,
)
from tests.planted import planted_response, resting_trials

TIMES = np.arange(-400, 300, 10.0)
WAVE = np.where(TIMES >= 0, np.sin(2 * np.pi * TIMES / 100), 0)


def noise(seed, n_trials=30, n_channels=4):
    return np.random.default_rng(seed).normal(size=(n_trials, n_channels, len(TIMES)))


def first_channel(average):
    return average[0]


def rest(shared, n_trials, seed, response_uv=0.0):
    span = {"sfreq": 160, "tmin_ms": -400, "tmax_ms": 400}
    epochs = resting_trials(shared, n_trials=n_trials, seed=seed, response_uv=response_uv, **span)
    return epochs.get_data(), epochs.times * 1000


def broadband_and_alpha(times_ms):
    return lambda average: [
        pcist(data, times_ms).value for data in (average, band_pass(average, 160, (8, 13)))
    ]


def test_snr_is_the_ratio_of_amplitudes_whatever_the_offsets():
    average = np.tile([1.0, -1.0], (2, 35)) * np.where(TIMES >= 0, 3, 1) + [[5], [-70]]
    assert response_snr(average, TIMES, baseline_ms=(-400, -100)) == pytest.approx(3)


def test_p_of_one_channel_matches_trying_every_pattern_of_signs():
    trials = noise(0, 10, 1) + 0.25 * WAVE
    fitted = (TIMES < -50) | (TIMES >= 0)
    cubics = [np.polynomial.Polynomial.fit(TIMES[fitted], x[fitted], 3) for x in trials[:, 0]]
    rows = (trials[:, 0] - [cubic(TIMES) for cubic in cubics])[:, TIMES >= 0]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    powers = [np.sum((signs @ rows) ** 2) for signs in itertools.product([1, -1], repeat=10)]
    exact = np.mean(np.array(powers) >= powers[0] - 1e-9)
    assert 0.02 < exact < 0.9
    assert response_p(trials, TIMES, n_flips=40_000) == pytest.approx(exact, abs=0.007)


def test_p_ignores_units_offsets_drift_flat_channels_and_the_pulse():
    trials = noise(1) + 0.05 * WAVE
    expected = response_p(trials, TIMES)
    assert 0.01 < expected < 0.99
    drift = np.arange(4)[:, None] * (1e4 + TIMES + 1e-3 * TIMES**2)
    with_flat = np.concatenate([trials, np.full_like(trials[:, :1], 3.3)], axis=1)
    assert response_p(trials * 1e-6, TIMES) == expected
    assert response_p(trials + drift, TIMES) == expected
    assert response_p(trials + 1e4 * (TIMES == -10), TIMES) == expected
    assert response_p(with_flat, TIMES) == pytest.approx(expected, abs=0.005)


def test_flat_trials_are_not_a_response():
    trials = noise(2)
    trials[:12] = 0.7
    assert response_p(trials, TIMES) > 0.05


def test_a_wild_trial_and_a_noisy_channel_do_not_hide_a_response():
    trials = noise(3) + 0.5 * WAVE
    trials[0] += 1000 * noise(4)[0]
    trials[:, 0] += 1000 * noise(5)[:, 0]
    assert response_p(trials, TIMES) == 0.001


def test_sham_triggers_give_uniform_p_even_with_offsets_and_drift(shared):
    p = []
    for seed in range(120):
        trials, times_ms = rest(shared, 30, seed)
        phases = np.random.default_rng(seed).uniform(0, 7, (trials.shape[1], 1))
        trials += 1e-3 * phases + 30e-6 * np.sin(2 * np.pi * 0.3 * times_ms / 1000 + phases)
        p.append(response_p(trials, times_ms, n_flips=199, random_state=seed))
    assert 1 <= np.sum(np.array(p) <= 0.05) <= 12
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_the_real_response_is_found_at_its_recorded_size(shared):
    assert max(response_p(*rest(shared, 80, seed, response_uv=8)) for seed in range(10)) <= 0.01


def test_floor_of_a_plain_mean_is_the_normal_quantile_whatever_the_response():
    trials = noise(6, n_trials=100)
    floor = noise_floor(trials, first_channel, n_flips=999)
    assert floor.mean() == pytest.approx(stats.norm.ppf(0.95) / 10, rel=0.03)
    assert noise_floor(trials + 50 * WAVE, first_channel, n_flips=999) == pytest.approx(floor)


def test_one_noise_value_in_twenty_is_above_its_floor():
    above = [
        trials.mean(axis=0)[0] > noise_floor(trials, first_channel, random_state=seed)
        for seed, trials in enumerate(noise(seed, 60, 1) for seed in range(100))
    ]
    assert np.mean(above) == pytest.approx(0.05, abs=0.01)


def test_pcist_of_sham_triggers_seldom_passes_its_floor_and_a_strong_response_does(shared):
    def passes(seed, response_uv):
        trials, times_ms = rest(shared, 40, seed, response_uv)
        floor = noise_floor(trials, lambda x: [pcist(x, times_ms).value], n_flips=19)
        return pcist(trials.mean(axis=0), times_ms).value > floor[0]

    assert sum(passes(seed, 0) for seed in range(30)) <= 4
    assert all(passes(seed, 100) for seed in range(3))


@pytest.mark.parametrize("response_uv", [0, 100])
def test_interval_holds_repeats_with_other_noise_and_is_not_too_wide(shared, response_uv):
    inside, widths, repeats = [], [], []
    for seed in range(5):
        trials, times_ms = rest(shared, 320, seed)
        trials += planted_response(shared, times_ms, response_uv)
        measure = broadband_and_alpha(times_ms)
        low, high = repeat_interval(trials[:40], measure, random_state=seed)
        others = np.array([measure(part.mean(axis=0)) for part in np.split(trials[40:], 7)])
        assert (low >= 0).all()
        inside.append((low <= others) & (others <= high))
        widths.append(high - low)
        repeats += list(others)
    assert np.mean(inside) >= 0.85
    # The ideal is 5.5 SDs. Where a strong response makes the measure linear, halves give 8.3.
    assert (np.mean(widths, axis=0) < 10 * np.std(repeats, axis=0)).all()


@pytest.mark.parametrize("n_trials", [40, 41])
def test_interval_of_a_plain_mean_has_the_width_of_two_halves(n_trials):
    trials = noise(7, n_trials)
    low, high = repeat_interval(trials, first_channel, n_draws=200)
    assert (low + high) / 2 == pytest.approx(trials.mean(axis=0)[0])
    assert np.mean(high - low) == pytest.approx(2 * 1.97 * np.sqrt(2 / 20), rel=0.05)


def test_trial_curve_follows_the_noise_down_to_the_whole_average():
    trials = noise(8, n_trials=80)
    curve = trial_curve(trials, lambda average: [average.var()])
    assert list(curve.counts) == [10, 20, 30, 40, 50, 60, 70, 80]
    assert curve.mean[:, 0] == pytest.approx(1 / curve.counts, rel=0.15)
    assert curve.mean[-1, 0] == pytest.approx(trials.mean(axis=0).var())
    assert curve.spread[0, 0] > curve.spread[-2, 0] > curve.spread[-1, 0] == 0


@pytest.mark.parametrize(
    "function", [noise_floor, repeat_interval, lambda *a, **k: trial_curve(*a, **k).mean]
)
def test_filtering_and_cropping_first_gives_the_same_draws(function):
    trials = noise(9)
    trials.flags.writeable = False
    late = function(trials, lambda x: band_pass(x, 100, (8, 30))[0, 40:], random_state=3)
    early = band_pass(trials, 100, (8, 30))[:, :1, 40:]
    assert np.allclose(function(early, first_channel, random_state=3), late)
    assert not np.allclose(function(early, first_channel, random_state=4), late)


def test_memory_does_not_grow_with_the_number_of_draws():
    trials = np.random.default_rng(0).normal(size=(8, 100, 1000))
    tracemalloc.start()
    try:
        noise_floor(trials, first_channel, n_flips=400)  # 320 MB of averages
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(
    ("trials", "code"),
    [
        (noise(0)[0], "bad_shape"),
        (noise(0, 7), "too_few_trials"),
        (np.where(TIMES == 0, np.nan, noise(0)), "not_finite"),
        (np.repeat(noise(0, 1), 20, axis=0), "identical_trials"),
    ],
)
def test_bad_trials_are_refused(trials, code):
    for function in noise_floor, repeat_interval, trial_curve, response_p:
        with pytest.raises(InputError) as error:
            function(trials, TIMES if function is response_p else first_channel)
        assert error.value.code == code


@pytest.mark.parametrize(
    ("call", "code"),
    [
        (lambda: response_p(noise(0)[:, :, :1] + 0 * TIMES, TIMES), "flat"),
        (lambda: response_snr(WAVE[None], TIMES), "flat"),
        (lambda: response_p(noise(0), TIMES[1:]), "bad_times"),
        (lambda: response_p(noise(0), TIMES, baseline_ms=(-100, 100)), "bad_window"),
        (lambda: noise_floor(noise(0), first_channel, n_flips=5), "bad_option"),
        (lambda: noise_floor(noise(0), lambda average: [np.nan]), "not_finite"),
    ],
)
def test_a_failure_is_no_number(call, code):
    with pytest.raises(InputError) as error:
        call()
    assert error.value.code == code
