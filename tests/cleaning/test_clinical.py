"""The recipe `clinical`, on real EEG with simulated artefacts."""

import mne
import numpy as np
import pytest

from pciml import read_recording, studies
from pciml.cleaning import clean, load_recipe
from pciml.errors import InputError
from pciml.features import check_quality
from tests import artefacts
from tests.artefacts import EIGHT, bipolar, plus, raw_like

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


@pytest.fixture(scope="module")
def minute(shared):
    """A clip of slow EEG, forwards and backwards, twice."""
    clip = read_recording(shared / "data/icu/clip14.mat").pick("eeg")
    return raw_like(clip, np.pad(clip.get_data(), [(0, 0), (0, 3 * clip.n_times)], "reflect"))


def run(raw):
    return clean(raw, recipe="clinical")


def dropped(cleaned, kind):
    return {d[kind]: d["finding"] for d in cleaned.record[f"{kind}s"] if not d["kept"]}


def during(raw, start_s, stop_s):
    return (raw.times >= start_s) & (raw.times < stop_s)


@pytest.mark.parametrize(("line", "sfreq"), [(50, 200), (60, 200), (50, 100), (60, 100), (60, 128)])
def test_it_finds_and_removes_the_mains(minute, line, sfreq):
    raw = minute.copy().resample(sfreq)
    hum = np.roll(artefacts.mains(raw, 100, line + 0.03), 1, axis=0)
    cleaned, plain = run(raw_like(raw, raw.get_data() + hum)), run(raw)
    assert (cleaned.record["mains_hz"], plain.record["mains_hz"]) == (line, None)
    assert np.std(cleaned.epochs.get_data() - plain.epochs.get_data()) < 0.05 * hum.std()


def test_the_reference_does_not_matter_and_pairs_stay_pairs(minute):
    to_cz = raw_like(minute, minute.get_data() - minute.get_data("Cz") + minute.get_data("O1") / 9)
    assert np.abs(run(to_cz).epochs.get_data() - run(minute).epochs.get_data()).max() < 1e-9
    pairs = run(bipolar(minute))
    expected = np.subtract(*run(minute).epochs.get_data(["F3", "C3"]).swapaxes(0, 1))
    assert np.abs(pairs.epochs.get_data("F3-C3")[:, 0] - expected).max() < 1e-9


@pytest.mark.parametrize("channels", ["eeg", EIGHT], ids=["19", "8"])
def test_slow_waves_and_discharges_that_come_and_go_are_kept(minute, channels):
    raw = minute.copy().pick(channels)
    waves = artefacts.mains(raw, 400, 1.2) * during(raw, 10, 20)
    waves += artefacts.discharges(raw, 500) * during(raw, 40, 45)
    cleaned = run(raw_like(raw, raw.get_data() + waves))
    assert dropped(cleaned, "trial") == dropped(cleaned, "channel") == {}
    added = (cleaned.epochs.get_data() - run(raw).epochs.get_data())[1]
    assert added.std() == pytest.approx((waves - waves.mean(axis=0))[:, 2000:4000].std(), rel=0.05)


def test_each_artefact_costs_its_segment_and_a_rejected_majority_is_flagged(minute):
    data = minute.get_data() + artefacts.muscle(minute, 60) * during(minute, 12, 16)
    data[4] += 4e-4 * during(minute, 23, 26) * np.exp(-np.abs(minute.times - 23) / 0.1)
    data += artefacts.mains(minute, 3000, 1) * during(minute, 33, 36)
    data += artefacts.pulses(minute, 2000) * during(minute, 52, 55)
    cleaned = run(raw_like(minute, data))
    found = {trial: text.partition(" on ")[0] for trial, text in dropped(cleaned, "trial").items()}
    assert found == {2: "a burst of muscle", 3: "an electrode pop", 4: "over 1000 µV", 6: "a pulse"}
    assert check_quality(cleaned.epochs).flags == ["too_little_time"]


def test_a_channel_that_keeps_popping_goes_instead_of_the_time(minute):
    data = minute.get_data()
    data[4] += 5e-4 * np.exp(-(minute.times % 7) / 0.1)
    cleaned = run(raw_like(minute, data))
    assert list(dropped(cleaned, "channel")) == [minute.ch_names[4]]
    assert (len(cleaned.epochs), len(cleaned.epochs.ch_names)) == (6, 19)


def test_steady_muscle_and_rejected_pulses_are_still_flagged(minute):
    assert check_quality(run(plus(minute, artefacts.muscle, 40)).epochs).flags == ["muscle"]
    data = minute.get_data() + artefacts.pulses(minute, 2000) * during(minute, 0, 20)
    assert check_quality(run(raw_like(minute, data)).epochs).flags == ["stimulation_pulses"]


def test_256_channels_without_positions(minute):
    rng = np.random.default_rng(0)
    data = rng.dirichlet(np.full(19, 0.2), 256) @ minute.get_data(stop=4000)
    info = mne.create_info([f"E{n}" for n in range(256)], minute.info["sfreq"], "eeg")
    cleaned = run(mne.io.RawArray(data + rng.normal(0, 1e-6, data.shape), info, verbose="error"))
    assert cleaned.epochs.get_data().shape == (2, 256, 2500)
    assert check_quality(cleaned.epochs).flags == []


def test_the_command_measures_resting_and_keeps_the_suppression(shared, tmp_path):
    files = [shared / f"data/icu/clip{number}.mat" for number in (52, 57)]
    table = studies.measure(files, recipe="clinical", cache=tmp_path, jobs=1).table
    assert table["lzc"].notna().all()
    assert table["flags"].tolist() == ["periodic_discharges", "suppressed muscle"]


def test_its_steps_cannot_follow_the_judges():
    with pytest.raises(InputError, match="straight after segments and filter"):
        load_recipe(
            "clinical", overrides=["steps=[segments, filter, mains, channels, trials, artefacts]"]
        )
