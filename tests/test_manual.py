"""The manual's examples run, its links lead somewhere, and it lists the public names."""

import re
import shlex
from pathlib import Path

import pytest

import pciml
from pciml.cli import main
from pciml.cli.arguments import parse
from pciml.studies import OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Unless pytest is given --full-size, a command that has one of these options runs with no more.
MOST = {"patients": 20, "folds": 2, "inner_folds": 2, "repeats": 1, "trials": 4, "permutations": 3}
MOST_IF_RAW = {"patients": 5, "pulses": 30, "sfreq": 500}


def smaller(arguments):
    """The flags that shrink a command, when they follow its own."""
    verb, given = parse(arguments)
    limits = MOST | (MOST_IF_RAW if given.get("kind") == "raw" else {})
    fields = OPTIONS[verb].model_fields
    return [
        f"--{name.replace('_', '-')}={most}"
        for name, most in limits.items()
        if name in fields
        if (size := given.get(name, fields[name].default)) is None or float(size) > most
    ]


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys, pytestconfig):
    """Commands are run where the page simulates its own data, and otherwise only parsed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "none")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting workers takes longer than an example
    text, names = page.read_text("utf-8"), {}
    for language, block in BLOCK.findall(text):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        for line in re.findall(r"^(?:\$ )?pciml (.*)", block, re.MULTILINE):
            arguments = shlex.split(line, comments=True)
            if language == "sh" and "\npciml simulate" in text:
                arguments += [] if pytestconfig.getoption("full_size") else smaller(arguments)
                # Status 1 would be a recording without a verdict, which the pages explain.
                status = main([*arguments, "--jobs", "1", "--debug"])
                assert status <= (arguments[0] == "predict"), capsys.readouterr().err
            else:
                assert parse(arguments)[0] == arguments[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(r"^\| \[?`(pciml[.\w]*)`\S* \|(.*)", (ROOT / "docs/api.md").read_text(), re.M)
    listed = {package: set(re.findall(r"`(\w+)`", names)) for package, names in rows}
    packages = {name for name in pciml.__all__ if f"pciml.{name}" in listed}
    public = {f"pciml.{name}": set(getattr(pciml, name).__all__) for name in packages}
    assert listed == {"pciml": set(pciml.__all__) - packages, **public}
