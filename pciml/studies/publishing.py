"""Writes a validation's files, and then records them in MLflow."""

from typing import Any

from pciml import io
from pciml.io import whole_file, write_json, write_text
from pciml.learning import metrics_table
from pciml.reporting import headline, track, training_page
from pciml.studies.common import Result
from pciml.studies.experiments import FILE_NAME, NOT_STORED, store_experiment
from pciml.studies.findings import Findings


def publish(verb: str, findings: Findings, notices: list[str], **documents: Any) -> Result:
    design, measured, model = findings.design, findings.measured, findings.model
    options, out = design.options, design.options.out
    metrics = findings.metrics()
    metrics["warnings"] = list(notices)
    tables = {"features.csv": measured.table, "predictions.csv": findings.predictions()}
    if findings.trials is not None:
        tables["trials.csv"] = findings.trials
    values = measured.values.loc[design.rows]
    page = training_page(
        metrics,
        model.content,
        y=findings.cases.y,
        held_out=findings.held_out,
        rivals={name: held_out for (_, name), held_out in findings.rivals.items()},
        features=design.by_case(values, options.aggregate or "first"),
        feature_set=design.plan.feature_set and design.plan.feature_set.only(list(values)),
        n_columns=len(findings.columns),
        learner=findings.learner,
        select_by=options.select_by,
        trials=findings.trials,
    )
    # They move into place together, and only once all are written.
    with whole_file(out / "metrics.json", replacing=["trials.csv"]) as scratch:
        for name, table in tables.items():
            io.write_csv(scratch.with_name(name), table)
        model.save(scratch.with_name("model.json"))
        write_text(scratch.with_name("report.html"), page)
        write_json(scratch, metrics)
    experiment = store_experiment(out / FILE_NAME, measured.experiment(verb, **documents))

    summary = [headline(metrics), f"Report: {out / 'report.html'}", f"Model:  {out / 'model.json'}"]
    files = [out / name for name in (*tables, "metrics.json", "model.json", "report.html")]
    parameters = {
        key: value for key, value in options if value not in (None, []) and key not in NOT_STORED
    }
    summary += track(
        options.tracking_uri,
        name=f"{verb} {design.target.column}",
        parameters=parameters,
        metrics=metrics,
        files=[*files, experiment],
        model_file=out / "model.json",
        trials=findings.trials,
    )
    return Result(metrics_table(metrics), measured.n_failed, summary, metrics, findings.pipeline())
