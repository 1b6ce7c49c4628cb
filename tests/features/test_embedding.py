import warnings

import numpy as np
import pytest

from pciml import measures
from pciml.errors import InputError
from pciml.features import CrossEmbedding
from pciml.simulation import rossler_pair
from tests.features.recordings import SFREQ, raw_of, rest
from tests.measures.signals import activity, coupled_rossler

STATES = {"delay_ms": 10, "max_dim": 4, "coordinates": "standard", "random_state": 2}
SMALL = {"segment_ms": 3000, "n_test": 100, **STATES}
NAMES = ["C3", "Cz", "F3", "O1"]  # in the order in which they are measured


def named(measure, recording):
    return measure.set_output(transform="pandas").transform([recording]).iloc[0]


def test_features_are_means_over_segments_and_pairs_or_channels():
    raw = rest(names=NAMES)
    halves = np.split(raw.get_data(), 2, axis=1)
    results = [measures.cross_embedding(x, SFREQ, n_test=100, **STATES) for x in halves]
    pairs = ~np.eye(4, dtype=bool)
    matrices = {
        name: np.mean([getattr(result, name) for result in results], axis=0)
        for name in ("complexity", "directionality", "embeddedness", "relative_embeddedness")
    }
    expected = {name: matrix[pairs].mean() for name, matrix in matrices.items()} | {
        "directionality": np.abs(matrices["directionality"][pairs]).mean(),
        "lz76": np.mean([measures.lz76_complexity(x) for x in halves]),
        "pca_dimension": np.mean([measures.pca_dimension(x, SFREQ, **STATES) for x in halves]),
        "correlation_dimension": np.mean(
            [measures.correlation_dimension(x, SFREQ, **STATES) for x in halves]
        ),
    }
    measure = CrossEmbedding(outputs=list(expected), **SMALL)
    assert named(measure, raw).to_dict() == pytest.approx(expected)
    channels, details = measure.details(raw)
    assert list(channels) == NAMES
    np.testing.assert_allclose(details.complexity, matrices["complexity"])


def test_the_driving_region_is_positive():
    raw = raw_of(1e-6 * coupled_rossler(4000), ["Fz", "Oz"], sfreq=100)
    regions = {"driver": ["OZ"], "driven": ["Fz"]}
    values = named(CrossEmbedding(regions=regions, segment_ms=40_000, delay_ms=40, max_dim=10), raw)
    assert values["directionality_driver"] > 0.1
    assert values["directionality_driven"] == pytest.approx(-values["directionality_driver"])


def test_a_region_averages_its_channels_over_all_their_partners():
    raw = rest(names=NAMES)
    measure = CrossEmbedding(outputs=["lz76"], regions={"left": ["O1", "C3"]}, **SMALL)
    values, (_, matrices) = named(measure, raw), measure.details(raw)
    own, partners = [0, 0, 0, 3, 3, 3], [1, 2, 3, 0, 1, 2]
    assert list(values.index) == ["lz76", "complexity_left", "directionality_left"]
    assert values.iloc[1] == pytest.approx(matrices.complexity[partners, own].mean())
    assert values.iloc[2] == pytest.approx(matrices.directionality[own, partners].mean())


def test_a_region_keeps_those_of_its_channels_that_are_measured():
    raw, options = rest(names=NAMES), {"n_channels": 2, **SMALL}
    values = named(CrossEmbedding(regions={"all": NAMES}, **options), raw)
    assert values["complexity_all"] == pytest.approx(values["complexity"])
    unused = sorted(set(NAMES) - set(CrossEmbedding(**options).details(raw)[0]))
    for names, words in (unused, "No channel of the region 'x'"), (["Cz", "Pz"], r"\(Pz\)"):
        with pytest.raises(InputError, match=words):
            CrossEmbedding(regions={"x": names}, **options).transform([raw])


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="two channels"):
        CrossEmbedding(**SMALL).transform([rest(1)])


def test_channels_that_do_not_interact_are_pointed_out():
    noise = np.random.default_rng(0).normal(size=(1, 3, 2000))
    with pytest.warns(UserWarning, match="Embeddedness is only"):
        CrossEmbedding(sfreq=200).transform(noise)


def test_one_rhythm_is_said_to_rest_on_chance_and_a_coupling_is_not():
    outputs = ["directionality", "embeddedness", "surrogate_embeddedness", "above_chance"]
    measure = CrossEmbedding(outputs=outputs, delay_ms=4, max_dim=10, n_test=300, sfreq=1000)
    coupled, other = rossler_pair(), rossler_pair(random_state=1)
    with warnings.catch_warnings(action="error"):
        assert named(measure, coupled)["above_chance"] == 1
    unconnected = np.array([coupled[0], other[1]])
    with pytest.warns(UserWarning) as told:
        figures = measure.uncertainty(unconnected)
    assert "needs 3 segments" in str(told[0].message)
    assert "rest mostly on chance" in str(told[1].message)
    values = figures["value"]
    assert values["directionality"] > 0.3 and values["above_chance"] == 0
    assert values["surrogate_embeddedness"] == pytest.approx(values["embeddedness"], abs=0.1)
    assert figures.loc["embeddedness", "floor"] > values["embeddedness"]


def test_a_shared_source_is_above_chance_but_has_no_direction():
    data = activity(1, 2000, seed=1) + 0.3 * activity(4, 2000)
    measure = CrossEmbedding(outputs=["above_chance"], max_dim=2, sfreq=200)
    with pytest.warns(UserWarning, match="Directionality rests mostly on chance: only 0%"):
        assert measure.transform([data]) == 1
