"""The report of `train`, `tune`, `recalibrate` and `evaluate`: a page, its figures, a checklist."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pciml.cohorts import KINDS
from pciml.features import readable_name
from pciml.learning import Assessment, HeldOut, ValidatedModel, choice_text
from pciml.models import ModelFile
from pciml.reporting.figures import validation, validation_numbers
from pciml.reporting.pages.rendering import render
from pciml.reporting.text import cautions, rules, words
from pciml.reporting.text.checklist import checklist
from pciml.reporting.text.methods import evaluation_methods, training_methods

MOST_CURVES = 5
MOST_PANELS = 12

Drawings = dict[str, tuple[Callable[[pd.DataFrame], Figure], pd.DataFrame]]


@dataclass(frozen=True)
class Report:
    """A report's texts and tables by file name, and what it adds to metrics.json."""

    files: dict[str, str | pd.DataFrame]
    metrics: dict[str, Any]


def training_report(
    metrics: Mapping[str, Any], model: ModelFile, validated: ValidatedModel, origin: str
) -> Report:
    y, target = validated.cases.y, model.target
    drawings = _performance(metrics, y, validated.held_out, validated.rivals)
    drawings["learning-curve"] = validation.learning_curve, pd.DataFrame(metrics["learning_curve"])
    if not target.numeric:
        columns = validated.columns
        values = pd.DataFrame(validated.cases.X[:, : len(columns)], columns=columns)
        ranked = [*(term.column for term in model.terms), *_best_first(metrics), *columns]
        shown = [name for name in dict.fromkeys(ranked) if name in columns][:MOST_PANELS]
        cutoffs = [(each.feature, each.value) for each in model.cutoffs]
        if (single := metrics.get("single_feature")) and not validated.search:
            cutoffs = [(single["feature"], each["value"]) for each in single["cutoffs"].values()]
        highest_first = pd.CategoricalDtype(target.names[::-1])
        labels = pd.Series(target.decode(y), name="observed", dtype=highest_first)
        drawings["groups"] = (
            partial(validation.groups, cutoffs=cutoffs),
            labels.to_frame().join(values.loc[:, values.columns.isin(shown)]),
        )
    if validated.trials is not None:
        if shares := metrics["search"]["importances"]:
            numbers = pd.DataFrame(shares.items(), columns=["parameter", "importance"])
            drawings["importances"] = validation.importances, numbers
        if (
            cells := validation_numbers.search_map(metrics["search"], validated.trials)
        ) is not None:
            drawings["search"] = validation.search_map, cells
    methods = training_methods(model, metrics, validated)
    title = f"Predicting {words.question(metrics['target'])}"
    return _report("training.html", title, origin, metrics, model, drawings, methods)


def evaluation_report(
    metrics: Mapping[str, Any], model: ModelFile, found: Assessment, origin: str
) -> Report:
    title = f"Predicting {words.question(metrics['target'])}: an exported model on a cohort"
    drawings = _performance(metrics, found.y, found.held_out, found.rivals)
    methods = evaluation_methods(model, metrics["simulated"])
    return _report("validation.html", title, origin, metrics, model, drawings, methods)


def _best_first(metrics: Mapping[str, Any]) -> list[str]:
    features = metrics.get("features", {})
    return sorted(features, key=lambda name: -features[name].get("auc", {"value": 0})["value"])


def _performance(
    metrics: Mapping[str, Any],
    y: np.ndarray,
    held_out: HeldOut,
    rivals: Mapping[tuple[str, str], HeldOut],
) -> Drawings:
    found: Drawings = {"flow": (validation.flow, validation_numbers.flow(metrics["flow"]))}
    if not (boundaries := cautions.boundaries(metrics)):
        numbers = pd.DataFrame({"observed": y, "predicted": held_out.scores.mean(axis=0)})
        return found | {"regression": (validation.regression, numbers)}
    if "boundaries" in metrics:
        sides = enumerate(held_out.by_boundary()[y.min() : y.max()], start=y.min())
        points = dict(boundaries)
        curves = {name: (y > at, each) for name, (at, each) in zip(boundaries, sides, strict=True)}
    else:
        others = [("comparison", name) for name in metrics.get("comparisons", {})]
        others += [("feature", name) for name in _best_first(metrics)]
        curves, points = {"exported model": (y, held_out)}, {"exported model": metrics}
        names = {key: readable_name(key[1]) for key in others}
        if "search" in metrics:
            names |= {key: f"untuned {names[key]}" for key in others if key[0] == "feature"}
        curves |= {names[key]: (y, rivals[key]) for key in others[:MOST_CURVES]}
        if "parent" in metrics:
            points[names["comparison", "parent model"]] = metrics["comparisons"]["parent model"]
        if single := metrics.get("single_feature"):
            points[names["feature", single["feature"]]] = metrics["features"][single["feature"]]
    calibration = validation_numbers.by_boundary(boundaries, "calibration_curve")
    decisions = validation_numbers.by_boundary(boundaries, "decision_curve")
    return found | {
        "roc": (validation.roc, validation_numbers.roc(curves, points)),
        "calibration": (validation.calibration, calibration),
        "decision-curve": (validation.decision_curve, decisions),
    }


def _report(
    template: str,
    title: str,
    origin: str,
    metrics: Mapping[str, Any],
    model: ModelFile,
    drawings: Drawings,
    methods: dict[str, str],
) -> Report:
    drawn = {
        name: validation.Chart.of(*each, metrics["simulated"]) for name, each in drawings.items()
    }
    added: dict[str, Any] = {"main_doubt": cautions.main_doubt(metrics, model)}
    added["checklist"] = checklist({**metrics, **added}, model, methods)
    page = render(
        template,
        title=title,
        simulated=metrics["simulated"],
        metrics={**metrics, **added},
        model=model,
        origin=origin,
        words=words,
        rules=rules,
        kinds=KINDS,
        readable_name=readable_name,
        choice_text=choice_text,
        main_metric=words.main_metric(metrics),
        shown={key: name for key, name in words.METRIC_NAMES.items() if key in metrics},
        boundaries=cautions.boundaries(metrics),
        charts=drawn,
        methods=" ".join(filter(None, methods.values())),
    )
    files: dict[str, str | pd.DataFrame] = {
        "report.html": page,
        "checklist.csv": pd.DataFrame(added["checklist"]),
    }
    for name, chart in drawn.items():
        files |= {f"figure-{name}.svg": chart.svg, f"figure-{name}.csv": chart.numbers}
    return Report(files, added)
