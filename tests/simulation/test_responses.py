from dataclasses import replace

import numpy as np
import pytest

from pciml import InputError
from pciml.io import is_simulated, measured_channels
from pciml.simulation import plan_cohort, simulate_intracranial, simulate_recording, simulate_spread
from pciml.sources import significant_sources

PERSON = plan_cohort(1)[0]
SPREADS = ("local", "uniform", "varied")


def planted(spread):
    sham = simulate_recording(PERSON, n_trials=2, intensity=0)
    epochs = simulate_spread(PERSON, spread=spread, n_trials=2)
    assert is_simulated(epochs)
    first, second = epochs.get_data() - sham.get_data()
    np.testing.assert_allclose(first, second, atol=1e-10)
    np.testing.assert_allclose(first[:, epochs.times < 0], 0, atol=1e-10)
    return first, epochs.ch_names


def n_patterns(response):
    power = np.linalg.svd(response, compute_uv=False) ** 2
    return np.count_nonzero(power > 0.01 * power.sum())


def test_the_three_kinds_differ_in_variety():
    (local, names), (uniform, _), (varied, _) = map(planted, SPREADS)
    assert names[np.ptp(local, axis=1).argmax()].startswith(("F", "AF"))
    assert n_patterns(uniform) == 1
    assert n_patterns(varied) > max(n_patterns(local), 3)


@pytest.mark.parametrize("spread", SPREADS)
def test_only_the_local_kind_leaves_most_of_the_cortex_alone(spread):
    epochs = simulate_spread(PERSON, spread=spread, n_trials=40)
    reached = significant_sources(epochs, n_sources=300, n_resamples=100).matrix.any(axis=1).mean()
    assert 0 < reached < 0.3 if spread == "local" else reached > 0.5


def test_depth_contacts_see_a_response_only_after_the_pulse():
    epochs = simulate_intracranial(PERSON)
    assert is_simulated(epochs) and set(epochs.get_channel_types()) == {"seeg"}
    assert (len(epochs), len(measured_channels(epochs.info))) == (30, 24)
    before, after = epochs.get_data(tmax=0), epochs.get_data(tmin=0, tmax=0.3)
    assert before.std() == pytest.approx(30e-6, rel=0.1)
    assert after.mean(axis=0).std() > 3 * before.mean(axis=0).std()

    silent = replace(PERSON, brain=replace(PERSON.brain, excitability=0))
    assert simulate_intracranial(silent).get_data().std() == pytest.approx(30e-6)


def test_bad_options_are_refused():
    with pytest.raises(InputError, match="uniform"):
        simulate_spread(PERSON, spread="global")
    with pytest.raises(InputError, match="n_trials"):
        simulate_intracranial(PERSON, n_trials=0)
    with pytest.raises(InputError, match="stimulation site"):
        simulate_intracranial(PERSON, stimulation_site="nose")
