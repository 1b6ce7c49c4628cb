"""Visits: which recordings are pooled, the strata, whose doubts count, and change."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import InputError, InputWarning, load_model, studies
from pciml.cohorts import Loader, visit_columns
from pciml.patients import visits_of, visits_table
from pciml.statistics import retest
from tests.studies.helpers import QUICK, read_json, repeat_visits

OPTIONS = {"columns": "pcist", "target": "diagnosis", **QUICK}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """Two models with a cut-off near 30, by how they pool."""
    folder = tmp_path_factory.mktemp("models")
    studies.train(repeat_visits(), aggregate="max", out=folder / "max", **OPTIONS)
    with pytest.warns(InputWarning, match="Each recording is a case"):
        studies.train(repeat_visits(), out=folder / "alone", **OPTIONS)
    return folder


def by_visit(model, table):
    """visits.csv, without the time that the pages take."""
    model, table = load_model(model), pd.DataFrame({"subject": "a", "visit": 1} | table)
    verdicts = model.judge(model.find_inputs(table), Loader([]), by_label=False)
    return visits_table(model.content, visits_of(model.content, verdicts), verdicts.table)


@pytest.mark.parametrize(
    ("cells", "places", "sure"),
    [
        (["2026-03-01", "2026-01-10 09:30", "2026-01-10T14:00:00"], [1, 0, 0], True),
        (["02.03.2026", "10.1.26", "10.01.2026"], [1, 0, 0], True),
        (["02/03/2026", "13/01/2026", "03/02/2026"], [2, 0, 1], True),
        (["02/03/2026", "1/13/2026 2:30 PM", "03/02/2026"], [1, 0, 2], True),
        (["01/03/2026", "01/02/2026"], [1, 0], True),
        (["02/03/2026", "03/02/2026"], [0, 1], False),
        (["3 März 2026", "Dec 24th, 2025", "10-Jan-26", "2026-01-10"], [2, 0, 1, 1], True),
        (["April 2026", "February 2026"], [1, 0], True),
        ([46032.5, 46032.7, 45999.0], [1, 1, 0], True),
        ([20260301, 20251231], [1, 0], True),
        ([1032026, 13012026], [1, 0], True),
        (pd.to_datetime(["2026-03-01", "2026-01-10"]), [1, 0], True),
        (["V10", "v2", "V2", "baseline"], [2, 1, 1, 0], True),
        (["post", "pre"], [1, 0], True),
        (["1 year", "3 months"], [0, 1], False),
        (["31.02.2026", "10.01.2026"], [0, 1], False),
    ],
)
def test_visits_come_in_their_true_order_or_with_a_doubt(cells, places, sure):
    found = visit_columns(pd.DataFrame({"subject": "a", "Date": cells}))
    assert found.place.tolist() == places and (found.doubt == "").all() == sure


def test_dates_order_named_visits_and_one_patients_date_settles_anothers():
    table = {"subject": list("aab"), "visit": ["ward", "icu", "icu"]}
    found = visit_columns(pd.DataFrame(table | {"date": ["2/3/2026", "3/2/2026", "25/2/2026"]}))
    assert found.place.tolist() == [1, 0, 0] and (found.doubt == "").all()


def test_a_patient_who_woke_up_has_a_verdict_for_each_visit(models):
    ward = pd.DataFrame({"subject": "bed4", "site": ["F3", "P3"] * 2, "pcist": [41.7, 53.8, 9, 8]})
    ward.assign(date=np.repeat(["10.04.2026", "20.03.2026"], 2)).to_csv("ward.csv", index=False)
    table = studies.predict(models / "max", "ward.csv", out="out", jobs=1).table
    assert table["prediction"].tolist() == ["MCS", "MCS", "UWS", "UWS"]
    march, april = pd.read_csv("out/visits.csv").to_dict("records")
    said = ["visit", "prediction", "stratum", "value", "site"]
    assert [march[key] for key in said] == ["20.03.2026", "UWS", "low", 9, "F3"]
    assert [april[key] for key in said] == ["10.04.2026", "MCS", "high", 53.8, "P3"]
    assert np.isnan(march["change"]) and april["change"] == pytest.approx(44.8)
    assert 0 < april["change_low"] < 44.8 < april["change_high"] and april["changed"] == "yes"
    assert "The best site changed from F3 to P3" in april["message"]


def test_sessions_are_visits_only_on_request_and_labels_do_not_part_a_visit(models):
    model = load_model(models / "max")
    table = pd.DataFrame({"subject": "a", "session": [1, 2], "pcist": [55, 9]})
    with pytest.warns(InputWarning, match="give --visit session"):
        assert model.predict(table)["prediction"].tolist() == ["MCS", "MCS"]
    assert model.predict(table, visit="Session")["prediction"].tolist() == ["MCS", "UWS"]
    with pytest.warns(InputWarning, match="differ in their diagnosis, and are pooled"):
        found = model.predict(table.assign(visit=1, diagnosis=["MCS", "UWS"]))
    assert found["prediction"].tolist() == ["MCS", "MCS"]
    with pytest.raises(InputError, match="Did you mean 'session'"):
        model.predict(table, visit="sesion")


def test_a_recording_without_its_date_is_pooled_with_no_visit_and_casts_doubt(models):
    with pytest.warns(InputWarning, match="a: A recording has no visit"):
        found = by_visit(models / "max", {"visit": [1, None], "pcist": [9, 55]})
    assert found["prediction"].tolist() == ["MCS", "UWS"] and found["change"].isna().all()
    assert found["flags"].tolist() == ["", "some_recordings_unused"]


@pytest.mark.parametrize("model", ["max", "alone"])
@pytest.mark.parametrize(
    ("recordings", "prediction", "stratum"),
    [
        ("F3 55, P3 nan", "MCS", "high"),
        ("F3 55, P3 2 no_response", "MCS", "high"),
        ("F3 9, P3 12", "UWS", "low"),
        ("F3 9, P3 12, P3 2 no_response low_snr", "UWS", "low"),
        ("F3 9, P3 12, P3 55 low_snr", "", ""),
        ("F3 9, P3 2 low_snr", "", ""),
        ("F3 9, P3 nan", "", ""),
        ("F3 9, P3 12 residual_artefact", "", ""),
        ("F3 1 no_response low_snr, P3 2 no_response", "", "no_response"),
        ("F3 55 no_local_response, P3 9", "MCS", ""),
        ("F3 9, P3 12 no_local_response", "", ""),
        ("F3 9, P3 12, P3 5 no_local_response", "UWS", "low"),
        ("F3 9, P3 12, P3 5 noise_could_hide", "UWS", "low"),
        ("F3 9, P3 12, P3 12 unsteady_response", "", ""),
        ("F3 1 no_response no_local_response, P3 2 no_response", "", "no_response"),
        ("F3 1 no_response, P3 2 no_local_response", "", ""),
        ("F3 1 no_response, P3 2 no_response noise_could_hide", "", ""),
        ("F3 1 no_response, F3 2 no_response", "", ""),
        ("F3 1 no_response, P3 2 no_response few_trials", "", ""),
        ("F3 1 no_response, P3 2 no_response, C3 nan", "", ""),
    ],
)
def test_strata(models, model, recordings, prediction, stratum):
    sites, values, flags = zip(
        *(f"{e} ".split(" ", 2) for e in recordings.split(", ")), strict=True
    )
    table = {"coil_site": sites, "pcist": np.array(values, float), "flags": flags, "status": "ok"}
    (visit,) = by_visit(models / model, table).astype(object).fillna("").to_dict("records")
    assert (visit["prediction"], visit["stratum"]) == (prediction, stratum)
    assert (visit["status"] == "ok") == bool(prediction)
    assert (visit["flags"] == "") == bool(stratum) or not prediction


@pytest.mark.parametrize(("loss", "stratum"), [(0.1, "no_response"), (1, "")])
def test_silence_in_noise_that_would_hide_any_response_is_no_finding(models, loss, stratum):
    table = {"coil_site": ["F3", "P3"], "pcist": 0, "flags": "no_response", "status": "ok"}
    found = by_visit(models / "max", table | {"noise_loss": [0, loss]})
    assert found["stratum"].tolist() == [stratum]


def test_a_hospital_is_not_taken_for_the_coils_site(models):
    table = {"site": "Milan", "pcist": [9, 2], "flags": ["", "no_response"], "status": "ok"}
    assert by_visit(models / "max", table)["status"].tolist() == ["incomplete"]


def test_a_verdict_has_the_doubts_of_the_recordings_that_decided_it(models):
    table = {"coil_site": ["F3", "P3"], "pcist": [55, 5], "pcist_floor": 6}
    assert by_visit(models / "max", table)["flags"].tolist() == [""]
    (low,) = by_visit(models / "max", table | {"pcist": [12, 5]})["message"]
    assert low.startswith("P3: A value is no higher than this recording's noise")
    dead = pd.DataFrame(table | {"subject": "a", "visit": 1, "flags": ["dead_channel", ""]})
    assert (
        "F3: An electrode gave no signal" in load_model(models / "max").predict(dead)["message"][1]
    )


def test_each_visit_is_a_case_and_a_stored_experiment_repeats_as_it_ran(models):
    cases = pd.read_csv(models / "max/predictions.csv")
    assert len(cases) == 80 and set(cases["n_recordings"]) == {2} and set(cases["visit"]) == {1, 2}
    assert read_json(models / "max/metrics.json")["included"]["patients"] == 40
    stored = (models / "max/experiment.toml").read_text()
    assert stored.startswith("format_version = 2\n")
    (models / "max/old.toml").write_text(stored.replace("version = 2", "version = 1", 1))
    studies.run(models / "max/old.toml", out="old", jobs=1)
    assert pd.read_csv("old/predictions.csv")["n_recordings"].tolist() == [4] * 40
    assert 'visit = "none"' in Path("old/experiment.toml").read_text()
    assert load_model("old").content.retest is None


def test_the_icc_is_that_of_shrout_and_fleiss_1979():
    ratings = [9, 2, 5, 8, 6, 1, 3, 2, 8, 4, 6, 8, 7, 1, 2, 6, 10, 5, 6, 9, 6, 2, 4, 7]
    values, targets = pd.Series(ratings, dtype=float), pd.Series(np.repeat(range(6), 4))
    found = retest(values, targets, 0 * targets)
    assert [found[f"icc{end}"] for end in ("", "_low", "_high")] == pytest.approx(
        [0.17, -0.13, 0.72], abs=0.005
    )
    assert found["sem"] ** 2 == pytest.approx(6.26, abs=0.005)
    assert retest(values, targets, targets) is None


def test_at_most_one_in_twenty_unchanged_patients_is_called_changed(models):
    new = repeat_visits(n_patients=400, seed=1)
    found = by_visit(models / "max", new.drop(columns="diagnosis").to_dict("list"))
    called = (found["changed"] == "yes")[found["visit"] == "2"].to_numpy()
    assert called[::2].mean() <= 0.05 and called[1::2].mean() <= 0.05  # in either state
    kept = load_model(models / "max").content.retest
    assert kept.n_subjects == 40 and kept.sdc < kept.margin < 1.7 * kept.sdc


def test_a_change_is_not_called_on_trial_noise_alone_or_across_sites(models):
    studies.train(repeat_visits().query("visit == 1"), aggregate="max", out="once", **OPTIONS)
    table = {"visit": [1, 2], "pcist": [10, 50], "pcist_low": [7, 47], "pcist_high": [13, 53]}
    later = by_visit("once", table).iloc[1]
    assert (later["change_low"], later["change_high"]) == pytest.approx((37, 43))
    assert later["changed"] == "" and "only the noise" in later["message"]
    later = by_visit(models / "max", table | {"coil_site": ["F3", "P3"]}).iloc[1]
    assert later["change"] == 40 and later["changed"] == "" and np.isnan(later["change_low"])


def test_compare_gives_the_icc_within_the_groups():
    table = repeat_visits(n_patients=300).query("coil_site == 'F3'")
    studies.compare(table, by="diagnosis", columns="pcist", out="out", jobs=1)
    (found,) = pd.read_csv("out/retest.csv").to_dict("records")
    within = (2**2 + 4**2) / 2
    assert found["icc_low"] < 5**2 / (5**2 + within) < found["icc_high"]
    assert found["sdc"] == pytest.approx(1.96 * np.sqrt(2 * within), rel=0.1)
    assert "Smallest detectable change" in Path("out/report.html").read_text("utf-8")


def test_simulate_makes_visits_and_sites():
    options = {"kind": "average", "pulses": 2, "jobs": 1, "out": "out"}
    table = studies.simulate(patients=4, visits=2, returning=3, sites="F3,P3", **options).table
    assert table.groupby("subject").size().tolist() == [4, 4, 4, 2]
    assert table["date"][:4].tolist() == ["2026-01-12"] * 2 + ["2026-02-09"] * 2
    assert len({Path("out", name).read_bytes() for name in table["file"]}) == 14
    assert table.groupby("subject")["crs_r"].nunique().tolist() == [1, 1, 2, 1]


@pytest.mark.parametrize(("visit", "n_scores"), [("session", 80), ("none", 40)])
def test_evaluate_takes_the_column_of_visits(models, visit, n_scores):
    table = repeat_visits(seed=2).rename(columns={"visit": "session"})
    metrics = studies.evaluate(models / "max", table, visit=visit, out="out", jobs=1).metrics
    assert pd.read_csv("out/predictions.csv")["score"].nunique() == n_scores
    assert metrics["included"]["patients"] == 40
