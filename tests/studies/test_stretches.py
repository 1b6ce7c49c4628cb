"""A long recording by stretches, and its page's clock and annotations."""

from datetime import UTC, date, datetime

import mne
import numpy as np
import pytest

from pciml import io, read_recording, studies
from tests import artefacts

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
ALPHA = {"spectral": {"outputs": ["log_power"], "bands": [[8, 13]]}}


@pytest.fixture
def bed(shared, tmp_path, monkeypatch):
    """61 s from 23:59:30, suppressed from 20 to 40 s, and bad from 52 s on."""
    monkeypatch.setenv("PCIML_CACHE", str(tmp_path / "cache"))
    raw = read_recording(shared / "data/scalp_rest/S001R02.edf").pick(artefacts.EIGHT)
    raw = artefacts.raw_like(raw, raw.get_data() * np.where(raw.times // 20 == 1, 0.02, 1))
    raw.set_meas_date(datetime(2020, 3, 1, 23, 59, 30, tzinfo=UTC))
    raw.info["subject_info"] = {"last_name": "Quenneville", "birthday": date(1961, 7, 14)}
    notes = ["suction", "Quenneville 14.07.1961 turned", "BAD"]
    raw.set_annotations(mne.Annotations([12, 33, 52], [0, 0, 9], notes))
    raw.save(tmp_path / "bed_raw.fif")
    return tmp_path / "bed_raw.fif"


@pytest.mark.parametrize("recipe", [None, "clinical"])
def test_each_stretch_is_as_if_measured_alone_and_the_file_is_opened_once(bed, monkeypatch, recipe):
    options = {"features": ALPHA, "recipe": recipe}
    last = studies.measure(bed, start_ms=40_000, **options).table.iloc[0]
    opened, open_recording = [], io.open_recording
    monkeypatch.setattr(
        io, "open_recording", lambda *a, **k: opened.append(a) or open_recording(*a, **k)
    )
    table = studies.measure(bed, every_s=20, clock=True, jobs=1, **options).table
    assert len(opened) == 1
    assert table[["start_s", "stop_s"]].to_numpy().tolist() == [[0, 20], [20, 40], [40, 61]]
    assert table["clock"].tolist() == ["23:59:30", "23:59:50", "00:00:10"]
    assert ["suppressed" in flags for flags in table["flags"]] == [False, True, False]
    assert table.iloc[2][last.index].to_dict() == last.to_dict()
    assert last["usable_s"] == (10 if recipe else 12)


def test_what_has_no_stretches_is_a_failed_row(bed):
    epochs = mne.make_fixed_length_epochs(read_recording(bed), 5, preload=True)
    (broken := bed.with_name("broken.edf")).write_text("no EDF")
    table = studies.measure([epochs, broken, bed], features=ALPHA, every_s=30, jobs=1).table
    assert table["status"].eq("ok").tolist() == [False, False, True, True]
    assert table["status"][0] == "not_continuous"
    assert table.columns[-3:].tolist() == ["status", "flags", "message"]


@pytest.mark.parametrize("recipe", [None, "clinical"])
def test_the_page_has_the_annotations_without_the_patient(bed, recipe):
    pages = bed.with_name("pages")
    studies.measure(bed, features=ALPHA, recipe=recipe, report=pages, clock=True)
    page = (pages / "bed.html").read_text("utf-8")
    assert "(1) suction; (2)" in page and "turned" in page
    assert "Quenneville" not in page and "14.07.1961" not in page
    assert "no time of day" not in page
