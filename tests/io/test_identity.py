"""Nothing that pciml writes holds what a header says of the patient."""

import datetime
import re

import edfio
import mne
import pytest

from pciml import studies
from pciml.errors import InputError, collect_notices, notify
from pciml.io import hider, hiding_patient
from tests.cleaning.recordings import NO_ICA, SHORT, run, tms_raw
from tests.io import vendor_writers as vendor, writers as write
from tests.io.writers import read, refusal

SECRET = re.compile(rb"(?i)rossi|mario|778899|1961-03|14\.03\.1961")
BORN = datetime.date(1961, 3, 14)
NOTES = ["Mr ROSSI coughs", "born 14.03.1961", "MRN778899", "MRN778899", "wife Anna arrives"]


def noted_raw():
    raw, _ = tms_raw(n_pulses=22, trigger="Stim Rossi")
    raw.annotations.append(range(5), 0, NOTES)
    return raw


def with_every_field():
    raw = noted_raw()
    raw.set_meas_date(datetime.datetime(2023, 7, 19, tzinfo=datetime.UTC))
    person = {"his_id": "MRN778899", "last_name": "Rossi", "first_name": "Mario", "birthday": BORN}
    with raw.info._unlock():
        raw.info.update(subject_info=person, device_info={"type": "Rossi's", "site": "Rossi"})
        raw.info.update(dict.fromkeys(["experimenter", "description", "proj_name"], "Mario Rossi"))
        raw.info.update(working_dir="/Rossi", meas_file="Rossi_raw.fif", acq_pars="Rossi")
    raw.set_eeg_reference(projection=True, verbose="error")
    raw.info["projs"][0]["desc"] = "Rossi-proj.fif"
    return raw


def test_no_output_or_cache_holds_the_patient(tmp_path):
    raw, given, out = noted_raw(), tmp_path / "in", tmp_path / "out"
    given.mkdir()
    with_every_field().save(given / "p1_raw.fif", verbose="error")
    rows = zip(raw.get_data()[:, :22000] * 1e6, raw.ch_names, strict=True)
    edfio.Edf(
        [edfio.EdfSignal(row, 1000, label=name, physical_dimension="uV") for row, name in rows],
        patient=edfio.Patient(code="MRN778899", birthdate=BORN, name="Rossi_Mario"),
        annotations=[
            edfio.EdfAnnotation(a["onset"], 0, a["description"]) for a in raw.annotations[:-1]
        ],
    ).write(given / "p2.edf")
    options = {"recipe": "wang2022", "recipe_set": [*SHORT, *NO_ICA], "jobs": 1}
    with collect_notices():
        assert not studies.clean(given, out=out, **options).n_failed
        studies.measure(given, out=out / "table.csv", cache=out / "cache", **options)
    files = [file for file in out.rglob("*") if file.is_file()]
    assert sum(file.suffix == ".fif" for file in files) == 4
    for file in files:
        content = re.sub(rb"base64,[^\"']+", b"", file.read_bytes().replace(b"\0", b""))
        assert not SECRET.search(content) and b"wife" not in content, file.name
        if file.suffix == ".fif":
            info = mne.io.read_info(file, verbose="error")
            assert info["subject_info"] is None and info["meas_date"] is None


def test_a_users_object_keeps_its_header():
    raw = with_every_field()
    before = raw.info.copy()
    cleaned = run(raw, *SHORT, *NO_ICA)
    assert not SECRET.search(repr([dict(cleaned.epochs.info), cleaned.record]).encode())
    assert mne.utils.object_diff(raw.info, before) == "" and NOTES[0] in raw.annotations.description
    with pytest.raises(InputError, match=r"'Stim \[patient\]' \(22\)") as caught:
        run(raw, *SHORT, *NO_ICA, "pulses.event=other")
    assert not SECRET.search(str(caught.value).encode()) and "wife" not in str(caught.value)


@pytest.mark.parametrize("writer", [vendor.micromed, vendor.persyst])
def test_a_list_of_events_does_not_name_the_patient(tmp_path, writer):
    assert "[patient] coughs" in str(refusal(writer(tmp_path), annotation="other"))
    assert "coughs" not in str(refusal(writer(tmp_path), condition="other"))


def info_of(last, first):
    info = mne.create_info(["Cz"], 100)
    info["subject_info"] = {"last_name": last, "first_name": first, "birthday": BORN}
    return info


@pytest.mark.parametrize(
    ("last", "first", "texts"),
    [
        ("Li", "Wu", ["Li", "WU", "LiWu", "wuli", "StartLi", "startliwu"]),
        ("Müller", "José", ["Mueller", "MULLER", "Mu\u0308ller", "Jose", "jmuller", "Mller"]),
        ("Mueller", "Lukasz", ["Müller", "Łukasz", "startmüller"]),
        ("RossiMario", "X", ["Rossi", "mariorossi"]),
        ("李", "伟", ["李伟", "开始李伟"]),
        ("X", "X", ["14.3.61", "March 14th, 1961", "14 marzo 1961", "14MAR61", "3/14/61"]),
        ("X", "X", ["19610314", "140361", "1961/3/14", "14 de marzo de 1961", "14.III.1961"]),
    ],
)
def test_a_name_or_birth_date_is_hidden_in_any_spelling(last, first, texts):
    hide = hider(info_of(last, first))
    assert {hide(f"TMS {text} left") for text in texts} == {"TMS [patient] left"}
    for kept in ("Stimulus/S 14", "Response/R 61", "stimuli", "X"):
        assert hide(kept) == kept


def test_a_short_name_is_hidden_in_quotations_and_not_in_our_words():
    with collect_notices() as notices, hiding_patient(info_of("An", "Anne")):
        notify("An event of that channel is 'pulse An'.")
    assert notices == ["An event of that channel is 'pulse [patient]'."]


def test_a_renamed_recording_does_not_tell_its_old_name(tmp_path):
    write.brainvision(tmp_path, stem="Rossi")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("p1"))
    said = read(tmp_path / "p1.vhdr")[1]
    (tmp_path / "p1.eeg").unlink()
    assert not SECRET.search(f"{said} {refusal(tmp_path / 'p1.vhdr')}".encode())
