import mne
import numpy as np
import pytest

from pciml import read_recording
from pciml.features import load_feature_set
from pciml.recordings import prepare
from pciml.reporting.figures.timeline import plot_timeline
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
