"""`pciml predict`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from pciml import io, reporting
from pciml.cohorts import Computed, Drawing, FeatureTable
from pciml.errors import InputError, notify, some
from pciml.io import Inputs, protect_inputs, write_text
from pciml.learning import at_prevalence
from pciml.models import Model, at_prevalence_columns, load_model
from pciml.patients import visits_of, visits_table
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.options import PredictOptions
from pciml.studies.result import Result, with_notebook_progress


@with_notebook_progress
def predict(model: str | os.PathLike, inputs: Any, **options: Any) -> Result:
    """Give each recording the model's verdict, or the reason why there is none.

    Parameters
    ----------
    model : str or Path
        A model.json, or its folder.
    inputs : path, DataFrame, MNE object, or a list or dict of them
        Recordings, folders of them, or cohort tables.
    **options
        The flags of ``pciml predict --help``. With ``out``, each patient gets a page.

    Returns
    -------
    Result
        Its ``table`` has a row for each recording.

    Examples
    --------
    >>> import pandas as pd
    >>> from pciml import studies
    >>> table = pd.DataFrame({"subject": range(20), "dx": ["UWS"] * 10 + ["MCS"] * 10})
    >>> table.assign(pci=range(20)).to_csv("cohort.csv", index=False)
    >>> _ = studies.train("cohort.csv", columns="pci", target="dx", out="ours", tracking_uri="none")
    >>> pd.DataFrame({"subject": ["new"], "pci": [17]}).to_csv("new.csv", index=False)
    >>> studies.predict("ours", "new.csv").table["prediction"].tolist()
    ['MCS']
    """
    given = validate_settings(
        PredictOptions, {"model": model, "inputs": inputs, **options}, source="predict"
    )
    experiment, loaded = io.Experiment("predict", given), load_model(given.model)
    shares = loaded.content.target.shares(given.prevalence)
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
        protect_inputs(
            [given.out / "predictions.csv", given.out / "visits.csv"], found.cohort_files
        )
        io.make_folder(given.out)

    workers, features = resolve.workers(given), loaded.feature_set if given.out else None
    drawn: list[Computed] = []
    verdicts = loaded.judge(
        found,
        loader,
        visit=given.visit,
        by_label=False,
        workers=workers,
        uncertainty=given.uncertainty or given.out is not None,
        extra=[Drawing(partial(reporting.draw_patient, features))] if features else [],
        collect=drawn.extend,
    )
    table, measured = verdicts.table, verdicts.measured
    if loaded.content.provenance.simulated or (measured and measured.simulated):
        table["simulated"] = "yes"
    summary, predictive, by_visit = [], None, pd.DataFrame()
    table = table.assign(**at_prevalence_columns(loaded.content, table["score"], shares))
    if shares is not None and len(shares) == 2:
        predictive = at_prevalence(loaded.content.validation.model_dump()["metrics"], shares[1])
        for name in ("ppv", "npv"):
            table[name] = predictive[name]["value"]
    n_failed = int((table["status"] != "ok").sum())
    # A finding such as "no response" is a result, though it gives no verdict.
    nothing = n_failed == len(table) and not (
        measured and table[measured.features].notna().any(axis=None)
    )
    if given.out:
        hashes = measured.content_hashes if measured else {}
        experiment.add(found.cohort_files, hashes, recipe=loader.recipe_content())
        visits = visits_of(loaded.content, verdicts)
        for doubt in dict.fromkeys(
            filter(None, (each.order_doubt for each in visits if each.label))
        ):
            whose = dict.fromkeys(each.subject for each in visits if each.order_doubt == doubt)
            notify(f"{some(list(whose))}: {doubt} A column `date` as in 2026-03-01 settles that.")
        by_visit = visits_table(loaded.content, visits, table)
        shown = table.assign(remarks=verdicts.remarks, verdict=verdicts.keys)
        patients = _patients(loaded, found, shown, measured, drawn)
        pages = workers.map(partial(_page, loaded, predictive), patients, "Drawing")
        outputs = _outputs(patients, found, experiment)
        with (
            io.open_results(given.out) as folder,
            folder.storing(experiment, outputs, last="predictions.csv", failed=nothing) as scratch,
        ):
            io.write_csv(scratch / "predictions.csv", table)
            io.write_csv(scratch / "visits.csv", by_visit)
            for page, output in zip(pages, outputs, strict=True):
                write_text(scratch / output.files[0], page)
        if folder.stored:
            first = given.out / outputs[0].files[0]
            summary.append(
                f"{len(outputs)} pages: {given.out}" if outputs[1:] else f"Page: {first}"
            )
    return Result(table, n_failed, summary, nothing_done=nothing, visits=by_visit)


def _outputs(patients: list[tuple], found: Inputs, experiment: io.Experiment) -> list[io.Output]:
    """For the manifest: each patient's page, and the recordings or tables that it shows."""
    outputs = []
    names = io.file_names([code for code, *_ in patients], taken=["report"])
    for name, (_, rows, *_) in zip(names, patients, strict=True):
        read = [found.sources[at] for at in rows.index] if found.sources else found.cohort_files
        inputs = experiment.input_hashes(read)
        outputs.append(io.Output(verb="predict", name=name, files=[f"{name}.html"], inputs=inputs))
    return outputs


def _patients(
    model: Model,
    found: Inputs,
    table: pd.DataFrame,
    measured: FeatureTable | None,
    drawn: list[Computed],
) -> list[tuple]:
    """Each patient's code, rows, and the quality and pictures of each row."""
    codes = pd.Series(found.names() if measured else None, table.index, dtype=object)
    subjects = table.get("subject", pd.Series(None, table.index, dtype=object))
    # A file without a subject is nobody else's, though it may be named like another's code.
    patient = [subjects.fillna(codes).fillna("patient"), subjects.isna().rename(None)]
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
