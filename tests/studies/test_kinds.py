"""TMS-EEG and resting EEG in one table, one model and one verdict."""

import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, InputWarning, load_model, studies
from pciml.cleaning import has_pulses
from pciml.cli.arguments import parse
from pciml.cohorts import Cache, Loader, sessions_of
from pciml.patients import visits_of, visits_table
from pciml.simulation import plan_cohort, simulate_recording
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")

NAMES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
BOTH = {"pcist": {}, "diversity": {}}
TRAINING = {"features": BOTH, "target": "dx", "recipe": "tms,clinical", "n_best": 9, **QUICK}
PATIENTS = plan_cohort(24)
AWAKE = [each for each in PATIENTS if each.diagnosis == "healthy"]


def resting(awake, seed, seconds=40):
    """Smooth maps of noise whose spectrum falls more steeply in a patient who is not awake."""
    rng, info = np.random.default_rng(seed), mne.create_info(NAMES, 250, "eeg")
    info.set_montage("easycap-M1")
    places = np.array([each["loc"][:3] for each in info["chs"]])
    maps = np.exp(-((np.linalg.norm(places[:, None] - places, axis=2) / 0.07) ** 2))
    freqs = np.fft.rfftfreq(250 * seconds, 1 / 250)
    spectra = np.fft.rfft(rng.normal(size=(len(NAMES), 250 * seconds)))
    data = maps @ np.fft.irfft(spectra / (1 + freqs) ** (0.8 if awake else 1.3))
    return mne.io.RawArray(20e-6 * data / data.std(), info, verbose="error")


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Twelve patients with an average and a raw resting recording, and a model of both."""
    folder, rows = tmp_path_factory.mktemp("kinds"), []
    asleep = [each for each in PATIENTS if each.diagnosis == "UWS"][:6]
    awake = [each for each in PATIENTS if each.diagnosis != "UWS"][:6]
    for number, patient in enumerate(asleep + awake):
        files = folder / f"p{number}-ave.fif", folder / f"p{number}_raw.fif"
        simulate_recording(patient, kind="average").save(files[0], verbose="error")
        resting(number > 5, number).save(files[1], verbose="error")
        cells = {"subject": f"p{number}", "dx": "MCS" if number > 5 else "UWS"}
        rows += [cells | {"file": str(file)} for file in files]
    table, cache = pd.DataFrame(rows), {"cache": folder / "cache"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        trained = studies.train(table, out=folder / "model", **TRAINING, **cache)
    return table, folder / "model", trained, cache


def test_pulses_are_told_from_the_markers_and_bursts_of_rest():
    for triggers in (True, False):
        raw = simulate_recording(PATIENTS[0], kind="raw", n_trials=15, sfreq=500, triggers=triggers)
        assert has_pulses(raw)
    marked = resting(True, 0).set_annotations(mne.Annotations(np.arange(1, 39), 0, "photic"))
    assert not has_pulses(marked) and has_pulses(marked, expected=True)
    for start in np.random.default_rng(0).integers(0, 9900, 20):
        marked[:, start : start + 50] = 3e-4 * np.random.default_rng(start).normal(size=(13, 50))
    assert not has_pulses(marked)
    for start in range(250, 9750, 250):  # an amplifier that holds its samples during the pulse
        marked[:, start : start + 3] = marked.get_data()[:, [start]]
    assert has_pulses(marked)


def test_each_kind_gets_the_values_and_checks_that_it_gets_alone():
    files = ["tms_raw.fif", "rest_raw.fif"]
    simulate_recording(AWAKE[0], kind="raw", n_trials=24, sfreq=500).save(files[0], verbose="error")
    resting(True, 0).save(files[1], verbose="error")
    words = "--features pcist,resting --recipe clinical --recipe tms --recipe-set tms.sfreq=250"
    _, options = parse(["measure", *files, *words.split(), "--out", "both.csv"])
    both = studies.measure(**options, jobs=1).table
    assert both["kind"].tolist() == ["response", "resting"] and (both["status"] == "ok").all()
    alone = [
        studies.measure(
            files[0], features="pcist", recipe="tms", recipe_set="sfreq=250", cache="c"
        ),
        studies.measure(files[1], features="resting", recipe="clinical", cache="c"),
    ]
    for at, each in enumerate(alone):
        own = each.table.iloc[0].dropna().drop("simulated", errors="ignore")
        assert both.iloc[at][own.index].to_dict() == own.to_dict()
    assert both[["pcist", "lzc"]].isna().to_numpy().tolist() == [[False, True], [True, False]]
    again = studies.run("both.experiment.toml", jobs=1).table
    pd.testing.assert_frame_equal(again[["pcist", "lzc"]], both[["pcist", "lzc"]])


def test_pages_shared_channels_and_repeats_go_by_kind(ward):
    options = {"features": BOTH, "recipe": "tms,clinical", "jobs": 1, **ward[3]}
    with pytest.warns(InputWarning, match="share 60 good channels"):
        result = studies.measure(ward[0][:2], set="channels=shared", report="pages", **options)
    assert result.table["n_channels"].tolist() == [60, 13]
    pages = {each.stem: each.read_text("utf-8") for each in Path("pages").glob("p0*.html")}
    assert sorted("PCI-ST" in page for page in pages.values()) == [False, True]
    with pytest.warns(InputWarning, match="pcist is left out"):
        studies.measure(ward[0][1:2], out="rest.csv", **options)
    assert "pcist" not in studies.run("rest.experiment.toml", jobs=1).table


def test_two_recipes_must_be_of_two_kinds(ward):
    with pytest.raises(InputError, match="one for TMS-EEG and one for resting"):
        studies.measure(ward[0], recipe="tms,wang2022")
    with pytest.raises(InputError, match="one recipe at a time"):
        studies.clean(ward[0], recipe="tms,clinical", out="clean")


def test_the_model_keeps_each_kind_and_the_report_gives_each_alone(ward):
    table, folder, trained, cache = ward
    model = load_model(folder).content
    assert model.kinds["resting"].recipe["name"] == "clinical"
    assert [each.setup.n_channels for each in model.preparations.values()] == [(60, 60), (13, 13)]
    assert trained.n_failed == 0 and trained.metrics["included"]["patients"] == 12
    options = TRAINING | {"features": "pcist", "recipe": None}
    alone = studies.train(table[::2], out="tms", **options, **cache).metrics
    rivals = trained.metrics["comparisons"]
    assert rivals["TMS-EEG alone"]["auc"] == alone["auc"]
    assert "auc_gain" in rivals["resting EEG alone"]
    assert "resting EEG alone" in (folder / "report.html").read_text("utf-8")


def test_a_visit_needs_both_kinds_and_a_low_verdict_every_site(ward):
    table, folder, _, cache = ward
    low_tms, low_rest, high_tms, high_rest = table["file"].iloc[[0, 1, -2, -1]]
    resting(True, 1).apply_function(lambda x: 0 * x).save("flat_raw.fif", verbose="error")
    visits = {
        "low": [low_tms, low_rest],
        "high": [high_rest, high_tms],
        "no rest": [high_tms],
        "no tms": [high_rest],
        "failed rest": [high_tms, "flat_raw.fif"],
        "repeated rest": [low_tms, low_rest, "flat_raw.fif"],
        "lost site": [low_tms, low_rest, "lost-ave.fif"],
        "high, lost site": [high_tms, high_rest, "lost-ave.fif"],
    }
    Path("lost-ave.fif").write_text("damaged")
    rows = [(name, file) for name, files in visits.items() for file in files]
    model, new = load_model(folder), pd.DataFrame(rows, columns=["subject", "file"])
    found = judged(model, new, cache)
    assert found["prediction"].dropna().to_dict() == {
        "low": "UWS", "high": "MCS", "repeated rest": "UWS", "high, lost site": "MCS"
    }  # fmt: skip
    assert "needs resting EEG" in found.at["no rest", "message"]
    assert "needs TMS-EEG" in found.at["no tms", "message"]
    assert "flat_raw.fif: " in found.at["failed rest", "message"]
    assert found.at["lost site", "status"] == "incomplete"
    assert all(f"{file}: " in found.at["high", "message"] for file in visits["high"])

    values = studies.measure(table[:2], features=BOTH, recipe="tms,clinical", **cache).table
    by_hand = model.predict(
        values[[term.column for term in model.content.terms]].max().to_frame().T
    )
    assert model.predict(table[:2])["score"].tolist() == pytest.approx([by_hand["score"][0]] * 2)


def judged(model, table, cache):
    inputs = model.find_inputs(table)
    loader = Loader(sessions_of(inputs), cache=Cache.at(cache["cache"]))
    verdicts = model.judge(inputs, loader, by_label=False)
    visits = visits_of(model.content, verdicts)
    return visits_table(model.content, visits, verdicts.table).set_index("subject")


def test_the_sheet_names_the_kind_that_a_visit_lacks(ward):
    table, folder, _, cache = ward
    new = table.iloc[[0, 1, -2]].assign(subject="bed4", visit=[1, 1, 2]).drop(columns="dx")
    result = studies.predict(folder, new, out="out", jobs=1, **cache)
    assert result.visits["status"].tolist() == ["ok", "missing_recording"]
    assert "needs resting EEG" in Path("out/bed4.html").read_text("utf-8")


def test_a_model_that_kept_one_kind_passes_over_the_other(ward):
    table, _, _, cache = ward
    with pytest.warns(InputWarning, match="Left out a visit of p11: it has no usable resting EEG"):
        studies.train(table[:-1], out="one", **TRAINING | {"n_best": 1}, **cache)
    model = load_model("one")
    (kind,) = model.content.kinds
    assert model.predict(table[:2])["prediction"].tolist() == ["UWS", "UWS"]
    assert model.predict(table.iloc[[int(kind == "resting")]])["prediction"].tolist() == ["UWS"]


def test_tune_evaluate_and_recalibrate_take_both_kinds(ward):
    table, folder, trained, cache = ward
    space = {"pcist": {"k": [1.0, 1.2]}}
    options = {"space": space, "trials": 2, "inner_folds": 2, **TRAINING, **cache}
    tuned = studies.tune(table, out="tuned", **options)
    assert "untuned TMS-EEG alone" in tuned.metrics["comparisons"]
    assert len(load_model("tuned").content.kinds) == 2
    table.to_csv("cohort.csv", index=False)
    tested = studies.evaluate(folder, "cohort.csv", out="tested", jobs=1, **cache)
    # The one average of p2 is too noisy for a verdict, which the training's report foresaw.
    verdicts = pd.read_csv("tested/predictions.csv")
    assert verdicts.loc[verdicts["prediction"].isna(), "subject"].tolist() == ["p2", "p2"]
    for metrics in (tested.metrics, trained.metrics):
        assert [row[-1] for row in metrics["confusion"]["whole"]["counts"]] == [1, 0]
    studies.recalibrate(folder, table, out="there", **QUICK, **cache)
    assert load_model("there").content.kinds == load_model(folder).content.kinds
