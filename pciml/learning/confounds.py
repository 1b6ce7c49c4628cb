"""Whether the way in which the recordings were made predicts the label by itself."""

import numpy as np
import pandas as pd

from pciml.errors import notify
from pciml.learning.cases import Cases
from pciml.learning.metrics import predicts_label
from pciml.learning.training_set import TrainingSet

CONFOUNDS = {
    "n_trials": "The number of trials",
    "n_channels": "The number of channels",
    "sfreq": "The sampling rate",
    "highpass_hz": "The high-pass filter",
    "lowpass_hz": "The low-pass filter",
    "reference": "The reference",
    "n_recordings": "The number of recordings pooled",
}


def warn_of_confounds(training: TrainingSet, setups: pd.Series, cases: Cases) -> None:
    facts = pd.DataFrame(setups.tolist(), setups.index).reindex(training.rows)
    if "channels" in facts:
        facts["n_channels"] = facts["channels"].map(len)
        facts["reference"] = facts["reference"] == "average"
    facts["n_recordings"] = np.bincount(training.case_of_row)[training.case_of_row]
    for name in facts.columns.intersection(CONFOUNDS):
        values = training.by_case(facts[name].astype(float), "mean").to_numpy()
        if (p := predicts_label(values, cases.y, cases.subjects)) is not None:
            notify(
                f"{CONFOUNDS[name]} alone predicts {training.target.column} (p = {p:.1g}), so the "
                "model may have learnt how the recordings were made. Make them alike."
            )
