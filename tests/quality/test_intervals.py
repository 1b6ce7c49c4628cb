import numpy as np
import pytest
from scipy import signal, stats

from pciml.errors import InputError
from pciml.features import CrossEmbedding, SegmentMarkers, SignalDiversity, SpectralMarkers
from pciml.quality import repeat_margin, stretch_blocks, without_each_block
from tests.features.recordings import rest


def margin_of_means(series):
    return repeat_margin(without_each_block(lambda kept: series[kept].mean(axis=0), len(series)))


@pytest.mark.parametrize(
    ("n_segments", "likeness"), [(3, 0), (6, 0.3), (75, 0), (75, 0.8), (400, 0.95)]
)
def test_a_repeat_falls_within_the_interval_though_neighbours_are_alike(n_segments, likeness):
    noise = np.random.default_rng(0).normal(size=(2, 100 + n_segments, 2000))
    first, repeat = signal.lfilter([1], [1, -likeness], noise, axis=1)[:, 100:]
    gaps = np.abs(first.mean(axis=0) - repeat.mean(axis=0))
    assert 0.9 < np.mean(gaps < margin_of_means(first)) < 0.98


def test_blocks_that_alternate_give_students_interval():
    series = np.array([1.0, 5, 2, 6, 0, 4])
    expected = stats.t.ppf(0.975, 5) * np.sqrt(2) * stats.sem(series)
    assert margin_of_means(series[:, np.newaxis]) == pytest.approx([expected])


def test_blocks_of_stretches_keep_their_order_and_cross_no_join():
    stretches = np.split(np.arange(135)[np.newaxis], [70, 80], axis=1)
    parts = [part[0] for block in stretch_blocks(stretches, 10) for part in block]
    assert np.concatenate(parts).tolist() == list(range(130))
    assert not [part for part in parts if {69, 70} <= set(part) or {79, 80} <= set(part)]


@pytest.mark.filterwarnings("ignore:Embeddedness is only")
@pytest.mark.parametrize(
    "measure",
    [
        SignalDiversity(segment_ms=2000),
        SpectralMarkers(),
        SegmentMarkers(laplacian=False),
        CrossEmbedding(outputs=["embeddedness", "lz76"], segment_ms=2000, max_dim=2, n_test=50),
    ],
    ids=lambda measure: type(measure).__name__,
)
def test_every_column_has_an_interval_that_narrows_with_time(measure):
    short, long = (measure.uncertainty(rest(seconds=seconds)) for seconds in (8, 64))
    assert ((long["low"] <= long["value"]) & (long["value"] < long["high"])).all()
    assert np.median((long["high"] - long["low"]) / (short["high"] - short["low"])) < 0.7


def test_two_segments_give_no_interval():
    with pytest.raises(InputError, match="needs 3 segments"):
        SignalDiversity(segment_ms=3000).uncertainty(rest())
