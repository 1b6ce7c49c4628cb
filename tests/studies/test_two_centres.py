"""Cohorts from two centres, with other caps and rates."""

from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import pearsonr

from pciml import InputError, load_model, studies
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


OPTIONS = QUICK | {"target": "diagnosis", "features": "pcist", "folds": 2, "repeats": 1}
BAND = "bands=[[1,45]]"
PEOPLE = [each for each in plan_cohort(14) if each.diagnosis != "healthy"]


@pytest.fixture(scope="module")
def home():
    averages = [simulate_recording(each, kind="average", sfreq=500) for each in PEOPLE]
    rows = [{"subject": each.subject, "diagnosis": each.diagnosis} for each in PEOPLE]
    return pd.DataFrame(rows).assign(file=averages)


def on_channels(cohort, picks):
    files = [each.copy().pick(each.ch_names[picks]).set_eeg_reference() for each in cohort["file"]]
    return cohort.assign(file=files)


def test_a_model_keeps_the_shared_channels_and_serves_both_caps(home):
    both = pd.concat([on_channels(home[:5], slice(40)), on_channels(home[5:], slice(10, None))])
    warnings = studies.train(both, set=BAND, out="mixed", **OPTIONS).metrics["warnings"]
    assert any("--set channels=shared" in each for each in warnings)

    result = studies.train(both, set=[BAND, "channels=shared"], out="shared", **OPTIONS)
    assert not any("differ in" in each for each in result.metrics["warnings"])
    model, whole = load_model("shared"), home[:1]
    assert set(model.content.features["pcist"]["channels"]) == set(home.file[0].ch_names[10:40])
    caps = [whole, on_channels(whole, slice(40)), on_channels(whole, slice(10, 40))]
    scores = model.predict([each.file[0] for each in caps])["score"]
    assert scores.tolist() == pytest.approx([scores[0]] * 3)

    apart = pd.concat([on_channels(home[:5], slice(20)), on_channels(home[5:], slice(20, None))])
    with pytest.raises(InputError, match="fewer than two channels"):
        studies.measure(apart, set="channels=shared", jobs=1)


def test_a_model_accepts_its_own_rate_and_evaluate_blames_the_cap(home):
    studies.train(home, set=[BAND, "resample_hz=250"], out="model", **OPTIONS)
    rates = [home.file[0].copy().resample(rate) for rate in (500, 250, 256, 200)]
    found = load_model("model").predict(rates)
    assert found["status"].tolist() == ["ok", "ok", "ok", "setup_mismatch"]
    assert not found["flags"].str.contains("filter_unknown").any()
    assert found["score"][1] == pytest.approx(found["score"][0], abs=0.1)

    with pytest.raises(InputError, match=r"got no verdict: setup_mismatch .* 60 channels") as fault:
        studies.evaluate("model", on_channels(home, slice(30)), out="test", jobs=1)
    assert "--positive" not in str(fault.value)


def test_a_correlation_needs_no_groups(table):
    result = studies.compare(table, columns="good,noise", correlate="crs_r", out="out")
    given, found = pd.read_csv(table), result.table.set_index(["feature", "method"])
    assert found.loc[("good", "pearson"), "r"] == pytest.approx(
        pearsonr(given.good, given.crs_r)[0]
    )
    page = Path("out/report.html").read_text("utf-8")
    assert "<strong>1 of 2</strong> correlations" in page and "group" not in page.split("<h1>")[1]
    assert studies.run("out/experiment.toml", out="again").table.equals(result.table)
    with pytest.raises(InputError, match="--by, or a number with --correlate"):
        studies.compare(table, columns="good", out="out")
