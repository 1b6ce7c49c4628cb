"""A reviewer's waits, how fast a large cohort's index opens, and the memory of `clean`.

    python benchmarks/review.py [waits] [index] [process] [dask] [--sizes 3 30] [--recipes tms]

`waits` clicks in a simulated recording of 64 channels and 200 pulses at 1000 Hz, and its peer is
a whole `pciml clean`. In the others, each recording is the same one of 20 channels and 30 pulses.
`waits` and `index` need Chromium on the PATH; the others, Linux.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import timing  # noqa: F401  # isort: skip

import mne
import numpy as np
import psutil

from pciml import io, studies
from pciml.cleaning import Reviews
from tests.cleaning.recordings import tms_raw
from tests.reviewer import Reviewer, command

N_ROWS, N_OPENINGS, N_WORKERS = 500, 5, 3
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
# The result is on the screen, though it may not be stored yet.
SHOWN = """before => document.querySelector('[data-part=kept]').firstElementChild !== before
    && !document.querySelector('[data-part=kept].outdated')"""


def clocks():
    """The wall's, and the processor time of the server, its worker and the browser."""
    used = (sum(each.cpu_times()[:4]) for each in psutil.Process().children(recursive=True))
    return np.array([time.perf_counter(), sum(used)])


def told(taken):
    return "{:.2f} s wall, {:.2f} s processor".format(*taken)


@contextmanager
def reviewer_of(folder):
    from playwright.sync_api import sync_playwright

    with command(folder) as (_, address), sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        yield Reviewer(playwright.chromium.launch(executable_path=chromium), address)


def waits(folder, recipes):
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    tms_raw(200, names=names)[0].save(file := folder / "large_raw.fif", verbose="error")
    for recipe in recipes:
        start = np.array([time.perf_counter(), time.process_time()])
        studies.clean(file, recipe=recipe, out=folder / recipe, jobs=1)
        print(f"{recipe}, `clean`: {told([time.perf_counter(), time.process_time()] - start)}")
        clicks = [("trial", 9), ("trial", 5), ("channel", "C3")]
        clicks += [("component", "A2"), ("component", "B2")] * (recipe == "wang2022")
        with reviewer_of(folder / recipe) as reader:
            reader.open("large", folder / recipe)
            for number, click in enumerate(clicks):
                before = reader.page.query_selector("[data-part=kept] > *")
                start = clocks()
                reader.flip(*click)
                reader.page.wait_for_function(SHOWN, arg=before, polling=50)
                shown = clocks() - start
                reader.wait()
                what = "the first click" if number == 0 else "{} {}".format(*click)
                print(f"  {what}: shown {told(shown)}; stored {told(clocks() - start)}", flush=True)


def index(recording):
    out = recording.parent / "index"
    studies.clean(recording, recipe="tms", out=out, jobs=1)
    with io.open_results(out) as folder:
        first, reviews = folder.manifest.owner("one-epo.fif"), Reviews(out)
        (review,), outputs = reviews.all(), []
        for n in range(1, N_ROWS):
            row = first.row | {"name": f"p{n}", "snr": 1 + n * 7 % 50, "page": None}
            outputs.append(io.Output(verb="clean", name=row["name"], row=row))
            with reviews.changing(reviews.new(row["name"], review.source)) as copy:
                copy.applied = copy.version
        folder.register(outputs)
    with reviewer_of(out) as reader:
        visits = []
        for _ in range(N_OPENINGS):
            reader.page.goto("about:blank")
            start = clocks()
            reader.page.goto(reader.home)
            reader.page.evaluate(PAINTED)
            visits.append(clocks() - start)
            assert f"{N_ROWS} listed" in reader.page.inner_text("#count")
        print(f"a review's index of {N_ROWS}: {told(np.median(visits, axis=0))}")
        start = clocks()
        reader.page.goto(f"{reader.home}recordings/{review.code}")
        reader.wait()
        print(f"a recording's page among them: {told(clocks() - start)}")


def clean(recording, size, *flags):
    """The command's peak memory."""
    with tempfile.TemporaryDirectory(dir=recording.parent) as folder:
        for n in range(size):
            os.link(recording, Path(folder, f"patient{n}_raw.fif"))
        words = [sys.executable, "-m", "pciml", "clean", ".", "--out", "clean", *flags]
        child = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        assert status == 0
    return f"command {used.ru_maxrss * 1024e-9:.2f} GB"


def own_peak_gb():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-9


def on_cluster(recording, size):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=N_WORKERS, **local) as cluster, cluster.get_client() as client:
        used = clean(recording, size, "--scheduler", cluster.scheduler_address)
        workers = " ".join(f"{peak:.2f}" for peak in client.run(own_peak_gb).values())
    return f"{used}, workers {workers} GB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["waits", "index", "process", "dask"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[3, 30])
    parser.add_argument("--recipes", nargs="+", default=["tms", "wang2022"])
    given = parser.parse_args()
    ways = {"process": lambda *cohort: clean(*cohort, "--jobs", "1"), "dask": on_cluster}
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "one_raw.fif")
        tms_raw()[0].save(recording, verbose="error")
        for part in given.parts:
            if part == "waits":
                waits(Path(folder), given.recipes)
            elif part == "index":
                index(recording)
            for size in given.sizes if part in ways else ():
                print(f"{part}, {size} recordings: {ways[part](recording, size)}", flush=True)


if __name__ == "__main__":
    main()
