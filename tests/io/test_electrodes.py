"""Which channels are EEG, and what they were recorded against."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pciml import io
from pciml.cleaning import Overrule, clean
from pciml.cohorts import Loader, Session
from pciml.errors import InputError, collect_notices
from pciml.io import SETUPS, measured_channels
from pciml.quality import Setup, describe
from pciml.recordings import prepare
from tests.io import writers as write
from tests.io.test_channels import positions, standardized
from tests.io.writers import NAMES, VOLTS, read

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
CAP = list(SETUPS["10-20"])
EARS = ["C3-A1", "Cz-A1", "Fp1-A1", "O2-A2", "T7-A1"]
A1, A2 = np.random.default_rng(1).normal(scale=20e-6, size=(2, 500))
AGAINST_EARS = VOLTS - [A1, A1, A1, A2, A1]
WRITERS = [write.edf, write.brainvision, write.fif, write.eeglab, write.plain_mat, write.fieldtrip]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_channel_with_no_electrodes_name_is_left_out_until_it_is_asked_for(tmp_path, writer):
    path = writer(tmp_path, np.vstack([VOLTS, VOLTS[:2]]), [*NAMES, "Audio", "thor+"])
    raw, said = read(path)
    assert measured_channels(raw.info) == NAMES
    assert "not measured: Audio, thor+" in said and "--eeg-channels" in said
    raw, _ = read(path, eeg_channels="audio")
    assert prepare(raw).channels == ("Audio", *NAMES)
    assert_allclose(raw.get_data(["Audio"])[0], VOLTS[0], atol=1e-8)


@pytest.mark.parametrize(
    ("kept", "strays"),
    [
        ([*CAP, "T1", "T2", "CB1", "C3'"], ["CHEST", "PAT", "Hand", "O2 sat", "Leg1"]),
        (["F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1"], ["Leg1", "Leg2", "LOC-M2"]),
        (["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fz-Cz", "Cz-Pz"], ["Audio"]),
        ([f"{name}-CPz" for name in CAP], ["Hand-CPz", "ROC-CPz"]),
        (["C1", "C2", "C3", "C4", "F1", "F2", "LH1", "LH2", "LH3"], []),
        (["Cz", "left", "right"], []),
    ],
)
def test_strays_are_known_by_their_company(kept, strays):
    raw, _ = standardized([*kept, *strays])
    is_eeg = [kind == "eeg" for kind in raw.get_channel_types()]
    assert is_eeg == [True] * len(kept) + [False] * len(strays)


def test_a_position_counts_as_a_name_does():
    raw = write.raw_of(names=["E1", "E2", "E3", "E4", "Audio"])
    for channel, place in zip(raw.info["chs"], positions(standardized(NAMES)[0])[:4], strict=False):
        channel["loc"][:3] = place
    assert measured_channels(io.standardize(raw).info) == ["E1", "E2", "E3", "E4"]


@pytest.mark.parametrize("label", ["EEG {}-CPz", "{}-G2", "{} - FCZ", "{}_M2", "{}:Nose"])
def test_a_shared_suffix_is_the_reference(label):
    raw, said = standardized([label.format(name) for name in CAP])
    assert (raw.ch_names, said) == (CAP, "")
    assert_allclose(positions(raw), positions(standardized(CAP)[0]))


def test_bipolar_channels_keep_their_names():
    chain = ["Fp1-F3", "F3-C3", "C3-P3", "P3-O1", "Fp1-F7", "F7-T7", "T7-P7", "P7-O1"]
    raw, said = standardized(chain)
    assert raw.ch_names == chain and "mixed" not in said


@pytest.mark.parametrize(
    ("links", "common"),
    [
        ({"A1-A2": A1 - A2}, A2),
        ({"A2-A1": A2 - A1}, A1),
        ({"A1": A1, "A2": A2}, 0),
        ({"Cz-A2": VOLTS[1] - A2}, A1),
    ],
)
def test_a_mixed_reference_is_undone_by_the_channels_that_link_it(tmp_path, links, common):
    volts, names = np.vstack([AGAINST_EARS, *links.values()]), [*EARS, *links]
    path = write.fif(tmp_path, volts, names)
    raw, said = read(path)
    assert "had a mixed reference (A1, A2)" in said
    epochs = mne.EpochsArray(volts[None], write.raw_of(volts, names).info, verbose="error")
    for recording in map(prepare, (raw, path, epochs)):
        assert_allclose(np.squeeze(recording.pick(NAMES).data), VOLTS - common, atol=1e-10)
        assert len(recording.references) == 1


def test_a_headers_references_count_as_labels_do(tmp_path):
    path = write.brainvision(tmp_path, AGAINST_EARS)
    text = path.read_text("utf-8")
    for name, ear in (label.split("-") for label in EARS):
        text = text.replace(f"={name},,", f"={name},{ear},")
    path.write_text(text, "utf-8")
    assert "have a mixed reference (A1, A2)" in read(path)[1]


def test_a_mixed_reference_and_an_asked_channel_outlast_cleaning_and_a_file(tmp_path):
    volts = np.random.default_rng(0).normal(scale=10e-6, size=(6, 15_000))
    raw, _ = read(write.fif(tmp_path, volts, [*EARS, "Nape"]), eeg_channels=["Nape"])
    clean(raw, recipe="clinical").epochs.save(tmp_path / "rec-epo.fif", verbose="error")
    with collect_notices() as notices:
        recording = prepare(tmp_path / "rec-epo.fif")
    assert recording.references == ["A1", "A2"] and "Nape" in recording.channels
    assert "mixed reference" in " ".join(notices)


def test_an_overrule_may_call_channels_as_earlier_releases_did():
    volts = np.random.default_rng(0).normal(scale=10e-6, size=(20, 15_000))
    raw = write.raw_of(volts, [*(f"{name}-CPz" for name in CAP), "Audio"])
    cleaned = clean(raw, recipe="clinical", overrule=Overrule(drop_channels=["T7-CPz", "Audio"]))
    assert [each["channel"] for each in cleaned.record["channels"] if not each["kept"]] == ["T7"]


def setup_of(raw, **stored):
    return Setup.of([describe(prepare(raw))], None, False).model_copy(update=stored)


def test_a_mixed_reference_is_part_of_the_setup():
    mixed, plain = write.raw_of(AGAINST_EARS, EARS), write.raw_of()
    assert setup_of(mixed).conform(prepare(mixed)).channels == tuple(NAMES)
    for trained, given in ((mixed, plain), (plain, mixed)):
        with pytest.raises(InputError, match=r"mixed reference \(A1 and A2\)"):
            setup_of(trained).conform(prepare(given))
    assert setup_of(plain, mixed_references=None).conform(prepare(mixed)).channels == tuple(NAMES)


@pytest.mark.parametrize("names", [[f"{n}-CPz" for n in NAMES], ["Audio", *NAMES[1:]]])
def test_a_stored_model_gets_the_channels_that_it_was_trained_on(tmp_path, names):
    path = write.fif(tmp_path, names=names)
    loader = Loader(setup=setup_of(write.raw_of(), channels=names, mixed_references=None))
    assert loader.load(Session(path)).channels == tuple(names)
    assert_allclose(loader.load(Session(read(path)[0])).data, VOLTS, atol=1e-10)
