"""The checks that a verdict needs: a local response, steadiness, noise and rough maps."""

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import studies
from pciml.errors import collect_notices
from pciml.features import PCIst, QualityLimits, check_quality
from pciml.quality import Evidence, local_response
from pciml.recordings import prepare, read_stamp
from pciml.simulation import plan_cohort, simulate_intracranial
from tests import backgrounds, conditions, testbed
from tests.backgrounds import TIMES_MS
from tests.cleaning.recordings import NO_ICA, SHORT, run, tms_raw
from tests.studies.helpers import QUICK

CHECKS = {"no_local_response", "unsteady_response", "noise_could_hide", "residual_artefact"}
RIGHT = {
    "awake": [],
    "slow": [],
    "sensory": ["no_local_response"],
    "dozing": ["unsteady_response"],
    "waning": ["unsteady_response"],
    "awake in noise": ["noise_could_hide"],
    "large slow in noise": [],
    "shaken": ["residual_artefact"],
}


@pytest.fixture(scope="module")
def make(shared):
    """Make 80 trials of 32 channels of real resting EEG with a response to a pulse at C3."""
    cap = testbed.Cap(shared, conditions.CHANNELS)

    def made(kind, seed=0):
        rng = np.random.default_rng(seed)
        noise = 0.4 * backgrounds.background(shared, [1 + seed % 3], 80, rng)[:, cap.rows]
        awake = testbed._scaled(backgrounds.awake(shared)[cap.rows], 10)
        slow = testbed._scaled(backgrounds.slow_wave(shared, rng)[cap.rows], 25)
        click = conditions._click_and_tap(cap, "C3", rng)[:, 600:1304:4]
        shaken, late = slow.copy(), np.maximum(TIMES_MS, 0)
        for name, hz in (("C3", 14), ("FC5", 23), ("CP1", 31)):
            swing = 30e-6 * np.sin(2e-3 * np.pi * hz * late) * np.exp(-late / 60)
            shaken[conditions.CHANNELS.index(name)] += swing
        first = (np.arange(80) < 30)[:, None, None]
        trials = {
            "awake": noise + awake,
            "slow": noise + slow,
            "sensory": noise + testbed._scaled(click, 10),
            "dozing": noise + np.where(first, 1.5 * awake, 2 * slow),
            "waning": noise + np.where(first, 2 * slow, 0.4 * slow),
            "awake in noise": 3 * noise + awake,
            "large slow in noise": 3 * noise + 2.4 * slow,
            "shaken": noise + shaken,
        }[kind]
        trials -= trials.mean(axis=1, keepdims=True)
        info = mne.pick_info(backgrounds.info(shared), cap.rows)
        return mne.EpochsArray(trials, info, tmin=-0.4, verbose="error")

    return made


def raised(flags):
    return [flag for flag in flags if flag in CHECKS]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", RIGHT)
def test_each_condition_gets_its_flag_and_no_other(make, kind, seed):
    assert raised(check_quality(make(kind, seed)).flags) == RIGHT[kind]


def test_the_array_function_finds_the_planted_size_at_the_coil_alone(make):
    recording = prepare(make("slow"))
    at = dict(zip(recording.channels, recording.positions, strict=True))
    wave = np.zeros_like(recording.average)
    wave[recording.channels.index("P4"), (TIMES_MS >= 15) & (TIMES_MS < 60)] = 10e-6
    noise = recording.data - recording.average
    given = TIMES_MS, recording.positions
    found, elsewhere = (local_response(noise + wave, *given, at[site]) for site in ("P4", "F3"))
    n = len(found.rows)  # one of n electrodes, against their mean
    assert found.size == pytest.approx(10e-6 * np.sqrt(n - 1) / n, rel=0.05)
    assert found.p == 0.001 and found.figure > 1 > elsewhere.figure
    assert local_response((noise + wave)[:3], *given, at["P4"]).figure < 1


def test_noise_is_seldom_significant_wherever_the_coil_may_have_been(shared):
    places = np.array([each["loc"][:3] for each in backgrounds.info(shared)["chs"]])
    found = []
    for seed in range(40):
        trials = backgrounds.background(shared, [1, 2, 3], 20, np.random.default_rng(seed))
        found.append(local_response(trials, TIMES_MS, places, places[:20], n_flips=99).p)
    assert np.sum(np.array(found) <= 0.05) <= 5


def test_the_parts_are_named_with_their_own_values(make):
    epochs = make("dozing")
    one, other = (
        PCIst(denoise=True).measure(prepare(part))[0] for part in (epochs[:30], epochs[30:])
    )
    said = f"{one:.1f} in trials 1-30, {other:.1f} in trials 31-80"
    assert one > 2 * other and said in " ".join(check_quality(epochs).messages)


def test_the_pulses_that_are_asked_for_settle_it(make):
    epochs = make("awake in noise", 1)
    quality = check_quality(epochs)
    assert f"About {quality.more_pulses} more pulses" in " ".join(quality.messages)
    more = [make("awake in noise", 3 * n + 1) for n in range(1 + -(-quality.more_pulses // 80))]
    assert not raised(check_quality(mne.concatenate_epochs(more, verbose="error")).flags)


def test_checks_that_cannot_be_made_say_so(make):
    unplaced = make("slow").rename_channels(lambda name: f"x{name}x").set_montage(None)
    intracranial = simulate_intracranial(plan_cohort(1)[0], n_trials=32)
    for recording in (unplaced, intracranial):
        with collect_notices():
            quality = check_quality(recording)
        assert not raised(quality.flags) and quality.unsteadiness == 0
        assert "rough maps, local response, hiding by noise." in " ".join(quality.notes)


@pytest.mark.parametrize(
    ("change", "windows", "unchecked"),
    [
        (lambda e: e.resample(100), {"response_ms": (0, 280)}, "120 Hz"),
        (lambda e: e.crop(-0.4, 0.2), {"response_ms": (0, 200)}, "250 ms"),
        (lambda e: e.pick(e.ch_names[8:18]), {}, "16 electrodes"),
        (lambda e: e[:20], {}, "32 trials"),
        (lambda e: e.resample(1000), {"response_ms": (20, 30)}, ""),
        (lambda e: e.crop(-0.1, 0.3), {"baseline_ms": (-100, -20)}, ""),
        (lambda e: e.crop(-0.1, 0.3).average(), {"baseline_ms": (-100, -20)}, "single trials"),
    ],
)
def test_an_unusual_recording_gets_the_checks_that_it_allows(make, change, windows, unchecked):
    quality = check_quality(change(make("slow")), limits=QualityLimits(**windows))
    assert not raised(quality.flags)
    assert [unchecked in note for note in quality.notes] == [True] * bool(unchecked)


def test_the_real_response_passes_at_its_site_and_not_far_from_it(shared):
    path = shared / "data/tep/motor_cortex-ave.fif"
    table = pd.DataFrame({"subject": "a", "file": path, "coil_site": ["C3", None, "P8"]})
    flags = [studies.measure(table[at : at + 1]).table["flags"].iloc[0] for at in range(3)]
    assert [raised(each.split()) for each in flags] == [[], [], ["no_local_response"]]


@pytest.mark.parametrize("change", ["site", "intensity", "one electrode"])
def test_only_another_site_changes_the_map_of_the_pulse(change):
    raw, pulses = tms_raw(pulse_v=0)
    before, after = np.random.default_rng(0).uniform(1e-3, 5e-3, (2, len(raw.ch_names)))
    if change != "site":
        after = before * (2 if change == "intensity" else np.where(before == before[3], 0.1, 1))
    raw._data[:, pulses] += np.where(np.arange(len(pulses)) < 18, before[:, None], after[:, None])
    epochs = run(raw, *SHORT, *NO_ICA).epochs
    said = " ".join(check_quality(epochs, limits=QualityLimits(baseline_ms=(-300, -50))).messages)
    assert ("changes at pulse 19" in said) == ("two sites" in said) == (change == "site")


def test_a_cleaning_tells_the_checks_its_site_and_stays_the_same_recipe():
    raw = tms_raw()[0]
    given, guessed = (
        run(raw, *SHORT, *more, recipe="tms").epochs for more in (["coil.site=P4"], [])
    )
    assert read_stamp(given)["recipe"] == read_stamp(guessed)["recipe"]
    windows = QualityLimits(baseline_ms=(-300, -50)).windows
    assert Evidence(prepare(given), windows).sites[1] == "under the coil, at P4"
    assert "artefact puts the coil" in Evidence(prepare(guessed), windows).sites[1]


@pytest.fixture(scope="module")
def study(make, tmp_path_factory):
    """Train models on recordings and on their values, and make a cohort of each condition."""
    folder = tmp_path_factory.mktemp("proof")

    def cohort(name, kinds, first_seed):
        files = [folder / f"{name}{number}-epo.fif" for number in range(len(kinds))]
        for seed, (kind, file) in enumerate(zip(kinds, files, strict=True), first_seed):
            make(kind, seed).save(file, verbose="error")
        rows = {"subject": [file.name for file in files], "file": files, "kind": kinds}
        return pd.DataFrame(rows | {"coil_site": "C3"})

    settings = ["pcilz=none", "min_response_snr=0"]
    options = {"features": "tms", "set": settings, "jobs": 1, "cache": folder / "cache"}
    training = cohort("training", ["awake", "slow"] * 6, 10)
    labels = {"target": "kind", "positive": "awake"}
    studies.train(training, out=folder / "recordings", **labels | QUICK | options)
    values = studies.measure(training, **options).table.drop(columns="file")
    studies.train(values, columns="pcist_denoised", out=folder / "values", **labels | QUICK)
    return folder, cohort("new", list(RIGHT), 0), options


def test_every_route_gives_the_same_flags_and_verdicts(study):
    folder, cohort, options = study
    measured = studies.measure(cohort, **options).table
    direct = studies.predict(folder / "recordings", cohort, jobs=1, cache=options["cache"]).table
    from_table = studies.predict(folder / "values", measured.drop(columns="file")).table
    statuses = dict.fromkeys(RIGHT, "ok") | {
        kind: RIGHT[kind][0] for kind in ("sensory", "dozing", "awake in noise", "shaken")
    }
    for table in (measured, direct, from_table):
        assert [raised(each.split()) for each in table["flags"]] == list(RIGHT.values())
    assert direct["status"].tolist() == from_table["status"].tolist() == list(statuses.values())
    assert direct["prediction"].dropna().tolist() == ["awake", "slow", "slow", "slow"]
    with collect_notices() as notices:
        PCIst(denoise=True).transform(cohort["file"][2:4])
    assert [each.rpartition(" ")[2] for each in notices] == [
        "(no_local_response)",
        "(unsteady_response)",
    ]


@pytest.mark.parametrize(
    ("row", "status", "flag"),
    [
        ({"value": 30, "flags": "no_local_response"}, "ok", "no_local_response"),
        ({"flags": "no_local_response", "local_in_average": 0.5}, "ok", "no_local_response"),
        ({"flags": "unsteady_response"}, "unsteady_response", "unsteady_response"),
        ({"noise_loss": 0.8, "more_pulses": 120}, "noise_could_hide", "noise_could_hide"),
        ({"noise_loss": 0.2}, "ok", None),
    ],
)
def test_a_table_of_values_is_judged_by_what_it_has_kept(study, row, status, flag):
    row = {"subject": "a", "value": 5, "status": "ok", "flags": "", "message": ""} | row
    table = pd.DataFrame([row]).rename(columns={"value": "pcist_denoised"})
    said = studies.predict(study[0] / "values", table).table.iloc[0]
    assert (said["status"], raised(said["flags"].split())) == (status, [flag] if flag else [])
    assert ("120 more pulses" in said["message"]) == ("more_pulses" in row)
