"""What train, tune and recalibrate share: read a cohort, validate, export, store and track."""

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pciml import io
from pciml.cohorts import CohortFeatures, FeatureSource
from pciml.errors import collect_notices, notify
from pciml.learning import ValidatedModel, metrics_table
from pciml.models import (
    Model,
    ModelFile,
    best_single_feature,
    export_model,
    n_in_training,
    withheld_rows,
)
from pciml.reporting import headline, training_report
from pciml.studies import resolve
from pciml.studies.options import TrainOptions
from pciml.studies.result import Result
from pciml.tracking import track

TABLES = ("features", "predictions", "trials")
ONE_FEATURE = "one-feature.toml"


def validate_and_publish(
    experiment: io.Experiment,
    options: TrainOptions,
    prepare: Callable[[FeatureSource], Callable[[], ValidatedModel]],
    parent: ModelFile | None = None,
) -> Result:
    """Validate a model on a cohort, and write it with its report.

    ``prepare`` checks the cohort, before any folder is made, and gives the long work to do.
    """
    with collect_notices(pass_on=True) as notices:
        kinds = sorted(parent.kinds) if parent else None
        validate = prepare(resolve.study_cohort(options, *options.columns_needed(), TABLES, kinds))
        io.make_folder(options.out, beside_model=True)
        return _publish(experiment, options, validate(), notices, parent)


def _publish(
    experiment: io.Experiment,
    options: TrainOptions,
    validated: ValidatedModel,
    notices: list[str],
    parent: ModelFile | None,
) -> Result:
    out, measured, content = options.out, validated.measured, export_model(validated, parent)
    also = validated.training.protocol.also
    if (named := [each for each in also if isinstance(each, str)]) != also:
        notify("experiment.toml cannot hold the estimators in `also`, and repeats the rest.")
        experiment.add(also=named)
    assessment = validated.assessment(withheld_rows(content, validated))
    metrics: dict[str, Any] = validated.metrics(assessment) | _of_model(content)
    metrics["warnings"] = list(notices)
    cohort = validated.training.cohort.source.name
    origin = f"Trained on: {cohort}, {content.provenance.date}."
    if parent:
        metrics["in_training"] = n_in_training(parent, validated)
        metrics["parent"]["cutoffs"] = _earlier_cutoffs(parent, content, validated)
        origin = (
            f"Parent: {model_named(experiment.given['model'], parent)}. Recalibrated on: {cohort}."
        )
    elif content.boundaries and not content.cutoffs and (single := best_single_feature(validated)):
        metrics["single_feature"] = single
    report = training_report(metrics, content, validated, origin)
    metrics |= report.metrics
    predictions = validated.predictions([term.name for term in content.terms])
    files = {"features.csv": measured.table, "predictions.csv": predictions, **report.files}
    if validated.trials is not None:
        files["trials.csv"] = validated.trials
    add_cohort(experiment, validated.training.source, measured)
    summary = finding(metrics, content, out, origin if parent else "")
    if not parent:
        source = validated.training.source
        summary += resolve.advice(experiment, source.feature_set, source.loader)
    summary.append(f"Model:  {out / 'model.json'}")
    if "single_feature" in metrics:
        files[ONE_FEATURE] = _of_one_feature(experiment, out)
        summary.append(f'For a cut-off of the best single feature: pciml run "{out / ONE_FEATURE}"')
    with io.open_results(out) as folder:  # locked until MLflow has its copies
        outdated = ["trials.csv", ONE_FEATURE]
        with folder.storing(experiment, last="metrics.json", outdated=outdated) as scratch:
            write_files(scratch, files, metrics)
            Model(content).save(scratch / "model.json")
        stored = [out / name for name in (*files, "metrics.json", "model.json")]
        summary += track(
            options.tracking_uri,
            name=f"{experiment.verb} {content.target.column}: {out.resolve().name}",
            checksum=content.as_parent().checksum,
            parameters=experiment.given,
            metrics=metrics,
            files=[*stored, io.stored_name(out / io.FILE_NAME)],
            model_file=out / "model.json",
            trials=validated.trials,
        )
    pipeline = None if parent else validated.pipeline()
    return Result(metrics_table(metrics), measured.n_failed, summary, metrics, pipeline)


def _earlier_cutoffs(parent: ModelFile, model: ModelFile, validated: ValidatedModel) -> list[float]:
    """Give the parent's cut-offs in its one feature's unit, or else on the new model's score."""
    if parent.cutoffs or not parent.boundaries:
        return [each.value for each in parent.cutoffs]
    X, old = validated.cases.X, validated.learner.parent  # type: ignore[attr-defined]
    # The weights stay in proportion, so one score is a straight line in the other.
    line = np.polyfit(old.score(X), model.rule.score(X[:, validated.rule.columns]), 1)
    return np.polyval(line, np.ravel(old.threshold)).tolist()


def _of_one_feature(experiment: io.Experiment, out: Path) -> str:
    """Write the experiment that trains on the same cohort, and keeps the best feature alone."""
    single = copy.copy(experiment)
    kept = {key: each for key, each in single.options.items() if key in TrainOptions.model_fields}
    changed = {"n_best": 1, "clinical": [], "also": [], "out": out / Path(ONE_FEATURE).stem}
    single.verb, single.options = "train", kept | changed
    return single.text(out)


def model_named(path: Path, model: ModelFile) -> str:
    """Name a model by its folder or file, and by what tells it from another of that name."""
    path = path.resolve()
    name = path.parent.name if path.name == "model.json" else path.name
    parent = model.as_parent()
    return (
        f"{name} ({parent.checksum[:8]}), fitted to {parent.n_patients} patients on {parent.date}"
    )


def add_cohort(experiment: io.Experiment, source: FeatureSource, measured: CohortFeatures) -> None:
    """Note in the experiment what was read, and how it was cleaned and measured."""
    hashes = measured.recordings.content_hashes if measured.recordings else None
    experiment.add([source.cohort.source], hashes, recipe=source.loader.recipe_content())
    if "model" not in experiment.given:  # which would hold the features
        experiment.add(features=source.feature_set and source.feature_set.content())


def _of_model(model: ModelFile) -> dict[str, Any]:
    found: dict[str, Any] = {"simulated": model.provenance.simulated}
    if model.parent:
        found["parent"] = model.parent.model_dump()
    if model.cutoffs and model.target.ordered:
        named = zip(model.target.boundary_names, model.cutoffs, strict=True)
        found["cutoffs"] = {name: each.model_dump() for name, each in named}
    elif model.cutoff:
        found["cutoff"] = model.cutoff.model_dump()
    return found


def write_files(
    folder: Path, files: Mapping[str, pd.DataFrame | str], metrics: Mapping[str, Any]
) -> None:
    for name, content in files.items():
        if isinstance(content, str):
            io.write_text(folder / name, content)
        else:
            io.write_csv(folder / name, content)
    io.write_json(folder / "metrics.json", metrics)


def finding(metrics: Mapping[str, Any], model: ModelFile, out: Path, origin: str) -> list[str]:
    return [
        f"{headline(metrics, model)} Main doubt: {metrics['main_doubt']} {origin}".strip(),
        f"Report: {out / 'report.html'}",
    ]
