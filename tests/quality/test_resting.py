"""The checks of resting EEG, on real clips and with simulated artefacts added to them."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from pciml import InputWarning, cleaning, load_model, read_recording, studies
from pciml.features import QualityLimits, SignalDiversity, Suppression, check_quality
from tests import artefacts
from tests.artefacts import EIGHT, bipolar, plus, raw_like
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
SUPPRESSED = "Burst suppression|Extreme low voltage"
ONLY_SLOW = r"(Normal|(Diffuse \w+|[GL]RDA|Absent sleep features) \(\d\)(, )?)+"


@pytest.fixture(scope="module")
def clips(shared):
    table = pd.read_csv(shared / "data/icu/cohort.csv").set_index("subject")
    table["raw"] = [read_recording(shared / "data/icu" / f).pick("eeg") for f in table["file"]]
    return table


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("PCIML_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def slow(clips):
    return clips.raw["clip14"].copy()


def flags(raw, **limits):
    return check_quality(raw, limits=QualityLimits(**limits)).flags


def laplacian(raw):
    raw = raw.copy().set_montage("standard_1005", verbose="error")
    return mne.preprocessing.compute_current_source_density(raw, verbose="error")


MONTAGES = {
    "recorded": lambda raw: raw,
    "bipolar": bipolar,
    "eight": lambda raw: raw.copy().pick(EIGHT),
    "laplacian": laplacian,
    "epochs": lambda raw: mne.make_fixed_length_epochs(raw, 3, preload=True, verbose="error"),
}


@pytest.mark.parametrize("montage", MONTAGES)
def test_the_experts_captions_are_met(clips, montage):
    for raw in clips.raw[clips.caption.str.contains(SUPPRESSED)]:
        assert flags(MONTAGES[montage](raw))[0] == "suppressed"
    passing = clips.raw[clips.caption.str.fullmatch(ONLY_SLOW)]
    assert [flags(MONTAGES[montage](raw)) for raw in passing] == [[]] * 13


def test_two_loose_electrodes_are_flagged_until_they_are_marked(slow):
    loose, rng = slow.ch_names[:2], np.random.default_rng(0)
    slow.load_data().apply_function(lambda each: rng.normal(0, 20e-6, each.shape), picks=loose)
    for recording in slow, cleaning.clean(slow, recipe="clinical").epochs:
        quality = check_quality(recording)
        assert quality.flags == ["not_eeg"]
        assert quality.resting["noise_share"] == pytest.approx(2 / 19)
    slow.info["bads"] = loose
    assert flags(slow) == flags(cleaning.clean(slow, recipe="clinical").epochs) == []


@pytest.mark.parametrize(
    ("artefact", "sizes", "flag"),
    [
        (artefacts.muscle, [30], "muscle"),
        (artefacts.heart, [200], "heartbeat"),
        (artefacts.heart, [200, 0.15], "heartbeat"),
        (artefacts.mains, [50, 50], "mains"),
        (artefacts.mains, [50, 60], "mains"),
        (artefacts.pulses, [2000], "stimulation_pulses"),
    ],
)
def test_an_artefact_gets_its_flag_and_does_not_hide_suppression(
    clips, slow, artefact, sizes, flag
):
    assert flags(plus(slow, artefact, *sizes))[0] == flag
    assert "suppressed" in flags(plus(clips.raw["clip50"], artefact, *sizes))


def test_a_real_irregular_heart_does_not_hide_suppression(shared, clips):
    ecg = read_recording(shared / "data/icu/clip51.mat").get_data("ecg")[0]
    raw = clips.raw["clip50"]
    added = np.outer(np.linspace(-1e-4, 1e-4, 19), ecg / np.ptp(ecg))
    assert "suppressed" in flags(raw_like(raw, raw.get_data() + added))


def test_high_voltage_passes_and_regular_discharges_are_no_artefact(slow):
    assert flags(raw_like(slow, 10 * slow.get_data())) == []
    assert flags(plus(slow, artefacts.discharges, 300)) == ["periodic_discharges"]


def test_the_suppressed_share_is_that_of_the_time_turned_down(slow):
    quiet = raw_like(slow, slow.get_data() * np.where(slow.times < 6, 0.05, 1))
    shares = Suppression().transform([slow, quiet])[:, 0]
    assert shares == pytest.approx([0, 0.4], abs=0.05)


def test_one_loud_electrode_does_not_hide_suppression(clips):
    data = clips.raw["clip50"].get_data()
    data[3] += 1e-3 * np.sin(20 * clips.raw["clip50"].times)
    assert "suppressed" in flags(raw_like(clips.raw["clip50"], data))


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_wrong_unit_is_implausible(slow, factor):
    assert flags(raw_like(slow, factor * slow.get_data()))[0] == "implausible_amplitude"


def test_a_clipped_channel_is_found(slow):
    data = slow.get_data()
    data[4] = data[4].clip(*np.quantile(data[4], [0.02, 0.98]))
    assert "clipping" in flags(raw_like(slow, data))


@pytest.mark.parametrize("n_channels", [8, 256])
def test_noise_lacks_one_structure_or_the_other(n_channels):
    rng = np.random.default_rng(0)
    white = rng.normal(0, 2e-5, (n_channels, 2000))
    red = signal.lfilter([1], [1, -0.9], white)
    mixing = rng.normal(size=(n_channels, 6)) @ np.eye(6, n_channels) / 2

    def is_noise(data, types="eeg"):
        info = mne.create_info(n_channels, 128, types)
        return "not_eeg" in flags(mne.io.RawArray(data, info, verbose="error"))

    assert all(map(is_noise, [white, red, red + red[0], mixing @ white]))
    assert not is_noise(mixing @ red)
    assert is_noise(white, "seeg")
    assert not is_noise(red, "seeg")  # contacts far apart share nothing


def test_too_little_time_by_length_or_by_share(slow):
    assert flags(slow.copy().crop(0, 8)) == ["too_little_time"]
    assert flags(slow.copy().crop(0, 8), min_usable_s=5) == []
    slow.set_annotations(mne.Annotations(0, 9, "BAD"))
    assert flags(slow, min_usable_s=5) == ["too_little_time"]


def test_short_epochs_say_what_could_not_be_checked(slow):
    assert "heartbeat" in check_quality(MONTAGES["epochs"](slow)).messages[0]


@pytest.mark.parametrize(
    ("clip", "artefact", "size", "flag"),
    [
        ("clip50", artefacts.muscle, 0, "suppressed"),
        ("clip14", artefacts.muscle, 30, "muscle"),
        ("clip14", artefacts.pulses, 500, "stimulation_pulses"),
    ],
)
def test_a_doubt_survives_a_low_pass_and_a_laplacian(clips, clip, artefact, size, flag):
    recipe = cleaning.load_recipe("schartner2015", overrides=["filter.band_hz=[1, 15]"])
    cleaned = cleaning.clean(plus(clips.raw[clip], artefact, size), recipe=recipe)
    assert flag in flags(cleaned.epochs)


def test_a_transformer_a_command_and_check_quality_agree(shared):
    path = shared / "data/icu/clip57.mat"
    row, quality = studies.measure([path], features="resting").table.iloc[0], check_quality(path)
    assert row["flags"].split() == quality.flags == ["suppressed", "muscle"]
    assert row[list(quality.resting)].to_dict() == quality.resting
    with pytest.warns(InputWarning) as told:
        SignalDiversity().transform([path])
    assert all(any(f"({flag})" in str(w.message) for w in told) for flag in quality.flags)


@pytest.mark.parametrize(
    ("table", "status"), [("spectral", "suppressed"), ("suppression", "ok")], ids=str
)
def test_a_model_refuses_suppression_unless_it_reads_it(clips, tmp_path, table, status):
    names = ["clip11", "clip14", "clip18", "clip19", "clip27", "clip50", "clip51", "clip26"]
    for name in names:  # and it takes recordings as short as its own
        clips.raw[name].copy().resample(128).crop(0, 8).save(tmp_path / f"{name}_raw.fif")
    files = [f"{name}_raw.fif" for name in names]
    cohort = pd.DataFrame({"subject": names, "file": files, "low": ["no"] * 4 + ["yes"] * 4})
    cohort.to_csv(tmp_path / "cohort.csv", index=False)
    options = {"outputs": ["spectral_entropy"]} if table == "spectral" else {}
    studies.train(
        tmp_path / "cohort.csv", target="low", positive="yes", features={table: options},
        out=tmp_path / "out", **QUICK,
    )  # fmt: skip
    found = load_model(tmp_path / "out").predict([tmp_path / files[0], tmp_path / files[5]])
    assert found["status"].tolist() == ["ok", status]
    assert found["prediction"].notna().tolist() == [True, status == "ok"]
