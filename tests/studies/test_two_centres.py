"""Cohorts from two centres, with other caps and rates."""

from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import pearsonr

from pciml import InputError, studies

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")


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
