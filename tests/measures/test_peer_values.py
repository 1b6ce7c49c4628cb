"""Values that public implementations gave on seeded synthetic signals.

`benchmarks/peer_values.py` stores them, each beside the package and the version that gave it.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from pciml import measures
from tests.measures import seeded
from tests.measures.seeded import SFREQ

STORED = json.loads(Path(__file__).with_name("peer_values.json").read_text("utf-8"))
RESTING = seeded.resting()


def cases(name):
    return pytest.mark.parametrize("case", STORED[name]["cases"])


@cases("pcist")
def test_pcist_is_that_of_the_authors_code_as_tmseegpy_ships_it(case):
    data = seeded.response(case["seed"], case["n_waves"])
    found = measures.pcist(data, seeded.TIMES_MS, **case["options"])
    assert found.value == pytest.approx(case["value"], rel=1e-6)


@cases("lz76")
def test_lempel_ziv_words_of_a_sequence_and_of_a_matrix_of_one_time(case):
    bits = seeded.bits(case["seed"], case["share"])
    assert measures.lz76(bits) == case["value"]
    assert measures.lz_words_2d(bits[:, np.newaxis]) == case["value"]


@cases("lz76_complexity")
def test_normalised_lempel_ziv_complexity(case):
    assert measures.lz76_complexity(RESTING) == pytest.approx(case["value"], rel=1e-6)


@cases("permutation_entropy")
def test_permutation_entropy(case):
    found = measures.permutation_entropy(RESTING, **case["options"])
    assert found == pytest.approx(case["value"], rel=1e-6)


@cases("wsmi")
def test_wsmi(case):
    pairs = measures.wsmi(RESTING, **case["options"])[np.tril_indices(len(RESTING), -1)]
    assert pairs == pytest.approx(case["value"], rel=1e-6)


@cases("coalitions")
def test_coalition_entropies_to_within_their_random_normalisation(case):
    found = getattr(measures, case["measure"])(RESTING)
    assert found.value == pytest.approx(case["value"], abs=0.003)


@cases("exponent")
def test_the_exponent_of_a_power_law_is_near_fooofs_which_removes_peaks_otherwise(case):
    fit = measures.aperiodic_fit(measures.spectrum(seeded.power_laws(), SFREQ))
    assert fit.exponent == pytest.approx(case["value"], abs=0.05)


@pytest.fixture(scope="module")
def skill():
    options = {"max_dim": 6, "coordinates": "standard", "n_surrogates": 0}
    return measures.cross_embedding(seeded.driven_pair(), SFREQ, **options).curves


@cases("cross_mapping")
def test_cross_mapping_is_nearest_neighbour_regression(case, skill):
    np.testing.assert_allclose(skill, case["value"], atol=1e-5)


@cases("simplex")
def test_cross_mapping_is_near_the_simplex_which_weighs_neighbours_otherwise(case, skill):
    np.testing.assert_allclose(skill[..., 2], case["value"], atol=0.002)
