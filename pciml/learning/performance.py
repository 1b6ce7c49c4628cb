"""The estimates of held-out predictions, as metrics.json holds them."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from pciml.learning.cases import is_number
from pciml.learning.cutoffs import predictive_values
from pciml.learning.metrics import merit_difference, performance
from pciml.learning.targets import label_text
from pciml.learning.validation import HeldOut

TABLE_METRICS = ("auc", "accuracy", "sensitivity", "specificity", "f1", "r", "mae", "r2")
EXPORTED = "exported model"


def estimates(y: np.ndarray, subjects: np.ndarray, held_out: HeldOut, seed: int) -> dict[str, Any]:
    return {name: asdict(each) for name, each in performance(y, subjects, held_out, seed).items()}


def rival_estimates(
    y: np.ndarray, subjects: np.ndarray, exported: HeldOut, rival: HeldOut, seed: int
) -> dict[str, Any]:
    """A rival's metrics, and the exported model's AUC, or R^2, less the rival's."""
    gain = asdict(merit_difference(y, subjects, exported, rival, seed))
    return estimates(y, subjects, rival, seed) | {"r2_gain" if is_number(y) else "auc_gain": gain}


def by_subgroup(
    y: np.ndarray,
    subjects: np.ndarray,
    held_out: HeldOut,
    columns: Mapping[str, pd.Series],
    seed: int,
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, values in columns.items():
        found[name] = {}
        for level in sorted(values.dropna().unique()):
            rows = (values == level).to_numpy()
            found[name][label_text(level)] = {
                "patients": len(np.unique(subjects[rows])),
                **estimates(y[rows], subjects[rows], held_out.rows(rows), seed),
            }
    return found


def at_prevalence(metrics: Mapping[str, Any], prevalence: float) -> dict[str, Any]:
    """Predictive values; their ranges follow from the ends of the two rates' intervals."""
    found: dict[str, Any] = {"prevalence": prevalence, "ppv": {}, "npv": {}}
    for end in ("value", "low", "high"):
        values = predictive_values(
            metrics["sensitivity"][end], metrics["specificity"][end], prevalence
        )
        for name, value in zip(("ppv", "npv"), values, strict=True):
            found[name][end] = None if math.isnan(value) else value
    return found


def metrics_table(metrics: Mapping[str, Any]) -> pd.DataFrame:
    """One row a model, as the commands print it."""
    models = {f"{EXPORTED}: {name}": each for name, each in metrics.get("boundaries", {}).items()}
    models = (
        {EXPORTED: metrics} | models | metrics.get("comparisons", {}) | metrics.get("features", {})
    )
    table = pd.DataFrame(
        {"model": name}
        | {
            metric + ending: each[metric][end]
            for metric in TABLE_METRICS
            if metric in each
            for end, ending in (("value", ""), ("low", "_low"), ("high", "_high"))
        }
        for name, each in models.items()
    )
    return table.assign(simulated="yes") if metrics["simulated"] else table
