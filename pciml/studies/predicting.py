"""`pciml predict`."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts import FeatureTable, Loader
from pciml.errors import InputError, collect_notices
from pciml.io import Inputs, distinct_names, protect_inputs, write_text
from pciml.learning import at_prevalence
from pciml.models import Model, load_model, patient_keys
from pciml.studies import common
from pciml.studies.common import Result
from pciml.studies.experiments import FILE_NAME, experiment_text, store_experiment
from pciml.studies.options import Applying, PredictOptions

LONGEST_NAME = 80


def predict(model: str | os.PathLike, inputs: Any, **options: Any) -> Result:
    """One row a recording with the model's verdict, or why there is none; with ``out``, pages."""
    given = io.validate_settings(
        PredictOptions, {"model": model, "inputs": inputs, **options}, source="predict"
    )
    loaded = load_model(given.model)
    found = loaded._inputs(given.inputs, common.table_options(given))
    if given.subject:
        if "subject" in found.table and found.table["subject"].nunique() > 1:
            raise InputError(
                "--subject says that all inputs are of one patient, but the table has several.",
                "bad_settings",
            )
        found = replace(found, table=found.table.assign(subject=given.subject))
    loader = common.loader_for(given, found)
    if given.out:
        protect_inputs([given.out / "predictions.csv"], found.cohort_files)
        common.make_folder(given.out)

    uncertainty = given.uncertainty or given.out is not None
    table, measured = loaded._assess(
        found, loader, workers=common.workers_for(given), uncertainty=uncertainty
    )
    if loaded.content.provenance.simulated or (measured and measured.simulated):
        table["simulated"] = "yes"
    summary, predictive = [], None
    if given.prevalence and loaded.content.calibration:
        predictive = at_prevalence(
            loaded.content.validation.model_dump()["metrics"], given.prevalence
        )
        for name in ("ppv", "npv"):
            table[name] = predictive[name]["value"]
    if given.out:
        io.write_csv(given.out / "predictions.csv", table)
        pages = _write_pages(given, given.out, loaded, found, loader, table, measured, predictive)
        store_run("predict", given, given.out, found, loader, measured)
        summary.append(
            f"Page: {pages[0]}" if len(pages) == 1 else f"{len(pages)} pages: {given.out}"
        )
    n_failed = int((table["status"] != "ok").sum())
    # A finding such as "no response" is a result, though it gives no verdict.
    nothing = n_failed == len(table) and not (
        measured and table[measured.features].notna().any(axis=None)
    )
    return Result(table, n_failed, summary, nothing_done=nothing)


def store_run(
    verb: str,
    given: Applying,
    out: Path,
    found: Inputs,
    loader: Loader,
    measured: FeatureTable | None,
) -> None:
    hashes = dict(zip(found.paths, measured.content_hashes, strict=True)) if measured else {}
    model_file = given.model / "model.json" if given.model.is_dir() else given.model
    text = experiment_text(
        verb,
        given,
        out,
        tables=[model_file, *found.cohort_files],
        recordings=hashes,
        recipe=loader.recipe_content(),
    )
    store_experiment(out / FILE_NAME, text)


def _write_pages(
    given: PredictOptions,
    out: Path,
    model: Model,
    found: Inputs,
    loader: Loader,
    table: pd.DataFrame,
    measured: FeatureTable | None,
    predictive: dict[str, Any] | None,
) -> list[Path]:
    codes = pd.Series(found.names() if measured else None, table.index, dtype=object)
    if "subject" in table:
        codes = table["subject"].fillna(codes)
    verdicts = patient_keys(model.content, found.table)
    tasks = []
    for code, rows in table.groupby(codes.fillna("patient"), sort=False):
        sources = [found.sources[at] if measured else None for at in rows.index]
        qualities = [measured.qualities[at] if measured else None for at in rows.index]
        tasks.append((str(code), rows.assign(verdict=verdicts), sources, qualities))
    task = partial(_patient_page, model, model._loader(loader) if measured else loader, predictive)
    pages = common.workers_for(given).map(task, tasks, "Drawing")
    # A patient's code may hold anything; a file's name may not.
    safe = [
        re.sub(r"[^\w.+-]+", "_", code).strip("._")[:LONGEST_NAME] or "patient"
        for code, *_ in tasks
    ]
    paths = [out / f"{name}.html" for name in distinct_names(["report", *safe])[1:]]
    for page, path in zip(pages, paths, strict=True):
        write_text(path, page)
    return paths


def _patient_page(model: Model, loader: Loader, predictive: dict | None, task: tuple) -> str:
    from pciml.reporting import patient_page  # Matplotlib takes a while to import

    code, rows, sources, qualities = task
    with collect_notices():  # they are in the rows' messages already
        recordings = [
            loader.load(source) if quality else None
            for source, quality in zip(sources, qualities, strict=True)
        ]
        return patient_page(
            model.content, code, rows, qualities, recordings, model._features, predictive
        )
