"""What the top of a validation's report says: the rule, whose it is, and the counts."""

from pathlib import Path

import pandas as pd
import pytest

from pciml import load_model, studies
from tests.studies.helpers import QUICK, three_classes

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
TWO = {"target": "diagnosis", "positive": "MCS", "negative": "UWS"} | QUICK


@pytest.fixture
def shown(browser):
    page = browser.new_page(viewport={"width": 800, "height": 900})

    def load(folder):
        page.goto(Path(folder, "report.html").absolute().as_uri())
        return page

    yield load
    page.close()


def test_the_rule_has_its_direction_and_its_point_and_a_recalibration_the_old_cutoff(shown):
    for name, seed, shift in (("home.csv", 0, 0), ("away.csv", 1, 8)):
        table = three_classes(name, seed, shift=shift)
        table.assign(delta=100 - table["pci"]).to_csv(name, index=False)
    metrics = studies.train("home.csv", columns="delta", out="ours", **TWO).metrics
    old, rates = load_model("ours").content.cutoff, [metrics["sensitivity"], metrics["specificity"]]
    rule, grey, *cells = shown("ours").locator(".rules td").all_inner_texts()
    assert rule.startswith("MCS where") and f"is below {old.value:.1f}" in rule
    assert grey == f"{old.grey_low:.1f} to {old.grey_high:.1f}"
    assert [cell[:4] for cell in cells] == [f"{each['value']:.2f}" for each in rates]
    point = pd.read_csv("ours/figure-roc.csv").iloc[0][["rule_sensitivity", "rule_specificity"]]
    assert point.tolist() == pytest.approx([each["value"] for each in rates])

    studies.evaluate("ours", "away.csv", out="test")
    text = shown("test").inner_text("body")
    assert "Model: ours (" in text and "Tested on: away.csv" in text and rule in text
    studies.recalibrate("ours", "away.csv", out="theirs", **QUICK)
    page, new = shown("theirs"), load_model("theirs").content.cutoff
    rule, before, *_ = page.locator(".rules td").all_inner_texts()
    assert f"below {new.value:.1f}" in rule and before == f"{old.value:.1f}"
    assert "Parent: ours (" in page.inner_text("body") and "away.csv" in page.inner_text("body")


def test_several_features_give_the_best_ones_cutoffs_and_the_command_that_exports_them(shown):
    table = three_classes("c.csv")
    table.loc[table["pci"].nlargest(12).index, "diagnosis"] = "locked-in syndrome"
    pd.concat([table, table[:5].assign(pci=table["pci"][:5] + 1)]).to_csv("c.csv", index=False)
    options = {"target": "diagnosis", "ordered": "UWS,MCS,EMCS,locked-in syndrome"} | QUICK
    result = studies.train("c.csv", columns="other,pci", clinical="age", out="all", **options)
    page = shown("all")
    assert "weighs 3 inputs" in page.inner_text("body")
    assert "pciml run FOLDER/one-feature.toml" in page.inner_text("body")
    studies.run("all/one-feature.toml")
    exported = load_model("all/one-feature").content.cutoffs
    stated = page.locator(".rules").nth(1).locator("td:first-child").all_inner_texts()
    assert [each.feature for each in exported] == ["pci"] * 3
    assert all(f"above {c.value:.1f}" in s for c, s in zip(exported, stated, strict=True))

    zones = [each["grey_low"] for each in result.metrics["single_feature"]["cutoffs"].values()]
    assert zones == pytest.approx([each.grey_low for each in exported])

    said = pd.read_csv("all/predictions.csv")
    classes = result.metrics["confusion"]["classes"]
    counts = pd.crosstab(said["observed"], said["prediction"]).loc[classes, classes]
    cells = page.locator(".confusion tbody td:nth-child(-n+5)").all_inner_texts()
    assert list(map(int, cells)) == counts.to_numpy().ravel().tolist()
    assert page.inner_text(".confusion caption") == "95 rows, of 90 patients"
    for width in (390, 800, 1200):
        page.set_viewport_size({"width": width, "height": 900})
        box = page.locator(".confusion").bounding_box()
        assert box["x"] + box["width"] <= width

    # The old cut-offs lie on the new score where the parent's own verdict changes.
    three_classes("d.csv", 1, shift=8)
    studies.train("c.csv", columns="other,pci", out="two", **TWO)
    (old,) = studies.recalibrate("two", "d.csv", out="new", **QUICK).metrics["parent"]["cutoffs"]
    grid = pd.DataFrame({"pci": [each / 4 for each in range(40, 100)], "other": 0.5})
    before, after = (load_model(name).predict(grid)["score"] for name in ("two", "new"))
    assert (before > 0).nunique() == 2 and (before > 0).equals(after > old)


def test_a_search_shows_its_parameters_and_the_tuned_feature(averages, common_cache, shown):
    space = {"pcist": {"k": [1.7, 1.9]}}
    options = {"features": "pcist", "set": "bands=[[1,45]]", "trials": 2, "inner_folds": 2} | TWO
    result = studies.tune(averages, space=space, out="out", **options)
    tuned = f"Tuned to pcist.k = {result.metrics['search']['best_parameters']['pcist.k']}"
    assert tuned in result.summary[0] and tuned in shown("out").inner_text("body")
    drawn, used, untuned = (
        sorted(pd.read_csv(f"out/{name}.csv")[result.metrics["cutoff"]["feature"]])
        for name in ("figure-groups", "predictions", "features")
    )
    assert drawn == pytest.approx(used) and drawn != pytest.approx(untuned)
