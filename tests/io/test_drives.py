"""Folders as cloud drives, Windows and macOS leave them, and tables as other programs save them."""

import errno
import gzip
import json
import os
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import io, studies
from pciml.errors import InputError, collect_notices
from pciml.io.tables import rows
from tests.io import writers as write

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ward").mkdir()


def average(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    evoked = np.random.default_rng(0).normal(0, 5, (3, 800))
    np.savez(path, evoked=evoked, times_ms=range(-400, 400), ch_names=["Fz", "Cz", "Pz"])


def statuses(given, **options):
    table = studies.measure(given, jobs=1, **options).table
    return dict(zip(table["file"], table["status"], strict=True))


@pytest.mark.parametrize("left", [".b.npz.icloud", "b.npz.nextcloud", "b.npz.crdownload"])
def test_a_placeholder_is_a_failed_row(left):
    average("ward/a.npz")
    for name in (left, ".a.pdf.icloud", ".DS_Store", "._a.npz", "Thumbs.db"):
        Path("ward", name).write_bytes(b"bplist00")
    Path("t.csv").write_text("subject,file\n1,ward/a.npz\n1,ward/b.npz\n")
    for given in ("ward", "ward/*.npz", "t.csv"):
        table = studies.measure(given, jobs=1).table
        assert table["file"].tolist() == ["ward/a.npz", "ward/b.npz"]
        assert table["status"].tolist() == ["ok", "missing_file"]
        assert "placeholder of b.npz" in table["message"].iloc[1]


def test_a_recording_is_not_read_without_its_offloaded_markers():
    write.brainvision(Path("ward"), stem="p1")
    Path("ward/p1.vmrk").rename("ward/.p1.vmrk.icloud")
    with pytest.raises(InputError, match=r"placeholder of its \.vmrk"):
        io.read_recording("ward/p1.vhdr")
    for ending in ("eeg", "vhdr"):
        Path(f"ward/p1.{ending}").rename(f"ward/.p1.{ending}.icloud")
        assert statuses("ward") == {"ward/p1.vhdr": "missing_file"}


def test_a_bids_folder_loses_no_offloaded_site():
    folder = Path("ward/sub-1/eeg")
    folder.mkdir(parents=True)
    Path("ward/dataset_description.json").write_text("{}")
    header = write.brainvision(folder, stem="sub-1_task-left_eeg")
    (folder / ".sub-1_task-right_eeg.edf.icloud").touch()
    assert io.read_cohort("ward").table["task"].tolist() == ["left", "right"]
    (folder / ".sub-1_task-left_channels.tsv.icloud").touch()
    with pytest.raises(InputError, match=r"placeholder of sub-1_task-left_channels\.tsv"):
        io.read_recording(header)
    Path("ward/sub-1/.ses-2.icloud").touch()
    with pytest.raises(InputError, match="placeholder of ses-2"):
        io.read_cohort("ward")


def test_what_cannot_be_opened_is_a_failed_row(monkeypatch):
    average("ward/a.npz")
    average("ward/closed/b.npz")
    Path("ward/c.csv").symlink_to("gone.csv")

    def closing_off(real):
        def listed(path="."):
            if str(path).endswith("closed"):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return real(path)

        return listed

    for name in ("scandir", "listdir"):
        monkeypatch.setattr(os, name, closing_off(getattr(os, name)))
    expected = {"ward/a.npz": "ok", "ward/c.csv": "missing_file", "ward/closed": "unreadable"}
    assert statuses("ward") == expected


def test_a_name_in_a_legacy_encoding_is_measured_and_found_again():
    average("ward/a.npz")
    Path("ward/a.npz").rename(os.fsdecode("ward/Müller.npz".encode("latin-1")))
    assert statuses("ward", out="t.csv", report="pages") == {"ward/Müller.npz": "ok"}
    Path("listed.csv").write_text("subject,file\n1,ward/Müller.npz\n", "utf-8")
    assert list(statuses("listed.csv").values()) == ["ok"]


def test_wildcards_are_expanded_and_brackets_are_not():
    for name in ("b", "a", "B"):
        average(f"ward [2]/{name}.npz")
    assert [path.stem for path in io.find_inputs("ward [2]/?.np*").paths] == ["B", "a", "b"]
    with pytest.raises(InputError, match="No file matches"):
        io.find_inputs("ward/*.edf")


def test_the_systems_own_files_do_not_change_a_recording():
    Path("ward/1").mkdir()
    Path("ward/1/1.bin").write_bytes(b"samples")
    before = io.content_hash("ward")
    for name in (".DS_Store", "1/._1.bin", "Thumbs.db", "1/desktop.ini"):
        Path("ward", name).write_bytes(b"system")
    assert io.content_hash("ward") == before
    Path("ward/1/2.bin").write_bytes(b"more")
    assert io.content_hash("ward") != before


def test_files_without_inode_numbers_are_told_apart(monkeypatch):
    for stem in ("first", "second"):
        write.brainvision(Path("ward"), stem=stem)
    first, second = Path("ward/first.vhdr"), Path("ward/second.vhdr")
    second.write_bytes(first.read_bytes())
    Path("ward/second.eeg").write_bytes(Path("ward/first.eeg").read_bytes()[::-1])

    def stat(*args, real=os.stat, **options):
        found = real(*args, **options)
        return os.stat_result((found[0], 0, *found[2:]))

    monkeypatch.setattr(os, "stat", stat)
    with pytest.raises(InputError, match=r"a different second\.eeg"):
        io.read_recording(second)
    io.protect_inputs([second], [first])
    with pytest.raises(InputError, match="would be overwritten"):
        io.protect_inputs([Path("ward/../ward/first.eeg")], [first])


def test_a_full_disk_names_the_file():
    with pytest.raises(OSError, match=r"space.*'ward/t\.csv'"), io.whole_file(Path("ward/t.csv")):
        Path("/dev/full").write_text("text")


def cohort(text, **options):
    Path("t.csv").write_text(text, "utf-8")
    return io.read_cohort("t.csv", need_files=False, **options).table


@pytest.mark.parametrize("codes", ["007 7", "P07 p7", "P-7 P7", "7.0 7", "sub-01 1", "A_01_2 A1-2"])
def test_codes_that_may_be_one_patients_are_refused(codes):
    one, other = codes.split()
    with pytest.raises(InputError, match=f"'{one}' and '{other}'"):
        cohort(f"subject,x\n{one},1\n{other},2\n")
    tables = [pd.DataFrame({"subject": [code], "x": [1]}) for code in (one, other)]
    with pytest.raises(InputError, match="Between the tables"):
        io.find_inputs(tables, need_files=False)


def test_codes_that_differ_stay_apart():
    codes = ["7", "70", "P7", "1-11", "11-1", "111", "1.1", "1.10", "A+", "A-", "A", "0"]
    assert cohort("subject,x\n" + ",1\n".join(codes) + ",1\n")["subject"].tolist() == codes


def test_a_repeated_header_is_an_error_only_if_it_is_used():
    text = "subject,Complete?,pci,Complete?\n1,yes,20,no\n"
    assert cohort(text, numeric=["pci"]).iloc[0].tolist() == ["1", "yes", 20, "no"]
    with pytest.raises(InputError, match="Two columns are called"):
        cohort(text, required=["complete?"])
    with pytest.raises(InputError, match="Two columns are called 'visit'"):
        cohort(text.replace("Complete?", "Visit"))


def test_tables_of_other_programs_are_named_under_any_ending():
    frame = pd.DataFrame({"subject": ["a"], "x": [1]})
    frame.to_stata("old.dta", version=114)
    frame.to_stata("new.csv", version=118)
    Path("t.sav").write_bytes(b"$FL2@(#) SPSS DATA FILE")
    Path("page.xls").write_text(frame.to_html())
    Path("packed.csv").write_bytes(gzip.compress(b"subject,x\n"))
    Path("t.txt").write_text(json.dumps(frame.to_dict("records")))
    with zipfile.ZipFile("t.xlsx", "w") as archive:
        archive.writestr("t.csv", "subject,x\n")
    with closing(sqlite3.connect("t.tsv")) as database:
        frame.to_sql("t", database)
    kinds = {"old.dta": "Stata", "new.csv": "Stata", "t.sav": "SPSS", "page.xls": "web page"}
    kinds |= {"packed.csv": "compressed", "t.txt": "JSON", "t.xlsx": "zip", "t.tsv": "database"}
    for name, kind in kinds.items():
        with pytest.raises(InputError, match=f"{kind}.*CSV"):
            io.find_inputs(name, need_files=False)


def test_a_csv_has_a_limit_on_cells(monkeypatch):
    monkeypatch.setattr(rows, "MAX_TABLE_CELLS", 6)
    text = 'subject,note\n1,"a,b,c\nd,e"\n\n2,f\n'
    with collect_notices():
        assert len(cohort(text)) == 2
    with pytest.raises(InputError, match="over 6 cells"):
        cohort(text + "3\n")
