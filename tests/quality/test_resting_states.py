"""Discharges, changes of state, passing noise and hum, on real recordings."""

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import cleaning, load_model, read_recording, studies
from pciml.features import check_quality
from pciml.measures import figures_of_segment, pool_figures
from tests import artefacts
from tests.artefacts import EIGHT, plus, raw_like
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


@pytest.fixture
def real(shared, monkeypatch, tmp_path):
    monkeypatch.setenv("PCIML_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return lambda name: read_recording(shared / "data" / name)


def flags(raw, recipe=None):
    return check_quality(cleaning.clean(raw, recipe=recipe).epochs if recipe else raw).flags


def log_power(*bands):
    return {"spectral": {"outputs": ["log_power"], "bands": bands}}


@pytest.mark.parametrize("recipe", [None, "clinical"])
def test_most_clips_with_discharges_ask_for_a_reader(shared, real, recipe):
    clips = pd.read_csv(shared / "data/icu/cohort.csv")
    files = clips.file[clips.caption.str.contains("PD|NCSE")]
    assert sum("periodic_discharges" in flags(real(f"icu/{f}"), recipe) for f in files) >= 12


def test_blinks_are_no_discharges(real):
    assert "periodic_discharges" not in flags(real("scalp_rest/S003R01.edf"))


@pytest.mark.parametrize("recipe", [None, "clinical"])
def test_falling_asleep_is_a_change_of_state(real, recipe):
    wake, sleep = (real(f"wake_sleep/sub-003_{state}_raw.fif") for state in ("wake", "N3"))
    assert "changing_state" not in flags(wake, recipe) + flags(sleep, recipe)
    assert "changing_state" in flags(mne.concatenate_raws([wake, sleep]), recipe)


@pytest.mark.parametrize("period_s", [10, 60])
def test_white_noise_for_a_fifth_of_the_time_is_not_eeg(real, period_s):
    raw = real("scalp_rest/S001R02.edf").pick(EIGHT).crop(0, 60)
    data, noisy = raw.get_data(), (raw.times + 0.45 * period_s) % period_s < period_s / 5
    data[:, noisy] = np.random.default_rng(0).normal(0, 30e-6, (8, noisy.sum()))
    quality = check_quality(raw_like(raw, data))
    assert "not_eeg" in quality.flags and "not_eeg" not in flags(raw)
    assert quality.resting["white_noise_share"] == pytest.approx(0.2, abs=0.07)


@pytest.mark.parametrize(
    ("features", "size_uv", "flagged"),
    [
        (log_power([1, 4], [8, 13]), 100, False),
        ({"diversity": {"outputs": ["lzc"], "bands": [[1, 30]]}}, 100, False),
        ({"diversity": {"outputs": ["lzc"]}}, 100, True),
        (log_power([30, 70]), 10, True),
    ],
)
def test_hum_counts_in_the_bands_that_are_measured(real, features, size_uv, flagged):
    raw = plus(real("icu/clip14.mat").pick("eeg"), artefacts.mains, size_uv, 50)
    row = studies.measure(raw, features=features).table.iloc[0]
    assert ("mains" in row["flags"]) == flagged
    assert (row["mains_share"] > 0.2) == (size_uv == 100)


def test_a_model_takes_the_hum_that_it_learnt_from_and_no_more(real):
    raw = real("scalp_rest/S001R02.edf").pick(EIGHT)
    parts = [raw.copy().crop(5 * n, 5 * n + 12) for n in range(8)]
    humming = [plus(part, artefacts.mains, 120, 50) for part in parts]
    assert "mains" in flags(humming[0])
    cohort = pd.DataFrame({"subject": list("abcdefgh"), "group": ["x", "y"] * 4})
    cohort["file"] = [f"{name}_raw.fif" for name in cohort["subject"]]
    for each, file in zip(humming, cohort["file"], strict=True):
        each.save(file)
    features = log_power([30, 70])
    studies.train(cohort, target="group", positive="x", features=features, out="out", **QUICK)
    found = load_model("out").predict([humming[0], plus(parts[0], artefacts.mains, 2000, 50)])
    assert found["status"].tolist() == ["ok", "mains"]


def test_minutes_of_discharges_do_not_vanish_in_an_hour(real):
    def survey(clip):
        raw = real(f"icu/{clip}.mat").pick("eeg")
        return figures_of_segment(raw.get_data(), raw.info["sfreq"], "eeg", raw.ch_names)

    normal, periodic = [survey("clip04")] * 120, [survey("clip34")] * 20  # of 15 s each
    assert pool_figures(normal + periodic + normal)["periodic_share"] == pytest.approx(0.5, 0.01)
