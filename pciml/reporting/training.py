"""report.html of `train`, `tune` and `evaluate`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pciml.learning import HeldOut, Validated, choice_text
from pciml.models import ModelFile
from pciml.reporting import words
from pciml.reporting.comparison import plot_groups
from pciml.reporting.page import render
from pciml.reporting.performance import plot_classification, plot_regression, plot_search

MOST_CURVES = 5
MOST_PANELS = 12


def training_page(metrics: Mapping[str, Any], model: ModelFile, validated: Validated) -> str:
    training, y, trials = validated.training, validated.cases.y, validated.trials
    features = training.by_case(validated.measured.values, training.protocol.aggregate or "first")
    feature_set = training.source.feature_set and training.source.feature_set.only(list(features))
    fitting = len(validated.columns), validated.learner, training.protocol.select_by
    rivals = {name: held_out for (_, name), held_out in validated.rivals.items()}
    content = _shared(metrics, model, y, validated.held_out, rivals)
    groups = search = None
    if not model.target.numeric:
        strongest = _by_merit(metrics)[:MOST_PANELS]
        positive_first = pd.CategoricalDtype(model.target.names[::-1])
        labels = pd.Series(model.target.decode(y), name=model.target.column, dtype=positive_first)
        groups = plot_groups(features[[name for name in features if name in strongest]], labels)
    if trials is not None:
        search = plot_search(metrics["search"], trials, content["merit_name"])
    return render(
        "training.html",
        title=f"Predicting {words.question(metrics['target'])}",
        groups_figure=groups,
        search_figure=search,
        methods=words.methods_text(model, metrics, feature_set, *fitting),
        choice_text=choice_text,
        **content,
    )


def evaluation_page(
    metrics: Mapping[str, Any],
    model: ModelFile,
    *,
    y: np.ndarray,
    held_out: HeldOut,
    rivals: Mapping[str, HeldOut],
) -> str:
    title = f"Predicting {words.question(metrics['target'])}: an exported model on a cohort"
    return render("validation.html", title=title, **_shared(metrics, model, y, held_out, rivals))


def _by_merit(metrics: Mapping[str, Any]) -> list[str]:
    features = metrics.get("features", {})
    return sorted(features, key=lambda name: -features[name].get("auc", {"value": 0})["value"])


def _shared(
    metrics: Mapping[str, Any],
    model: ModelFile,
    y: np.ndarray,
    held_out: HeldOut,
    rivals: Mapping[str, HeldOut],
) -> dict[str, Any]:
    if model.calibration is None:
        figure = plot_regression(y, held_out, model.target.column)
    else:
        names = [*metrics.get("comparisons", {}), *_by_merit(metrics)][:MOST_CURVES]
        curves = {"exported model": held_out, **{name: rivals[name] for name in names}}
        figure = plot_classification(y, curves, model.target.names, model.calibration.prevalence)
    merit = "r2" if model.target.numeric else "auc"
    return {
        "simulated": metrics["simulated"],
        "metrics": metrics,
        "model": model,
        "words": words,
        "shown": {key: name for key, name in words.METRIC_NAMES.items() if key in metrics},
        "merit": merit,
        "merit_name": words.METRIC_NAMES[merit],
        "performance_figure": figure,
    }
