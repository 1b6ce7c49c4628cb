"""The patient's sheet in a real browser: its sentences and its printed pages, for each result."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pciml import InputError, load_model, studies
from tests.studies.helpers import CLASSES, QUICK, read_json, repeat_visits, three_classes
from tests.studies.test_pages import inspect
from tests.studies.test_rates import SPECTRAL, write

DATES = ["12.01.2026", "09.02.2026", "09.03.2026"]
FRAME = "key => ['Style', 'Width'].map(part => getComputedStyle(key)['borderTop' + part]).join()"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder, cohort = tmp_path_factory.mktemp("models"), repeat_visits()
    options = {"target": "diagnosis", "aggregate": "max", **QUICK}
    studies.train(cohort, columns="pcist", out=folder / "one", **options)
    # This one is lower in MCS, against what is known of PCI.
    cohort["pcilz"] = np.random.default_rng(0).normal(0.5, 0.05, len(cohort)) - cohort.pcist / 300
    studies.train(cohort, columns="pcist,pcilz", out=folder / "two", **options)
    return folder


def ward(latest, flags=("", "", "")):
    """Three visits of three sites, of which the first two score low."""
    table = {
        "subject": "bed4",
        "date": np.repeat(DATES, 3),
        "coil_site": ["F3", "C3", "P3"] * 3,
        "crs_r": np.repeat([5, 6, 11], 3),
        "pcist": [9, 12, 8, 11, 14, 10, *latest],
        "status": "ok",
        "flags": [""] * 6 + list(flags),
    }
    return pd.DataFrame(table).assign(pcilz=lambda rows: 0.5 - rows.pcist / 300)


def sheet(browser, model, table, **options):
    """The printed text of a sheet, which must be one page and say whose it is."""
    studies.predict(model, table, out="pages", jobs=1, **options)
    text, n_sheets = inspect(browser, "pages/bed4.html")
    assert n_sheets == 1
    checksum = read_json(Path(model, "model.json"))["checksum"][:8]
    for part in ("Patient bed4 · Question: ", f"Model {checksum}", f"made on {date.today()}"):
        assert part in text
    return text


def test_each_kind_of_result_has_its_words_and_its_frame_on_one_sheet(browser, models):
    cutoff = load_model(models / "one").content.cutoff.value
    kinds = {
        "clear": (
            ward([41, 55, 5]),
            "Latest visit: 09.03.2026",
            "This resembles the MCS group.",
            "Changed since visit 09.02.2026? Yes, higher. PCI-ST differs by +41.0 (",
            "09.03.2026\t11\tMCS\thigh\t55.0\tC3",
            "a verdict of UWS is right",
        ),
        "low": (ward([9, 15, 8]), "This resembles the UWS group.", "09.02.2026? Not clearly."),
        "unclear": (
            ward([9, cutoff - 0.002, 8], ["", "dead_channel", ""]),
            "NOT CLEAR",
            "This resembles the UWS group, but not clearly.",
            f"PCI-ST is {cutoff - 0.002:.3f}, below the cut-off of {cutoff:.3f}.",
            "C3: An electrode gave no signal",
        ),
        "incomplete": (
            ward([9, 3, np.nan], ["", "residual_artefact", ""]),
            "No verdict: the visit is incomplete.",
            "C3: The response may be artefact.",
            "P3: pcist is missing",
        ),
        "silent": (
            ward([1, 2, 1], ["no_response"] * 3),
            "No verdict: no response at any site (F3, C3, P3).",
            "This does not show that the patient is unconscious.",
        ),
    }
    frames = {}
    for kind, (table, *sentences) in kinds.items():
        text = sheet(browser, models / "one", table, show="CRS-R", prevalence=0.2)
        assert [each for each in sentences if each not in text] == []
        page = browser.contexts[-1].pages[-1]
        frames[kind] = page.eval_on_selector(".key", FRAME)
    assert frames["clear"] == frames["low"] and frames["incomplete"] == frames["silent"]
    assert len(set(frames.values())) == 3


def test_several_features_show_their_score_and_a_weight_against_its_direction(browser, models):
    for table in (ward([41, 55, 5]), ward([41, 55, 5])[-3:]):
        text = sheet(browser, models / "two", table)
        assert "The model's score is" in text and "the shading its grey zone" in text
        assert "The model weighs PCI-LZ against its known direction" in text


def test_each_verdict_gets_its_own_predictive_value(browser, table):
    studies.train(table, target="diagnosis", columns="good", out="model", **QUICK)
    new = pd.DataFrame({"subject": ["bed4"], "good": [-1]})
    text = sheet(browser, "model", new, prevalence=0.2)
    metrics = load_model("model").content.validation.metrics
    right, missed = 0.8 * metrics["specificity"].value, 0.2 * (1 - metrics["sensitivity"].value)
    assert f"a verdict of UWS is right in a share of {right / (right + missed):.2f}" in text
    with pytest.raises(InputError, match="Did you mean 'good'"):
        studies.predict("model", new, show="god", out="pages")


def test_a_verdict_that_the_probabilities_contradict_is_not_clear(browser):
    options = {"target": "diagnosis", "ordered": CLASSES, "columns": "pci", **QUICK}
    studies.train(three_classes("table.csv"), out="model", **options)
    new = pd.DataFrame({"subject": ["bed4"], "pci": [20]})
    text = sheet(browser, "model", new, prevalence="0.9,0.05,0.05")
    assert "This resembles the MCS group, but not clearly." in text
    assert "at the prevalence given that is less likely than not" in text


def test_a_predicted_number_and_a_guessed_order(browser, table):
    studies.train(table, target="crs_r", columns="good", out="model", **QUICK)
    new = pd.DataFrame({"subject": "bed4", "date": ["2/3/2026", "3/2/2026"], "good": [0, 2]})
    with pytest.warns(UserWarning, match="bed4: The dates can be read"):
        text = sheet(browser, "model", new)
    assert "Predicted crs_r: " in text and "so their order is a guess" in text
    assert "Changed since visit 2/3/2026? Cannot tell." in text


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_an_unclear_clinical_eeg_prints_on_one_sheet(browser):
    files = [write(str(number), 128, number % 2, number, seconds=22) for number in range(8)]
    cohort = pd.DataFrame({"subject": range(8), "file": files, "state": ["UWS", "MCS"] * 4})
    studies.train(cohort, target="state", recipe="clinical", out="model", **SPECTRAL, **QUICK)
    between = write("new", 128, 0.42, seed=9, seconds=42)
    text = sheet(browser, "model", between, subject="bed4")
    assert "but not clearly" in text and "The channels lie" in text
