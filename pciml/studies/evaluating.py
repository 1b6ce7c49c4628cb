"""`pciml evaluate`."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pciml import io, learning
from pciml.cohorts import says_simulated
from pciml.errors import InputError, collect_notices, notify
from pciml.io import Inputs, protect_inputs
from pciml.learning import OTHER, Assessment, HeldOut, Target, subject_codes
from pciml.models import Model, ModelFile, at_prevalence_columns, load_model, patient_keys
from pciml.reporting import evaluation_report
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.options import EvaluateOptions
from pciml.studies.publishing import finding, model_named, write_files
from pciml.studies.result import Result, with_notebook_progress

RIVAL = "other model"


@with_notebook_progress
def evaluate(
    model: str | os.PathLike, cohort: str | os.PathLike | pd.DataFrame, **options: Any
) -> Result:
    """Test an exported model, unchanged, on a labelled cohort that it has not seen.

    Parameters
    ----------
    model : str or Path
        A model.json, or its folder.
    cohort : str, Path or DataFrame
        A table of subjects, labels, and recordings or values.
    **options
        The flags of ``pciml evaluate --help``.

    Returns
    -------
    Result
        Its ``metrics`` are the content of metrics.json.

    Examples
    --------
    >>> import pandas as pd
    >>> from pciml import studies
    >>> table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10})
    >>> table.assign(pci=range(20)).to_csv("here.csv", index=False)
    >>> table.assign(pci=range(2, 22)).to_csv("there.csv", index=False)
    >>> _ = studies.train("here.csv", columns="pci", target="dx", out="ours", tracking_uri="none")
    >>> studies.evaluate("ours", "there.csv", out="test").metrics["specificity"]["value"]
    0.8
    """
    given = validate_settings(
        EvaluateOptions, {"model": model, "cohort": cohort, **options}, source="evaluate"
    )
    experiment, loaded = io.Experiment("evaluate", given), load_model(given.model)
    content, target = loaded.content, loaded.content.target
    wanted, rival = target.shares(given.prevalence), _rival(given, target)
    protect_inputs([given.out / "predictions.csv"], [given.cohort])
    with collect_notices(pass_on=True) as notices:
        found = _labelled_inputs(loaded, given)
        io.make_folder(given.out)
        loader = resolve.loader(given, found)
        table, measured = loaded.assess(
            found, loader, visit=given.visit, workers=resolve.workers(given)
        )
        rivals = {RIVAL: _rival_scores(rival, given, target)} if rival else {}
        assessment = _assessment(content, found.table, table, rivals, wanted, given)
        used = assessment.exclusions == ""
        seen = table["flags"].str.contains("in_training") & used

    subgroups = {name: found.table[name] for name in given.subgroup}
    if seen.any() and not seen[used].all():
        subgroups["in training"] = seen.map({True: "yes", False: "no"})
    simulated = content.provenance.simulated or bool(measured and measured.simulated)
    labels = target.encode(found.table)
    observed = labels if target.numeric else labels.map(dict(enumerate(target.names)))
    reasons = assessment.exclusions
    if not target.numeric:  # by class, since withheld verdicts can flatter a model
        reasons = reasons.where(used | labels.isna(), reasons + ", " + observed)
    metrics = {
        "format_version": learning.METRICS_FORMAT_VERSION,
        "simulated": simulated or says_simulated(found.table),
        "target": target.model_dump(),
        "validation": "applying the unchanged model to this cohort",
        "included": learning.included(found.table["subject"], labels, reasons, target),
        "in_training": int(seen.sum()) if content.seen else None,
        **assessment.metrics([term.column for term in content.terms if term.measured], subgroups),
        "warnings": notices,
    }
    origin = f"Model: {model_named(given.model, content)}. Tested on: {found.cohort_files[0].name}."
    report = evaluation_report(metrics, content, assessment, origin)
    metrics |= report.metrics

    table.insert(table.columns.get_loc("prediction"), "observed", observed)
    table = table.assign(**at_prevalence_columns(content, table["score"], wanted))
    hashes = measured.content_hashes if measured else None
    experiment.add(found.cohort_files, hashes, recipe=loader.recipe_content())
    with (
        io.open_results(given.out) as folder,
        folder.storing(experiment, last="metrics.json") as scratch,
    ):
        write_files(scratch, {"predictions.csv": table, **report.files}, metrics)
    n_failed = int((table["status"] != "ok").sum())
    summary = finding(metrics, content, given.out, origin)
    return Result(learning.metrics_table(metrics), n_failed, summary, metrics)


def _assessment(
    model: ModelFile,
    cohort: pd.DataFrame,
    verdicts: pd.DataFrame,
    rivals: dict[str, HeldOut],
    wanted: np.ndarray | None,
    given: EvaluateOptions,
) -> Assessment:
    """Pair the verdicts with the labels. ``rivals`` have a score for each row of the cohort."""
    labels, exclusions = model.target.encode(cohort), verdicts["status"].replace("ok", "")
    for name, rival in rivals.items():
        silent = np.isnan(rival.by_boundary()[0].scores[0])
        exclusions[(exclusions == "") & silent] = f"no verdict of the {name}"
    exclusions[labels.isna()] = "no label, or another"
    keys = patient_keys(model, cohort, given.visit)[exclusions == ""]
    first = cohort.index.isin(keys.index[~keys.duplicated()])
    if labels[first].nunique() < 2:
        raise _too_few_verdicts(verdicts[labels.notna()], exclusions[labels.notna()])
    return Assessment(
        target=model.target,
        table=cohort,
        exclusions=exclusions,
        case_of_row=pd.Series(pd.factorize(keys)[0], keys.index),
        withheld=verdicts["status"] != "ok",
        pooled=model.aggregate is not None,
        y=model.target.as_y(labels[first]),
        subjects=subject_codes(cohort.loc[first, "subject"], first.sum()),
        held_out=HeldOut.of_scores(model.rule, verdicts.loc[first, "score"].to_numpy()),
        rivals={("comparison", name): rival.rows(first) for name, rival in rivals.items()},
        assumed=model.rule.class_shares(),
        wanted=wanted,
        seed=given.seed,
    )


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
    values, named = found.table[column], given.positive or given.negative or given.ordered
    if trained.numeric or trained.change_from:
        if named or pd.to_numeric(values, errors="coerce").isna().all():
            raise InputError(
                f"This model's target is a number: '{column}' must hold numbers, and has no labels "
                "to name.",
                "bad_table",
            )
    elif named:
        if given.ordered:
            here = Target.in_order(values, given.ordered)
        else:
            here = Target.choose(values, given.positive, given.negative)
        if len(here.names) != len(trained.names):
            raise InputError(
                f"The model has the classes {', '.join(trained.names)}. Name as many, from the "
                "lowest up, with --ordered.",
                "bad_settings",
            )
        here.tell_of_outcomes(found.table)
        spelt = here.encode(found.table).map(dict(enumerate(each[0] for each in trained.classes)))
        values = spelt.astype(object).mask(spelt.isna() & ~here.lacks_outcome(found.table), OTHER)
    found.table[trained.column] = values
    _two_values_at_least(trained.encode(found.table).dropna().to_numpy(), trained)
    if not named:
        trained.tell_of_outcomes(found.table)
        trained.tell_of_other_labels(found.table)
    return found


def _two_values_at_least(y: np.ndarray, target: Target) -> None:
    if len(np.unique(y)) < 2:
        known = "" if target.numeric else f" The model's labels are {' and '.join(target.names)}."
        flags = "--ordered" if target.ordered else "--positive and --negative"
        raise InputError(
            f"The rows with a label have one class at most.{known} Name other labels with {flags}.",
            "one_class",
        )


def _too_few_verdicts(verdicts: pd.DataFrame, exclusions: pd.Series) -> InputError:
    """Say why the labelled rows got no verdict, with the commonest reason in full."""
    counts = exclusions[exclusions != ""].value_counts()
    commonest = verdicts[exclusions == counts.index[0]].iloc[0]
    has_failed = commonest["status"] != "ok"
    return InputError(
        f"{counts.sum()} of the {len(verdicts)} labelled rows got no verdict"
        f"{', and the rest are of one class' if counts.sum() < len(verdicts) else ''}: "
        f"{', '.join(f'{why} ({n})' for why, n in counts.items())}."
        + f" Subject {commonest['subject']}: {commonest['message']}"
        * has_failed,
        commonest["status"] if has_failed else "one_class",
    )


def _rival(given: EvaluateOptions, target: Target) -> Model | None:
    if given.against is None:
        return None
    rival = load_model(given.against)
    other = rival.content.target
    if other.numeric != target.numeric or len(other.names) != len(target.names):
        raise InputError("--against needs a model of the same sort of target.", "bad_settings")
    return rival


def _rival_scores(rival: Model, given: EvaluateOptions, target: Target) -> HeldOut:
    """Score the cohort with the other model, so that scores rise with this one's classes."""
    found = rival.find_inputs(given.cohort, resolve.table_options(given))
    loader = resolve.loader(given, found)
    table, _ = rival.assess(found, loader, visit=given.visit, workers=resolve.workers(given))
    if n_seen := table["flags"].str.contains("in_training").sum():
        notify(f"The {RIVAL} was trained on {n_seen} of these rows, which flatters it.")
    margins = np.subtract.outer(table["score"].to_numpy(), rival.content.rule.threshold)
    if not target.numeric and rival.content.target.names == target.names[::-1]:
        margins = -np.flip(margins, tuple(range(1, margins.ndim)))
    return HeldOut.of_one_model(margins)
