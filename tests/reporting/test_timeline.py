from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from pciml import cleaning, read_recording
from pciml.features import load_feature_set
from pciml.recordings import Logbook, prepare
from pciml.reporting.figures.timeline import plot_timeline
from pciml.reporting.figures.trace import plot_trace
from tests import artefacts


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("epoched", [False, True])
def test_flags_and_markers_stand_at_their_times(shared, epoched):
    raw = read_recording(shared / "data/scalp_rest/S001R02.edf").pick(artefacts.EIGHT)
    step = raw.times // 10
    data = raw.get_data() * np.where(step == 1, 0.02, 1) + artefacts.muscle(raw, 150) * (step == 3)
    raw = artefacts.raw_like(raw, data).crop(0, 50, include_tmax=False)
    raw.set_annotations(mne.Annotations(40, 10, "BAD"))
    if epoched:
        raw = mne.make_fixed_length_epochs(raw, 5, preload=True, verbose="error")
    features = load_feature_set({"spectral": {"outputs": ["edge_frequency"]}})
    flags, edge = plot_timeline(prepare(raw), features, markers=True)[0].axes
    names = [label.get_text() for label in flags.get_yticklabels()]
    shown = dict(zip(names, flags.collections[0].get_array().round(2).tolist(), strict=True))
    assert shown["suppressed"][:4] == [0, 1, 0, 0]
    assert shown["muscle"][:4] == [0, 0, 0, 1]
    assert shown["left out"] == [0, 0, 0, 0, 1][: 5 - epoched]
    assert edge.lines[0].get_xdata()[np.nanargmax(edge.lines[0].get_ydata())] == 35


@pytest.fixture
def fading(shared):
    """55 s from 13:59:45, suppressed from 40 s on."""
    raw = read_recording(shared / "data/scalp_rest/S001R02.edf").pick(artefacts.EIGHT).crop(0, 55)
    raw = artefacts.raw_like(raw, raw.get_data() * np.where(raw.times < 40, 1, 0.02))
    return raw.set_meas_date(datetime(2020, 3, 1, 13, 59, 45, tzinfo=UTC))


def test_a_cleaned_trace_and_its_flag_keep_to_the_time_that_was_measured(fading):
    recording = prepare(cleaning.clean(fading, recipe="clinical").epochs)
    assert plot_trace(recording)[0].axes[0].get_xlim() == pytest.approx((40, 50), abs=0.01)
    flags = plot_timeline(recording, load_feature_set("resting"), markers=False)[0].axes[0]
    row = [label.get_text() for label in flags.get_yticklabels()].index("suppressed")
    mesh = flags.collections[0]
    drawn = np.flatnonzero(mesh.get_array()[row].filled(0) > 0.01)
    assert mesh.get_coordinates()[0, [drawn[0], drawn[-1] + 1], 0].tolist() == [40, 50]


def test_the_clock_stands_at_its_times_unless_there_is_a_join(fading):
    def drawn(raw):
        recording = replace(prepare(raw), logbook=Logbook.of(raw))
        return plot_timeline(recording, load_feature_set("resting"), markers=False, clock=True)

    ticks = drawn(fading.crop(2))[0].axes[0].get_xticklabels()
    assert (ticks[1].get_position()[0], ticks[1].get_text()) == (13, "14:00:00")
    assert "no time of day" in drawn(mne.concatenate_raws([fading, fading.copy()]))[1]
