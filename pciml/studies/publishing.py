"""Exports a validated model, writes its files, and then records them in MLflow."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import io
from pciml.errors import notify
from pciml.learning import Validated, metrics_table
from pciml.models import Model, ModelFile, export_model, n_in_training, withheld_rows
from pciml.reporting import headline, training_report
from pciml.studies.experiments import NOT_STORED, store_study
from pciml.studies.folders import writing
from pciml.studies.options import RecalibrateOptions, TrainOptions
from pciml.studies.result import Result
from pciml.tracking import track


def publish(
    verb: str,
    options: TrainOptions | RecalibrateOptions,
    validated: Validated,
    notices: list[str],
    parent: ModelFile | None = None,
    **documents: Any,
) -> Result:
    out, measured, content = options.out, validated.measured, export_model(validated, parent)
    also = validated.training.protocol.also
    if (named := [each for each in also if isinstance(each, str)]) != also:
        notify("experiment.toml cannot hold the estimators in `also`, and repeats the rest.")
        documents["also"] = named
    assessment = validated.assessment(withheld_rows(content, validated))
    metrics = validated.metrics(assessment) | _of_model(content) | {"warnings": list(notices)}
    if parent:
        metrics["in_training"] = n_in_training(parent, validated)
    report = training_report(metrics, content, validated)
    metrics |= report.metrics
    predictions = validated.predictions([term.name for term in content.terms])
    files = {"features.csv": measured.table, "predictions.csv": predictions, **report.files}
    if validated.trials is not None:
        files["trials.csv"] = validated.trials
    with writing(verb, out, last="metrics.json") as scratch:
        write_files(scratch, files, metrics)
        Model(content).save(scratch / "model.json")
        source = validated.training.source
        experiment = store_study(verb, options, scratch, source, measured, **documents)

    summary = [*finding(metrics, out), f"Model:  {out / 'model.json'}"]
    parameters = {
        key: value for key, value in options if value not in (None, []) and key not in NOT_STORED
    }
    summary += track(
        options.tracking_uri,
        name=f"{verb} {content.target.column}",
        parameters=parameters,
        metrics=metrics,
        files=[*(out / name for name in (*files, "metrics.json", "model.json")), experiment],
        model_file=out / "model.json",
        trials=validated.trials,
    )
    pipeline = None if parent else validated.pipeline()
    return Result(metrics_table(metrics), measured.n_failed, summary, metrics, pipeline)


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


def finding(metrics: Mapping[str, Any], out: Path) -> list[str]:
    return [
        f"{headline(metrics)} Main doubt: {metrics['main_doubt']}",
        f"Report: {out / 'report.html'}",
    ]
