"""Values from the methods' authors' own programs, on real recordings."""

import json

import mne
import numpy as np
import pytest
from scipy.io import loadmat

from pciml import measures
from pciml.errors import collect_notices
from tests.conftest import SHARED


def cases(name):
    path = SHARED / "reference" / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else [None]


def read_response(path, channels=None):
    if path.suffix == ".mat":
        content = loadmat(path)
        return content["evoked"], content["times"].ravel()
    evoked = mne.read_evokeds(path, verbose="error")[0]
    data = evoked.get_data(picks=channels)
    return data - data.mean(axis=0) if channels else data, evoked.times * 1000


@pytest.mark.parametrize("case", cases("pcist"))
def test_pcist(shared, case):
    data, times = read_response(shared / "data" / case["file"], case.get("channels"))
    if "band_hz" in case:
        with collect_notices():
            data = measures.band_pass(data, 1000 / np.diff(times).mean(), case["band_hz"])
    step = case.get("every_nth_sample", 1)
    result = measures.pcist(data[:, ::step], times[::step], **case["options"])
    assert result.value == pytest.approx(case["value"], rel=1e-6)
    assert result.n_components == case["n_components"]


@pytest.mark.parametrize("case", cases("diversity"))
def test_diversity(shared, case):
    raw = mne.io.read_raw(shared / "data" / case["file"], verbose="error")
    segment = raw.get_data()[: case["first_channels"], slice(*case["samples"])]
    assert measures.lzc(segment).raw == case["lzc"]
    assert measures.ace(segment).raw == pytest.approx(case["ace"], rel=1e-6)
    assert measures.sce(segment).raw == pytest.approx(case["sce"], rel=1e-6)


@pytest.mark.parametrize("case", cases("pcilz"))
def test_pcilz(shared, case):
    matrix = case.get("matrix") or np.load(shared / "data" / case["file"])["matrix"]
    assert measures.lz_words_2d(matrix) == case["words"]
    if "pci" in case:
        assert measures.pcilz(matrix).value == pytest.approx(case["pci"], rel=1e-6)
