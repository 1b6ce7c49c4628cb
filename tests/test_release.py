"""What a stranger gets: an install outside the checkout, used without a network."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import require

ROOT = Path(__file__).parents[1]
# Python imports this in every process, the workers too.
NO_NETWORK = """
import os, sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        os.write(2, f"network: {event} {arguments}\\n".encode())
        raise OSError("no network")

sys.addaudithook(refuse)
"""
# `python -m pciml` with fewer patients in the demo, unless pytest is given --full-size.
SMALL_DEMO = """
import runpy
from unittest.mock import patch

with patch("pciml.studies.demonstration.N_PATIENTS", 32):
    runpy.run_module("pciml", run_name="__main__")
"""


def python(*arguments, site=None, **options):
    environment = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("PYTEST", "MLFLOW", "PCIML")) and key != "CI"
    }
    if site:
        environment["PYTHONPATH"] = str(site)
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done


def install(source, site):
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        source,
    )
    (site / "sitecustomize.py").write_text(NO_NETWORK)
    code = (
        "import pciml; from pciml import cleaning, features; print(pciml.__file__); "
        "features.load_feature_set('wang2022'); cleaning.load_recipe('spes')"
    )
    assert python("-c", code, site=site, cwd=site.parent).stdout.startswith(str(site))
    assert (site / "pciml/py.typed").exists()


def test_the_wheel_runs_the_demo_without_a_network_or_a_warning(tmp_path, pytestconfig):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    install(next(tmp_path.glob("*.whl")), tmp_path / "site")
    pciml = ("-m", "pciml") if pytestconfig.getoption("full_size") else ("-c", SMALL_DEMO)
    done = python(
        "-W", "default::UserWarning", *pciml, "demo", site=tmp_path / "site", cwd=tmp_path
    )
    assert done.stdout.splitlines()[1].endswith(",yes") and "simulated patients" in done.stderr
    assert "MLflow run" in done.stderr
    for note in (line for line in done.stderr.splitlines() if line.startswith("Note: ")):
        assert note.startswith(("Note: Diagnosis ", "Note: Prognosis "))
    for unwanted in ("warning", "network", "cannot", "info "):
        assert unwanted not in done.stderr.lower()
    for page in ("diagnosis/report.html", "prognosis/report.html", "new-patient/*.html"):
        assert "Simulated data" in next(tmp_path.glob(f"pciml-demo/{page}")).read_text("utf-8")


SERVED_MONITOR = """
import urllib.request
from pciml import app

with app.monitoring(app.MonitorOptions(source="simulated", speed=5)) as page:
    with app.Server(page.routes) as server:
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        home = server.address.partition("?")[0]
        assert b"monitor.js" in opener.open(server.address).read()
        for script in ("connection", "monitor/monitor", "monitor/plots"):
            opener.open(f"{home}scripts/{script}.js")
        page.start()
        assert any(b"early_uv" in line for line in opener.open(f"{home}events"))
print(app.__file__)
"""


def test_the_wheel_serves_the_simulated_monitor(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    install(next(tmp_path.glob("*.whl")), tmp_path / "site")
    (tmp_path / "site/sitecustomize.py").unlink()  # it refuses this test's own requests too
    done = python("-c", SERVED_MONITOR, site=tmp_path / "site", cwd=tmp_path)
    assert done.stdout.startswith(str(tmp_path / "site"))


def test_an_install_from_git_finds_its_feature_sets_and_recipes(tmp_path):
    require((ROOT / ".git").exists(), "needs a git checkout")
    install(f"git+{ROOT.as_uri()}", tmp_path / "site")


@pytest.mark.parametrize("code", ["import pciml", "import pciml.cli; pciml.cli.arguments.VERBS"])
def test_importing_prints_nothing_and_loads_nothing_heavy(code):
    heavy = "{'numpy', 'pandas', 'mne', 'sklearn', 'numba', 'mlflow', 'matplotlib', 'pydantic'}"
    done = python("-c", f"{code}; import sys; assert not {heavy} & set(sys.modules)")
    assert done.stdout == done.stderr == ""
