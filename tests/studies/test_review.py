"""Whole reviews in a real browser, with real cleanings."""

import getpass
import re
import shutil
import signal
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import psutil
import pytest

from pciml import InputError, io, studies
from pciml.cleaning import read_record
from pciml.errors import collect_notices
from tests.cleaning.recordings import NAMES, SHORT, background, tms_raw
from tests.reviewer import Reviewer, command, review_of, served

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")

ODD = "it's #2 & <b>%41"
QUICK = [*SHORT, "pulses.epoch_ms=[-400, 500]", "sfreq=250"]
FEW = ["first_ica.max_components=6", "second_ica.max_components=6"]
ANNS_ROW = "#rows tr:has([data-sort=Ann])"
CLINICAL = {"recipe": "clinical", "jobs": 1}
WARD = {"Ann": "UWS/Ann_raw.fif", "PatVS03": "UWS/PatVS03_raw.fif", "Cyril": "MCS/Cyril_raw.fif"}


def save_rest(file, seed, change=lambda volts: None):
    volts = background(8, 6000, 100, np.random.default_rng(seed), size=30e-6)
    change(volts)
    Path(file).parent.mkdir(exist_ok=True, parents=True)
    raw = mne.io.RawArray(volts, mne.create_info(NAMES[:8], 100, "eeg"), verbose="error")
    raw.save(file, overwrite=True, verbose="error")


@pytest.fixture(scope="module")
def cleaned_ward(tmp_path_factory):
    """Ann's F3 drops out for 3 s, three of Cyril's channels are noise, and Dora's file is cut."""
    folder = tmp_path_factory.mktemp("ward")

    def drop_out(volts):
        volts[3, 1800:2100] = 0

    def noise(volts):
        volts[:3] = np.random.default_rng(0).normal(0, 200e-6, (3, 6000))

    for seed, (file, change) in enumerate(zip(WARD.values(), (drop_out, len, noise), strict=True)):
        save_rest(folder / file, seed, change)
    (folder / "MCS/Dora_raw.fif").write_bytes(b"damaged")
    files = [*WARD.values(), "MCS/Dora_raw.fif"]
    table = {"subject": ["bedA", "bedB", "bedC", "bedD"], "diagnosis": [f[:3] for f in files]}
    pd.DataFrame(table | {"file": files}).to_csv(folder / "cohort.csv", index=False)
    studies.clean(folder / "cohort.csv", out=folder / "clean", show="diagnosis", **CLINICAL)
    return folder


@pytest.fixture
def ward(cleaned_ward, in_empty_folder):
    shutil.copytree(cleaned_ward, ".", dirs_exist_ok=True)


def dropped(name, kind):
    record = read_record(f"clean/{name}-cleaning.json")
    return [d[kind] for d in record[f"{kind}s"] if not d["kept"]]


def samples(name, folder="clean"):
    return mne.read_epochs(f"{folder}/{name}-epo.fif", verbose="error").get_data()


def clean_again(**options):
    with collect_notices() as notices:
        result = studies.clean("cohort.csv", out="clean", **CLINICAL | options)
    return result, " ".join(notices)


def measured(inputs):
    table = studies.measure(inputs, features={"spectral": {}}, jobs=1).table
    return sorted(Path(file).name.removesuffix("-epo.fif") for file in table["file"])


@pytest.mark.parametrize("recipe", ["tms", "wang2022"])
def test_a_review_of_tms_eeg_equals_clean_with_the_same_overrule(browser, recipe):
    tms_raw()[0].save(file := f"{ODD}_raw.fif", verbose="error")
    options = {"recipe": recipe, "recipe_set": QUICK + FEW * (recipe == "wang2022"), "jobs": 1}
    studies.clean(file, out="clean", overrule={ODD: {"drop_trials": [7]}}, **options)
    by_hand = {"drop_channels": ["C3"], "drop_trials": [2, 7]}
    with served("clean") as address, Reviewer(browser, address) as reader:
        reader.open(ODD)
        for click in [("trial", 3), ("channel", "C3"), ("trial", 2), ("trial", 3)]:
            reader.flip(*click)  # without waiting: the newest wins
        reader.wait()
        for label in ("A1", "B2") if recipe == "wang2022" else ():
            verb = "drop" if reader.box("component", label).is_checked() else "keep"
            by_hand.setdefault(f"{verb}_components", []).append(label)
            reader.flip("component", label)
            reader.wait()
        assert "28 of 30 trials" in reader.page.inner_text(".key")
        peak_uv = float(reader.page.inner_text("#peak")[1:].split()[0])
        reader.page.get_by_label("Enlarge 2", exact=True).click()
        reader.until("#traces", "O2")
        onset_s = read_record(f"clean/{ODD}-cleaning.json")["trials"][1]["onset_ms"] / 1e3
        assert f"Trial 2: at {onset_s:.1f} s" in reader.page.inner_text("#enlarged")
        assert not reader.faults
    studies.clean(file, out="direct", overrule={ODD: by_hand}, **options)
    assert np.array_equal(samples(ODD), samples(ODD, "direct"))
    assert peak_uv == pytest.approx(np.abs(samples(ODD).mean(0)[:, 50:]).max() * 1e6, rel=0.01)
    assert not Path("clean/pciml-earlier").exists()

    written = Path(f"clean/{ODD}-epo.fif").stat().st_mtime_ns
    studies.clean(file, out="clean", overrule={ODD: {"drop_trials": [7]}}, **options)
    assert Path(f"clean/{ODD}-epo.fif").stat().st_mtime_ns == written
    if recipe == "wang2022":
        with pytest.warns(Warning, match="lose their components"):
            assert studies.clean(file, out="clean", seed=1, **options).n_failed == 0
        assert dropped(ODD, "trial") == [2, 7]


@pytest.mark.long
def test_a_clinical_review_by_keyboard_in_two_tabs_outlasts_later_cleanings(browser, ward):
    with (
        served("clean") as address,
        Reviewer(browser, address) as reader,
        Reviewer(browser, address) as other,
    ):
        page = reader.page

        def tab_to(selector, key="Tab"):
            for _ in range(30):
                page.keyboard.press(key)
                if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                    return
            pytest.fail(f"{key} does not reach {selector}")

        code = review_of("Ann").code
        assert reader.listed()[2:] == [code, review_of("PatVS03").code]
        other.open("Ann")
        tab_to(f"[href$={code}]")
        reader.press("Enter")
        kept = page.inner_text(".key")
        assert "40 s of the 60 s recorded" in kept
        assert "17 s in pieces under 10 s" in kept and "3.0 s in drop-outs" in kept

        tab_to("[name=trial]")
        for key in ("ArrowRight", "Enter"):
            page.keyboard.press(key)
        reader.until("#traces", "25 s")
        assert page.inner_text("#enlarged").startswith("Segment 2: at 21.0 s")
        for key in ("Space", "Escape"):
            reader.press(key)
        tab_to("[name=channel]", "Shift+Tab")
        assert page.get_attribute(":focus", "value") == "F3"
        reader.press("Space")
        # Without F3 there is no drop-out, and the span from 21 to 31 s lies in two segments.
        assert (dropped("Ann", "channel"), dropped("Ann", "trial")) == (["F3"], [3, 4])
        other.until(".key", "4 of 6 segments")
        other.wait()
        assert not other.box("trial", 4).is_checked() and other.box("trial", 2).is_checked()

        other.press("u")
        assert (dropped("Ann", "channel"), dropped("Ann", "trial")) == ([], [2])
        reader.until(".key", "3 of 4 segments")
        for key in "urr":
            reader.press(key)
        page.keyboard.press("s")
        page.wait_for_url(f"**/{review_of('PatVS03').code}")
        other.page.goto(other.home)
        other.until("#totals", "1 seen")
        assert not reader.faults and not other.faults

    review = review_of("Ann")
    assert list(review.seen) == [getpass.getuser()]
    assert [each.what for each in review.log][:3] == [
        "drop trial 2", "drop channel F3", 'undo: take back "drop channel F3"',
    ]  # fmt: skip
    by_hand = {"Ann": {"drop_channels": ["F3"], "drop_trials": [3, 4]}}
    studies.clean(WARD["Ann"], out="direct", overrule=by_hand, **CLINICAL)
    studies.run("clean/experiment.toml", out="again", jobs=1)
    assert "for Ann are kept" in clean_again(show="file")[1]
    for folder in ("clean", "again"):
        assert np.array_equal(samples("Ann", folder), samples("Ann", "direct"))


@pytest.mark.long
def test_a_failed_recording_is_mended_a_bad_choice_taken_back_and_one_rejected(browser, ward):
    with served("clean") as address, Reviewer(browser, address) as reader:
        page = reader.page
        reader.open("Cyril")
        assert "F7, Fp1, Fp2" in page.inner_text("#trouble")
        assert not reader.box("channel", "Fp2").is_checked()
        page.get_by_text("Its own settings").click()
        for setting, then in (
            ("channels.max_bad=1", "Not saved"),
            ("channels.max_bad_share=0.4", ""),
        ):
            page.fill("#settings", setting)
            page.get_by_role("button", name="Apply").click()
            reader.wait()
            assert page.inner_text("#trouble span").startswith(then)
        assert "5 of 8 channels" in page.inner_text(".key")
        assert measured("clean/cohort.csv") == ["Ann", "Cyril", "PatVS03"]

        reader.flip("channel", "Fz")
        reader.wait()
        assert "4 of 8 channels are bad" in page.inner_text("#trouble")
        assert measured("clean") == ["Ann", "PatVS03"]
        page.get_by_role("button", name="Take back the last choice").click()
        reader.wait()
        assert page.is_hidden("#trouble") and reader.box("channel", "Fz").is_checked()

        table = Path("clean/cohort.csv").read_bytes()
        reader.open("Ann")
        for key in "xx":
            reader.press(key)
        assert Path("clean/cohort.csv").read_bytes() == table
        reader.press("x")
        assert "Rejected" in page.inner_text("#trouble")
    assert measured("clean") == measured("clean/cohort.csv") == ["Cyril", "PatVS03"]
    result, _ = clean_again(overrule={"Ann": {"drop_trials": [1]}})
    assert result.table["status"].tolist()[:3] == ["rejected", "ok", "ok"] and result.n_failed == 1
    assert measured("clean") == measured("clean/cohort.csv") == ["Cyril", "PatVS03"]


def test_the_command_is_blind_a_kill_loses_no_choice_and_ctrl_c_ends_everything(browser, ward):
    def tells(text):
        text = re.sub(r"base64,[^\"]*|seen in UWS", "", text)
        return re.findall(r"Ann|PatVS03|Cyril|Dora|bed[A-D]|UWS|MCS|coded-", text)

    value = read_record("clean/Ann-cleaning.json")["review"]["value"]
    with command("clean") as (process, address), Reviewer(browser, address) as reader:
        assert not tells(reader.page.content()) and f"{value:.3f}" not in reader.page.content()
        for name in ("Dora", "PatVS03"):
            reader.open(name)
            assert not tells(reader.page.url + reader.page.content())
        with pytest.raises(InputError, match="under review already"), served("clean"):
            pass
        with io.open_results(Path("clean")):  # so that the result cannot be stored before the kill
            reader.flip("trial", 2)
            reader.until("#log", "drop trial 2")
            workers = psutil.Process(process.pid).children()
            process.kill()
            reader.until("#trouble", "has ended")
            while any(each.is_running() and each.status() != "zombie" for each in workers):
                reader.page.wait_for_timeout(100)
        assert len(workers) == 1 and dropped("PatVS03", "trial") == []
        assert not tells(process.stdout.read() + process.stderr.read())

    with command("clean") as (process, address), Reviewer(browser, address) as reader:
        reader.until("#rows", "(overruled)")
        assert dropped("PatVS03", "trial") == [2]
        reader.page.on("dialog", lambda question: question.accept())
        reader.page.get_by_role("button", name="Unblind").click()
        reader.until("#rows", "bedA")
        assert f"{value:.3f}" in reader.page.inner_text(ANNS_ROW)
        assert getpass.getuser() in Path("clean/.pciml-unblinded").read_text()
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0 and not any(each.is_running() for each in workers)
        assert process.stdout.read() + process.stderr.read() == ""


def test_the_pages_on_disk_are_a_record_that_sorts_and_searches(browser, ward):
    with Reviewer(browser, Path("clean/index.html").absolute().as_uri()) as reader:
        page = reader.page
        page.locator("#rows path[d^=M]").first.wait_for()
        assert "pciml review" in page.inner_text("body") and "PatVS03" not in page.content()
        assert "40 of 60" in page.inner_text(ANNS_ROW)
        page.get_by_label("Search").fill("failed")
        assert reader.listed() == ["Cyril", "Dora"]
        for _ in range(2):
            page.get_by_role("button", name="Recording").click()
        assert reader.listed() == ["Dora", "Cyril"]
        page.get_by_label("Search").fill("uws")
        page.get_by_role("link", name="Ann").click()
        assert reader.box("trial", 1).is_disabled() and "pciml review" in page.inner_text("body")
        assert not reader.faults

    pd.read_csv("cohort.csv")[1:].to_csv("cohort.csv", index=False)
    clean_again()
    assert "Ann" not in Path("clean/index.html").read_text("utf-8")
    with pytest.raises(InputError, match="Did you mean 'diagnosis'"):
        clean_again(show="diagnose")


def test_choices_stay_with_their_recording_and_a_new_overrule_says_what_it_replaces(ward):
    clean_again(overrule={"Ann": {"drop_trials": [1]}})
    assert "give way" in clean_again(overrule={"Ann": {"drop_trials": [2]}})[1]
    Path(WARD["Ann"]).rename("Anna_raw.fif")
    save_rest(WARD["Ann"], 7)
    assert "for Ann were made for another recording" in clean_again()[1]
    studies.clean("Anna_raw.fif", out="clean", **CLINICAL)
    assert (dropped("Ann", "trial"), dropped("Anna", "trial")) == ([], [2])
    studies.clean("Anna_raw.fif", out="clean", overrule={"Anna": {}}, **CLINICAL)
    assert dropped("Anna", "trial") == []


def test_the_index_of_measures_makes_way_for_a_cleanings_and_shows_suppression(browser):
    save_rest("UWS/index_raw.fif", 0, lambda volts: np.multiply(volts, 0.02, out=volts))
    studies.clean("UWS", out="clean", **CLINICAL)
    cleanings = Path("clean/index.html").read_bytes()
    Path("pages").mkdir()
    Path("pages/index.html").write_text("mine")
    for folder in ("pages", "clean"):
        studies.measure("clean/index-epo.fif", report=folder, features={"diversity": {}}, jobs=1)
    assert [path.read_text() for path in Path("pages").glob("*/*/*")] == ["mine"]
    assert Path("clean/index.html").read_bytes() == cleanings
    assert "index-2.html" in Path("clean/index-measures.html").read_text("utf-8")
    for folder in ("pages", "clean"):
        with Reviewer(browser, Path(folder, "index.html").absolute().as_uri()) as reader:
            reader.page.get_by_label("List").select_option("suppressed")
            reader.page.get_by_role("link", name="index").click()
            reader.until("body", "a place with suppression")
            assert not reader.faults


@pytest.mark.parametrize("sample", ["folders-0.1.0", "folders-0.2.0"])
@pytest.mark.long
def test_a_released_folder_is_reviewed_and_loses_nothing(browser, sample):
    shutil.unpack_archive(Path(__file__).parents[1] / "samples" / f"{sample}.tar.xz")
    before = {path.name: path.read_bytes() for path in Path("clean").glob("*-epo.fif")}
    Path("raw/UWS2_raw.fif").unlink()
    with served("clean") as address, Reviewer(browser, address) as reader:
        assert len(reader.listed()) == 2
        reader.open("UWS2")
        assert "is not where it was" in reader.page.inner_text("#trouble")
        assert "UWS" not in reader.page.content()
        reader.open("p1")
        reader.flip("trial", 2)
        reader.wait()
    assert dropped("p1", "trial") == [2]
    assert Path("clean/UWS2-epo.fif").read_bytes() == before["UWS2-epo.fif"]
    (earlier,) = Path("clean/pciml-earlier").glob("*/*-epo.fif")
    assert earlier.read_bytes() == before["p1-epo.fif"]


@pytest.mark.long
def test_a_folder_without_a_review_takes_its_choices_from_the_records(browser, ward):
    clean_again(overrule={"Ann": {"drop_trials": [1]}})
    for file in Path("clean").glob(".pciml-review-*"):
        file.unlink()
    assert "for Ann are kept" in clean_again()[1]
    for file in Path("clean").glob(".pciml-review-*"):
        file.unlink()
    with served("clean") as address, Reviewer(browser, address) as reader:
        assert len(reader.listed()) == 4
        reader.open("Ann")
        reader.flip("trial", 2)
        reader.wait()
    assert dropped("Ann", "trial") == [1, 2]
