import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from pciml.cli import main

QUICK = {"folds": 3, "repeats": 2, "jobs": 1, "tracking_uri": "none"}
QUICK_FLAGS = ["--folds", 3, "--repeats", 2, "--jobs", 1, "--tracking-uri", "none"]


def command(capsys, *arguments):
    """Exit status, the table on standard output, and standard error."""
    try:
        status = main([str(each) for each in arguments])
    except SystemExit as stop:
        status = stop.code
    out, errors = capsys.readouterr()
    return status, pd.read_csv(io.StringIO(out)) if out else None, errors


def start(*arguments, **options):
    """The command in a process of its own."""
    return subprocess.Popen(
        [sys.executable, "-m", "pciml", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


def with_absolute_files(cohort):
    table = pd.read_csv(cohort)
    return table.assign(file=[str(cohort.parent / name) for name in table["file"]])


CLASSES = ["UWS", "MCS", "EMCS"]


def three_classes(path, seed=0, sizes=(30, 36, 24), shift=0):
    """Write a table whose `pci` has an SD of 5 and means of 10, 20 and 30, plus the shift."""
    rng, rank = np.random.default_rng(seed), np.repeat([0, 1, 2], sizes)
    table = pd.DataFrame(
        {
            "subject": [f"{Path(path).stem}-{number}" for number in range(len(rank))],
            "diagnosis": np.array(CLASSES)[rank],
            "pci": rng.normal(10 + 10 * rank + shift, 5),
            "other": rng.normal(rank, 2),
            "age": rng.integers(20, 70, len(rank)),
            "cause": rng.choice(["trauma", "anoxia"], len(rank)),
        }
    )
    table.to_csv(path, index=False)
    return table


def repeat_visits(n_patients=40, seed=0):
    """Two visits of two sites. `pcist` has an SD of 5 between patients, and 2 or 4 within one."""
    rng, patient = np.random.default_rng(seed), np.repeat(np.arange(n_patients), 4)
    mcs = patient % 2
    own = (16 + 30 * mcs) + rng.normal(0, 5, n_patients)[patient]
    return pd.DataFrame(
        {
            "subject": [f"s{seed}-{number:03}" for number in patient],
            "visit": [1, 1, 2, 2] * n_patients,
            "coil_site": ["F3", "P3"] * 2 * n_patients,
            "diagnosis": np.where(mcs, "MCS", "UWS"),
            "pcist": np.abs(rng.normal(own, 2 + 2 * mcs)),
        }
    )
