import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from pciml import InputError
from pciml.measures import signal_diversity
from pciml.simulation import clustered_network, modular_kuramoto, rossler_pair
from pciml.simulation.systems import _integrate_rossler

SYSTEMS = [rossler_pair, clustered_network, modular_kuramoto]


@pytest.mark.parametrize(("system", "n_channels"), list(zip(SYSTEMS, (2, 15, 8), strict=True)))
def test_a_seed_decides_the_run(system, n_channels):
    data = system(n_samples=200)
    assert data.shape == (n_channels, 200)
    np.testing.assert_array_equal(data, system(n_samples=200))
    assert not np.allclose(data, system(n_samples=200, random_state=1))


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (rossler_pair, {"timescale": 0.1}),
        (rossler_pair, {"noise": -1}),
        (rossler_pair, {"n_samples": 1}),
        (clustered_network, {"mechanism": "top_down"}),
        (modular_kuramoto, {"beta_ext": 2}),
        (modular_kuramoto, {"random_state": -1}),
    ],
)
def test_a_bad_option_is_named(system, options):
    with pytest.raises(InputError, match=next(iter(options))):
        system(**options)


def test_the_rossler_pair_solves_the_papers_equations():
    def slope(_, state):
        xi2, eta2, zeta2, xi1, eta1, zeta1 = state
        return [
            -(eta2 + zeta2), xi2 + 0.22 * eta2, zeta2 * (xi2 - 5.6) + 0.2,
            -(eta1 + zeta1) * (xi2 + 11) / 2, xi1 + 0.2 * eta1, zeta1 * (xi1 - 5.7) + 0.2,
        ]  # fmt: skip

    start, times = np.array([3.0, 2, 0.1, 1, -1, 0.2]), np.arange(1, 101) / 10
    expected = solve_ivp(slope, (0, 10), start, t_eval=times, rtol=1e-10, atol=1e-10).y
    np.testing.assert_allclose(_integrate_rossler(start, 0.01, 100).T, expected, atol=1e-4)


@pytest.mark.parametrize("timescale", [0.5, 1, 4])
def test_the_driver_turns_once_in_about_two_pi_timescales(timescale):
    pair = rossler_pair(timescale=timescale)
    n_turns = np.count_nonzero(np.diff(np.sign(pair[0])) > 0)
    assert 1000 / n_turns == pytest.approx(2 * np.pi * timescale, rel=0.1)
    np.testing.assert_allclose(pair.std(axis=1), 1)


def test_noise_is_added_to_the_observation_only():
    added = rossler_pair(noise=0.2) - rossler_pair()
    np.testing.assert_allclose(added.std(axis=1), 0.2, rtol=0.03)
    noisy, plain = (rossler_pair(noise=each, standardize=False) for each in (0.2, 0))
    np.testing.assert_allclose(noisy - plain, added, atol=1e-12)
    assert plain.std(axis=1).min() > 4


@pytest.mark.parametrize(
    ("mechanism", "inputs", "spread"),
    [
        ("none", [], 0.1),
        ("intrinsic", [], 0.2),
        ("bottom_up", range(5), 0.1),
        ("subcortical", range(10, 15), 0.1),
    ],
)
def test_the_networks_weights_can_be_read_from_its_activity(mechanism, inputs, spread):
    activity = clustered_network(mechanism=mechanism)
    assert 0 <= activity.min() < activity.max() <= np.exp(2) / 3
    weights = []
    for node in range(5, 10):
        # Well past its peak the map has one inverse, which gives the node's summed input.
        steps = np.flatnonzero((activity[node, :-1] > 0.9) & (activity[node, 1:] > 0))
        drive = lambertw(-3 * activity[node, steps + 1] * np.exp(-3), -1).real / -3
        weights.append(np.linalg.lstsq(activity[:, steps].T, drive)[0])
    weights = np.array(weights)
    senders = np.flatnonzero(np.abs(weights).max(axis=0) > 1e-8)
    assert set(senders) == {*range(5, 10), *inputs}
    np.testing.assert_allclose(np.diag(weights[:, 5:10]), 1)
    within = weights[:, 5:10][~np.eye(5, dtype=bool)]
    assert within.std() == pytest.approx(spread / 15, rel=0.35)
    if inputs:
        assert weights[:, inputs].std() == pytest.approx(0.5 / 15, rel=0.35)


def test_the_network_stays_bounded_and_alive():
    for seed in range(10):
        activity = clustered_network(mechanism="bottom_up", random_state=seed)
        assert activity[:, -100:].std(axis=1).min() > 0.3


def test_without_an_outer_lag_the_oscillators_lock_at_the_frequency_that_theory_gives():
    activity = modular_kuramoto(beta_ext=np.pi / 2, n_samples=1000)
    assert np.corrcoef(activity).min() > 0.999
    rises = np.flatnonzero(np.diff(np.sign(activity[0])) > 0)
    # In step, only the 31 lagged connections within a community pull on an oscillator.
    expected = 1 - 31 * 0.6 * np.cos(0.15) / 64
    assert 2 * np.pi / np.diff(rises).mean() == pytest.approx(expected, rel=0.005)


def test_a_lag_of_a_quarter_turn_keeps_the_communities_apart():
    assert np.corrcoef(modular_kuramoto(beta_ext=0, n_samples=200)).mean() < 0.5


def test_amplitude_diversity_dips_where_synchrony_is_most_varied():
    apart, between, locked = (
        signal_diversity(modular_kuramoto(beta_ext=beta)) for beta in (0, 0.125, 0.6)
    )
    for name, sign in ("lzc", -1), ("ace", -1), ("sce", 1):
        assert all(sign * (between[name].value - end[name].value) > 0 for end in (apart, locked))
