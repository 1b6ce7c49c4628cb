"""`pciml evaluate`."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pciml import io, learning
from pciml.cohorts import says_simulated
from pciml.errors import InputError, collect_notices
from pciml.io import Inputs, protect_inputs, write_json, write_text
from pciml.learning import HeldOut, Target, subject_codes
from pciml.models import Model, load_model, patient_keys
from pciml.reporting import evaluation_page, headline
from pciml.studies import resolve
from pciml.studies.experiments import store_application
from pciml.studies.folders import writing
from pciml.studies.options import EvaluateOptions
from pciml.studies.result import Result

RIVAL = "other model"


def evaluate(model: str | os.PathLike, cohort: str | os.PathLike, **options: Any) -> Result:
    """How an exported model does, unchanged, on a labelled cohort that it has not seen."""
    given = io.validate_settings(
        EvaluateOptions, {"model": model, "cohort": cohort, **options}, source="evaluate"
    )
    loaded = load_model(given.model)
    target = loaded.content.target
    protect_inputs([given.out / "predictions.csv"], [given.cohort])
    with collect_notices(pass_on=True) as notices:
        found = _labelled_inputs(loaded, given)
        io.make_folder(given.out)
        loader = resolve.loader(given, found)
        table, measured = loaded.assess(found, loader, workers=resolve.workers(given))
        rival_scores = _rival_scores(given, target)
        labels = target.encode(found.table)
        reasons = _reasons(table["status"], labels, target, rival_scores)
        included = learning.included(found.table["subject"], labels, reasons, target)

    keys = patient_keys(loaded.content, found.table)[reasons == ""]
    cases = keys.index[~keys.duplicated()]
    y = _two_values_at_least(labels[cases].to_numpy(), target)
    subjects = subject_codes(found.table.loc[cases, "subject"], len(y))
    held_out = HeldOut.of_one_model(*table.loc[cases, ["score", "probability"]].to_numpy().T)
    simulated = loaded.content.provenance.simulated or bool(measured and measured.simulated)
    metrics = {
        "format_version": learning.METRICS_FORMAT_VERSION,
        "simulated": simulated or says_simulated(found.table),
        "target": target.model_dump(),
        "validation": "applying the unchanged model to this cohort",
        "included": included,
        **learning.estimates(y, subjects, held_out, given.seed),
        "warnings": notices,
    }
    rivals = {}
    if rival_scores is not None:
        rivals[RIVAL] = rival = HeldOut.of_one_model(rival_scores[cases].to_numpy())
        metrics["comparisons"] = {
            RIVAL: learning.rival_estimates(y, subjects, held_out, rival, given.seed)
        }
    if given.subgroup:
        columns = {name: found.table.loc[cases, name] for name in given.subgroup}
        metrics["subgroups"] = learning.by_subgroup(y, subjects, held_out, columns, given.seed)
    if given.prevalence and not target.numeric:
        metrics["predictive_values"] = learning.at_prevalence(metrics, given.prevalence)

    observed = labels if target.numeric else labels.map(dict(enumerate(target.names)))
    table.insert(table.columns.get_loc("prediction"), "observed", observed)
    page = evaluation_page(metrics, loaded.content, y=y, held_out=held_out, rivals=rivals)
    with writing("evaluate", given.out, last="metrics.json") as scratch:
        io.write_csv(scratch / "predictions.csv", table)
        write_text(scratch / "report.html", page)
        write_json(scratch / "metrics.json", metrics)
        store_application("evaluate", given, scratch, found, loader, measured)
    summary = [headline(metrics), f"Report: {given.out / 'report.html'}"]
    n_failed = int((table["status"] != "ok").sum())
    return Result(learning.metrics_table(metrics), n_failed, summary, metrics)


def _labelled_inputs(model: Model, given: EvaluateOptions) -> Inputs:
    """The cohort with its labels as the model spells them, in the column that the model names."""
    trained = model.content.target
    column = given.target or trained.column
    needed = (column, *trained.columns[1:], *given.subgroup)
    found = model.find_inputs(given.cohort, resolve.table_options(given), also=needed)
    if not found.cohort_files:
        raise InputError(
            f"{given.cohort} is no cohort table, and evaluation needs labels.", "bad_table"
        )
    values = found.table[column]
    if trained.numeric or trained.change_from:
        if not pd.api.types.is_float_dtype(values) or given.positive or given.negative:
            raise InputError(
                f"This model's target is a number: '{column}' must hold numbers, and has no labels "
                "to name.",
                "bad_table",
            )
    elif given.positive or given.negative:
        here = Target.choose(values, given.positive, given.negative)
        values = here.encode(found.table).map({0: trained.negative[0], 1: trained.positive[0]})
    found.table[trained.column] = values
    _two_values_at_least(trained.encode(found.table).dropna().to_numpy(), trained)
    return found


def _two_values_at_least(y: np.ndarray, target: Target) -> np.ndarray:
    if len(np.unique(y)) < 2:
        known = f" The model's labels are {' and '.join(target.names)}." if target.positive else ""
        raise InputError(
            f"The cases with a label and a verdict have one class at most.{known} Name other "
            "labels with --positive and --negative; `pciml predict` says why verdicts are missing.",
            "one_class",
        )
    return y if target.numeric else y.astype(bool)


def _rival_scores(given: EvaluateOptions, target: Target) -> pd.Series | None:
    """The other model's, rising with this one's positive class."""
    if given.against is None:
        return None
    rival = load_model(given.against)
    other = rival.content.target
    if other.numeric != target.numeric:
        raise InputError("--against needs a model of the same sort of target.", "bad_settings")
    found = rival.find_inputs(given.cohort, resolve.table_options(given))
    loader = resolve.loader(given, found)
    scores = rival.assess(found, loader, workers=resolve.workers(given))[0]["score"]
    return -scores if target.positive and other.names == target.names[::-1] else scores


def _reasons(
    status: pd.Series, labels: pd.Series, target: Target, rival_scores: pd.Series | None
) -> pd.Series:
    """Why each row is left out, or "". By class, since withheld verdicts can flatter a model."""
    reasons = status.replace("ok", "")
    if rival_scores is not None:
        reasons[(reasons == "") & rival_scores.isna()] = f"no verdict of the {RIVAL}"
    if not target.numeric:
        reasons = reasons.where(
            reasons == "", reasons + ", " + labels.map(dict(enumerate(target.names)))
        )
    return reasons.where(labels.notna(), "no label, or another")
