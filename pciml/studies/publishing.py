"""Exports a validated model, writes its files, and then records them in MLflow."""

from typing import Any

from pciml import io
from pciml.io import write_json, write_text
from pciml.learning import Validated, metrics_table
from pciml.models import Model, export_model
from pciml.reporting import headline, track, training_page
from pciml.studies.experiments import NOT_STORED, store_study
from pciml.studies.folders import writing
from pciml.studies.options import TrainOptions
from pciml.studies.result import Result


def publish(
    verb: str, options: TrainOptions, validated: Validated, notices: list[str], **documents: Any
) -> Result:
    out, measured, content = options.out, validated.measured, export_model(validated)
    metrics = validated.metrics(content.cutoff.model_dump() if content.cutoff else None)
    metrics["warnings"] = list(notices)
    predictions = validated.predictions([term.name for term in content.terms])
    tables = {"features.csv": measured.table, "predictions.csv": predictions}
    if validated.trials is not None:
        tables["trials.csv"] = validated.trials
    page = training_page(metrics, content, validated)
    with writing(verb, out, last="metrics.json") as scratch:
        for name, table in tables.items():
            io.write_csv(scratch / name, table)
        Model(content).save(scratch / "model.json")
        write_text(scratch / "report.html", page)
        write_json(scratch / "metrics.json", metrics)
        source = validated.training.source
        experiment = store_study(verb, options, scratch, source, measured, **documents)

    summary = [headline(metrics), f"Report: {out / 'report.html'}", f"Model:  {out / 'model.json'}"]
    files = [out / name for name in (*tables, "metrics.json", "model.json", "report.html")]
    parameters = {
        key: value for key, value in options if value not in (None, []) and key not in NOT_STORED
    }
    summary += track(
        options.tracking_uri,
        name=f"{verb} {content.target.column}",
        parameters=parameters,
        metrics=metrics,
        files=[*files, experiment],
        model_file=out / "model.json",
        trials=validated.trials,
    )
    return Result(metrics_table(metrics), measured.n_failed, summary, metrics, validated.pipeline())
