"""Tables as clinicians keep them give the clean table, or a message with the row."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pciml.errors import InputError, collect_notices
from pciml.io import TableOptions, read_cohort
from pciml.learning import Target

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame({
    "subject": [f"p{number:02}" for number in range(20)],
    "diagnosis": ["MCS"] * 10 + ["UWS"] * 10,
    "pci": RNG.normal(25, 8, 20).round(1),
    "crs_r": RNG.integers(4, 16, 20).astype(float),
})  # fmt: skip
HEADER, BODY = list(CLEAN), CLEAN.to_numpy().tolist()
INITIALS = ["SD", "Max", *(a + b for a in "ABC" for b in "DEFGHI")]
NUMBERS = CLEAN[["pci", "crs_r"]]


@pytest.fixture(params=["xlsx", "csv"])
def load(request, tmp_path):
    def load(rows, merged=(), required=HEADER, **options):
        path = tmp_path / f"t.{request.param}"
        if request.param == "csv":
            with path.open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(rows)
        else:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            for cells in merged:
                book.active.merge_cells(cells)
            book.save(path)
        with collect_notices() as notices:
            cohort = read_cohort(
                path, options=TableOptions(**options), need_files=False, required=required
            )
        table = cohort.table[[cohort.column(name) for name in required]]
        return table.set_axis(required, axis=1).reset_index(drop=True), " ".join(notices)

    return load


def changed(column, values):
    table = CLEAN.astype({column: object})
    for row, value in values.items():
        table.loc[row, column] = value
    return [HEADER, *table.to_numpy().tolist()]


@pytest.mark.parametrize("load", ["xlsx"], indirect=True)
def test_merged_cells_count_in_each_row_and_a_merged_heading_is_no_patient(load):
    rows = [["Ward 3"], HEADER, ["Above the line"], *BODY[:10], ["Below"], *BODY[10:]]
    table, told = load(rows, ["A1:D1", "A3:D3", "B4:B13", "A14:D14", "B15:B24"])
    assert table.equals(CLEAN) and "row 3, 14" in told
    table, _ = load([HEADER, *BODY], ["A2:A3"])
    assert table["subject"][:3].tolist() == ["p00", "p00", "p02"]


def test_merged_cells_that_have_come_apart_are_pointed_out(load):
    rows = [row for one in BODY for row in (one, [one[0], None, *one[2:]])]
    assert "diagnosis is empty in row 3, 5," in load([HEADER, *rows])[1]
    rows = changed("diagnosis", {row: None for row in range(20) if row % 10})
    assert "diagnosis is empty in row 3, 4," in load(rows)[1]


@pytest.mark.parametrize(
    ("headers", "merged"),
    [
        ([[None, None, "Scores", None], HEADER], ["C1:D1"]),
        (
            [["subject", "diagnosis", "Scores", None], [None, None, "pci", "crs_r"]],
            ["A1:A2", "C1:D1"],
        ),
        ([["subject", "diagnosis", "Scores", "Scores"], HEADER], []),
        ([["Ward 3", None, "Diagnosis", None, None, "May 2024"], HEADER], []),
        ([HEADER, [None, None, "(a.u.)", "points"]], []),
        ([["subject", "Clinic", "EEG", "Bedside"], [None, *HEADER[1:]]], ["A1:A2"]),
        ([[None, "diagnosis", "pci", "CRS"], ["subject", None, None, "R"]], []),
    ],
)
def test_a_header_of_two_rows(load, headers, merged):
    assert load([*headers, *BODY], merged)[0].equals(CLEAN)


def test_repeated_lower_headers_take_their_upper_ones(load):
    headers = [["subject", "Before", None, "After", None], [None, "pci", "crs", "pci", "crs"]]
    rows = [[code, pci, crs, pci + 1, crs + 1] for code, _, pci, crs in BODY]
    table, _ = load([*headers, *rows], ["B1:C1", "D1:E1"], ["before_crs", "after_crs"])
    assert table.to_numpy().tolist() == [[crs, crs + 1] for crs in CLEAN["crs_r"]]


def test_a_patient_without_a_code_is_no_header_and_no_summary(load):
    for row in (0, 19):
        with pytest.raises(InputError, match=f"Row {row + 2} has no subject"):
            load(changed("subject", {row: None}))


@pytest.mark.parametrize("codes", [CLEAN["subject"].tolist(), INITIALS], ids=["codes", "initials"])
@pytest.mark.parametrize(
    "summaries",
    [
        [["Mean value", None, *NUMBERS.mean()], ["SD", None, *NUMBERS.std()]],
        [["Keskiarvo", None, *NUMBERS.mean().round(2)], ["Hajonta", None, *NUMBERS.std().round(2)]],
        [[None, None, *NUMBERS.sum()]],
        [["Together", "UWS", *NUMBERS[10:].mean()]],
        [["max", None, *NUMBERS.max()], ["n", None, 20, 20]],
        [["Total", None, None, None]],
        [["Patients", None, "25.1 ± 7.0", "9.5 ± 3.2"]],
    ],
)
def test_summary_rows_under_any_name_are_left_out_and_named(load, codes, summaries):
    clean = CLEAN.assign(subject=codes)
    table, told = load([HEADER, *clean.to_numpy().tolist(), *summaries])
    assert table.equals(clean) and "summaries or remarks: row 22" in told


def test_each_groups_summary_between_the_groups(load):
    first, second = (["Group", None, *part.mean()] for part in (NUMBERS[:10], NUMBERS[10:]))
    table, told = load([HEADER, *BODY[:10], first, *BODY[10:], second])
    assert table.equals(CLEAN) and "row 12 ('Group'), row 23" in told


def test_footnotes_and_rules_are_no_patients(load):
    rows = [HEADER, [None, "-", "-", "-"], *BODY, ["* died before follow-up", None, None, None]]
    assert load(rows)[0].equals(CLEAN)


def test_a_patient_who_has_no_label_and_the_mean_score_stays(load):
    assert len(load([HEADER, *BODY, ["p20", None, *NUMBERS.mean().round(1)]])[0]) == 21
    assert len(load([HEADER, *BODY, ["pilot", "MCS", *NUMBERS.median()]])[0]) == 21


@pytest.mark.parametrize(
    ("column", "code"),
    [
        ("crs_r", 999),
        ("crs_r", 99),
        ("crs_r", -99),
        ("crs_r", 88),
        ("pci", 999.9),
        ("diagnosis", 999),
    ],
)
def test_a_code_for_a_missing_value_is_missing(load, column, code):
    rows = changed(column, {3: code, 4: code})
    table, told = load(rows)
    assert table.equals(CLEAN.assign(**{column: CLEAN[column].drop([3, 4])}))
    assert f"{column} is {code} in row 5, 6" in told
    assert load(rows, missing="none")[0][column].notna().all()


def test_a_code_that_could_be_a_value_is_doubted_until_the_user_decides(load):
    rows = changed("pci", {3: 99, 4: 50})
    table, told = load(rows)
    assert table["pci"][3] == 99 and "--missing=99" in told
    table, told = load(rows, missing="99")
    assert np.isnan(table["pci"][3]) and not told


@pytest.mark.parametrize(
    "form",
    [
        "{} ({}-1-1-0-0-1)",
        "{}[{}/1/1/0/0/1]",
        "{} (A{} V1 M1 O0 C0 Ar1)",
        "{1}+1+1+0+0+1={0}",
        "{}/23",
    ],
)
def test_a_score_with_its_parts_is_its_total(load, form):
    typed = {row: form.format(int(total), int(total) - 3) for row, total in CLEAN["crs_r"].items()}
    assert load(changed("crs_r", typed))[0].equals(CLEAN)


def test_parts_that_do_not_add_up_and_other_remarks_are_named_by_row(load):
    with pytest.raises(InputError, match=r"Row 4, column 'crs_r'.* add up to 7"):
        load(changed("crs_r", {2: "9 (2-1-2-1-0-1)"}))
    remarks = {row: f"{row} (when sedated at night)" for row in range(20)}
    assert "counts as labels, not as numbers" in load(changed("crs_r", remarks))[1]


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (["Diagnosis=uws"], range(10, 20)),
        (["diagnosis!=UWS", "subject=p0*", "subject!=p01,p02"], [0, *range(3, 10)]),
        (["subject=p01", "subject = p12"], [1, 12]),
        ([f"crs-r={CLEAN['crs_r'][0]:.2f}"], np.flatnonzero(CLEAN["crs_r"] == CLEAN["crs_r"][0])),
    ],
)
def test_where_chooses_rows(load, where, rows):
    assert load([HEADER, *BODY], where=where)[0].equals(CLEAN.loc[rows].reset_index(drop=True))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("diagnosis", "COLUMN=VALUE"),
        ("pci>=3", "COLUMN=VALUE"),
        ("diagnose=MCS", "Did you mean 'diagnosis'"),
        ("diagnosis=MCS,EMCS", "No row has 'EMCS'"),
        (["diagnosis=MCS", "subject=p19"], "No row meets all"),
    ],
)
def test_a_faulty_where_is_refused(load, where, message):
    with pytest.raises(InputError, match=message):
        load([HEADER, *BODY], where=where)


@pytest.mark.parametrize(
    ("labels", "positive", "negative", "encoded"),
    [
        ("MCS MCS+ MCS- UWS unknown", ["mcs"], [], [1, 1, 1, 0, -1]),
        ("MCS+ MCS\u2212 MCSplus UWS EMCS MCS*", ["MCS"], ["UWS"], [1, 1, 1, 0, -1, -1]),
        ("MCS MCS+ MCS- UWS", ["MCS"], ["MCS-", "UWS"], [1, 1, 0, 0]),
        ("MCS+ MCS- UWS", ["MCS+"], [], [1, 0, 0]),
        ("MCS+ MCS- UWS EMCS", ["EMCS"], ["MCS"], [0, 0, -1, 1]),
    ],
)
def test_a_label_takes_in_its_grades(labels, positive, negative, encoded):
    table = pd.DataFrame({"dx": labels.split()})
    with collect_notices():
        target = Target.choose(table["dx"], positive, negative)
    assert target.encode(table).fillna(-1).tolist() == encoded


def test_a_models_label_takes_in_the_grades_of_another_cohort():
    target = Target(column="dx", positive=["MCS"], negative=["UWS"])
    assert target.encode(pd.DataFrame({"dx": ["MCS-", "UWS"]})).tolist() == [1, 0]
