"""What a notebook shows while a verb runs, and of its result."""

import pandas as pd
import pytest

from pciml import studies
from pciml.studies import Result

CELL = "studies.simulate(out='cohort', patients=2, kind='average', jobs=1)"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shells = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    shell = shells.instance(user_ns={"studies": studies})
    yield shell
    shell.restore_sys_module_state()
    shells.clear_instance()


def shown_by(shell):
    from IPython.utils.capture import capture_output

    with capture_output() as captured:
        shell.run_cell(f"result = {CELL}").raise_error()
    result, _ = shell.display_formatter.format(shell.user_ns["result"])
    return [data.get("text/html") for data in [*(each.data for each in captured.outputs), result]]


def test_a_notebook_shows_progress_and_then_the_result(shell):
    *_, last_step, cleared, result = shown_by(shell)
    assert "<progress" in last_step and "Simulating 2/2" in last_step and not cleared
    assert "2 rows in .table, simulated" in result and "sim002-ave.fif" in result


def test_a_terminal_shows_no_bar(shell):
    shell.display_formatter.active_types = ["text/plain"]
    assert shown_by(shell) == [None]


def test_a_result_is_short_and_keeps_its_doubts():
    flags = ["low_snr" if row == 250 else "" for row in range(500)]
    result = Result(pd.DataFrame({"file": "<b>", "flags": flags}), 2, ["Table: <i>.csv"])
    counts = "500 rows in .table, 2 without a result, 1 flagged"
    assert repr(result) == f"<Result: {counts}>\nTable: <i>.csv"
    html = result._repr_html_()
    assert counts in html and html.count("<tr") < 25 and "<i>" not in html
