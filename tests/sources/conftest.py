import mne
import numpy as np
import pytest

from pciml.io.recordings.channels import SETUPS, TEMPLATE
from tests.sources.dipoles import plant_dipole


@pytest.fixture(scope="module")
def noise():
    """White noise of 5 uV: 30 trials on 60 channels, -500..400 ms at 250 Hz."""
    info = mne.create_info(list(SETUPS["nexstim60"]), 250, "eeg").set_montage(TEMPLATE)
    data = np.random.default_rng(0).normal(0, 5e-6, (30, 60, 226))
    return mne.EpochsArray(data, info, tmin=-0.5, verbose="error")


@pytest.fixture(scope="module")
def planted(noise):
    """The noise with a dipole under the left motor cortex, and its position."""
    return plant_dipole(noise, (-0.6, 0, 0.8), nano_am=150)
