"""`compare --adjust`, from the command to the page."""

from pathlib import Path

import pandas as pd

from tests.studies.helpers import command


def test_a_difference_that_is_due_to_a_covariate_goes_with_it(table, capsys):
    given = pd.read_csv(table)
    given["age"] += 30 * (given["diagnosis"] == "UWS")
    given["pcist_9_12hz"] = given["noise"] - 0.1 * given["age"]
    given.loc[0, "age"] = 999
    given.to_csv("aged.csv", index=False)
    flags = ["--by", "diagnosis", "--columns", "pcist_9_12hz,good", "--out", "out"]
    adjusting = ["compare", "aged.csv", *flags, "--adjust", "Site,age", "--correction", "Holm"]
    status, _, errors = command(capsys, *adjusting)
    assert status == 2 and "missing: 'age' in row 2." in errors
    status, printed, errors = command(capsys, *adjusting, "--where", "age!=999")
    assert status == 0 and set(printed["n_subjects"]) == {79}
    pd.testing.assert_frame_equal(printed, pd.read_csv("out/adjusted.csv"))
    groups = printed[printed["effect"] == "group"].set_index("feature")
    assert (groups["p_adjusted"] < 0.05).to_dict() == {"pcist_9_12hz": False, "good": True}
    page = Path("out/report.html").read_text("utf-8")
    assert "Allowing for site, age, the groups differ in <strong>1 of 2</strong>" in page
    assert "Without that, they differ in 2 of 2" in page and "are Holm" in page
    assert "PCI-ST, 9-12 Hz" in page and "pcist_9_12hz" not in page
    assert page.count("tests allow for site") == errors.count("tests allow for site") == 1
    pd.testing.assert_frame_equal(command(capsys, "run", "out/experiment.toml")[1], printed)

    command(capsys, "compare", "aged.csv", *flags)
    assert not Path("out/adjusted.csv").exists()
    assert "correction" not in Path("out/experiment.toml").read_text()


def test_a_confounded_covariate_is_refused_before_any_recording_is_read(capsys):
    rows = [f"p{n},p{n}.edf,{'MCS,north' if n % 2 else 'UWS,south'}" for n in range(8)]
    Path("cohort.csv").write_text("\n".join(["subject,file,diagnosis,site", *rows]))
    for n in range(8):
        Path(f"p{n}.edf").write_text(f"no recording {n}")
    flags = ["--by", "diagnosis", "--adjust", "site", "--out", "out"]
    status, _, errors = command(capsys, "compare", "cohort.csv", *flags)
    assert status == 2 and "confounded with 'site'" in errors and not Path("out").exists()
