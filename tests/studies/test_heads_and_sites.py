"""A cohort table can name each recording's forward operator and coil site."""

from pathlib import Path

import mne
import pandas as pd
import pytest

from pciml import studies
from pciml.features import PCIlz, ResponseMarkers
from tests.features.recordings import trials
from tests.sources.conftest import noise, planted  # noqa: F401
from tests.sources.test_head_models import forward  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
SMALL = {"outputs": ["scd"], "n_resamples": 20, "n_sources": 100}


def measured(features, **columns):
    table = {"subject": ["a", "b"], "file": ["a-epo.fif", "b-epo.fif"], **columns}
    pd.DataFrame(table).to_csv("study/cohort.csv", index=False)
    return studies.measure("study/cohort.csv", features=features, jobs=1, out="found.csv").table


def save(epochs):
    Path("study").mkdir()
    epochs.save("study/a-epo.fif", verbose="error")
    epochs[1:].save("study/b-epo.fif", verbose="error")


def test_each_patient_is_measured_on_their_own_head_or_not_at_all(planted, forward):  # noqa: F811
    save(planted[0])
    mne.write_forward_solution("study/a-fwd.fif", forward, verbose="error")
    own = mne.read_forward_solution("study/a-fwd.fif", verbose="error")
    expected = [
        PCIlz(**SMALL, forward=each).transform(["study/a-epo.fif"]).item() for each in (own, None)
    ]

    table = measured({"pcilz": SMALL}, forward=["a-fwd.fif", None])
    assert table["scd"][0] == pytest.approx(expected[0]) != expected[1]
    assert table["status"].tolist() == ["ok", "needs_forward"]
    assert 'head = "own"' in Path("found.experiment.toml").read_text("utf-8")
    assert measured({"pcilz": SMALL}, forward=[7, 5])["scd"][0] == pytest.approx(expected[1])
    Path("study/a-fwd.fif").write_bytes(b"no operator")
    table = measured({"pcilz": SMALL}, forward=["a-fwd.fif", "absent-fwd.fif"])
    assert table["status"].tolist() == ["bad_head_model"] * 2


def test_each_recording_is_measured_under_its_own_coil():
    save(trials())
    options = {"outputs": ["local_amplitude"], "response_ms": [8, 300]}
    for site in ("C3", "O2"):
        table = measured({"response": options}, coil_site=[site, None])
        expected = ResponseMarkers(**options, coil_site=site).transform(["study/a-epo.fif"])
        assert table["local_amplitude"][0] == expected.item()
        assert ["No coil_site" in message for message in table["message"]] == [False, True]
