"""The commands on simulated cohorts, as a user waits for them: wall time and peak memory.

    python benchmarks/cohorts.py [ROW ...] [--old CHECKOUT]

Every run starts with an empty cache and compiled kernels. U is the time for a new Python process
to read one small FIF file with MNE. The cohorts take 2 GB in --data, and are kept for the next run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
LIMIT_SECONDS = 240
STUDY = "--target diagnosis --positive MCS,healthy --negative UWS --out {fresh}/out"
COHORTS = {
    "few": "simulate --patients 20",
    "averages": "simulate --patients 211 --kind average",
    "epochs": "simulate --patients 211",
    "many": "simulate --patients 2110 --kind average",
    "long": "simulate --patients 1 --pulses 150 --sfreq 1000",
}


class Row(NamedTuple):
    label: str
    command: str
    runs: int = 1  # of which the quickest counts


COLUMN = f"train values.csv --columns pcist {STUDY}"
ROWS = {
    "measure": Row("measure, one average", "measure averages/sim001-ave.fif", 3),
    "column": Row("train, one column", COLUMN + " --tracking-uri sqlite:///{kept}/mlflow.db", 3),
    "first": Row("the same, with a new MLflow store", COLUMN, 2),
    "predict": Row(
        "predict with a page, single trials",
        "predict {kept}/model few/sim001-epo.fif --out {fresh}/out",
        3,
    ),
    "train": Row("train, 211 x single trials", f"train epochs/cohort.csv {STUDY} --jobs 2", 3),
    "tune": Row("tune, 211 x single trials", f"tune epochs/cohort.csv {STUDY} --jobs 2"),
    "permutations": Row(
        "train --permutations 999, 211 averages",
        f"train averages/cohort.csv {STUDY} --permutations 999 --jobs 2",
    ),
}
ON_REQUEST = {
    "help": Row("--help", "--help", 3),
    "demo": Row("demo, kernels not yet compiled", "demo --out {fresh}/out --jobs 2"),
    "averages": Row("train, 211 averages", f"train averages/cohort.csv {STUDY} --jobs 2"),
    "tune211": Row("tune, 211 averages", f"tune averages/cohort.csv {STUDY} --jobs 2"),
    "tune2110": Row("tune, 2110 averages", f"tune many/cohort.csv {STUDY} --jobs 2"),
    "uncertainty": Row(
        "six bands' intervals, 150 trials at 1 kHz",
        "measure long/cohort.csv --uncertainty"
        " --set bands=[[1,4],[5,8],[9,12],[13,20],[21,45],[1,45]]",
    ),
}


def timed(arguments, folder, environment):
    """A process's seconds (inf beyond the limit), and the most bytes held by it and its workers."""
    start, sizes, ended = time.perf_counter(), [0], threading.Event()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=output, stderr=output
        )

        def watch():
            while not ended.wait(0.25):
                with suppress(psutil.Error):
                    parent = psutil.Process(process.pid)
                    family = [parent, *parent.children(recursive=True)]
                    sizes.append(sum(each.memory_info().rss for each in family))
                if time.perf_counter() - start > LIMIT_SECONDS:
                    process.kill()

        threading.Thread(target=watch, daemon=True).start()
        process.wait()
        taken = time.perf_counter() - start
        ended.set()
        output.seek(0)
        said = output.read()
    if taken > LIMIT_SECONDS:
        return float("inf"), max(sizes)
    if process.returncode or "could not record" in said:
        sys.exit(f"`python {' '.join(arguments)}` failed:\n{said}")
    return taken, max(sizes)


class Tree:
    """A checkout of pciml, with a folder for what it keeps from one command to the next."""

    def __init__(self, checkout, data, kept):
        self.checkout, self.data, self.kept = checkout.resolve(), data, kept
        if not (self.checkout / "pciml").is_dir():
            sys.exit(f"{checkout} is no checkout of pciml.")

    def run(self, command):
        with tempfile.TemporaryDirectory() as fresh:
            environment = os.environ | {
                "PYTHONPATH": str(self.checkout),
                "PYTHONDONTWRITEBYTECODE": "",
                "PCIML_CACHE": f"{fresh}/cache",
                "MLFLOW_TRACKING_URI": f"sqlite:///{fresh}/mlflow.db",
            }
            if command.startswith("demo"):
                environment["NUMBA_CACHE_DIR"] = f"{fresh}/numba"
            words = [word.format(fresh=fresh, kept=self.kept) for word in command.split()]
            self.read_ahead(words)
            return timed(["-m", "pciml", *words], self.data, environment)

    def read_ahead(self, words):
        """Or the checkout that runs first would wait for the disk, and the second would not."""
        for table in (word for word in words if word.endswith("/cohort.csv")):
            for file in (self.data / table).parent.glob("*.fif"):
                file.read_bytes()

    def warm_up(self, commands):
        """Compiles the kernels of the rows that run once, and makes the store and the model."""
        small = f"few/cohort.csv {STUDY} --folds 2 --repeats 1 --tracking-uri sqlite:///{{kept}}"
        self.run(f"train {small}/mlflow.db --out {{kept}}/model")
        if any(command.startswith("tune") for command in commands):
            self.run(f"tune {small}/mlflow.db --trials 2")


def main():
    rows = ROWS | ON_REQUEST
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    told = f"by default {', '.join(ROWS)}; also {', '.join(ON_REQUEST)}"
    parser.add_argument("rows", nargs="*", metavar="ROW", help=told)
    parser.add_argument("--old", type=Path, help="an older checkout, to time beside this one")
    parser.add_argument("--data", type=Path, default=Path(tempfile.gettempdir(), "pciml-cohorts"))
    given = parser.parse_args()
    if unknown := set(given.rows) - set(rows):
        parser.error(f"There is no row {unknown.pop()}: {told}.")
    chosen = [rows[name] for name in given.rows or ROWS]
    commands = [row.command for row in chosen]
    given.data.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as kept:
        checkouts = {"new": ROOT} | ({"old": given.old} if given.old else {})
        trees = [Tree(path, given.data, Path(kept, name)) for name, path in checkouts.items()]
        for name, command in COHORTS.items():
            needed = name in ("few", "averages") or any(f" {name}/" in each for each in commands)
            if needed and not (given.data / name / "cohort.csv").exists():
                trees[0].run(f"{command} --out {name}")
        if not (given.data / "values.csv").exists():
            trees[0].run("measure averages/cohort.csv --out values.csv")
        for tree in trees:
            tree.warm_up(commands)

        read = ["-c", "import mne; mne.read_evokeds('averages/sim001-ave.fif')"]
        unit = min(timed(read, given.data, os.environ)[0] for _ in range(5))
        heads = "".join(f"{name:>27}" for name in checkouts)
        print(f"{f'U = {unit:.2f} s; inf is over {LIMIT_SECONDS} s':<42}{heads}", flush=True)
        for row in chosen:
            turns = [[tree.run(row.command) for tree in trees] for _ in range(row.runs)]
            best = [min(runs) for runs in zip(*turns, strict=True)]
            cells = [f"{s:8.2f} s{s / unit:7.1f} U{size / 1e9:5.1f} GB" for s, size in best]
            ratio = f"   new/old {best[0][0] / best[1][0]:.2f}" if given.old else ""
            print(f"{row.label:<42}{''.join(cells)}{ratio}", flush=True)


if __name__ == "__main__":
    main()
