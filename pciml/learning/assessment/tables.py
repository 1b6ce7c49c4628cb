"""Predictions and metrics as the columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pciml.learning.targets import Target
from pciml.learning.validation.cross_validation import HeldOut

TABLE_METRICS = ("auc", "accuracy", "sensitivity", "specificity", "f1", "r", "mae", "r2")
EXPORTED = "exported model"


def probability_names(target: Target, ending: str = "") -> dict[str, str]:
    """Name the probability's column of the positive class, or of each ordered class."""
    if target.ordered:
        return {name: f"probability_{name}{ending}" for name in target.names}
    return {target.names[1]: f"probability{ending}"}


def probability_columns(
    target: Target, probabilities: np.ndarray, ending: str = ""
) -> dict[str, np.ndarray]:
    """Turn probabilities, cases x classes, into named columns."""
    names = probability_names(target, ending).values()
    return dict(zip(names, probabilities.T[-len(names) :], strict=True))


def prevalence_columns(
    target: Target, held_out: HeldOut, wanted: np.ndarray | None
) -> dict[str, np.ndarray]:
    if wanted is None:
        return {}
    return probability_columns(target, held_out.at_shares(wanted), "_at_prevalence")


def held_out_columns(
    target: Target, held_out: HeldOut, prevalence: float | list[float] | None
) -> dict[str, np.ndarray]:
    """Average each case's cross-validated predictions over the repeats, as columns."""
    if target.numeric:
        return {"prediction": held_out.scores.mean(axis=0)}
    probabilities = held_out.class_probabilities()
    columns = {
        "prediction": target.decode(probabilities.argmax(axis=1)),
        **probability_columns(target, probabilities),
        **prevalence_columns(target, held_out, target.shares(prevalence)),
    }
    return (
        columns if target.ordered else columns | {"share_positive": held_out.calls().mean(axis=0)}
    )


def metrics_table(metrics: Mapping[str, Any]) -> pd.DataFrame:
    """Lay the metrics out with one row a model, as the commands print them."""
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
