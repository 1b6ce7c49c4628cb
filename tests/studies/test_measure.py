import io
import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, InputWarning, studies
from pciml.cli import main
from pciml.features import PCIst
from tests.planted import resting_trials
from tests.studies.helpers import command, start


@pytest.fixture
def few(averages):
    Path("few").mkdir()
    return [Path(shutil.copy(each, "few")) for each in sorted(averages.parent.glob("*.fif"))[:3]]


def test_the_real_responses_give_the_authors_values(shared, capsys):
    files = [
        shared / "data/tep" / name for name in ("comolatti_sample.mat", "motor_cortex-ave.fif")
    ]
    assert main(["measure", *map(str, files), "--format", "table"]) == 0
    out, errors = capsys.readouterr()
    assert "44.93" in out and "35.07" in out
    assert "Not checked, for want of single trials" in errors
    _, table, _ = command(capsys, "measure", files[0], "--set", "k=1.0")
    assert table["pcist"][0] == pytest.approx(45.5698639456)


def test_bad_files_fail_alone_with_their_cause(few, capsys):
    evoked = mne.read_evokeds(few[0], verbose="error")[0]
    for name, value in (("flat", 0), ("nan", np.nan)):
        spoilt = evoked.copy()
        spoilt.data[:, : None if name == "flat" else 300] = value
        spoilt.save(f"few/{name}-ave.fif", verbose="error")
    evoked.copy().crop(-0.1, 0.5).save("few/short-ave.fif", verbose="error")
    pulsed = evoked.copy()
    pulsed.data[:, pulsed.time_as_index(0, use_rounding=True)[0]] += np.linspace(-3e-3, 3e-3, 60)
    pulsed.save("few/pulse-ave.fif", verbose="error")
    Path("few/text-ave.fif").write_text("not a recording")

    status, table, errors = command(capsys, "measure", "few", "absent.edf", "--jobs", 1)
    table = table.set_index(table["file"].map(lambda name: Path(name).name.split("-")[0]))
    failed = table["status"] != "ok"
    assert status == 1 and failed.sum() == 6
    assert table["pcist"].isna().equals(failed) and table.loc[failed, "message"].notna().all()
    assert table.loc[["short", "pulse"], "status"].tolist() == [
        "window_outside_epoch",
        "pulse_artefact",
    ]
    assert "flat" in table.loc["flat", "message"] and "NaN" in table.loc["nan", "message"]
    assert "internal_error" not in set(table["status"])
    assert "absent.edf" in errors and "Traceback" not in errors
    assert command(capsys, "measure", "few/flat-ave.fif")[0] == 2


def test_the_cache_serves_what_is_unchanged_and_nothing_else(few):
    def values(**options):
        return studies.measure(few, jobs=1, **options).table["pcist"].tolist()

    def entries():
        return {path: path.stat().st_mtime_ns for path in Path(".pciml-cache").rglob("*.npz")}

    first, stored = values(), entries()
    assert values() == first and entries() == stored and stored
    assert values(set="k=2") == PCIst(k=2).transform(few)[:, 0].tolist() != first
    shutil.copyfile(few[1], few[0])
    assert values() == [first[1], first[1], first[2]]
    for number, path in enumerate(entries()):
        content = path.read_bytes()
        path.write_bytes(
            content[:100] if number % 2 else content[:170] + b"junk" * 8 + content[202:]
        )
    assert values() == [first[1], first[1], first[2]]
    for path in entries():  # this bit says that the entry is encrypted
        content = bytearray(path.read_bytes())
        content[content.find(b"PK\x01\x02") + 8] ^= 1
        path.write_bytes(content)
    assert values() == [first[1], first[1], first[2]]


@pytest.mark.parametrize(
    ("form", "name"), [("table", rb"\u0141-ave"), ("csv", "\u0141-ave".encode())]
)
def test_a_pipes_code_page_loses_no_name(few, monkeypatch, form, name):
    shutil.copy(few[0], "\u0141-ave.fif")
    monkeypatch.setattr("sys.stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["measure", "\u0141-ave.fif", "--format", form]) == 0
    assert name in pipe.buffer.getvalue()


def test_the_cache_tells_no_copy_its_originals_name(few):
    evoked = mne.read_evokeds(few[0], verbose="error")[0]
    evoked.data *= 1e-4
    evoked.save("Smith-ave.fif", verbose="error")
    shutil.copy("Smith-ave.fif", "p001-ave.fif")
    original, copy = (
        studies.measure(name).table["message"][0] for name in ("Smith-ave.fif", "p001-ave.fif")
    )
    assert "amplitude" in original and "Smith" not in copy


def test_a_cache_that_cannot_be_written_costs_no_result(few):
    Path("blocked").write_text("a file, where the cache needs a folder")
    with pytest.warns(InputWarning, match="Cannot write to the cache"):
        assert studies.measure(few, cache="blocked", jobs=1).table["pcist"].notna().all()


def test_a_full_disk_leaves_the_old_table_whole(few, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # cut bytecode would break later processes
    resource = pytest.importorskip("resource")
    Path("table.csv").write_text("the old table")

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    studies.measure(few, jobs=1)  # so that the limited process has nothing to compile
    process = start("measure", "few", "--out", "table.csv", "--jobs", 1, preexec_fn=fill_disk)
    errors = process.communicate()[1]
    assert process.returncode == 2 and "too large" in errors and "Traceback" not in errors
    assert Path("table.csv").read_text() == "the old table"
    assert not list(Path().glob(".pciml-partial*"))


def test_a_feature_that_no_recording_supports_is_left_out_with_a_notice(few):
    with pytest.warns(InputWarning, match="pcilz is left out.*single trials"):
        table = studies.measure(few, features="wang2022", jobs=1).table
    assert "pcilz" not in table and "pcist_9_12hz" in table and (table["status"] == "ok").all()
    assert studies.measure(few, features="wang2022", set="pcilz=none", jobs=1).table.equals(table)
    assert set(studies.measure(few, features="pcilz", jobs=1).table["status"]) == {"needs_trials"}


def test_no_response_is_a_finding_and_keeps_its_values(shared):
    for name, size in (("sham", 0), ("real", 8)):
        epochs = resting_trials(shared, n_trials=30, seed=1, response_uv=size, sfreq=250)
        epochs.save(f"{name}-epo.fif", verbose="error")
    result = studies.measure(["sham-epo.fif", "real-epo.fif"], uncertainty=True, jobs=1)
    sham, real = result.table.to_dict("records")
    assert result.n_failed == 0 and sham["n_trials"] == 30 and np.isfinite(sham["pcist"])
    assert {"no_response", "few_trials"} <= set(sham["flags"].split())
    assert "missed stimulation" in sham["message"] and sham["pcist"] <= sham["pcist_floor"]
    assert real["response_p"] <= 0.05 and "no_response" not in real["flags"]
    assert real["pcist_low"] < real["pcist"] < real["pcist_high"]


def test_tables_are_written_as_asked_and_never_over_an_input(few, capsys):
    Path("cohort.csv").write_text(f"subject,file,status\n=1+1,{few[0]},acute\n")
    assert main(["measure", "cohort.csv", "--out", "values.csv", "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["subject"], row["cohort_status"], row["status"], row["simulated"]) == (
        "=1+1",
        "acute",
        "ok",
        "yes",
    )
    written = pd.read_csv("values.csv")
    assert written["subject"][0] == "'=1+1" and written["pcist"][0] == pytest.approx(
        row["pcist"], rel=1e-14
    )
    with pytest.raises(InputError, match="would be overwritten"):
        studies.measure("cohort.csv", out="few/../cohort.csv")


def test_the_report_has_a_page_for_each_recording_even_of_one_name(few):
    for folder in ("a", "b"):
        Path(folder).mkdir()
        shutil.copy(few[0], f"{folder}/eeg-ave.fif")
    studies.measure(["a", "b"], report="pages", jobs=1)
    assert sorted(path.name for path in Path("pages").glob("[!.]*")) == [
        "a_eeg.html",
        "b_eeg.html",
        "index.html",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mesure", "few"], "Did you mean 'measure'"),
        (["measure"], "required: INPUT"),
        (["measure", "few", "--feature", "pcist"], "Did you mean '--features'"),
        (["measure", "few", "--features", "wang"], "wang2022"),
        (["measure", "few", "--set", "minsnr=2"], "Did you mean 'min_snr'"),
        (["measure", "few", "--set", "k=-1"], "greater than or equal to 0"),
        (["measure", "few", "--jobs", "many"], "jobs"),
        (["measure", "few", "--out", "few"], ".csv or .json"),
        (["measure", "few", "--recipe", "wang"], "wang2022"),
        (["measure", "few", "--recipe-set", "sfreq=500"], "name one with --recipe"),
    ],
)
def test_a_mistake_gets_a_helpful_message_and_status_2(few, capsys, arguments, message):
    status, _, errors = command(capsys, *arguments)
    assert status == 2 and message in errors and "Traceback" not in errors
