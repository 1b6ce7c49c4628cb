"""Constant stretches are left out, and quiet or coarse EEG is not taken for them."""

import mne
import numpy as np
import pytest
from scipy import signal

from pciml import cleaning
from pciml.errors import collect_notices
from pciml.features import SignalDiversity, SpectralMarkers
from pciml.quality.resting import resting_figures
from pciml.recordings import prepare

NAMES = ["C3", "C4", "Cz", "F3", "F4", "O1", "O2", "P3"]
SFREQ = 250
RECIPE = {"name": "plain", "sfreq": SFREQ, "reference": "recorded", "segments": {}}


def eeg(seconds, size_uv=20, step_uv=0.1):
    noise = np.random.default_rng(0).standard_normal((len(NAMES), seconds * SFREQ))
    slow = signal.lfilter([0.3], [1, -0.95], noise)
    return np.round(slow * size_uv / step_uv) * step_uv * 1e-6


def raw_of(data):
    return mne.io.RawArray(data, mne.create_info(NAMES, SFREQ, "eeg"), verbose="error")


def spans(recording):
    """Of the stretches, in samples."""
    starts = [(round(start * SFREQ / 1000), data) for start, data in recording.stretches()]
    return [(start, start + data.shape[1]) for start, data in starts]


def cleaned(data, **tables):
    recipe = cleaning.load_recipe(RECIPE | {"trials": {"min_good": 1}} | tables)
    with collect_notices() as notices:
        return cleaning.clean(raw_of(data), recipe=recipe), " ".join(notices)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize(
    ("rows", "length"),
    [(slice(None), 2), (slice(None), 3000), (slice(2, 3), 8), (slice(2, 3), 900)],
)
def test_a_dropout_is_left_out_to_the_sample(rows, length, held):
    data = eeg(40)
    data[rows, 4000 : 4000 + length] = data[rows, 4000:4001] if held else 0
    assert spans(prepare(raw_of(data))) == [(0, 4000), (4000 + length, 10_000)]


@pytest.mark.parametrize(("size_uv", "step_uv"), [(1, 1), (1, 0.5), (20, 10)])
def test_coarse_steps_are_no_dropouts_even_between_bursts(size_uv, step_uv):
    data = eeg(60, size_uv, step_uv)
    assert np.mean(np.diff(data) == 0) > 0.4
    data[:, 5000:6000] = eeg(4, 100, step_uv)
    assert not prepare(raw_of(data)).dropouts
    assert not prepare(raw_of(data.repeat(2, axis=1))).dropouts


def test_real_intensive_care_clips_have_none(shared):
    paths = sorted((shared / "data" / "icu").glob("*.mat"))
    assert len(paths) == 42
    with collect_notices():
        assert not [path.name for path in paths[::2] if prepare(path).dropouts]


def test_clipping_is_no_dropout_until_the_amplifier_sticks():
    data = eeg(40).clip(-30e-6, 30e-6)
    assert not prepare(raw_of(data)).dropouts
    data[3, 4000:5000] = 30e-6
    (found,) = prepare(raw_of(data)).dropouts
    assert (found.channel, found.saturated) == ("F3", True)


def test_the_time_left_and_a_stuck_amplifier_are_among_the_figures():
    data = eeg(40)
    data[3, 4000:5000] = 500e-6
    data[:, 7000:7500] = 0
    figures = resting_figures(prepare(raw_of(data)))
    assert figures["usable_s"] == pytest.approx(34)
    assert figures["clipped_share"] == pytest.approx(4 / 40, abs=0.001)


def test_values_are_those_of_a_recording_with_the_span_marked_as_bad():
    data = eeg(40)
    marked = raw_of(data.copy()).set_annotations(mne.Annotations([14], [3], ["BAD"]))
    data[:, 14 * SFREQ : 17 * SFREQ] = 0
    for measure in SignalDiversity(resample_hz=200, bands=[(1, 30)]), SpectralMarkers():
        with collect_notices() as notices:
            values = measure.measure(prepare(raw_of(data)))
        assert "Left out 3 s in which the signal is constant" in notices[0]
        np.testing.assert_array_equal(values, measure.measure(prepare(marked)))


def test_a_channel_costs_time_only_while_it_is_used_and_mostly_works():
    data = eeg(40)
    data[0, 1000:2000] = 0
    assert spans(prepare(raw_of(data)).without(["C3"])) == [(0, 10_000)]
    assert len(spans(prepare(raw_of(data)).average_referenced().without(["C3"]))) == 2
    data[0, 3000:] = 0
    with collect_notices() as notices:
        recording = prepare(raw_of(data))
    assert (spans(recording), recording.dead) == ([(0, 10_000)], ("C3",))
    assert "much of the time" in notices[0]
    assert cleaned(data)[0].record["channels"][0]["finding"] == "constant for much of the time"


def test_a_short_clip_is_joined_across_its_dropout():
    data = eeg(15)
    joined = np.delete(data, np.s_[1800:1810], axis=1)
    data[:, 1800:1810] = 0
    measure = SignalDiversity()
    with collect_notices() as notices:
        values = measure.measure(prepare(raw_of(data)))
    assert "were joined" in notices[1]
    np.testing.assert_array_equal(values, measure.measure(prepare(raw_of(joined))))
    np.testing.assert_array_equal(*(cleaned(each)[0].epochs.get_data() for each in (data, joined)))


def test_cleaning_cuts_around_a_dropout_and_no_filter_crosses_it():
    data = eeg(45) + 5e-3
    tables = {"filter": {"band_hz": [0.5, 40]}, "format_version": 2}
    tables["steps"] = ["segments", "filter", "channels", "trials"]
    expected = cleaned(data[:, 3100:], **tables)[0].epochs.get_data()
    data[:, 3000:3100] = 0
    result, said = cleaned(data, **tables)
    assert [trial["onset_ms"] for trial in result.record["trials"]] == [0, 12_400, 22_400, 32_400]
    assert "Left out 0.4 s" in said
    np.testing.assert_allclose(result.epochs.get_data()[1:], expected, atol=1e-15)
