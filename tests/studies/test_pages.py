"""Every page, in a real browser."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from pciml import studies
from pciml.reporting.figures.drawing import COLOURS
from tests.studies.helpers import CLASSES, QUICK, three_classes

pytestmark = pytest.mark.usefixtures("common_cache")

MARKUP = "<img src=x onerror=alert(1)><b>$\\frac$"
A4_TEXT_WIDTH_PX = 688
CLIPPED = """[...document.querySelectorAll('body *')].filter(each =>
    each.getBoundingClientRect().right > innerWidth + 1
    || (each.clientWidth && each.scrollWidth > each.clientWidth + 1)
    || (each.tagName == 'IMG' && !each.naturalWidth)).map(each => each.outerHTML.slice(0, 80))"""
# Ink on a picture's outermost pixels is a label that ran off it.
CUT_PICTURES = """[...document.images].filter(image => {
    const [w, h] = [image.naturalWidth, image.naturalHeight];
    const canvas = new OffscreenCanvas(w, h).getContext('2d', {willReadFrequently: true});
    canvas.drawImage(image, 0, 0);
    return [[0, 0, w, 1], [0, h - 1, w, 1], [0, 0, 1, h], [w - 1, 0, 1, h]].some(
        edge => canvas.getImageData(...edge).data.some(value => value < 200));
}).map(image => image.alt)"""


def inspect(browser, path):
    """The page's text and its number of A4 sheets, once it has passed the checks."""
    page, faults = browser.new_page(viewport={"width": 1000, "height": 800}), []
    address = Path(path).absolute().as_uri()
    page.on(
        "request", lambda each: each.url.startswith((address, "data:")) or faults.append(each.url)
    )
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(address)
    for fold in page.locator("details:not([open]) > summary").all()[::-1]:
        fold.press("Enter")
    faults += page.evaluate(CLIPPED) + page.evaluate(CUT_PICTURES)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH_PX, "height": 800})
    faults += page.evaluate(CLIPPED)
    assert not faults and page.locator("img[src=x], b").count() == 0
    return page.inner_text("body"), len(
        re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))
    )


def test_a_patients_page_is_one_sheet_and_shows_markup_as_text(browser, diagnosis, trials):
    studies.predict(
        diagnosis, trials.parent / "sim001-epo.fif", subject=MARKUP, prevalence=0.4, out="pages"
    )
    (path,) = Path("pages").glob("*.html")
    text, n_sheets = inspect(browser, path)
    assert n_sheets == 1 and f"Patient {MARKUP}" in text
    for part in (
        "This resembles",
        "the cut-off of",
        "noise floor",
        "Quality check",
        "Limits of use",
        "Simulated",
    ):
        assert part in text


def test_the_reports_of_a_table(browser, table):
    given = pd.read_csv(table).replace({"MCS": MARKUP, "trauma": MARKUP})
    given.rename(columns={"noise": MARKUP}).to_csv(table, index=False)
    columns = ["good", MARKUP]
    options = {"columns": columns, "clinical": "age,cause", "subgroup": "cause", **QUICK}
    studies.train(
        table,
        target="diagnosis",
        positive=[MARKUP],
        prevalence=0.3,
        permutations=3,
        out="classes",
        **options,
    )
    studies.train(table, target="later", out="number", **options)
    studies.evaluate("classes", table, out="outside")
    studies.compare(table, by="diagnosis", columns=columns, out="groups")
    texts = {
        name: inspect(browser, f"{name}/report.html")[0]
        for name in ("classes", "number", "outside", "groups")
    }
    assert all(MARKUP in text for text in texts.values())
    for part in ("Who was included", "clinical columns alone", "Model card", "3-fold", "Brier"):
        assert part in texts["classes"]


def test_the_pages_of_ordered_classes_lead_with_the_finding(browser):
    three_classes("table.csv").rename(columns={"pci": "pcist_9_12hz"}).to_csv("t.csv", index=False)
    options = {"target": "diagnosis", "ordered": CLASSES, "columns": "pcist*", **QUICK}
    studies.train("t.csv", out="model", **options)
    studies.recalibrate("model", "t.csv", out="local", **QUICK)
    page = browser.new_page()
    page.goto(Path("model/report.html").absolute().as_uri())
    first = page.inner_text("body")
    assert "Cut-offs of PCI-ST, 9-12 Hz" in first and "Main doubt" in first
    assert len(first.split()) < 250 < 1000 < len(inspect(browser, "model/report.html")[0].split())
    assert "weights of its parent" in inspect(browser, "local/report.html")[0]

    Path("new.csv").write_text("subject,pcist_9_12hz\nnext,20\n")
    studies.predict("model", "new.csv", prevalence="0.5,0.4,0.1", out="pages")
    text, n_sheets = inspect(browser, "pages/next.html")
    assert n_sheets == 1 and "resembles the MCS group." in text and "of EMCS is" in text


@pytest.mark.long
def test_the_pages_of_recordings(browser, averages, trials):
    options = {
        "target": "diagnosis",
        "positive": "MCS",
        "negative": "UWS",
        "features": "pcist",
        **QUICK,
    }
    studies.tune(averages, trials=12, inner_folds=2, out="search", **options)
    studies.measure(trials.parent / "sim001-epo.fif", features="wang2022", report="pictures")
    studies.simulate(patients=1, kind="raw", pulses=30, sfreq=500, out="raw")
    studies.clean("raw", out="clean")
    assert "Nested" in inspect(browser, "search/report.html")[0]
    assert "PCI-LZ" in inspect(browser, "pictures/sim001.html")[0]
    assert "Simulated" in inspect(browser, "clean/sim001-cleaning.html")[0]


def least_difference(colours, deficiency):
    linear = np.array([to_rgb(colour) for colour in colours]) ** 2.2
    return pdist(np.clip(linear @ np.transpose(deficiency), 0, 1) ** (1 / 2.2)).min()


# Machado, Oliveira and Fernandes 2009, at full severity: protanopia, then deuteranopia.
@pytest.mark.parametrize(
    "deficiency",
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ],
)
def test_the_colours_stay_apart_for_colour_blind_readers(deficiency):
    assert (
        least_difference(["tab:blue", "tab:purple", "tab:orange", "tab:green"], deficiency) < 0.15
    )
    assert least_difference(COLOURS[:6], deficiency) > 0.15
