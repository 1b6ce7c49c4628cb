import io
import socket
import threading
from urllib.parse import urlsplit

import mne
import numpy as np
import pandas as pd
import pytest

from pciml import studies
from pciml.cli import main
from pciml.simulation import plan_cohort, simulate_recording
from tests.live import mocks
from tests.live.watching import NAMES, SFREQ, served, session
from tests.reviewer import PATIENCE_MS, Reviewer


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Trained on epochs with the band of the recipe tms, so that they need no cleaning."""
    patients, out = plan_cohort(12), tmp_path_factory.mktemp("model")
    files = [simulate_recording(each, n_trials=20).pick(NAMES) for each in patients]
    for epochs in files:
        epochs.set_eeg_reference(verbose="error")
        with epochs.info._unlock():
            epochs.info["highpass"] = 0.5
    labels = ["low" if each.diagnosis == "UWS" else "high" for each in patients]
    cohort = pd.DataFrame({"subject": range(12), "dx": labels})
    cohort["file"] = pd.Series(files, dtype=object)
    studies.train(
        cohort, target="dx", positive="high", features="pcist", out=out / "model",
        set=["bands=[[1, 45]]", "quality.min_trials=15"], folds=2, repeats=1, jobs=1,
        tracking_uri="none", cache=out / "cache",
    )  # fmt: skip
    return out / "model"


def saved(path):
    return 1e6 * mne.io.read_raw_brainvision(path, verbose="error").get_data()


def rows_of(script, capsys, *flags):
    with mocks.RdaMock(script) as mock:
        status = main(["monitor", mock.address, "--no-page", "--coil-site=F3", *map(str, flags)])
    out, err = capsys.readouterr()
    return status, pd.read_csv(io.StringIO(out)), err


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_two_attempts_lead_from_the_amplifier_to_the_sheet(browser, model, tmp_path):
    (sham, few), (real, many) = session(4, 0.0), session(24)
    start, moved = threading.Event(), threading.Event()
    both = np.hstack([sham[:, :5000], real])
    blocks = list(mocks.rda_blocks(SFREQ, both, [*few, *(many + 5000)], block_s=1))
    script = [mocks.rda_start(NAMES, SFREQ), blocks[0], start.wait, *blocks[1:10], moved.wait]
    options = {"coil_site": "F4", "out": tmp_path, "subject": "p7", "visit": "one", "model": model}
    with (
        mocks.RdaMock([*script, *blocks[10:], mocks.RDA_STOP]) as mock,
        served(mock.address, **options) as (address, _),
        Reviewer(browser, address) as operator,
    ):
        page = operator.page
        page.get_by_text("No channel is noisy").wait_for()
        start.set()
        page.locator("#good", has_text="4 of 4").wait_for()
        assert page.inner_text("#line") == "No local response yet"
        page.keyboard.press("c")
        page.keyboard.type("F3")
        with page.expect_response("**/keys"):
            page.keyboard.press("Enter")
        moved.set()
        page.locator("#good", has_text="24 of 24").wait_for()
        assert page.inner_text("#line") == "The cortex responds"
        assert page.inner_text("#attempts").split()[:3] == ["1", "F4", "4"]

        page.keyboard.press("3")
        page.get_by_text("✓ local response").wait_for()
        page.get_by_text("The set-up meets the model's").wait_for()
        assert page.inner_text("#count") == "24 of 20 needed"
        assert "cut-off" not in page.inner_text("body")
        page.locator("#sheet").wait_for()
        with page.expect_popup() as opened:
            page.keyboard.press("s")
        opened.value.locator("h1", has_text="p7").wait_for(timeout=PATIENCE_MS)

    assert pd.read_csv(tmp_path / "cohort.csv").to_numpy().tolist() == [
        ["p7", "one", "F4", "attempt-01.vhdr"],
        ["p7", "one", "F3", "attempt-02.vhdr"],
    ]
    assert pd.read_csv(tmp_path / "sheet/predictions.csv")["n_trials"].iloc[1] >= 22
    files = [saved(tmp_path / f"attempt-0{n}.vhdr") for n in (1, 2)]
    np.testing.assert_array_equal(np.hstack(files).astype("f4"), both)


def test_rows_follow_a_lost_block_and_a_restart_and_a_later_run_adds(tmp_path, capsys):
    samples, pulses = session(10)
    script = list(mocks.rda_script(NAMES, SFREQ, samples, pulses))
    del script[pulses[1] // 10 + 5]
    script += mocks.rda_script(NAMES, SFREQ, *session(4))
    status, rows, err = rows_of(script, capsys, "--out", tmp_path, "--subject=007")
    assert status == 0 and "gap" in err and "started again" in err
    assert rows["attempt"].tolist() == [1] * 10 + [2] * 4
    assert rows["good_trials"].tolist() == [1, *range(1, 10), 1, 2, 3, 4]
    assert (rows["pcist_denoised"].notna() == (rows["good_trials"] >= 8)).all()
    assert set(rows["responds"]) <= {0, 1} and (rows["early_noise_uv"] > 0).all()

    again = mocks.rda_script(NAMES, SFREQ, *session(4))
    rows_of(again, capsys, "--out", tmp_path, "--subject=007")
    table = pd.read_csv(tmp_path / "cohort.csv", dtype=str)
    assert table["subject"].tolist() == ["007"] * 3 and table["file"].nunique() == 3


@pytest.mark.filterwarnings("ignore::pciml.InputWarning")
def test_a_model_says_at_the_first_pulse_what_it_lacks(model, tmp_path, capsys):
    samples, pulses = session(4)
    script = mocks.rda_script(NAMES[:-2], SFREQ, samples[:-2], pulses)
    assert "it lacks P4, Pz" in rows_of(script, capsys, "--out", tmp_path, "--model", model)[2]


def test_bytes_that_are_no_eeg_end_it_with_an_error_and_all_before_is_saved(tmp_path, capsys):
    samples, pulses = session(4)
    script = [*list(mocks.rda_script(NAMES, SFREQ, samples, pulses))[:-1], bytes(99)]
    status, rows, err = rows_of(script, capsys, "--out", tmp_path)
    assert (status, len(rows)) == (2, 4) and "Error: rda://" in err
    np.testing.assert_array_equal(saved(tmp_path / "attempt-01.vhdr").astype("f4"), samples)


def test_a_page_that_never_reads_does_not_hold_up_the_reading(tmp_path):
    samples, pulses = session(10)
    opened = threading.Event()
    with (
        mocks.RdaMock([opened.wait, *mocks.rda_script(NAMES, SFREQ, samples, pulses)]) as mock,
        served(mock.address, coil_site="F3", out=tmp_path) as (address, page),
        socket.socket() as stalled,
    ):
        url = urlsplit(address)
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stalled.connect((url.hostname, url.port))
        stalled.sendall(f"GET /events?{url.query} HTTP/1.1\r\nHost: {url.netloc}\r\n\r\n".encode())
        assert stalled.recv(12) == b"HTTP/1.1 200"
        page.events.publish("ballast", "x" * 2**24)  # more than the sockets' buffers hold
        opened.set()
        for _ in range(PATIENCE_MS // 50):
            if [take.attempt.standing.pulse for take in page.station.takes] == [10]:
                break
            threading.Event().wait(0.05)
        assert page.station.takes[0].attempt.standing.good_trials == 10


def test_an_arrow_moves_the_simulated_coil_and_an_attempt_can_be_left_out(browser, tmp_path):
    with (
        served("simulated", out=tmp_path, speed=3) as (address, _),
        Reviewer(browser, address) as operator,
    ):
        page = operator.page
        page.locator("#early", has_text="µV").wait_for()
        assert page.is_visible("#simulated")
        page.keyboard.press("x")
        page.get_by_text("attempt 2 at F3").wait_for()
        page.keyboard.press("ArrowRight")
        page.get_by_text("attempt 3 at F1").wait_for()
    assert "attempt-01.vhdr" not in (tmp_path / "cohort.csv").read_text()
    assert (tmp_path / "attempt-01.vhdr").exists()


def test_a_real_source_needs_its_site_and_folder(capsys):
    assert main(["monitor", "session.vhdr"]) == 2
    assert "--coil-site" in capsys.readouterr().err
