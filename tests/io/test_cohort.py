import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from pciml.errors import InputError, collect_notices
from pciml.io import TableOptions, csv_text, match_label, read_cohort, write_csv

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """subject,file,diagnosis,pci,site
007,eeg/a.edf,MCS,0.41,Liège
8,eeg/b.edf,UWS,-1.5,Milan
8,eeg/c.edf,MCS,,Milan
9,eeg/d.edf,MCS,1200.5,Milan
"""
EXPECTED = {
    "subject": ["007", "8", "8", "9"],
    "file": [f"eeg/{name}.edf" for name in "abcd"],
    "diagnosis": ["MCS", "UWS", "MCS", "MCS"],
    "pci": [0.41, -1.5, np.nan, 1200.5],
    "site": ["Liège", "Milan", "Milan", "Milan"],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",").replace(",edf", ".edf")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    for name in "abcd":
        (tmp_path / f"eeg/{name}.edf").write_text(name)
    return tmp_path


def load(folder, content, options=None, **keywords):
    path = folder / "cohort.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with collect_notices() as notices:
        cohort = read_cohort(path, options=TableOptions(**options or {}), **keywords)
    return cohort, " ".join(notices)


def problems(folder, content, options=None, **keywords):
    with pytest.raises(InputError, match=r"^cohort\.csv: ") as caught:
        load(folder, content, options, **keywords)
    return str(caught.value)


def assert_clean(cohort, folder):
    pd.testing.assert_frame_equal(cohort.table.reset_index(drop=True), pd.DataFrame(EXPECTED))
    assert cohort.paths == [folder / file for file in EXPECTED["file"]]


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200,5", "1.200,5"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Patients, ward 3; 2024\nsubject,,,,\n\n" + CLEAN,
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,,,\n\n"),
    "spaces": CLEAN.replace(",", " , ").replace("UWS", "UWS\u00a0"),
    "quotation marks": CLEAN.replace("Milan", ' "Milan" ').replace("007", '="007"'),
    "case": CLEAN.replace("subject,file", "Subject, FILE").replace("MCS,0", "mcs ,0"),
    "windows paths": CLEAN.replace("eeg/", "eeg\\"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "header repeated": CLEAN.replace("\n9,", "\nsubject,file,diagnosis,pci,site\n9,"),
    **{name: CLEAN.replace(",,", f",{name},") for name in ("NA", "n/a", "#N/A", "-", "?", "None")},
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_way_of_saving_gives_the_clean_table(folder, name):
    cohort, notices = load(folder, VARIANTS[name])
    assert_clean(cohort, folder)
    assert not notices


def test_a_code_page_is_guessed_aloud_or_given(folder):
    cohort, notices = load(folder, CLEAN.encode("cp1252"))
    assert_clean(cohort, folder)
    assert "'Liège'" in notices and "--encoding" in notices
    assert_clean(load(folder, CLEAN.encode("mac-roman"), {"encoding": "mac-roman"})[0], folder)
    assert "Line 3" in problems(folder, CLEAN.encode().replace(b"UWS", b"UW\xff"))


def workbook(folder, *titles):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this study"])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in [["Patients"], [], list(EXPECTED)]:
            sheet.append(row)
        for subject, *cells in zip(*EXPECTED.values(), strict=True):
            sheet.append([int(subject), *(None if pd.isna(cell) else cell for cell in cells)])
        sheet["A4"].number_format = "000"
    return book, folder / "cohort.xlsx"


def test_a_workbook_with_notes_a_title_and_padded_codes(folder):
    book, path = workbook(folder, "Cohort")
    book.save(path)
    cohort = read_cohort(path)
    assert_clean(cohort, folder)
    assert cohort.table.index.tolist() == [4, 5, 6, 7]


def test_several_sheets_need_a_choice(folder):
    book, path = workbook(folder, "2023", "Pilot")
    book["Pilot"]["D4"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match=r"2023, Pilot.*--sheet"):
        read_cohort(path)
    assert_clean(read_cohort(path, options=TableOptions(sheet="2023")), folder)
    with collect_notices() as notices:
        read_cohort(path, options=TableOptions(sheet="pilot"))
    assert "D4 have no saved result" in notices[0]


def test_other_column_names_through_options(folder):
    content = CLEAN.replace("subject,file", "Patient ID,EEG")
    message = problems(folder, content)
    assert "--subject-column" in message and "--file-column" in message and "patient id" in message
    options = {"subject_column": "patient_id", "file_column": "eeg"}
    assert_clean(load(folder, content, options)[0], folder)


def test_all_problems_come_at_once_with_their_rows(folder):
    content = CLEAN + "\n,eeg/e.edf,UWS,1,x\n5,,UWS,high,x\n6,./eeg/a.edf,UWS,1,x\n7,f,UWS,0,3,x\n"
    message = problems(folder, content, required=["diagnosys"], numeric=["PCI"])
    for part in [
        "7 problems",
        "'007' and '7'",
        "Did you mean 'diagnosis'?",
        "Rows 2, 9 list the same recording, eeg/a.edf, under subjects 007, 6",
        "Row 7 has no subject",
        "Row 8 has no file",
        "Row 8, column 'pci': 'high' is not a number",
        "Row 10 has cells beyond the last header",
    ]:
        assert part in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("subject,file\n", "no rows"),
        (CLEAN.replace("site", "FILE"), "Two columns are called 'file'"),
        (CLEAN.replace("UWS", '"UWS'), "Row 3 has a quotation mark"),
        (CLEAN.replace("eeg/", "old/"), "None of the listed files exists"),
        (CLEAN + "9,eeg/d.edf,UWS,1,Milan\n", "Rows 5, 6 list the same recording"),
        (CLEAN + "Total,eeg/e.edf,,9,\n", "looks like a summary"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save it as plain .xlsx"),
    ],
)
def test_refusals(folder, content, cause):
    assert cause in problems(folder, content)


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.replace("b.edf", "x.edf"), "do not exist: row 3 (eeg/x.edf)"),
        (CLEAN.replace("007", "p1").replace("\n9", "\nP1"), "count as one subject"),
        (CLEAN.replace("0.41", "0.41?"), "not as numbers, because of '0.41?' in row 2"),
        (CLEAN.removesuffix(",Milan\n"), "fewer cells than the header"),
    ],
)
def test_doubts(folder, content, notice):
    assert notice in load(folder, content, required=["pci"])[1]


def test_a_copy_of_a_recording_is_noticed(folder):
    (folder / "eeg/d.edf").write_text("a")
    assert "rows 2, 5 are copies" in load(folder, CLEAN)[1]


@pytest.mark.parametrize("prefix", ["D:\\study\\eeg\\", "EEG/"])
def test_paths_from_windows_are_found_beside_the_table(folder, prefix):
    cohort, _ = load(folder, CLEAN.replace("eeg/", prefix))
    assert [path.read_text() for path in cohort.paths] == list("abcd")


@pytest.mark.parametrize(
    ("rows", "options", "value"),
    [
        ("subject,x\na,1.234", {}, 1.234),
        ("subject;x\na;1,234", {}, 1.234),
        ("subject;x;y\na;1.234;0,5", {}, 1234),
        ("subject;x\na;1.234\nb;0.5", {}, 1.234),
        ("subject;x\na;1.234", {"decimal": "."}, 1.234),
        ("subject;x\na;1.234", {}, None),
        ('subject,x\na,"1,234"', {}, None),
    ],
)
def test_a_mark_before_three_digits(folder, rows, options, value):
    if value is None:
        assert "--decimal" in problems(folder, rows, options, need_files=False)
    else:
        assert load(folder, rows, options, need_files=False)[0].table["x"][2] == value


def test_codes_stay_text_and_signs_tell_labels_apart(folder):
    content = "subject,ward,state,drug\n1,01,MCS+,none\n2,10,MCS-,none\n3,10,mcs\u2013,none\n"
    cohort, _ = load(folder, content, need_files=False)
    assert cohort.paths is None
    assert cohort.table.to_dict("list") == {
        "subject": ["1", "2", "3"],
        "ward": ["01", "10", "10"],
        "state": ["MCS+", "MCS-", "MCS-"],
        "drug": ["none"] * 3,
    }


def test_columns_and_labels_by_a_users_spelling(folder):
    cohort, _ = load(folder, CLEAN)
    assert cohort.column(" Diagnosis") == "diagnosis"
    assert match_label(cohort.table["diagnosis"], "uws ").tolist() == [False, True, False, False]
    assert match_label(pd.Series([1.0, 0.0, np.nan]), "1").tolist() == [True, False, False]
    with pytest.raises(InputError, match="Did you mean 'site'"):
        cohort.column("sites")
    with pytest.raises(InputError, match="The choices are: MCS, UWS"):
        match_label(cohort.table["diagnosis"], "coma")


def test_a_table_past_the_limit_is_not_read(folder):
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="the limit"):
        read_cohort(folder / "huge.csv")


def test_real_tables(shared):
    sleep = read_cohort(shared / "data/wake_sleep/cohort.csv")
    assert sleep.table["state"].value_counts().to_dict() == {"wake": 56, "N3": 56}
    assert all(path.is_file() for path in sleep.paths)
    path = shared / "data/pci_table/benchmark.csv"
    table = read_cohort(path, need_files=False, numeric=["pci"]).table
    assert (len(table), table["state"].nunique()) == (490, 11)
    np.testing.assert_array_equal(table["pci"], pd.read_csv(path)["pci"])


def test_written_text_is_no_formula_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=a": ["=1+1", " @x", "-x", "a\r=b"], "n": [-1, 2, 3, 4]})
    frame["mixed"] = [-0.5, None, "+x", 2]
    assert list(csv.reader(io.StringIO(csv_text(frame)))) == [
        ["'=a", "n", "mixed"],
        ["'=1+1", "-1", "-0.5"],
        ["' @x", "2", ""],
        ["'-x", "3", "'+x"],
        ["a\n=b", "4", "2"],
    ]
    assert frame.iloc[0, 0] == "=1+1"


@given(
    text=st.text("=+-@'\",;\t\n é<", max_size=8).map(lambda start: f"{start}x".strip()),
    number=st.floats(allow_nan=False, allow_infinity=False),
)
def test_what_is_written_reads_back(tmp_path_factory, text, number):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame({"subject": ["007", text], "note": [text, None], "x": [number, 1.234]})
    write_csv(path, frame)
    table = read_cohort(path, need_files=False).table
    pd.testing.assert_frame_equal(table.reset_index(drop=True), frame, check_exact=True)
