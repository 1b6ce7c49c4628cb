import numpy as np
import pytest

from pciml import studies
from pciml.studies.running import read_experiment
from tests.studies.helpers import command

FEATURES = {"format_version": 1, "spectral": {}}


def test_given_rate_and_names_reach_the_cache_and_the_experiment_file(tmp_path, capsys):
    times = np.arange(4000)
    waves = [20 * np.sin(2 * np.pi * times / period) for period in (20, 21, 22)]
    np.save(tmp_path / "p1.npy", waves + np.random.default_rng(0).normal(size=(3, 4000)))
    (tmp_path / "names.txt").write_text("C3\nCz\nC4\n")
    (tmp_path / "set.toml").write_text("[spectral]\n")
    path, shared = tmp_path / "p1.npy", {"features": FEATURES, "cache": tmp_path / "k", "jobs": 1}

    def row(sfreq):
        given = {"sfreq": sfreq, "channel_names": tmp_path / "names.txt"}
        return studies.measure(path, **given, **shared).table.iloc[0]

    alpha = next(name for name in row(200).index if name.startswith("log_power_8"))
    assert row(200)[alpha] > row(400)[alpha] + 1  # 10 Hz, or 20 Hz
    (tmp_path / "names.txt").write_text("C3\nCz\nVEOG\n")
    assert row(200)["n_channels"] == 2

    (tmp_path / "study.toml").write_text(
        'verb = "measure"\ninputs = ["p1.npy"]\nfeatures = "set.toml"\nsfreq = 200\n'
        'channel_names = "names.txt"\nout = "out/table.csv"\ncache = "k"\n'
    )
    status, table, _ = command(capsys, "run", tmp_path / "study.toml", "--jobs", 1)
    assert (status, table[alpha][0]) == (0, pytest.approx(row(200)[alpha]))
    stored = read_experiment(next((tmp_path / "out").glob("*.toml")))[1]
    assert (stored["sfreq"], stored["channel_names"]) == (200, ["C3", "Cz", "VEOG"])
