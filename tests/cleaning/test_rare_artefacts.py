"""The artefacts that the joint fit was not first built for, and the guards behind it."""

import json
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from pciml import studies
from pciml.cleaning import load_recipe
from pciml.cleaning.removal.locked_fit import ArtefactReadout, ShapeSelection
from pciml.cleaning.steps.filter import Filter
from pciml.errors import InputError
from pciml.features import PCIst
from pciml.io import SETUPS
from pciml.models import load_model
from pciml.quality import check_quality
from pciml.simulation import plan_cohort, simulate_recording
from tests.cleaning.recordings import NAMES, NO_ICA, SHORT, run, tms_raw
from tests.conditions import UNUSUAL, make_session

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
RELEASED_KINDS = "joint_fit.kinds=['decay', 'muscle', 'blink']"
QUICK = ["pulses.epoch_ms=[-600, 700]", "coil.enabled=false"]
MS = np.arange(400.0)


def peak_uv(cleaned):
    return 1e6 * np.abs(cleaned.epochs.average().data).max()


@pytest.mark.parametrize("artefact", UNUSUAL)
def test_a_slow_wave_keeps_its_shape_and_its_low_value(shared, artefact):
    session = make_session(shared, 11, "slow wave", artefacts=("pulse", artefact), n_pulses=50)
    epochs = run(session.raw, *QUICK, recipe="tms").epochs
    r, slope = session.agreement(epochs)
    assert r > 0.9 and slope > 0.7
    assert PCIst(denoise=True).fit_transform([epochs]).item() < 10


def test_shaken_electrodes_are_named_and_many_are_flagged(shared):
    session = make_session(shared, 406, artefacts=("pulse", "shaken"), n_pulses=50)
    cleaned = run(session.raw, *QUICK, recipe="tms")
    found = cleaned.record["joint_fit"]["shaken"]
    assert len(found) >= 3 and set(found) <= set(session.drawn["shaken"])
    assert "doubtful_cleaning" in check_quality(cleaned.epochs).flags


@pytest.mark.parametrize("overrides", [[], [RELEASED_KINDS]])
def test_a_wandering_spike_makes_the_fit_invent_nothing(shared, overrides):
    given = np.load(shared / "data/planted/recharge.npz")
    info = mne.create_info(list(given["names"]), 1000, "eeg")
    raw = mne.io.RawArray(given["half_uv"] * 0.5e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(given["onsets"] / 1000, 0, "TMS"))
    assert peak_uv(run(raw, *overrides, recipe="tms")) < 30  # the raw average's


def test_ringing_is_removed_and_a_recipe_that_does_not_fit_it_refuses():
    raw, pulses = tms_raw()
    sizes = np.random.default_rng(0).uniform(-2e-4, 2e-4, (len(NAMES), 1))
    for pulse in pulses:
        raw._data[:, pulse : pulse + len(MS)] += sizes * np.cos(0.1 * np.pi * MS) * np.exp(-MS / 60)
    assert 12 < peak_uv(run(raw, *SHORT, recipe="tms")) < 25
    with pytest.raises(InputError, match="ringing"):
        run(raw, *SHORT, RELEASED_KINDS, recipe="tms")


@pytest.mark.parametrize(
    "overrides",
    [
        ["pulses.epoch_ms=[-100, 100]", "pulses.baseline_ms=[-100, 0]", "sfreq=100"],
        [*SHORT, "pulses.extra_cuts_ms=[[20, 320]]"],
        [*SHORT, "joint_fit.kinds=['ringing']"],
    ],
)
def test_the_fit_copes_with_little_to_fit(overrides):
    assert peak_uv(run(tms_raw()[0], *overrides, recipe="tms")) < 30


def test_a_fit_that_fails_or_adds_a_wave_is_refused(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    wave = np.outer(np.linspace(-300, 300, len(NAMES)), np.hanning(701))
    for owner, name, fault in [
        (ArtefactReadout, "artefact", lambda *_: wave),
        (ShapeSelection, "refine", fail),
    ]:
        monkeypatch.setattr(owner, name, fault)
        with pytest.raises(InputError, match=r"\[joint_fit\].*extra_cuts_ms") as caught:
            run(tms_raw()[0], *SHORT, recipe="tms")
        assert caught.value.code == "pulse_artefact"


def test_no_recipe_returns_an_average_that_has_grown(monkeypatch):
    def magnify(self, state, context):
        state.samples[...] *= 5
        return state

    monkeypatch.setattr(Filter, "apply", magnify)
    with pytest.raises(InputError, match="larger than it was"):
        run(tms_raw()[0], *SHORT, *NO_ICA)


@pytest.mark.parametrize(
    ("response", "seed", "lost"), [("slow wave", 52, True), ("awake", 53, False)]
)
@pytest.mark.long
def test_ica_is_flagged_where_it_took_the_response(shared, response, seed, lost):
    session = make_session(shared, seed, response, artefacts=["pulse"])
    epochs = run(session.raw).epochs
    assert (session.agreement(epochs)[1] < 0.5) == lost
    assert ("doubtful_cleaning" in check_quality(epochs).flags) == lost


def test_a_model_of_0_2_0_keeps_its_recipe_and_is_outdated():
    file = Path(__file__).parents[1] / "samples/model-0.2.0-tms.json"
    recipe = load_recipe(json.loads(file.read_bytes())["recipe"])
    assert (recipe.format_version, recipe.joint_fit.kinds) == (2, ("decay", "muscle", "blink"))
    raw = simulate_recording(plan_cohort(1)[0], kind="raw", n_trials=22, sfreq=500)
    assert "outdated_model" in load_model(file).predict([raw])["flags"][0]
    versions = [load_recipe(name).algorithm_version for name in ("tms", "wang2022", "clinical")]
    assert versions == [2, 1, 1]


def test_runs_on_the_defaults_recommend_tms_and_its_recipe_adds_its_columns(tmp_path):
    raw = tms_raw(22)[0]
    quick = [*SHORT, *NO_ICA]
    for recipe, advised in [(None, 1), ("wang2022", 0)]:
        result = studies.clean(raw, recipe=recipe, recipe_set=quick, out=tmp_path / str(recipe))
        assert sum("--recipe tms" in line for line in result.summary) == advised
    plain = studies.measure(raw, recipe="wang2022")
    assert sum("--features tms" in line for line in plain.summary) == 1
    result = studies.measure(raw, recipe="tms")
    assert {"pcist", "pcist_denoised", "pcilz_whitened"} <= set(result.table)
    assert not result.summary


@pytest.mark.parametrize("seed", [0, 4, 5, 7])
def test_a_response_with_sharp_maps_makes_the_fit_invent_nothing(seed):
    rng, times = np.random.default_rng(seed), np.arange(200) / 500
    fading = np.sin(np.pi * times / 0.4) ** 2 * np.exp(-times / 0.2)
    waves = np.sin(2 * np.pi * np.outer([6, 11, 19, 28], times)) * fading
    response = 1.2e-5 * rng.normal(size=(19, 4)) @ waves
    sources = lfilter([1], [1, -0.9], rng.normal(0, 3e-6, (19, 30_000)))
    mixing = np.eye(19) + rng.normal(0, 0.3, (19, 19))
    volts, onsets = 0.6 * mixing @ sources, 1000 + 1150 * np.arange(24)
    for onset in onsets:
        volts[:, onset : onset + 200] += response
        volts[:, onset] += 1e-3 * np.linspace(0.5, 2, 19)
    raw = mne.io.RawArray(volts, mne.create_info(list(SETUPS["10-20"]), 500, "eeg"))
    raw.set_annotations(mne.Annotations(onsets / 500, 0, "TMS"))
    assert peak_uv(run(raw, *QUICK, recipe="tms")) < 1.5e6 * np.abs(response).max()
