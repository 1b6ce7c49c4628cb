"""A real response, planted in real resting EEG, comes back from under the artefacts."""

import pytest

from pciml.errors import InputError
from pciml.quality import check_quality
from pciml.simulation import plan_cohort, simulate_recording
from tests.cleaning.recordings import NO_ICA, dropped, run
from tests.planted import agreement, planted_raw
from tests.testbed import make_case


@pytest.mark.parametrize(("person", "triggers", "clip_mv"), [(2, True, None), (3, False, 3.2)])
@pytest.mark.long
def test_the_response_is_recovered(shared, person, triggers, clip_mv):
    planted = planted_raw(shared, person=person, sfreq=1000, triggers=triggers, clip_mv=clip_mv)
    cleaned = run(planted.raw)
    r, slope = agreement(shared, cleaned.epochs)
    assert r >= 0.9
    assert 0.8 < slope < 1.1
    assert [trial["onset_ms"] for trial in cleaned.record["trials"]] == planted.pulses.tolist()
    assert set(dropped(cleaned, "trial")) == set(planted.ruined)
    assert {planted.flat, planted.noisy} <= set(dropped(cleaned, "channel"))
    assert len(dropped(cleaned, "channel")) <= 3


@pytest.mark.long
def test_an_artefact_free_recording_keeps_its_response(shared):
    # This person's jaw is tense: the slope rule alone takes a third of the response.
    cleaned = run(planted_raw(shared, person=2, sfreq=1000, artefacts=False).raw)
    r, slope = agreement(shared, cleaned.epochs)
    assert r >= 0.9
    assert 0.9 < slope < 1.1
    assert not any(label.startswith("A") for label in dropped(cleaned, "component"))


def test_without_ica_the_artefacts_are_refused(shared):
    with pytest.raises(InputError) as error:
        run(planted_raw(shared, n_pulses=30, sfreq=1000).raw, *NO_ICA)
    assert error.value.code == "pulse_artefact"


def test_comolatti_on_a_simulated_recording():
    raw = simulate_recording(plan_cohort(3)[0], kind="raw", n_trials=30)
    cleaned = run(raw, "second_ica.max_components=20", recipe="comolatti2019")
    epochs, info = cleaned.epochs, cleaned.epochs.info
    assert (info["sfreq"], info["highpass"], info["lowpass"]) == (725, 0.1, 45)
    assert epochs.times[[0, -1]] == pytest.approx([-0.4, 0.4])
    assert abs(epochs.get_data(tmax=-0.011).mean(axis=-1)).max() < 1e-7
    assert abs(epochs.get_data().mean(axis=0)).max() < 40e-6
    assert cleaned.record["simulated"]
    assert info["description"].startswith(raw.info["description"])


@pytest.mark.parametrize("response", ["awake", "none"])
def test_tms_recovers_a_response_and_passes_nothing_else(shared, response):
    case = make_case(shared, 7, response, n_pulses=100)
    cleaned = run(case.raw, recipe="tms")
    assert cleaned.record["coil"]["site"] == case.site
    assert bool(check_quality(cleaned.epochs).flags) == (response == "none")
    if response == "awake":
        assert case.agreement(cleaned.epochs)[0] >= 0.9
