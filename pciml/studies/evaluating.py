"""`pciml evaluate`."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pciml import io
from pciml.errors import InputError, collect_notices, notify
from pciml.io.files import whole_file, write_json, write_text
from pciml.io.inputs import Inputs, protect_inputs
from pciml.learning.cases import subject_codes
from pciml.learning.targets import Target, label_text
from pciml.learning.validation import HeldOut
from pciml.models import Model, load_model
from pciml.models.verdicts import patient_keys
from pciml.reporting.training import evaluation_page
from pciml.reporting.words import headline
from pciml.studies import assessment, common, predicting
from pciml.studies.common import Result
from pciml.studies.experiments import FILE_NAME, store_experiment
from pciml.studies.options import EvaluateOptions


def evaluate(model: str | os.PathLike, cohort: str | os.PathLike, **options: Any) -> Result:
    """How an exported model does, unchanged, on a labelled cohort that it has not seen."""
    given = io.validate_settings(
        EvaluateOptions, {"model": model, "cohort": cohort, **options}, source="evaluate"
    )
    loaded = load_model(given.model)
    rival = load_model(given.against) if given.against else None
    protect_inputs([given.out / "predictions.csv"], [given.cohort])
    if (given.out / "model.json").exists():
        raise InputError(
            f"{given.out} holds a training's results, which would be overwritten. Choose another --out.",
            "would_overwrite",
        )
    with collect_notices(pass_on=True) as notices:
        found, target = _labelled_inputs(loaded, given)
        common.make_folder(given.out)
        loader, workers = common.loader_for(given, found), common.workers_for(given)
        table, measured = loaded._assess(found, loader, workers=workers)
        labels = target.encode(found.table)
        status = table["status"].copy()
        rival_table = None
        if rival:
            if rival.content.target.numeric != target.numeric:
                raise InputError(
                    "--against needs a model of the same sort of target.", "bad_settings"
                )
            rival_table = rival._assess(_labelled_inputs(rival, given)[0], loader, workers=workers)[
                0
            ]
            status = status.where(status != "ok", rival_table["status"])
        status[labels.isna()] = "no label, or another"
        keys = patient_keys(loaded.content, found.table)[status == "ok"]
        rows = keys.index[~keys.duplicated()]
        metrics, y, held_out, rivals = _metrics(
            given, loaded, target, found.table.loc[rows], table.loc[rows], rival_table, rival
        )
        metrics["included"] = _included(found.table, status, target)
        metrics["simulated"] = (
            common.says_simulated(found.table)
            or loaded.content.provenance.simulated
            or bool(measured and measured.simulated)
        )
    metrics["warnings"] = notices

    known = labels.notna()
    table.insert(
        table.columns.get_loc("prediction"),
        "observed",
        pd.Series(target.decode(labels[known].to_numpy()), labels.index[known]),
    )
    page = evaluation_page(metrics, loaded.content, y=y, held_out=held_out, rivals=rivals)
    with whole_file(given.out / "metrics.json") as scratch:
        io.write_csv(scratch.with_name("predictions.csv"), table)
        write_text(scratch.with_name("report.html"), page)
        write_json(scratch, metrics)
    store_experiment(
        given.out / FILE_NAME,
        predicting.experiment("evaluate", given, given.out, found, loader, measured),
    )
    summary = [headline(metrics), f"Report: {given.out / 'report.html'}"]
    return Result(
        assessment.metrics_table(metrics), int((table["status"] != "ok").sum()), summary, metrics
    )


def _labelled_inputs(model: Model, given: EvaluateOptions) -> tuple[Inputs, Target]:
    """The cohort with its labels as the model spells them, in the column that the model names."""
    trained = model.content.target
    column = given.target or trained.column
    needed = (column, *trained.columns[1:], *given.subgroup)
    found = model._inputs(given.cohort, common.table_options(given), also=needed)
    if not found.cohort_files:
        raise InputError(
            f"{given.cohort} is no cohort table, and evaluation needs labels.", "bad_table"
        )
    values = found.table[column]
    if (trained.numeric or trained.change_from) and not pd.api.types.is_float_dtype(values):
        raise InputError(f"The column '{column}' must hold numbers, as in training.", "bad_table")
    if given.positive or given.negative:
        here = Target.choose(values, given.positive, given.negative)
        values = here.encode(found.table).map({0: trained.negative[0], 1: trained.positive[0]})
    found.table[trained.column] = values
    return found, trained


def _metrics(
    given: EvaluateOptions,
    model: Model,
    target: Target,
    cases: pd.DataFrame,
    verdicts: pd.DataFrame,
    rival_verdicts: pd.DataFrame | None,
    rival: Model | None,
) -> tuple[dict[str, Any], np.ndarray, HeldOut, dict[str, HeldOut]]:
    y = target.encode(cases).to_numpy()
    if len(np.unique(y)) < 2:
        raise InputError(
            f"The {len(y)} cases with a verdict and a label the model knows "
            f"({', '.join(target.positive + target.negative) or target.column}) have one class at most. Name "
            "other labels with --positive and --negative, and see `pciml predict` for why "
            "verdicts are missing.",
            "one_class",
        )
    y = y if target.numeric else y.astype(bool)
    subjects, seed = subject_codes(cases["subject"], len(y)), given.seed
    held_out = HeldOut.of_one_model(
        verdicts["score"].to_numpy(), verdicts["probability"].to_numpy()
    )
    metrics = {
        "format_version": assessment.METRICS_FORMAT_VERSION,
        "target": target.model_dump(),
        "validation": "the unchanged model on another cohort",
        **assessment.estimates(y, subjects, held_out, seed),
    }
    rivals = {}
    if rival and rival_verdicts is not None:
        scores = rival_verdicts.loc[cases.index, "score"].to_numpy()
        flipped = not target.numeric and rival.content.target.names == target.names[::-1]
        rivals["other model"] = other = HeldOut.of_one_model(-scores if flipped else scores)
        metrics["comparisons"] = {
            "other model": assessment.rival_estimates(y, subjects, held_out, other, seed)
        }
    if given.subgroup:
        columns = {name: cases[name] for name in given.subgroup}
        metrics["subgroups"] = assessment.by_subgroup(y, subjects, held_out, columns, seed)
    if given.prevalence and not target.numeric:
        metrics["predictive_values"] = assessment.at_prevalence(metrics, given.prevalence)
    return metrics, y, held_out, rivals


def _included(table: pd.DataFrame, status: pd.Series, target: Target) -> dict[str, Any]:
    """Withheld verdicts are counted by class: leaving them out can flatter a model."""
    labels, used = target.encode(table), status == "ok"
    reasons = status[~used]
    by_class = {}
    if not target.numeric:
        names = labels.map(dict(enumerate(target.names)))
        reasons = reasons + (" (" + names[~used] + ")").fillna("")
        by_class = table[used].groupby(names[used])["subject"].nunique().to_dict()
    if len(reasons):
        notify(
            "Rows left out: "
            + ", ".join(f"{n} with {why}" for why, n in reasons.value_counts().items())
            + "."
        )
    return {
        "rows": len(table),
        "rows_used": int(used.sum()),
        "patients": table.loc[used, "subject"].nunique(),
        "patients_by_class": {label_text(label): n for label, n in by_class.items()},
        "left_out": reasons.value_counts().to_dict(),
    }
