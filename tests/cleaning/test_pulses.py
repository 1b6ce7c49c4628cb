import re

import mne
import numpy as np
import pytest

from pciml.errors import InputError
from pciml.io import read_recording
from tests.cleaning.recordings import NO_ICA, SHORT, dropped, run, tms_raw, with_channels


def quick(raw, *overrides):
    return run(raw, *SHORT, *NO_ICA, *overrides)


def onsets(cleaned):
    sfreq = cleaned.record["recorded_sfreq"]
    return [round(trial["onset_ms"] * sfreq / 1e3) for trial in cleaned.record["trials"]]


def refusal(raw, *overrides):
    with pytest.raises(InputError) as error:
        quick(raw, *overrides)
    return error.value.code, str(error.value)


@pytest.mark.parametrize("rail_v", [1, 2e-4])
def test_pulses_are_found_from_the_artefact_even_when_it_clips(rail_v):
    raw, pulses = tms_raw(sfreq=2500, trigger=None)
    raw.apply_function(lambda x: x.clip(-rail_v, rail_v))
    raw[3, pulses[4] + 1200 : pulses[4] + 1210] = 0.01  # one electrode's pop is no pulse
    assert onsets(quick(raw)) == pulses.tolist()


def test_triggers_survive_cropping():
    raw, pulses = tms_raw()
    assert onsets(quick(raw.crop(0.5))) == (pulses - 500).tolist()


def test_several_event_types_need_a_choice():
    raw, pulses = tms_raw(trigger="Stimulus/S  1")
    raw.annotations.append(pulses[:25] / 1000 + 0.45, 0, "Response/R  2")
    raw.annotations.append(3, 0, "Comment/eyes")
    code, message = refusal(raw)
    assert code == "ambiguous_event"
    assert "'Stimulus/S  1' (30), 'Response/R  2' (25)" in message
    assert onsets(quick(raw, "pulses.event=s1")) == pulses.tolist()
    assert refusal(raw, "pulses.event=S7")[0] == "unknown_event"


def test_a_code_on_a_digital_channel():
    raw, pulses = tms_raw(trigger=None)
    codes = np.zeros(raw.n_times)
    codes[pulses], codes[pulses + 500] = 128, 2
    with_channels(raw, "stim", Status=codes)
    assert refusal(raw)[0] == "ambiguous_event"
    assert onsets(quick(raw, "pulses.event=128")) == pulses.tolist()


def test_nexstim_analogue_triggers(shared, tmp_path):
    """The real file's idle trigger levels, with pulses put in; its amplifier hides the artefact."""
    real = shared / "data/formats/eximia/test_eximia.nxe"
    assert refusal(real)[0] == "no_pulses"
    frames = np.tile(np.fromfile(real, "<i2").reshape(-1, 64), (2, 1))
    pulses = np.arange(1000, 30_000, 1201)
    for pulse in pulses:
        frames[pulse - 1 : pulse + 3, 0] += 3000
        frames[pulse : pulse + 8, 1] += 3000
    frames.tofile(tmp_path / "pulsed.nxe")
    cleaned = quick(tmp_path / "pulsed.nxe", "trials.min_good=10")
    assert cleaned.record["pulses"]["event"] == "Trig1"
    assert onsets(cleaned) == pulses.tolist()
    assert any("No pulse artefact" in notice for notice in cleaned.record["notices"])


def test_no_pulses_is_an_error():
    assert refusal(tms_raw(pulse_v=0, trigger=None)[0])[0] == "no_pulses"
    assert refusal(tms_raw(trigger=None)[0], "pulses.source=triggers")[0] == "no_pulses"


def test_triggers_that_miss_the_pulse_are_refused():
    raw, pulses = tms_raw()
    raw.set_annotations(mne.Annotations(pulses / 1000 - 0.025, 0, "early"))
    code, message = refusal(raw)
    assert code == "pulse_outside_cut"
    assert "at 26 ms" in message
    assert onsets(quick(raw, "pulses.source=artefact")) == pulses.tolist()


def test_a_pulse_without_its_trigger_costs_its_trial():
    raw, pulses = tms_raw()
    raw[:, pulses[6] + 200] = 5e-3
    findings = dropped(quick(raw), "trial")
    assert list(findings) == [7]
    assert findings[7].startswith("a pulse-like jump at 20")


def test_a_recharge_spike_is_pointed_out_and_can_be_cut():
    raw, pulses = tms_raw()
    wanted = quick(raw).epochs.get_data().mean(axis=0)
    for pulse in pulses:
        raw[:, pulse + 200] = raw[:, pulse + 200][0] + np.linspace(-3e-4, 3e-4, 20)[:, None]
    assert any("add [196, 204]" in notice for notice in quick(raw).record["notices"])
    found = quick(raw, "pulses.find_spikes=true").record
    assert [start < 200 < end for start, end in found["pulses"]["spikes_ms"]] == [True]
    assert not any("spike" in notice for notice in found["notices"])
    cut = quick(raw.set_annotations(None), "pulses.extra_cuts_ms=[[196, 204]]")
    assert onsets(cut) == pulses.tolist()
    assert abs(cut.epochs.get_data().mean(axis=0) - wanted).max() < 1.5e-6


def test_a_channel_that_pops_often_goes_instead_of_its_trials():
    raw, pulses = tms_raw()
    for pulse in pulses[::4]:
        raw["C3", pulse + 150 : pulse + 200] = 5e-4
    cleaned = quick(raw)
    assert dropped(cleaned, "channel") == {"C3": "unsteady: outsize peaks in 8 of 30 trials"}
    assert len(cleaned.epochs) == 30


def test_a_channel_that_stays_at_the_rail_is_bad():
    raw, pulses = tms_raw()
    for pulse in pulses:
        raw["C3", pulse : pulse + 25] = 3.2e-3
    assert dropped(quick(raw), "channel") == {"C3": "still saturated when the cut ends"}


@pytest.mark.parametrize("trigger", ["TMS", None])
def test_rare_markers_that_sort_the_pulses_need_a_choice(trigger):
    raw, pulses = tms_raw(trigger=trigger)
    raw.annotations.append(pulses / 1000, 0, [f"site {n % 3}" for n in range(30)])
    assert refusal(raw)[0] == "ambiguous_event"


def test_a_condition_with_few_pulses_does_not_bring_back_the_others(tmp_path):
    raw, _ = tms_raw(trigger=["real"] * 10 + ["sham"] * 20)
    raw.save(tmp_path / "rec_raw.fif", verbose="error")
    code, message = refusal(read_recording(tmp_path / "rec_raw.fif", condition="real"))
    assert code == "too_few_trials" and "of 10" in message


def test_heights_on_a_noisy_trigger_line_are_kinds():
    raw, pulses = tms_raw(trigger=None)
    line = np.random.default_rng(0).normal(scale=0.005, size=raw.n_times)
    line[pulses] += [4] * 22 + [3] * 8
    assert onsets(quick(with_channels(raw, "stim", Line=line))) == pulses[:22].tolist()


@pytest.mark.parametrize("unmarked", [[], [3, 17], range(22, 30)], ids=str)
def test_pulses_without_a_trigger_are_counted_and_recharges_are_not(unmarked):
    raw, pulses = tms_raw()
    raw.annotations.delete(list(unmarked))
    for at in pulses:
        raw[:, at + 250 : at + 252] = raw.get_data()[:, at : at + 2] * 0.9
    notices = quick(raw, "pulses.extra_cuts_ms=[[245,260]]").record["notices"]
    counts = re.findall(r"(\d+) pulses have no trigger", " ".join(notices))
    assert counts == ([str(len(unmarked))] if unmarked else [])


@pytest.mark.parametrize("delay", [0, 4])
def test_a_pulse_is_timed_by_the_start_of_the_amplifiers_hold(delay):
    raw, pulses = tms_raw()
    data = raw.get_data()
    for at in pulses + delay:
        raw[:, at - delay : at + 3] = (
            data[:, at - delay - 30 : at - 27]
            - data[:, [at - delay - 31]]
            + data[:, [at - delay - 1]]
        )
        raw[:, at : at + 3] = raw.get_data(start=at - 1, stop=at).repeat(3, axis=1)
        raw[:, at + 3 : at + 5] = data[:, at - delay : at - delay + 2]
    record = quick(raw).record
    assert record["pulses"]["offset_ms"] == delay
    assert any("after its trigger" in notice for notice in record["notices"]) == bool(delay)
