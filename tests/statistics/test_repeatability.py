import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pciml.statistics import change_margin


def visits(n_subjects):
    """Two visits of each, in a lower state that varies five times as much as the upper."""
    subjects = pd.Series(np.arange(n_subjects).repeat(2))
    upper = subjects % 2 == 1
    return pd.Series(np.random.default_rng(0).normal(0, np.where(upper, 1, 5))), subjects, upper


@pytest.mark.parametrize("n_subjects", [6, 40])
def test_the_margin_is_the_same_whatever_the_states_are_called(n_subjects):
    values, subjects, upper = visits(n_subjects)
    named = change_margin(values, subjects, upper.map({False: "UWS", True: "MCS"}))
    assert change_margin(values, subjects, upper) == pytest.approx(named)


def test_the_margin_covers_the_state_that_varies_most():
    values, subjects, upper = visits(40)
    differences = np.diff(values[~upper].to_numpy().reshape(-1, 2))
    expected = stats.t.ppf(0.975, 20) * np.sqrt(np.mean(differences**2))
    assert change_margin(values, subjects, upper) == pytest.approx(expected)
