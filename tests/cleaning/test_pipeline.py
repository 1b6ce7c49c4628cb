import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pciml.cleaning import Overrule, clean
from pciml.errors import InputError, InputWarning
from pciml.io import read_recording
from pciml.reporting.pages.cleaning import cleaning_page
from tests.cleaning.recordings import NAMES, NO_ICA, SHORT, dropped, run, tms_raw, with_channels


@pytest.fixture(scope="module")
def raw():
    raw, pulses = tms_raw()
    ms = np.arange(200)
    for pulse in pulses:
        raw["T7", pulse : pulse + 200] = raw["T7", pulse : pulse + 200][0] + 5e-4 * np.exp(-ms / 20)
    raw["P4", :] = 0
    raw[:, pulses[4] + 100 : pulses[4] + 300] = raw[:, pulses[4] + 100 : pulses[4] + 300][0] * 8
    return raw


@pytest.fixture(scope="module")
def cleaned(raw):
    return run(raw, *SHORT)


def code_of(recording, *overrides, **options):
    with pytest.raises(InputError) as error:
        run(recording, *SHORT, *overrides, **options)
    return error.value.code


def test_every_decision_is_recorded(cleaned):
    assert dropped(cleaned, "channel") == {"P4": "flat"}
    assert list(dropped(cleaned, "trial")) == [5]
    assert dropped(cleaned, "component")["A1"].startswith("TMS-evoked muscle or decay")
    # Twenty channels, less a flat one, the reference and what the first round took.
    removed = sum(label.startswith("A") for label in dropped(cleaned, "component"))
    assert len(cleaned.rounds[1].decisions) == 18 - removed
    assert json.loads(json.dumps(cleaned.record, allow_nan=False)) == cleaned.record
    assert cleaned.epochs.selection.tolist() == [n for n in range(30) if n != 4]


def test_the_epochs_describe_themselves_and_can_be_stored(cleaned, tmp_path):
    pickle.loads(pickle.dumps(cleaned)).epochs.save(tmp_path / "a-epo.fif", verbose="error")
    epochs = read_recording(tmp_path / "a-epo.fif")
    assert (epochs.info["highpass"], epochs.info["lowpass"], epochs.info["bads"]) == (1, 40, [])
    assert sorted(epochs.ch_names) == sorted(NAMES)
    assert abs(epochs.get_data().mean(axis=1)).max() < 1e-11
    assert epochs.get_data("P4").std() > 1e-6


def test_channel_order_other_channels_and_threads_change_nothing(raw, cleaned):
    before = raw.get_data()
    shuffled = with_channels(raw.copy().reorder_channels(NAMES[::-1]), "eog", EOG=before[0] * 50)
    with threadpool_limits(2):
        results = [run(raw, *SHORT)]
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        results += pool.map(lambda each: run(each, *SHORT), (raw, shuffled))
    for result in results:
        assert np.array_equal(result.epochs.get_data(), cleaned.epochs.get_data())
        assert result.record == cleaned.record
    assert np.array_equal(raw.get_data(), before)


def test_epochs_give_what_their_recording_gives(raw):
    events = mne.events_from_annotations(raw, verbose="error")[0]
    epochs = mne.Epochs(raw, events, tmin=-0.35, tmax=0.45, baseline=None, verbose="error")
    from_epochs, from_raw = (run(x, *SHORT, "second_ica.enabled=false") for x in (epochs, raw))
    assert from_epochs.epochs.get_data() == pytest.approx(from_raw.epochs.get_data(), abs=1e-9)
    assert code_of(epochs.load_data().copy().crop(-0.05)) == "too_short"
    assert code_of(epochs.average()) == "already_averaged"


def test_a_user_has_the_last_word(raw, cleaned):
    word = Overrule(drop_channels=["t4"], keep_channels=["P4"], drop_trials=[1], keep_trials=[5])
    result = run(raw, *SHORT, overrule=word)
    assert dropped(result, "channel") == {"T8": None}
    assert result.epochs.selection.tolist() == list(range(1, 30))

    label = next(d["component"] for d in cleaned.rounds[1].decisions if d["kept"])
    result = run(raw, *SHORT, overrule=Overrule(drop_components=[label.lower()]))
    change = np.hstack(cleaned.epochs.get_data() - result.epochs.get_data())
    assert np.linalg.matrix_rank(change, rtol=1e-8) == 1
    kept_decay = Overrule(keep_components=["A1"])
    assert code_of(raw, "second_ica.enabled=false", overrule=kept_decay) == "pulse_artefact"


@pytest.mark.parametrize(
    "word",
    [
        {"drop_channels": ["C33"]},
        {"drop_trials": [31]},
        {"drop_trials": [2], "keep_trials": [2]},
        {"drop_components": ["A16"]},
        {"drop_components": ["3"]},
    ],
)
def test_an_overrule_that_does_not_fit_is_refused(raw, word):
    assert code_of(raw, overrule=Overrule(**word)) == "bad_overrule"


def test_edges_joins_gaps_and_marks_in_the_file():
    raw, pulses = tms_raw()
    raw.annotations.append(pulses[[9, 11]] / 1000 + 0.1, [0, 0.1], ["boundary", "BAD_cough"])
    raw["Cz", pulses[14] + 100] = np.nan
    raw[:, pulses[15]] = np.nan  # inside the cut, where it does no harm
    raw.info["bads"] = ["O1"]
    raw.crop(pulses[0] / 1000 - 0.002)
    result = run(raw, *SHORT, "second_ica.enabled=false")
    assert dropped(result, "trial") == {
        1: "reaches past an end of the recording",
        10: "spans a join in the recording",
        12: "annotated as bad in the file",
        15: "missing values",
    }
    assert dropped(result, "channel") == {"O1": "marked as bad in the file"}
    assert np.isfinite(result.epochs.get_data()).all()
    assert code_of(raw, overrule=Overrule(keep_trials=[1])) == "bad_overrule"


def test_no_failure_becomes_a_response(raw):
    assert code_of(raw.copy().crop(0, 15)) == "too_few_trials"
    assert code_of(raw.copy().crop(0.7, 1.1)) == "too_few_trials"
    assert code_of(raw, overrule=Overrule(drop_trials=range(1, 20))) == "too_few_trials"
    assert code_of(raw.copy().apply_function(lambda x: 0 * x)) == "too_many_bad_channels"
    assert code_of(raw.copy().apply_function(lambda x: 1e6 * x)) == "too_many_bad_channels"


def test_without_positions_a_bad_channel_is_left_out_and_skipped_rules_are_named():
    raw = tms_raw(names=[f"ch{n}" for n in range(12)])[0]
    raw["ch3", :] = 0
    result = run(raw, *SHORT)
    assert "ch3" not in result.epochs.ch_names
    notices = " ".join(result.record["notices"])
    assert all(words in notices for words in ("left out: ch3", "Blinks were not", "11 channels"))
    assert "Second ICA" in cleaning_page(result, name="a")


def test_doubts_are_warnings():
    with pytest.warns(InputWarning) as caught:
        clean(tms_raw()[0].pick(NAMES[:8]))
    assert any("usual minimum is 80" in str(warning.message) for warning in caught)
    assert all(warning.category is InputWarning for warning in caught)


def test_a_pulse_is_cut_before_it_is_resampled():
    huge, none = (run(tms_raw(sfreq=2500, pulse_v=v)[0], *SHORT, *NO_ICA) for v in (1e-2, 0))
    assert abs(huge.epochs.get_data() - none.epochs.get_data()).max() < 1e-7


def test_the_page_shows_each_reason_as_text(cleaned):
    page = cleaning_page(cleaned, name="<b>$x$")
    assert "<b>" not in page
    for what in ("channel", "trial", "component"):
        for label, finding in dropped(cleaned, what).items():
            assert f"<td>{label}</td>" in page
            assert finding in page
