"""The commands on simulated cohorts, as a user waits for them: wall time and peak memory.

    python benchmarks/cohorts.py [demo] [train] [tune] [growth] [uncertainty]

Every run starts with an empty cache and MLflow store. `train` needs 2 GB of temporary disk.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

DIAGNOSIS = "--target diagnosis --positive MCS --negative UWS --out out --jobs 2"


def pciml(arguments, folder, label=None, **environment):
    """Memory is the most that the command and its workers held together."""
    command = [sys.executable, "-m", "pciml", *arguments.split()]
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryDirectory() as fresh:
        environment = (
            os.environ
            | {"PCIML_CACHE": fresh, "MLFLOW_TRACKING_URI": f"sqlite:///{fresh}/mlflow.db"}
            | environment
        )
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.01 if arguments == "--help" else 0.2)
    taken = time.perf_counter() - start
    if process.returncode:
        sys.exit(f"`pciml {arguments}` failed.")
    if label:
        print(f"{label:<64}{taken:8.2f} s{peak / 1e9:7.2f} GB", flush=True)
    return taken


def demo(folder):
    pciml("--help", folder, "pciml --help")
    pciml(
        "demo --jobs 2", folder, "demo, kernels not yet compiled", NUMBA_CACHE_DIR=f"{folder}/numba"
    )


def train(folder):
    for kind in ("average", "epochs"):
        pciml(f"simulate --patients 211 --kind {kind} --out {kind}", folder)
        everyone = DIAGNOSIS.replace("MCS", "MCS,healthy")
        pciml(f"train {kind}/cohort.csv {everyone}", folder, f"train, wang2022, 211 x {kind}")


def tune(folder):
    pciml("simulate --patients 211 --out cohort", folder)
    everyone = DIAGNOSIS.replace("MCS", "MCS,healthy")
    pciml(
        f"tune cohort/cohort.csv {everyone}",
        folder,
        "tune, 211 x epochs, 5 x 20 folds of 50 trials",
    )


def growth(folder):
    taken = []
    for size in (211, 2110):
        pciml(f"simulate --patients {size} --kind average --out {size}", folder)
        label = f"tune, {size} x average, 5 x 20 folds of 50 trials"
        taken.append(pciml(f"tune {size}/cohort.csv {DIAGNOSIS}", folder, label))
    print(f"Ten times the patients take {taken[1] / taken[0]:.1f} times as long.")


def uncertainty(folder):
    pciml("simulate --patients 1 --pulses 150 --sfreq 1000 --out one", folder)
    bands = "--set bands=[[1,4],[5,8],[9,12],[13,20],[21,45],[1,45]]"
    pciml(
        f"measure one {bands} --uncertainty",
        folder,
        "six bands with floor and interval, 150 trials at 1 kHz",
    )


if __name__ == "__main__":
    for benchmark in (demo, train, tune, growth, uncertainty):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(Path(scratch))
