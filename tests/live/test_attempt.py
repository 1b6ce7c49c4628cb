import numpy as np
import pytest

from pciml import live
from pciml.live import attempt, preview
from pciml.quality import QualityLimits
from pciml.simulation import plan_cohort, true_response
from tests.live.watching import HEADER, NAMES, RECIPE, SFREQ, blocks, session, standings


@pytest.mark.parametrize(
    ("shift", "delay", "size", "doubt"),
    [
        (0, 0, 1, ""),  # every pulse is split across blocks
        (0, 0, 5000, ""),
        (0, 700, 37, ""),  # told after the trial is over
        (-15, 0, 37, "30 ms early"),
        (20, 0, 37, "40 ms late"),
        (None, 0, 37, ""),
    ],
)
def test_each_pulse_gives_one_trial_wherever_its_trigger_is(shift, delay, size, doubt):
    samples, pulses = session(4)
    triggers = () if shift is None else pulses + shift
    found, cutter = standings(HEADER, blocks(samples, triggers, size=size, delay=delay))
    assert cutter.pulses == pulses.tolist()
    assert [each.good_trials for each in found] == [1, 2, 3, 4]
    assert doubt in cutter.doubt() and bool(doubt) == bool(cutter.doubt())


def test_triggers_count_without_an_artefact_and_comments_and_recharges_do_not():
    samples, pulses = session(4)
    held, recharged = samples.copy(), samples.copy()
    for at in pulses:
        held[:, at : at + 2] = held[:, [at - 1]]
        recharged[:, at + 150] += 400
    assert standings(HEADER, blocks(held, pulses))[1].pulses == pulses.tolist()
    assert standings(HEADER, blocks(held, pulses, name="Comment/asleep"))[1].pulses == []
    assert standings(HEADER, blocks(recharged))[1].pulses == pulses.tolist()
    assert "2 pulses have no trigger" in standings(HEADER, blocks(samples, pulses[:2]))[1].doubt()


@pytest.mark.parametrize("told_after", [0, 600])
def test_a_trial_across_a_gap_is_no_good_trial_and_the_step_is_no_pulse(told_after):
    samples, pulses = session(4)
    gap = pulses[1] + 50
    stepped = samples + 5000 * (np.arange(samples.shape[1]) >= gap).astype("f4")
    events = list(blocks(stepped, pulses, size=1))
    events.insert(gap + told_after, live.Gap(gap, "a block was lost"))
    found, _ = standings(HEADER, events)
    assert (found[-1].pulse, found[-1].good_trials) == (4, 3)


def test_a_trial_that_is_cut_short_not_finite_or_shaken_is_left_out():
    samples, pulses = session(8)
    samples = samples[:, : pulses[-1] + 60].copy()
    samples[3, pulses[2] + 20] = np.nan
    samples[:, pulses[5] - 200 : pulses[5]] += 400 * np.hanning(200)
    found, _ = standings(HEADER, blocks(samples, pulses))
    assert [each.pulse for each in found if each.dropped] == [3, 6, 8]
    assert found[-1].good_trials == 5


def test_a_response_is_measured_under_a_decay_and_a_decay_alone_is_none():
    truth = true_response(plan_cohort(1)[0], sfreq=SFREQ).pick(NAMES).crop(0.012, 0.048).data
    expected_uv = 1e6 * np.ptp((truth - truth.mean(axis=0))[NAMES.index("F3")])
    last = {}
    for intensity in (0.0, 1.0):
        samples, pulses = session(24, intensity)
        samples = samples.copy()
        for at in pulses:
            samples[NAMES.index("FC3"), at : at + 400] += 300 * np.exp(-np.arange(400) / 15)
        found, _ = standings(HEADER, blocks(samples, pulses))
        assert any(each.responds for each in found) == bool(intensity)
        last[intensity] = found[-1]
    assert last[1].early_uv == pytest.approx(expected_uv, rel=0.3)
    assert last[1].early_uv > 2 * last[1].early_noise_uv > last[0].early_uv
    assert last[0].decay_uv == pytest.approx(300 * np.exp(-12 / 30), rel=0.2)
    assert last[1].advice == "The cortex responds" and last[0].advice.startswith("Decay")


def test_a_moved_coil_fails_the_check_of_predict():
    samples, pulses = session(24)
    moved = samples.copy()
    for at in pulses[12:]:
        moved[::2, at : at + 2] *= 3
    for data, changed in ((samples, False), (moved, True)):
        found = live.checks(standings(HEADER, blocks(data, pulses))[0][-1], QualityLimits())
        assert ("coil_change" in [each.figure for each in found.failed]) == changed


def test_only_the_latest_trials_are_kept_but_all_are_counted(monkeypatch):
    monkeypatch.setattr(attempt, "MOST_TRIALS", 3)
    last = standings(HEADER, blocks(*session(8)))[0][-1]
    assert (last.good_trials, len(last.recording.data)) == (8, 3)


@pytest.mark.parametrize("sfreq", [500, 1450, 5000])
def test_bins_keep_a_ramp_at_any_rate(sfreq):
    times_ms = np.arange(round(-0.504 * sfreq), round(0.404 * sfreq) + 1) * 1000 / sfreq
    found = preview.binned(times_ms[None], times_ms, preview.TIMES_MS)[0]
    np.testing.assert_allclose(found, preview.TIMES_MS, atol=0.05)


def test_noisy_flat_and_humming_channels_are_marked():
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 10, 2000) + rng.normal(0, 3, (len(NAMES), 2000))
    samples[0] = 7
    samples[1] += rng.normal(0, 100, 2000)
    samples[2] += 60 * np.sin(2 * np.pi * 60 * np.arange(2000) / SFREQ)
    cap = live.Cap(HEADER)
    marks = zip(cap.names, cap.running(samples, RECIPE)["marks"], strict=True)
    assert {n: mark for n, mark in marks if mark} == {"Fp1": "flat", "Fp2": "noisy", "F7": "mains"}


def test_moving_the_simulated_coil_changes_the_muscle_and_the_response():
    last = {}
    for site in ("F3", "FT7"):
        header, *events = live.Practice(site).events(14)
        last[site] = standings(header, events, site)[0][-1]
    assert last["F3"].bad == ["TP10"]
    assert last["F3"].advice == "The cortex responds"
    assert last["FT7"].advice == "Muscle: move towards the midline"
