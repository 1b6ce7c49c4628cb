"""The commands give a recording that is too large for memory the values of a whole read."""

import tomllib

import edfio
import numpy as np
import pandas as pd
import pytest

from pciml import io, studies
from pciml.errors import collect_notices
from pciml.recordings import prepare
from tests.cleaning.recordings import background, run, tms_raw
from tests.io import writers
from tests.studies.helpers import command

NAMES = ["C3", "C4", "Cz", "F3", "F4", "O1", "O2", "P3"]
CLINICAL = {"recipe": "clinical"}


@pytest.fixture(scope="module")
def volts():
    data = background(len(NAMES), 70 * 250, 250, np.random.default_rng(0), 20e-6)
    data[:, 3000:6000] = data[2, 9000:9100] = 0
    return data


def measured(path, cache, **options):
    return studies.measure(path, features="resting", cache=cache, jobs=1, **options).table


@pytest.mark.parametrize(
    ("write", "options"),
    [(writers.edf, {}), (writers.brainvision, {}), (writers.fif, {}), (writers.edf, CLINICAL)],
)
def test_resting_values(tmp_path, in_pieces, volts, write, options):
    path = write(tmp_path, volts, NAMES)
    whole = measured(path, tmp_path / "whole", **options)
    assert whole["status"][0] == "ok"
    assert "Left out 12.4 s" in whole["message"][0]
    in_pieces(30_000)
    pd.testing.assert_frame_equal(measured(path, tmp_path / "pieces", **options), whole, rtol=1e-6)


@pytest.mark.parametrize(("unit", "held_whole"), [("uV", True), ("%", False)])
def test_an_edf_channel_at_a_lower_rate(tmp_path, in_pieces, volts, unit, held_whole):
    signals = [
        edfio.EdfSignal(row * 1e6, 250, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, volts[:, 10_000:], strict=True)
    ]
    signals.append(edfio.EdfSignal(volts[0, -3750:] * 1e6, 125, label="Q", physical_dimension=unit))
    edfio.Edf(signals).write(path := tmp_path / "rec.edf")
    with collect_notices():
        whole = prepare(io.read_recording(path))
        in_pieces(30_000)
        assert io.open_recording(path, io.Request(), load=False).preload == held_whole
        np.testing.assert_array_equal(prepare(path).data, whole.data)


@pytest.mark.parametrize("trigger", ["TMS", None])
def test_cleaned_responses(in_pieces, trigger):
    raw, quick = (
        tms_raw(trigger=trigger)[0],
        ("first_ica.enabled=false", "second_ica.enabled=false"),
    )
    whole = run(raw, *quick)
    in_pieces(30_000)
    cleaned = run(raw, *quick)
    assert cleaned.record == whole.record
    np.testing.assert_allclose(cleaned.epochs.get_data(), whole.epochs.get_data(), atol=1e-18)


def test_a_span_is_part_of_the_cache_key_and_of_the_experiment(tmp_path, capsys, volts):
    path, out, cache = writers.fif(tmp_path, volts, NAMES), tmp_path / "t.csv", tmp_path / "cache"
    whole = measured(path, cache)
    flags = "--features", "resting", "--cache", cache, "--jobs", 1, "--out", out
    _, table, _ = command(capsys, "measure", path, "--start-ms", 40_000, *flags)
    part = measured(writers.fif(tmp_path, volts[:, 10_000:], NAMES, ending="2_raw.fif"), cache)
    assert table["lzc"][0] == pytest.approx(part["lzc"][0], rel=1e-5) != whole["lzc"][0]
    assert tomllib.loads(out.with_suffix(".experiment.toml").read_text())["start_ms"] == 40_000
