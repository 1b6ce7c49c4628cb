"""`pciml predict`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from pciml import io, reporting
from pciml.cohorts import Drawing, Entry, FeatureTable
from pciml.errors import InputError
from pciml.io import Inputs, protect_inputs, write_text
from pciml.learning import at_prevalence
from pciml.models import Model, load_model, patient_keys
from pciml.studies import resolve
from pciml.studies.experiments import store_application
from pciml.studies.folders import writing
from pciml.studies.options import PredictOptions
from pciml.studies.result import Result


def predict(model: str | os.PathLike, inputs: Any, **options: Any) -> Result:
    """One row a recording with the model's verdict, or why there is none; with ``out``, pages."""
    given = io.validate_settings(
        PredictOptions, {"model": model, "inputs": inputs, **options}, source="predict"
    )
    loaded = load_model(given.model)
    found = loaded.find_inputs(given.inputs, resolve.table_options(given))
    if given.subject:
        if "subject" in found.table and found.table["subject"].nunique() > 1:
            raise InputError(
                "--subject says that all inputs are of one patient, but the table has several.",
                "bad_settings",
            )
        found = replace(found, table=found.table.assign(subject=given.subject))
    loader = resolve.loader(given, found)
    if given.out:
        protect_inputs([given.out / "predictions.csv"], found.cohort_files)
        io.make_folder(given.out)

    workers, features = resolve.workers(given), loaded.feature_set if given.out else None
    drawn: list[Entry] = []
    table, measured = loaded.assess(
        found,
        loader,
        workers=workers,
        uncertainty=given.uncertainty or given.out is not None,
        extra=[Drawing(partial(reporting.draw_patient, features))] if features else [],
        collect=drawn.extend,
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
        patients = _patients(loaded, found, table, measured, drawn)
        names = io.file_names([code for code, *_ in patients], taken=["report"])
        pages = workers.map(partial(_page, loaded, predictive), patients, "Drawing")
        with writing("predict", given.out, last="predictions.csv") as scratch:
            io.write_csv(scratch / "predictions.csv", table)
            for page, name in zip(pages, names, strict=True):
                write_text(scratch / f"{name}.html", page)
            store_application("predict", given, scratch, found, loader, measured)
        first = given.out / f"{names[0]}.html"
        summary.append(f"{len(names)} pages: {given.out}" if names[1:] else f"Page: {first}")
    n_failed = int((table["status"] != "ok").sum())
    # A finding such as "no response" is a result, though it gives no verdict.
    nothing = n_failed == len(table) and not (
        measured and table[measured.features].notna().any(axis=None)
    )
    return Result(table, n_failed, summary, nothing_done=nothing)


def _patients(
    model: Model,
    found: Inputs,
    table: pd.DataFrame,
    measured: FeatureTable | None,
    drawn: list[Entry],
) -> list[tuple]:
    """Each patient's code, rows, and the quality and pictures of each row."""
    codes = pd.Series(found.names() if measured else None, table.index, dtype=object)
    subjects = table.get("subject", pd.Series(None, table.index, dtype=object))
    # A file without a subject is nobody else's, though it may be named like another's code.
    patient = [subjects.fillna(codes).fillna("patient"), subjects.isna().rename(None)]
    table = table.assign(verdict=patient_keys(model.content, found.table))
    return [
        (
            str(code),
            rows,
            [measured.qualities[at] if measured else None for at in rows.index],
            [drawn[at].facts if measured else {} for at in rows.index],
        )
        for (code, _), rows in table.groupby(patient, sort=False)
    ]


def _page(model: Model, predictive: dict[str, Any] | None, patient: tuple) -> str:
    return reporting.patient_page(model.content, predictive, *patient)
