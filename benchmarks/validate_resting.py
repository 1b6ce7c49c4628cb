"""The AUC of the resting feature sets on the two real cohorts, as `pciml train` validates it."""

from timing import DATA  # isort: split

import tempfile
import warnings
from pathlib import Path

from pciml import InputWarning, studies

CHILDREN = {
    "cohort": DATA / "children" / "cohort.csv",
    "target": "label",
    "positive": "ADHD",
    "sfreq": 128,
    "unit": "uV",
    "channel_names": str(DATA / "children" / "channels.txt"),
}
WAKE_SLEEP = {"cohort": DATA / "wake_sleep" / "cohort.csv", "target": "state", "positive": "wake"}
DEFAULT_COLUMNS, ALL_COLUMNS = 3, 100

warnings.simplefilter("ignore", InputWarning)
with tempfile.TemporaryDirectory() as folder:
    for name, cohort in ("children", CHILDREN), ("wake_sleep", WAKE_SLEEP):
        for features in "resting", "engemann2018":
            for n_best in DEFAULT_COLUMNS, ALL_COLUMNS:
                metrics = studies.train(
                    **cohort,
                    features=features,
                    n_best=n_best,
                    out=Path(folder, f"{name}-{features}-{n_best}"),
                    cache=Path(folder, "cache"),
                    tracking_uri="none",
                    jobs=1,
                ).metrics
                n_columns = len(metrics["features"])
                print(
                    f"{name}, {features}, {min(n_best, n_columns)} of {n_columns} columns: AUC",
                    "{value:.3f} ({low:.3f} to {high:.3f}),".format(**metrics["auc"]),
                    metrics["included"],
                    flush=True,
                )
