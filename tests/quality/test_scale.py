import mne
import numpy as np
import pytest

from pciml.errors import collect_notices
from pciml.features import check_quality
from pciml.io import SETUPS

NAMES = [*SETUPS["10-20"], "FC1"]


def judged(factor, kind="eeg", *, response=False, referenced=False):
    volts = np.random.default_rng(0).normal(scale=1e-5, size=(20, 2500))
    volts[-1] *= factor
    volts[3, 2000] = 1  # a single pop is no matter of scale
    volts -= volts.mean(axis=0) * referenced
    info = mne.create_info(NAMES, 250, kind)
    with collect_notices(), mne.use_log_level("error"):
        inst = mne.EvokedArray(volts, info, tmin=-1) if response else mne.io.RawArray(volts, info)
        return check_quality(inst)


@pytest.mark.parametrize("response", [False, True])
@pytest.mark.parametrize(("factor", "flagged"), [(1, 0), (4, 0), (0.1, 0), (20, 1), (1e-3, 1)])
def test_a_channel_far_out_of_scale_is_flagged_by_name(response, factor, flagged):
    quality = judged(factor, response=response)
    assert ("channel_out_of_scale" in quality.flags) == flagged
    assert ("channels: FC1." in " ".join(quality.messages)) == flagged


def test_an_average_reference_does_not_hide_it():
    assert judged(1000, referenced=True).channel_scale == pytest.approx(1000, rel=0.1)


def test_intracranial_contacts_may_differ_more():
    assert "channel_out_of_scale" not in judged(20, "seeg").flags
    assert "channel_out_of_scale" in judged(100, "seeg").flags
