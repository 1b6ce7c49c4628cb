"""How fast a large cohort's index opens, and whether cleaning a larger cohort takes more memory.

    python benchmarks/review.py [index] [process] [dask] [--sizes 3 30]

Every recording is the same simulated one, of 20 channels and 30 pulses.
`index` needs Chromium on the PATH; the others, Linux.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import timing  # noqa: F401  # isort: skip

import numpy as np
import psutil

from pciml import studies
from pciml.reporting import cohort_page
from tests.cleaning.recordings import tms_raw

N_ROWS, N_OPENINGS, N_WORKERS = 500, 5, 3
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def index(recording):
    from playwright.sync_api import sync_playwright

    folder = recording.parent / "index"
    studies.clean(recording, out=folder, jobs=1)
    file = folder / "index.html"
    (row,) = json.loads(re.search('id="cohort">(.*?)</script>', file.read_text("utf-8"))[1])["rows"]
    rows = [row | {"name": f"patient{n}", "snr": 1 + n * 7 % 50} for n in range(N_ROWS)]
    file.write_text(cohort_page(rows, verb="clean", file=file.name), "utf-8")

    def clocks():
        """The wall's, and the processor time of all the browser's processes."""
        used = (sum(each.cpu_times()[:4]) for each in psutil.Process().children(recursive=True))
        return np.array([time.perf_counter(), sum(used)])

    def visit(page):
        with page:
            page.evaluate(PAINTED)
            start = clocks()
            page.goto(file.as_uri())
            page.evaluate(PAINTED)
            taken = clocks() - start
            assert f"{N_ROWS} listed" in page.inner_text("#count")
        return taken

    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        visits = [visit(browser.new_page()) for _ in range(N_OPENINGS)]
    wall, processor = np.median(visits, axis=0)
    size = file.stat().st_size / 1e6
    print(f"index of {N_ROWS}, {size:.1f} MB: {wall:.2f} s wall, {processor:.2f} s processor")


def clean(recording, size, *flags):
    """The command's peak memory."""
    with tempfile.TemporaryDirectory(dir=recording.parent) as folder:
        for n in range(size):
            os.link(recording, Path(folder, f"patient{n}_raw.fif"))
        command = [sys.executable, "-m", "pciml", "clean", ".", "--out", "clean", *flags]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        assert status == 0
    return f"command {used.ru_maxrss * 1024e-9:.2f} GB"


def own_peak_gb():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-9


def on_cluster(recording, size):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=N_WORKERS, **local) as cluster, cluster.get_client() as client:
        command = clean(recording, size, "--scheduler", cluster.scheduler_address)
        workers = " ".join(f"{peak:.2f}" for peak in client.run(own_peak_gb).values())
    return f"{command}, workers {workers} GB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["index", "process", "dask"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[3, 30])
    given = parser.parse_args()
    ways = {"process": lambda *cohort: clean(*cohort, "--jobs", "1"), "dask": on_cluster}
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "one_raw.fif")
        tms_raw()[0].save(recording, verbose="error")
        for part in given.parts:
            if part == "index":
                index(recording)
                continue
            for size in given.sizes:
                print(f"{part}, {size} recordings: {ways[part](recording, size)}", flush=True)


if __name__ == "__main__":
    main()
