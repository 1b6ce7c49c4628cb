"""Review in a real browser: click, save, rerun, and see the result change."""

import re
import shutil
import tomllib
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, studies
from pciml.cleaning import read_record
from pciml.cli import main
from tests.cleaning.recordings import NAMES, SHORT, background, tms_raw
from tests.reviewer import Reviewer

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")

ODD = "it's #2 & <b>%41"
RECIPE = {
    "recipe": "wang2022",
    "recipe_set": [*SHORT, "pulses.epoch_ms=[-400, 500]", "sfreq=250"],
    "jobs": 1,
}
# Firefox gives each file a storage of its own, and a browser may give it none.
OWN_STORAGE = """for (const name of ["getItem", "setItem"]) {
    const real = Storage.prototype[name];
    Storage.prototype[name] = function (key, value) {
        return real.call(this, location.pathname + key, value);
    };
}"""
NO_STORAGE = "Object.defineProperty(window, 'localStorage', {get() { throw Error('denied'); }})"


@pytest.fixture(scope="module")
def first_round(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    files = {"index": "UWS/index_raw.fif", ODD: f"MCS/{ODD}_raw.fif", "cut": "MCS/cut_raw.fif"}
    for seed, file in enumerate(files.values()):
        (folder / file).parent.mkdir(exist_ok=True)
        tms_raw(seed=seed)[0].save(folder / file, verbose="error")
    (folder / files["cut"]).write_bytes((folder / files["cut"]).read_bytes()[:50_000])
    table = {"subject": ["a", "b", "c"], "diagnosis": ["UWS", "MCS", "MCS"], "file": files.values()}
    pd.DataFrame(table).to_csv(folder / "cohort.csv", index=False)
    by_hand = {"index": {"drop_trials": [7]}}
    studies.clean(folder / "cohort.csv", out=folder / "clean", overrule=by_hand, **RECIPE)
    return folder


@pytest.fixture(autouse=True)
def cohort(first_round, in_empty_folder):
    shutil.copytree(first_round, ".", dirs_exist_ok=True)


def rerun(commands, folder="clean"):
    """The names of the epochs that were written anew."""
    before = {path: path.stat().st_mtime_ns for path in Path(folder).glob("*-epo.fif")}
    for arguments in commands:
        assert main([*arguments, "--jobs", "1", "--debug"]) <= 1
    changed = [path for path, time in before.items() if path.stat().st_mtime_ns != time]
    return sorted(path.name.removesuffix("-epo.fif") for path in changed)


def dropped(name, kind):
    return [
        d[kind] for d in read_record(f"clean/{name}-cleaning.json")[f"{kind}s"] if not d["kept"]
    ]


def tables(file):
    content = tomllib.loads(file.read_text("utf-8"))
    return {
        name: {key: value for key, value in table.items() if key.startswith(("drop", "keep"))}
        for name, table in content.items()
    }


def tells(html):
    words = re.sub(r"base64,[^\"]*|sha256-[^']*|seen in UWS", "", html)
    return "UWS" in words or "MCS" in words


def peak_uv(name):
    epochs = mne.read_epochs(f"clean/{name}-epo.fif", verbose="error")
    return np.abs(epochs.average().crop(-0.2).data).max() * 1e6


def test_two_rounds_of_review_and_a_stale_choice(browser):
    reader = Reviewer(browser, "clean")
    reader.open(ODD)
    reader.drop("channel", "C3")
    assert reader.box("component", "B1").is_disabled()
    _, commands = reader.save()
    assert rerun(commands) == [ODD] and dropped(ODD, "channel") == ["C3"]

    reader.open_index()
    assert "for 0 of 3" in reader.page.inner_text("#waiting")
    reader.open(ODD)
    picture, before = reader.page.locator("#average").screenshot(), peak_uv(ODD)
    for label in ("B1", "B2", "B3", "B4"):
        reader.drop("component", label)
    foretold = float(reader.page.inner_text("#peak").split()[1])
    assert reader.page.locator("#average").screenshot() != picture
    file, commands = reader.save()
    assert tables(file)["index"] == {"drop_trials": [7]} and rerun(commands) == [ODD]
    assert dropped(ODD, "channel") == ["C3"] and "B2" in dropped(ODD, "component")
    assert peak_uv(ODD) == pytest.approx(foretold, rel=0.02) != before

    # One recording of the cohort, under another name, by another verb.
    shutil.copy(f"MCS/{ODD}_raw.fif", "other_raw.fif")
    direct = studies.measure("other_raw.fif", overrule=file, **RECIPE).table["pcist"][0]
    assert direct == pytest.approx(studies.measure(f"clean/{ODD}-epo.fif").table["pcist"][0])

    shutil.copy("UWS/index_raw.fif", f"MCS/{ODD}_raw.fif")
    with pytest.raises(InputError, match="chosen for another file"):
        studies.clean("cohort.csv", out="clean", overrule=file, **RECIPE)
    shutil.copy("other_raw.fif", f"MCS/{ODD}_raw.fif")
    result = studies.clean(f"MCS/{ODD}_raw.fif", out="clean", overrule=file, seed=1, **RECIPE)
    assert result.table["status"].tolist() == ["bad_overrule"]
    assert "made for other components" in result.table["message"][0]


@pytest.mark.parametrize("storage", ["", OWN_STORAGE, NO_STORAGE], ids=["shared", "own", "none"])
def test_by_keyboard_alone_whatever_the_browser_stores(browser, storage):
    reader = Reviewer(browser, "clean", storage)
    page, (_, first, second) = reader.page, reader.listed()

    def tab_to(selector):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    def leave_by(key, name):
        page.keyboard.press(key)
        page.wait_for_function("name => document.title.includes(name)", arg=name)
        page.wait_for_load_state()

    tab_to("#rows a")
    leave_by("Enter", first)
    for name, following in ((first, second), (second, "Cleaned recordings")):
        tab_to("[name=trial]")
        for key in ["ArrowRight"] * (1 if name == ODD else 2) + ["Space"]:
            page.keyboard.press(key)
        page.reload()
        leave_by("s", following)
    assert "2 seen" in page.inner_text("#count")
    tab_to("#save")
    assert tables(reader.save()[0]) == {ODD: {"drop_trials": [2]}, "index": {"drop_trials": [3, 7]}}


def test_choices_that_a_browser_keeps_from_the_index_are_asked_for(browser):
    reader = Reviewer(browser, "clean", OWN_STORAGE)
    reader.open("index")
    reader.keep("trial", 7)
    reader.page.go_back()
    assert "Open it, and come back" in reader.page.inner_text("#changes")
    reader.open("index")
    assert tables(reader.save()[0]) == {}
    assert reader.page.inner_text("#changes") == "index: no overrule."


def test_the_index_is_blind_sorts_filters_and_keeps_earlier_recordings(browser):
    assert {tells(page.read_text("utf-8")) for page in Path("clean").glob("*.html")} == {False}
    with pytest.raises(InputError, match="Did you mean 'diagnosis'"):
        studies.clean("cohort.csv", out="clean", show="diagnose", **RECIPE)
    assert rerun([["run", "clean/experiment.toml"]]) == []

    Path("later").mkdir()
    tms_raw(seed=5)[0].save("later/index_raw.fif", verbose="error")
    Path("later/cohort.csv").write_text("subject,diagnosis,file\nd,EMCS,index_raw.fif\n")
    studies.clean("later/cohort.csv", out="clean", show="Diagnosis", **RECIPE)
    reader = Reviewer(browser, "clean")
    reader.page.locator("#rows path[d^=M]").first.wait_for()
    assert reader.listed()[0] == "cut" and reader.page.locator("b").count() == 0
    for _ in range(2):
        reader.page.get_by_role("button", name="Recording").click()
    assert reader.listed() == [ODD, "index-2", "index", "cut"]
    reader.page.get_by_label("List").select_option("failed")
    assert reader.listed() == ["cut"]
    reader.page.get_by_label("List").select_option("all")
    reader.page.get_by_label("Search").fill("emcs")
    assert reader.listed() == ["index-2"]

    reader.page.get_by_label("Search").fill("index")
    reader.open("index-2")
    reader.drop("trial", 1)
    reader.follow(reader.page.get_by_role("link", name="Next"))
    reader.drop("trial", 2)
    assert rerun(reader.save()[1]) == ["index", "index-2"]
    assert (dropped("index", "trial"), dropped("index-2", "trial")) == ([2, 7], [1])


def test_the_index_of_measures_makes_way_for_a_recording_and_for_a_cleaning(browser):
    Path("pages").mkdir()
    Path("pages/index.html").write_text("mine")
    value = studies.measure("clean/index-epo.fif", report="pages", jobs=1).table["pcist"][0]
    assert [path.read_text() for path in Path("pages").glob("*/*/*")] == ["mine"]
    for folder in ("clean", "pages"):
        reader = Reviewer(browser, folder)
        cells = reader.page.locator("tr:has(th[data-sort=index]) td").all_inner_texts()
        assert cells[2].split()[0] == "29" and float(cells[6]) == pytest.approx(value, rel=0.01)
        assert int(cells[4]) == len(dropped("index", "component"))
    reader.open("index")
    assert "Quality" in reader.page.inner_text("body") and not reader.faults

    cleanings = Path("clean/index.html").read_bytes()
    studies.measure("clean/index-epo.fif", report="clean", jobs=1)
    assert Path("clean/index.html").read_bytes() == cleanings
    assert "index-2.html" in Path("clean/index-measures.html").read_text("utf-8")


def test_a_name_that_tells_is_hidden_and_suppressed_eeg_is_shown(browser):
    volts = background(8, 4000, 100, np.random.default_rng(0), size=30e-6)
    info = mne.create_info(NAMES[:8], 100, "eeg")
    for group, gain in ("UWS", 0.02), ("MCS", 1):
        Path("ward", group).mkdir(parents=True)
        raw = mne.io.RawArray(gain * volts, info, verbose="error")
        raw.save(f"ward/{group}/rest_raw.fif", verbose="error")
    Path("ward/UWS/UWS 7_raw.fif").write_bytes(b"damaged")
    options = {"recipe": "clinical", "jobs": 1}
    studies.clean("ward", out="blind", **options)
    studies.measure("ward", report="pages", features={"diversity": {}}, **options)
    assert Path("pages/UWS_rest.html").exists() and Path("blind/UWS_rest-cleaning.html").exists()
    for folder in ("pages", "blind"):
        reader = Reviewer(browser, folder)
        assert not tells(reader.page.content())
        reader.page.get_by_label("List").select_option("suppressed")
        reader.open(*reader.listed())
        assert not tells(reader.page.url.removeprefix(Path.cwd().as_uri()) + reader.page.content())
        assert "a place with suppression" in reader.page.inner_text("body")
    reader.drop("trial", 2)
    assert rerun(reader.save()[1], "blind") == ["UWS_rest"]
