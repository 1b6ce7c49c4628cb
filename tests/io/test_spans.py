"""Choosing a part of a continuous recording."""

import mne
import numpy as np
import pytest

from tests.io.writers import VOLTS, raw_of, read, refusal


@pytest.fixture
def path(tmp_path):
    raw = raw_of().set_meas_date(0)
    raw = mne.io.RawArray(VOLTS, raw.info, first_samp=1000, verbose="error")
    notes = [(0.2, 0.2, "N3"), (0.4, 0.2, "N3"), (0.5, 0.8, "BAD"), (1.2, 0.4, "N3")]
    notes += [(1.4, 0, "Eyes closed"), (1.8, 0, "Eyes open")]
    raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    raw.save(tmp_path / "rec_raw.fif", fmt="double", verbose="error")
    return tmp_path / "rec_raw.fif"


@pytest.mark.parametrize(
    ("options", "samples", "said"),
    [
        ({"start_ms": 400, "stop_ms": 1000}, np.r_[100:250], ""),
        ({"stop_ms": 5000}, np.r_[:500], "ends before the chosen span"),
        ({"annotation": "n3"}, np.r_[50:150, 300:400], ""),
        ({"annotation": "N3", "start_ms": 400}, np.r_[100:150, 300:400], ""),
        ({"annotation": "Eyes closed"}, np.r_[350:450], "until the next annotation"),
    ],
)
def test_only_the_span_is_read(path, options, samples, said):
    raw, notices = read(path, **options)
    assert raw.preload
    assert said in notices
    np.testing.assert_array_equal(raw.get_data(), VOLTS[:, samples])


def test_bad_spans_move_with_their_samples_and_parts_get_a_join(path):
    raw, _ = read(path, annotation="N3")
    gaps = [n for n in raw.annotations if n["description"].startswith(("BAD", "EDGE"))]
    found = [(n["onset"] - raw.first_time, n["duration"]) for n in gaps]
    np.testing.assert_allclose(found, [(0.3, 0.1), (0.4, 0), (0.4, 0.1)], atol=1e-5)


def test_a_span_that_is_not_there_is_refused(path, tmp_path):
    assert "lasts 2000 ms" in str(refusal(path, start_ms=2000))
    assert "N3" in str(refusal(path, annotation="N2"))
    with pytest.raises(ValueError, match="before stop_ms"):
        read(path, start_ms=10, stop_ms=10)
    epochs = mne.make_fixed_length_epochs(raw_of(), 0.5, verbose="error")
    epochs.save(tmp_path / "rec-epo.fif", verbose="error")
    assert refusal(tmp_path / "rec-epo.fif", stop_ms=100).code == "not_continuous"
