"""What is said of any held-out predictions, whether cross-validated or from an outside cohort."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from pciml.learning.cutoffs import predictive_values
from pciml.learning.metrics import auc_difference, performance
from pciml.learning.targets import Target, label_text
from pciml.learning.validation import HeldOut

METRICS_FORMAT_VERSION = 1
TABLE_METRICS = ("auc", "accuracy", "sensitivity", "specificity", "f1", "r", "mae", "r2")
EXPORTED = "exported model"


def included(
    subjects: pd.Series, labels: pd.Series, reasons: pd.Series, target: Target
) -> dict[str, Any]:
    """Who was included, and who was left out and why. ``reasons`` is "" for a row that was used."""
    used = reasons == ""
    left_out = reasons[~used].value_counts().to_dict()
    by_class = {}
    if not target.numeric:
        by_class = (
            subjects[used].groupby(target.decode(labels[used].to_numpy())).nunique().to_dict()
        )
    return {
        "rows": len(reasons),
        "rows_used": int(used.sum()),
        "patients": subjects[used].nunique(),
        "patients_by_class": by_class,
        "left_out": left_out,
    }


def estimates(y: np.ndarray, subjects: np.ndarray, held_out: HeldOut, seed: int) -> dict[str, Any]:
    return {name: asdict(each) for name, each in performance(y, subjects, held_out, seed).items()}


def rival_estimates(
    y: np.ndarray, subjects: np.ndarray, exported: HeldOut, rival: HeldOut, seed: int
) -> dict[str, Any]:
    """A rival's metrics, and the exported model's AUC less the rival's."""
    found = estimates(y, subjects, rival, seed)
    if y.dtype == bool:
        found["auc_gain"] = asdict(auc_difference(y, subjects, exported, rival, seed))
    return found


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
    models = {EXPORTED: metrics, **metrics.get("comparisons", {}), **metrics.get("features", {})}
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
