"""The steps of the recipe tms and their like, one at a time."""

import mne
import numpy as np
import pytest
from mne_denoise.sspsir import SSPSIR
from statsmodels.tsa.ar_model import AutoReg

from pciml.cleaning import load_recipe
from pciml.cleaning.steps.autoregressive_fill import error_filter, fill_weights
from pciml.cleaning.steps.ssp_sir import fading, muscle_maps, rebuilding
from pciml.errors import InputError
from pciml.io.recordings.channels import TEMPLATE
from pciml.recordings import read_stamp
from pciml.reporting.pages.cleaning import cleaning_page
from tests.cleaning.recordings import NAMES, SHORT, run, tms_raw

MS = np.arange(500.0)


def only(*steps, **tables):
    """A recipe with just these steps after the judging, and no filter."""
    content = {name: {} for name in steps} | tables
    pulses = {"epoch_ms": (-300, 400), "baseline_ms": (-300, 0)} | content.pop("pulses", {})
    order = ["pulses", "channels", "trials", *steps, "filter"]
    return content | {"sfreq": 1000, "reference": "average", "pulses": pulses, "steps": order}


def with_artefact(artefact, **options):
    raw, pulses = tms_raw(**options)
    for pulse in pulses:
        raw._data[:, pulse : pulse + artefact.shape[1]] += artefact
    return raw


def on(**sizes_uv):
    return np.array([[sizes_uv.get(name, 0) * 1e-6] for name in NAMES])


def average_uv(cleaned, start=0.015):
    return cleaned.epochs.get_data(NAMES, tmin=start, tmax=0.3).mean(axis=0) * 1e6


@pytest.fixture(scope="module")
def untouched():
    return average_uv(run(tms_raw()[0], recipe=only()))


def test_each_electrode_loses_its_own_decay(untouched):
    decays = on(C3=400) * np.exp(-MS / 150) + on(F3=-250) * (1 + MS / 20) ** -1.5
    cleaned = run(with_artefact(decays), recipe=only("decay"))
    assert abs(average_uv(cleaned) - untouched).max() < 6
    assert cleaned.record["decay"]["peak_uv"]["decay"] == pytest.approx(372, rel=0.05)


def test_a_muscle_that_never_varies_is_removed_with_its_tail(untouched):
    twitch = np.sin(2 * np.pi * MS / 14) * np.exp(-MS / 10) - 0.2 * np.exp(-MS / 40)
    raw = with_artefact(on(T7=900, F7=-500, C3=200, P7=150) * twitch)
    assert abs(average_uv(run(raw, recipe=only("joint_fit"))) - untouched).max() < 6


@pytest.mark.parametrize("every", [1, 3])
def test_blinks_are_removed_however_often_the_pulse_evokes_them(untouched, every):
    raw, pulses = tms_raw()
    blink = on(Fp1=150, Fp2=140, F7=40, F8=35, F3=45, Fz=45, F4=40) * np.hanning(230)
    for pulse in pulses[::every]:
        raw._data[:, pulse + 130 : pulse + 360] += blink
    cleaned = run(raw, recipe=only("blinks", "joint_fit"))
    assert len(cleaned.epochs) == len(pulses)
    # The made-up response is largest over the eyes too, which no real one is.
    assert abs(average_uv(cleaned) - untouched).max() < 18


def test_sound_takes_one_electrodes_noise_and_keeps_the_response():
    raw = tms_raw()[0]
    raw._data[NAMES.index("Cz")] += np.random.default_rng(1).normal(0, 60e-6, raw.n_times)
    recipe = only("sound", channels={"noisy_ratio": 50})
    cleaned, again = run(raw, recipe=recipe), run(raw, recipe=recipe)
    noise = cleaned.record["sound"]["noise_uv"]
    assert max(noise, key=noise.get) == "Cz"
    assert cleaned.epochs.get_data("Cz").std() < 15e-6
    assert np.ptp(average_uv(cleaned, 0.1)[:, 0]) == pytest.approx(40, rel=0.25)
    assert np.array_equal(cleaned.epochs.get_data(), again.epochs.get_data())


@pytest.mark.skipif(not hasattr(mne.Evoked, "reconstruct_proj"), reason="the peer needs it")
def test_ssp_sir_agrees_with_mne_denoise():
    rng = np.random.default_rng(0)
    info = mne.create_info(NAMES, 1000, "eeg").set_montage(TEMPLATE)
    centre = np.array([0, 0.015, 0.045])
    # One uniform sphere, set by hand: fitting MNE's four layers takes seconds.
    sphere = mne.make_sphere_model(centre, None, verbose="error")
    sphere.update(layers=[{"rad": 0.1, "rel_rad": 1.0, "sigma": 0.33}], nfit=1)
    sphere.update({"mu": np.ones(1), "lambda": np.ones(1)})
    places = {"rr": rng.uniform(-0.04, 0.04, (40, 3)) + centre, "nn": np.ones((40, 3))}
    sources = mne.setup_volume_source_space(pos=places, verbose="error")
    forward = mne.make_forward_solution(info, None, sources, sphere, verbose="error")
    times_ms = np.arange(-100, 200.0)
    twitches = np.sin(times_ms / [[1.2], [2]]) * np.exp(-(((times_ms - 20) / 10) ** 2))
    average = rng.normal(size=(20, 300)) + 100 * rng.normal(size=(20, 2)) @ twitches
    average -= average.mean(axis=0)
    evoked = mne.EvokedArray(average, info, tmin=-0.1, verbose="error")
    peer = SSPSIR(
        n_components=0.99, forward=forward, art_window=(-0.0105, 0.0505), verbose="error"
    ).fit(evoked)

    maps = muscle_maps(average, 1000, (times_ms >= -10) & (times_ms <= 50), 100, 0.99)
    field = forward["sol"]["data"].astype(float)
    assert maps.shape[1] == peer.n_components_ == 2
    assert rebuilding(maps, field @ field.T) == pytest.approx(peer.operator_, abs=1e-4)
    assert fading(times_ms, (-10.5, 50.5)) == pytest.approx(peer.kernel_, abs=1e-6)


def test_ssp_sir_removes_a_twitch_leaves_the_rest_and_needs_the_fast_band(untouched):
    twitch = np.sin(2 * np.pi * MS / 8) * np.exp(-(((MS - 22) / 6) ** 2))
    raw = with_artefact(on(T7=300, F7=-200) * twitch)
    errors = abs(average_uv(run(raw, recipe=only("ssp_sir"))) - untouched)
    assert errors.max() < 10
    assert errors[:, 70:].max() < 0.1
    late = only("ssp_sir", filter={"band_hz": (1, 45)})
    late["steps"][-2:] = ["filter", "ssp_sir"]
    with pytest.raises(InputError, match="before filter"):
        run(raw, recipe=late)


def test_the_autoregressive_fill_carries_a_rhythm_through_the_cut():
    rng = np.random.default_rng(0)
    waves = np.sin(2 * np.pi * (0.05 * np.arange(1000) + rng.random((20, 1)))) + 100
    trials = waves + rng.normal(0, 0.01, waves.shape)
    missing = abs(np.arange(-50, 51)) <= 10
    weights = fill_weights(error_filter(trials, 30), missing)
    filled = trials[:, :101][:, ~missing] @ weights.T
    assert filled == pytest.approx(waves[:, :101][:, missing], abs=0.1)

    walk = np.convolve(rng.normal(size=5000), [1, 0.6, 0.3], "valid").cumsum()
    expected = np.convolve(np.r_[1, -AutoReg(np.diff(walk), 3, "n").fit().params], [1, -1])
    assert error_filter(walk[None], 3) == pytest.approx(expected, abs=0.02)


def test_a_recharge_spike_is_found_and_cut_and_the_recipe_stays_as_given(untouched):
    spike = on(C3=300, Cz=-200, F3=150, P3=100) * np.exp(-(((MS - 180) / 0.8) ** 2))
    recipe = only("autoregressive_fill", pulses={"find_spikes": True})
    cleaned = run(with_artefact(spike), recipe=recipe)
    [(start, end)] = cleaned.record["pulses"]["spikes_ms"]
    assert 172 < start < 178 and 182 < end < 188
    assert abs(average_uv(cleaned) - untouched).max() < 3
    assert load_recipe(read_stamp(cleaned.epochs)["recipe"]) == load_recipe(recipe)
    assert not run(tms_raw()[0], recipe=recipe).record["pulses"]["spikes_ms"]
    assert load_recipe("wang2022", overrides=["pulses.find_spikes=true"]).format_version == 2


def test_the_cost_under_the_coil_is_that_of_what_was_removed_there():
    decays = on(C3=400, F3=-300, Cz=250, P3=200) * np.exp(-MS / [[30 + 9 * n] for n in range(20)])
    raw = with_artefact(decays)

    def cost(site, *steps):
        return run(
            raw if steps else tms_raw()[0], recipe=only(*steps, "coil", coil={"site": site})
        ).record["coil"]

    assert cost("c3") == {"site": "C3", "estimated": False, "lost_early": 0, "lost_late": 0}
    assert cost("C3", "decay")["lost_early"] > cost("P8", "decay")["lost_early"] + 0.1
    with pytest.raises(InputError, match="no electrode of that name"):
        cost("C33")


def test_the_coils_site_does_not_make_another_recipe():
    marks = [
        read_stamp(run(tms_raw()[0], recipe=only("coil", coil={"site": site})).epochs)
        for site in ("F3", "P4")
    ]
    assert marks[0]["recipe"] == marks[1]["recipe"]
    assert [mark["coil"]["site"] for mark in marks] == ["F3", "P4"]


def test_the_page_gives_the_cost_and_says_that_the_site_is_estimated():
    raw = with_artefact(on(C4=9000, F4=3000, P4=3000) * (MS < 3))
    page = cleaning_page(run(raw, *SHORT, recipe="tms"), name="x")
    assert "of the brain&#39;s signal under the coil" in page
    assert "site, C4, is estimated" in page


def test_without_positions_the_recipe_does_what_it_can_and_says_so():
    decay = on(C3=400) * np.exp(-MS / 60)
    cleaned = run(with_artefact(decay, names=[f"ch{n}" for n in range(20)]), *SHORT, recipe="tms")
    assert abs(cleaned.epochs.get_data().mean(axis=0)).max() < 25e-6
    notices = " ".join(cleaned.record["notices"])
    assert all(word in notices for word in ("Blinks", "SOUND", "under the coil"))


def test_what_the_new_steps_cannot_do_is_refused():
    with pytest.raises(InputError, match="needs the reference"):
        load_recipe("tms", overrides=["reference=recorded"])
    with pytest.raises(InputError, match="5 good trials"):
        run(tms_raw(3)[0], *SHORT, "trials.min_good=2", recipe="tms")
    with pytest.raises(InputError, match=r"sound\.window_ms"):
        run(tms_raw()[0], *SHORT, "sound.window_ms=[-5, 5]", recipe="tms")
