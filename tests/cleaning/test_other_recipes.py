"""Intracranial stimulation and resting EEG."""

import mne
import numpy as np
import pytest

from pciml.cleaning import check_no_pulse
from pciml.errors import InputError
from pciml.io import read_recording
from pciml.reporting.pages.cleaning import cleaning_page
from tests.cleaning.recordings import dropped, run


@pytest.fixture(scope="module")
def spes(shared):
    """Real intracranial EEG as background, and a 600 uV early response on contact B2."""
    files = sorted((shared / "data/wake_sleep").glob("*wake*"))
    rest = read_recording(files[0]).crop(0, 32).get_data()
    data = mne.filter.resample(rest, up=5, verbose="error")
    names = [f"{shaft}{number}" for shaft in ("B", "C'") for number in range(1, 6)]
    ms = np.arange(600)
    response = -600e-6 * np.exp(-(((ms - 20) / 6) ** 2)) + 200e-6 * np.exp(
        -(((ms - 150) / 60) ** 2)
    )
    for pulse in range(1000, 31_000, 1000):
        data[1, pulse : pulse + 600] += response
        data[:, pulse : pulse + 3] += np.outer(np.linspace(1, 4, 10), [1e-3, -1e-3, 2e-4])
        data[9, pulse : pulse + 600] += 8e-3 * np.exp(-ms / 40)
    data[6, 7300:7360] += 2e-3 * np.hanning(60)  # an interictal spike
    return mne.io.RawArray(data, mne.create_info(names, 1000, "eeg"), verbose="error"), response


def test_spes(spes, tmp_path):
    raw, response = spes
    cleaned = run(raw, recipe="spes")
    assert list(dropped(cleaned, "channel")) == ["C'5"]
    assert 7 in dropped(cleaned, "trial")
    assert len(cleaned.epochs) >= 26
    cleaned.epochs.save(tmp_path / "a-epo.fif", verbose="error")
    average = read_recording(tmp_path / "a-epo.fif").average(picks="all")
    assert average.ch_names == ["B1-B2", "B2-B3", "B3-B4", "B4-B5", "C'1-C'2", "C'2-C'3", "C'3-C'4"]
    assert (average.info["highpass"], average.info["lowpass"]) == (0.5, 300)
    assert np.corrcoef(average.data[1, 310:900], response[10:])[0, 1] > 0.97
    assert average.data[0, 320] == pytest.approx(600e-6, rel=0.1)
    assert abs(average.data[2:, 295:306]).max() < 50e-6
    check_no_pulse(average.data, average.times * 1e3)
    assert "C&#39;5" in cleaning_page(cleaned, name="a")


def test_spes_needs_numbered_contacts(spes):
    raw = spes[0].copy().rename_channels(lambda name: name + "x")
    with pytest.raises(InputError, match="reference=recorded"):
        run(raw, recipe="spes")
    assert len(run(raw, "reference=recorded", recipe="spes").epochs.ch_names) == 9


@pytest.fixture
def rest(shared):
    return read_recording(shared / "data/scalp_rest/S001R02.edf")


def test_rest_is_the_surface_laplacian_of_good_segments(rest):
    rest[:, 4000:4320] = rest[:, 4000:4320][0] * 10
    cleaned = run(rest, "filter.notch_hz=[]", "sfreq=160", recipe="schartner2015")
    assert list(dropped(cleaned, "trial")) == [3]
    rest.pick(cleaned.epochs.ch_names).crop(0, 10, include_tmax=False)
    radius, centre, _ = mne.bem.fit_sphere_to_headshape(rest.info, verbose="error")
    laplacian = mne.preprocessing.compute_current_source_density
    wanted = mne.filter.detrend(laplacian(rest, (*centre, radius), verbose="error").get_data())
    assert np.corrcoef(wanted.ravel(), cleaned.epochs.get_data()[0].ravel())[0, 1] > 0.99
    assert set(cleaned.epochs.get_channel_types()) == {"csd"}
    assert "Segments" in cleaning_page(cleaned, name="a")


def test_segments_avoid_joins_and_mains_are_notched_or_pointed_out(rest):
    rest.annotations.append(15, 0, "EDGE boundary")
    hum = np.outer(np.random.default_rng(0).normal(0, 30e-6, 64), np.sin(120 * np.pi * rest.times))
    rest[:, :] = rest.get_data() + hum
    european = run(rest, recipe="schartner2015")
    assert [t["onset_ms"] / 1e3 for t in european.record["trials"]] == [0, 15, 25, 35, 45]
    assert european.epochs.get_data().shape[-1] == 2500
    assert any("Mains at 60 Hz" in notice for notice in european.record["notices"])
    american = run(rest, "filter.notch_hz=[60, 120]", recipe="schartner2015")
    at_60_hz = [
        abs(np.fft.rfft(x.epochs.get_data())[..., 600]).mean() for x in (european, american)
    ]
    assert at_60_hz[1] < at_60_hz[0] / 50


def test_rest_without_positions_or_length(rest):
    unnamed = mne.io.RawArray(rest.get_data(), mne.create_info(64, 160, "eeg"), verbose="error")
    with pytest.raises(InputError, match="reference=average") as error:
        run(unnamed, recipe="schartner2015")
    assert error.value.code == "no_positions"
    assert len(run(unnamed, "reference=average", recipe="schartner2015").epochs) == 6
    with pytest.raises(InputError, match="too short"):
        run(rest.crop(0, 9), recipe="schartner2015")
