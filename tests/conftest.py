import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"
# These start first, so that no worker is left with a long test when the others have finished.
LONGEST = ("tests/test_release.py", "tests/studies/test_scale.py", "tests/test_manual.py")

# At its default, Python spends up to a tenth of the time looking for garbage among the libraries.
gc.set_threshold(50_000)


def pytest_addoption(parser):
    parser.addoption(
        "--full-size", action="store_true", help="run the manual and the demo at their real sizes"
    )


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))
    gc.freeze()


def require(present, reason):
    """Skip without something that lives outside the repository, but never in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "needs the real recordings and reference values in ../shared")
    return SHARED


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def in_pieces(monkeypatch):
    """Call it, and even a small recording is then treated as one too large for memory."""

    def switch(values=3000):
        monkeypatch.setattr("pciml.io.PIECE_VALUES", values)
        monkeypatch.setattr("pciml.io.large.LARGE_VALUES", values)
        monkeypatch.setattr("pciml.io.large.PIECE_VALUES", values)

    return switch
