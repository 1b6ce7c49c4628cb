"""Whether the way in which the recordings were made predicts the label by itself."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pciml.cohorts import KINDS
from pciml.errors import notify
from pciml.learning.fitting.cases import Cases
from pciml.learning.validation.cross_validation import HeldOut, auc_or_r2
from pciml.learning.validation.training_set import TrainingSet

CONFOUND_P = 0.01
FEW_LEVELS = 4
CONFOUNDS = {
    "n_trials": "The number of trials",
    "duration_s": "The recording's length",
    "n_channels": "The number of channels",
    "sfreq": "The sampling rate",
    "highpass_hz": "The high-pass filter",
    "lowpass_hz": "The low-pass filter",
    "reference": "The reference",
    "n_recordings": "The number of recordings pooled",
}


def find_confounds(
    training: TrainingSet, setups: pd.Series, cases: Cases, kind: str = ""
) -> list[dict[str, Any]]:
    """List, and warn of, the properties of one ``kind`` of recording that predict the label."""
    facts = pd.DataFrame(setups.tolist(), setups.index)
    if "channels" in facts:
        facts["n_channels"] = facts["channels"].map(len)
        facts["reference"] = facts["reference"] == "average"
    else:  # a table that `pciml measure` wrote says some of it
        written = training.table.select_dtypes("number").filter(
            ["n_trials", "n_channels", "usable_s"]
        )
        facts = written.rename(columns={"usable_s": "duration_s"})
    counted = training.rows.isin(facts.index)
    facts = facts.reindex(training.rows)
    facts["n_recordings"] = np.bincount(training.case_of_row, counted)[training.case_of_row]
    where = f" in {KINDS[kind]}" if kind else ""
    found = []
    for name in facts.columns.intersection(CONFOUNDS):
        values = training.by_case(facts[name].astype(float), "mean").to_numpy()
        if (p := predicts_label(values, cases.y, cases.subjects)) is None:
            continue
        entry, size = {"name": name, "p": p}, ""
        if not cases.numeric:
            known = ~np.isnan(values)
            auc = auc_or_r2(cases.y[known], HeldOut.of_one_model(values[known]))
            entry["auc"] = max(auc, 1 - auc)
            size = f"AUC {entry['auc']:.2f}, "
        entry["message"] = message = (
            f"{CONFOUNDS[name]}{where} alone predicts {training.target.column} "
            f"({size}p = {p:.1g}), so the model may have learnt how the recordings were made. "
            "Make them alike."
        )
        notify(message)
        found.append(entry)
    return found


def predicts_label(values: np.ndarray, y: np.ndarray, subjects: np.ndarray) -> float | None:
    """Test whether the values predict the label. Gives p if they do, and else None."""
    known = ~np.isnan(values)
    # One case a patient and label, so that repeated recordings do not count twice.
    first = np.unique(np.c_[subjects[known], y[known]], axis=0, return_index=True)[1]
    values, y = values[known][first], y[known][first].astype(float)
    levels = np.unique(values)
    if len(levels) < 2 or np.ptp(y) == 0:
        return None
    if len(levels) <= FEW_LEVELS:  # rates and montages need not be in order
        p = stats.kruskal(*(y[values == level] for level in levels)).pvalue
    else:
        p = stats.spearmanr(values, y).pvalue
    return float(p) if p < CONFOUND_P else None
