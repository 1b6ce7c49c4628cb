"""`pciml predict`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from pciml import io, reporting
from pciml.cohorts import Computed, Drawing, FeatureTable
from pciml.errors import InputError, notify, some, suggest
from pciml.io import Inputs, protect_inputs, write_text
from pciml.learning import at_prevalence
from pciml.models import at_prevalence_columns, load_model
from pciml.patients import Visit, visits_of, visits_table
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
        The flags of ``pciml predict --help``. With ``out``, each patient gets a sheet.

    Returns
    -------
    Result
        Its ``table`` has a row for each recording and, with ``out``, ``visits`` one for each visit.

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
    shown = _shown(found.table, given.show)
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
        _tell_of_order(visits)
        by_visit = visits_table(loaded.content, visits, table)
        sheets = _sheets(found, visits, table, shown, measured, drawn)
        draw = partial(reporting.patient_page, loaded.content, predictive)
        pages, outputs = workers.map(draw, sheets, "Drawing"), _outputs(sheets, found, experiment)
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


def _shown(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Pick the columns of --show."""
    headers = {name: io.find_column(name, table.columns) for name in names}
    for name in (name for name, header in headers.items() if header is None):
        problem = f"--show: There is no column '{name}'. {suggest(name, table.columns)}"
        raise InputError(problem, "unknown_column")
    return table[list(dict.fromkeys(headers.values()))]


def _tell_of_order(visits: list[Visit]) -> None:
    whose: dict[str, list[Any]] = {}
    for subject, doubt in dict.fromkeys((each.subject, each.order_doubt) for each in visits):
        whose.setdefault(doubt, []).append(subject)
    for doubt in filter(None, whose):
        notify(f"{some(whose[doubt])}: {doubt} Give each row a date such as 2026-03-21.")


def _sheets(
    found: Inputs,
    visits: list[Visit],
    table: pd.DataFrame,
    shown: pd.DataFrame,
    measured: FeatureTable | None,
    drawn: list[Computed],
) -> list["reporting.Sheet"]:
    """Part the results by patient."""
    codes = pd.Series(found.names() if measured else None, table.index, dtype=object)
    subjects = table.get("subject", pd.Series(None, table.index, dtype=object))
    # A file without a subject is nobody else's, though it may be named like another's code.
    patient = [subjects.fillna(codes).fillna("patient"), subjects.isna().rename(None)]
    place = {visit.attempts[0].row: at for at, visit in enumerate(visits)}
    return [
        reporting.Sheet(
            str(code),
            [visits[at] for at in sorted(place[row] for row in rows.index if row in place)],
            rows,
            shown.loc[rows.index],
            {row: measured.qualities[row] for row in rows.index} if measured else {},
            {row: drawn[row].facts for row in rows.index} if measured else {},
        )
        for (code, _), rows in table.groupby(patient, sort=False)
    ]


def _outputs(
    sheets: list["reporting.Sheet"], found: Inputs, experiment: io.Experiment
) -> list[io.Output]:
    """For the manifest: each patient's page, and the recordings or tables that it shows."""
    outputs = []
    names = io.file_names([sheet.code for sheet in sheets], taken=["report"])
    for name, sheet in zip(names, sheets, strict=True):
        rows = sheet.rows.index
        read = [found.sources[at] for at in rows] if found.sources else found.cohort_files
        inputs = experiment.input_hashes(read)
        outputs.append(io.Output(verb="predict", name=name, files=[f"{name}.html"], inputs=inputs))
    return outputs
