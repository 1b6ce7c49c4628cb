"""The manual's examples run, its links lead somewhere, and its lists agree with the code."""

import ast
import re
import shlex
from pathlib import Path

import mne
import pandas as pd
import pytest

import pciml
from pciml.cli import main
from pciml.cli.arguments import IN_BROWSER, parse
from pciml.quality import FLAGS
from pciml.studies import OPTIONS
from tests.reviewer import Reviewer, served

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Unless pytest is given --full-size, a command that has one of these options runs with no more.
MOST = {"patients": 20, "folds": 2, "inner_folds": 2, "repeats": 1, "trials": 4, "permutations": 3}
MOST_IF_RAW = {"patients": 5, "pulses": 30, "sfreq": 500}


def smaller(arguments, most):
    """The flags that shrink a command, when they follow its own."""
    verb, given = parse(arguments)
    limits = MOST | (MOST_IF_RAW if given.get("kind") == "raw" else {}) | most
    fields = OPTIONS[verb].model_fields
    return [
        f"--{name.replace('_', '-')}={limit}"
        for name, limit in limits.items()
        if name in fields
        if (size := given.get(name, fields[name].default)) is None or float(size) > limit
    ]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys, pytestconfig):
    """Runs a text's examples. Commands are only parsed until it has simulated its own data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "none")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # starting workers takes longer than an example

    def run(text, has_data=False, **most):
        names = {}
        for language, block in BLOCK.findall(text):
            has_data |= bool(re.search(r"^pciml simulate|^from pciml.simulation", block, re.M))
            if language == "python":
                exec(compile(block, "the manual", "exec"), names)
            for line in re.findall(r"^(?:\$ )?pciml (.*)", block, re.MULTILINE):
                arguments = shlex.split(line, comments=True)
                if language == "sh" and has_data and arguments[0] not in IN_BROWSER:
                    if not pytestconfig.getoption("full_size"):
                        arguments += smaller(arguments, most)
                    # Status 1 would be a recording without a verdict, which the pages explain.
                    status = main([*arguments, "--jobs", "1", "--debug"])
                    assert status <= (arguments[0] == "predict"), capsys.readouterr().err
                else:
                    assert parse(arguments)[0] == arguments[0]

    return run


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.long
def test_the_tutorial_goes_through_a_review_to_a_three_class_report(follow, browser):
    before, after = TUTORIAL.read_text("utf-8").split("## 3. Review")
    follow(before, patients=9)
    written = {path: path.stat().st_mtime_ns for path in Path("clean").glob("*-epo.fif")}
    n_trials = len(mne.read_epochs("clean/sim002-epo.fif", verbose="error"))

    with served("clean") as address, Reviewer(browser, address) as reader:
        assert len(reader.listed()) == 9 and "UWS" not in reader.page.inner_text("body")
        reader.open("sim002")
        reader.page.get_by_label("Keep trial").first.uncheck()
        reader.wait()
    changed = [path.name for path, time in written.items() if path.stat().st_mtime_ns != time]
    assert changed == ["sim002-epo.fif"]

    follow(after, has_data=True)
    learnt_from = pd.read_csv("model/features.csv").set_index("subject")
    assert learnt_from["n_trials"]["sim002"] == n_trials - 1
    with Reviewer(browser, Path("model/report.html").absolute().as_uri()) as reader:
        assert "UWS < MCS < healthy" in reader.page.inner_text("h1")
        assert "Cut-offs of Denoised PCI-ST" in reader.page.inner_text(".key")
    assert "probability_MCS" in pd.read_csv("pages/predictions.csv")


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
@pytest.mark.parametrize("page", sorted({*PAGES} - {TUTORIAL}), ids=lambda page: page.stem)
def test_the_examples_run(page, follow):
    follow(page.read_text("utf-8"))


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


def reasons(node):
    """The texts that a piece of source gives as an error's code, or as a row's status."""
    match node:
        case ast.Call(func=ast.Name("InputError"), args=[_, code]) | ast.keyword("code", code):
            branches = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
            return {each.value for each in branches if isinstance(each, ast.Constant)}
        case ast.Call(func=ast.Name("TooFewLeft"), args=[_, ast.Constant(code), _]):
            return {code}
        case ast.Call(func=ast.Attribute(attr="failing"), args=[ast.Constant(status), _]):
            return {status}
        case ast.Assign([target], ast.Tuple([ast.Constant(status), _])):
            return {status} if "'status'" in ast.unparse(target) else set()
    return set()


def test_one_table_explains_exactly_the_statuses_and_flags_of_the_code():
    rows = re.findall(r"^\| (`.*?) \|(.*?)\|", (ROOT / "docs/flags.md").read_text("utf-8"), re.M)
    listed = [(name, said.strip()) for names, said in rows for name in re.findall(r"\w+", names)]
    sources = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "pciml").rglob("*.py")]
    codes = {code for source in sources for node in ast.walk(source) for code in reasons(node)}
    codes.add(pciml.InputError("").code)
    assert sorted(name for name, _ in listed) == sorted({*codes, *FLAGS})
    said = {name: words.partition(",")[0] for name, words in listed}
    words = {"never": "given", "low": "withheld if low", "always": "withheld"}
    assert {code: said[code] for code in FLAGS} == {c: words[f.withholds] for c, f in FLAGS.items()}
    assert {name for name in said if said[name] == "given"} <= set(FLAGS)
