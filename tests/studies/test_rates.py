"""Resting EEG at rates that cannot give every band, and its intervals, through the commands."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import InputError, InputWarning, measures, studies
from pciml.features import SignalDiversity, readable_name
from tests.features.recordings import raw_of
from tests.measures.signals import activity
from tests.studies.helpers import QUICK

pytestmark = pytest.mark.filterwarnings("ignore::pciml.InputWarning")
LOST = ["log_power_30_70hz"] + [
    f"relative_power_{band}hz" for band in ("1_4", "4_8", "8_13", "13_30", "30_70")
]
SPECTRAL = {"features": "resting", "set": ["diversity=none"]}


def write(name, sfreq, alpha=1.0, seed=0, seconds=32):
    """The same activity at any rate: sources that neighbours share, and some with more alpha."""
    rng = np.random.default_rng(seed)
    sources = activity(8, 256 * seconds, seed) + np.cumsum(
        rng.normal(0, 0.2, (8, 256 * seconds)), 1
    )
    sources += alpha * measures.band_pass(sources, 256, (8, 13))
    data = 4e-6 * (sources + 0.7 * sources.mean(axis=0) + 0.7 * np.roll(sources, 1, axis=0))
    raw = raw_of(measures.resample(data, 256, sfreq)[0], sfreq=sfreq)
    raw.save(f"{name}_raw.fif", verbose="error")
    return f"{name}_raw.fif"


def test_a_low_rate_empties_the_columns_that_rest_on_its_band_and_no_other():
    files = [write(rate, rate) for rate in (256, 128, 100)]
    result = studies.measure(files, features="resting", uncertainty=True, jobs=1)
    full, *low = (row for _, row in result.table.iterrows())
    columns = [name for name in full.index if f"{name}_low" in full.index]
    assert len(columns) == 20 and full[columns].notna().all()
    for row in low:
        assert row["status"] == "ok" and "rest on 30-70 Hz are empty" in row["message"]
        assert [name for name in columns if pd.isna(row[name])] == LOST
        assert [name for name in columns if pd.isna(row[f"{name}_high"])] == LOST
        for name in "log_power_8_13hz", "median_frequency", "exponent_1_20hz":
            assert row[name] == pytest.approx(full[name], rel=0.02)
    studies.measure(files[2], **SPECTRAL, uncertainty=True, report="pages", jobs=1)
    page = next(Path("pages").glob("100*")).read_text("utf-8")
    assert "95 % of repeats" in page and "not available" in page and "Noise floor" not in page


def test_a_filtered_band_at_the_nyquist_frequency_costs_only_its_own_columns():
    measure = SignalDiversity(outputs="lzc", bands=[(8, 13), (30, 64)], segment_ms=2000, sfreq=128)
    with pytest.warns(InputWarning, match="empty: lzc_30_64hz"):
        assert np.isnan(measure.transform([activity()])).tolist() == [[False, True]]


@pytest.fixture
def cohort():
    rates, awake = np.tile([256, 256, 128, 128], 3), np.arange(12) % 2
    files = [write(n, rates[n], 0.1 * n + 1.5 * awake[n], n, 12) for n in range(12)]
    labels = np.where(awake, "MCS", "UWS")
    pd.DataFrame({"subject": range(12), "file": files, "state": labels}).to_csv(
        "c.csv", index=False
    )
    return {"cohort": "c.csv", "target": "state", "positive": "MCS", **QUICK}


def test_mixed_rates_train_on_the_shared_columns_and_keep_every_patient(cohort):
    with pytest.warns(InputWarning, match="6 of the 12 recordings cannot give log_power_30_70hz"):
        result = studies.train(**cohort, **SPECTRAL, n_best=1, out="model")
    assert result.metrics["included"]["patients"] == 12
    assert not set(LOST) & set(result.metrics["features"])

    new = [write(f"new{n}", 128, alpha, 20, 12) for n, alpha in enumerate(np.linspace(0, 3, 9))]
    table = studies.predict("model", new, uncertainty=True, jobs=1).table
    assert table["prediction"].iloc[[0, -1]].tolist() == ["UWS", "MCS"]
    assert result.pipeline.predict(new).tolist() == table["prediction"].tolist()
    name, cutoff = (result.metrics["cutoff"][key] for key in ("feature", "value"))
    spans = (table[f"{name}_low"] < cutoff) & (cutoff < table[f"{name}_high"])
    assert 0 < spans.sum() < 9
    assert table["flags"].str.contains("interval_spans_cutoff").equals(spans)
    assert table["message"].str.contains(f"({readable_name(name)}).", regex=False).equals(spans)
    studies.predict("model", new[:1], out="verdicts", jobs=1)
    (page,) = Path("verdicts").rglob("*.html")
    assert "repeat recordings" in (text := page.read_text("utf-8")) and "triangle" not in text

    raw = mne.io.read_raw(new[0], preload=True, verbose="error")
    raw.apply_function(lambda data: data / 20).save("low_raw.fif", verbose="error")
    studies.predict("model", "low_raw.fif", out="low", jobs=1)
    (page,) = Path("low").rglob("*.html")
    assert "with suppression" in page.read_text("utf-8") and "with suppression" not in text


def test_a_study_says_how_many_of_its_recordings_are_flagged(cohort):
    for number in 0, 1:
        raw = mne.io.read_raw(f"{number}_raw.fif", preload=True, verbose="error")
        raw.apply_function(lambda data: data * 1000).save(raw.filenames[0], overwrite=True)
    with pytest.warns(InputWarning, match=r"2 of the 12 .* flagged.* implausible_amplitude \(2\)"):
        studies.compare("c.csv", by="state", **SPECTRAL, out="compared", jobs=1)
    assert "2 of the 12 recordings are flagged" in Path("compared/report.html").read_text("utf-8")

    options = {"columns": "median_frequency", "target": "state", "out": "model", **QUICK}
    with pytest.warns(InputWarning, match=r"2 of the 12 .* flagged.* The table says which"):
        studies.train("compared/features.csv", **options)


def test_a_page_calls_pieces_of_resting_eeg_segments():
    studies.measure(write("rest", 128), **SPECTRAL, recipe="clinical", report="pages", jobs=1)
    page = Path("pages/rest.html").read_text("utf-8")
    assert "Segments: 8 channels (eeg) at 250 Hz, 3 of 10 s." in page


def test_a_study_with_no_shared_column_is_refused(cohort):
    settings = ["diversity=none", "outputs=[relative_power]"]
    with pytest.raises(InputError, match="No feature is left"):
        studies.train(**cohort, features="resting", set=settings, out="model")
