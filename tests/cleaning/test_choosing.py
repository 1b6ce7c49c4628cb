"""From a reviewer's clicks to an overrule that means what they saw."""

from pathlib import Path

import mne
import numpy as np
import pytest

from pciml import InputError, read_recording
from pciml.cleaning import Overrule, Shown, choose, nameless, segment_spans, shown_name
from tests.cleaning.recordings import NAMES, background, run

PAGE = Shown(
    fingerprints={"trials": "t", "A1": "a", "B1": "b"},
    faulty={
        "channel": {"T7": False},
        "trial": {"1": False, "2": True},
        "component": {"A1": True, "B1": False},
    },
)


def test_only_what_differs_from_the_rules_is_an_overrule():
    kept = choose(Overrule(), PAGE, "trial", "2", True)
    assert kept == Overrule(keep_trials=[2], fingerprints=["trials t"])
    assert choose(kept, PAGE, "trial", "2", False) == Overrule()
    assert choose(Overrule(drop_channels=["t3"]), PAGE, "channel", "T7", True) == Overrule()
    with pytest.raises(InputError, match="no trial 3"):
        choose(kept, PAGE, "trial", "3", False)


def test_an_earlier_choice_ends_those_of_later_components():
    second = choose(Overrule(), PAGE, "component", "B1", False)
    first = choose(second, PAGE, "component", "A1", True)
    assert first == Overrule(keep_components=["A1"], fingerprints=["A1 a"])
    with pytest.raises(InputError, match="found afresh"):
        choose(first, PAGE, "component", "B1", False)


def test_a_segment_is_found_by_its_time_when_a_dropped_channel_moves_the_cut():
    volts = background(8, 6000, 100, np.random.default_rng(0), size=30e-6)
    volts[3, 1200:1500] = 0
    raw = mne.io.RawArray(volts, mne.create_info(NAMES[:8], 100, "eeg"), verbose="error")

    def onsets_s(cleaned, kept):
        return [d["onset_ms"] / 1e3 for d in cleaned.record["trials"] if d["kept"] == kept]

    first = run(raw, recipe="clinical")
    assert onsets_s(first, True) == pytest.approx([0, 15, 25, 35, 45], abs=0.3)
    page = Shown(
        fingerprints=first.evidence.fingerprints,
        spans_ms=segment_spans([d["onset_ms"] for d in first.record["trials"]], 10_000),
        faulty={"channel": {"F3": False}, "trial": {"3": False}},
    )
    both = choose(choose(Overrule(), page, "trial", "3", False), page, "channel", "F3", False)
    assert onsets_s(run(raw, recipe="clinical", overrule=both), False) == [20, 30]


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_sloping_spectrum_is_not_mains(shared):
    cleaned = run(read_recording(shared / "data/icu/clip50.mat"), recipe="clinical")
    assert cleaned.record["mains_hz"] is None
    assert not [notice for notice in cleaned.record["notices"] if "Mains" in notice]


def test_a_diagnosis_is_found_however_a_name_joins_its_words():
    for name in ("sub-vs01", "PatVS03", "subHC04", "VSPatient", "p1_vs"):
        assert shown_name(name).startswith("coded-")
    for name in ("left_vs_right", "Lisa", "sub-01"):
        assert shown_name(name) == name


def test_a_blind_message_names_no_file_but_still_names_settings():
    text = "/ward/Ann Lee.vhdr needs Ann Lee.vmrk and 'Old.eeg'. Set pulses.event, e.g. to 0.5."
    assert nameless(text, Path("/ward/Ann Lee.vhdr"), ["pulses"]) == (
        "FILE needs FILE and 'FILE'. Set pulses.event, e.g. to 0.5."
    )
