"""`pciml measure`."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io, reporting
from pciml.cohorts import (
    Drawing,
    FeatureTable,
    Spool,
    digest,
    feature_table,
    sort_by_kind,
    stretch_table,
)
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.io import find_inputs, protect_inputs, write_text
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.options import MeasureOptions
from pciml.studies.result import Result, with_notebook_progress


@with_notebook_progress
def measure(inputs: Any, **options: Any) -> Result:
    """Compute each recording's features, and check its quality.

    Parameters
    ----------
    inputs : path, DataFrame, MNE object, or a list or dict of them
        Recordings, folders of them, or cohort tables.
    **options
        The flags of ``pciml measure --help``, with underscores.

    Returns
    -------
    Result
        Its ``table`` has a row a recording: the features, the quality figures, ``status``,
        ``flags`` and ``message``. ``n_failed`` counts those without a result.

    Examples
    --------
    >>> from pciml import studies
    >>> _ = studies.simulate(patients=1, kind="average", out="cohort")
    >>> table = studies.measure("cohort/cohort.csv", set=["bands=[[9,12]]"]).table
    >>> table["status"].tolist(), "pcist_9_12hz" in table
    (['ok'], True)
    """
    given = validate_settings(MeasureOptions, {"inputs": inputs, **options}, source="measure")
    experiment = io.Experiment("measure", given)
    feature_set = resolve.feature_set(given, "resting" if given.every_s else "pcist")
    found = find_inputs(given.inputs, options=resolve.table_options(given))
    if given.show and not given.report:
        raise InputError("--show adds columns to the pages: give --report too.", "bad_settings")
    if given.clock and not (given.report or given.every_s):
        raise InputError("--clock needs --report or --every-s.", "bad_settings")
    shown = reporting.shown_columns(given.show, found) if given.report else []
    loader, workers = resolve.loader(given, found), resolve.workers(given)
    if given.every_s:
        resolve.recipe(given)  # refuses two
    else:
        loader = sort_by_kind(loader, feature_set, workers)
    feature_set = resolve.for_sessions(feature_set, loader, workers)
    if given.out:
        if given.out.is_dir() or given.out.suffix.lower() not in (".csv", ".json"):
            raise InputError(
                f"--out must name a .csv or .json file, not {given.out}.", "bad_settings"
            )
        protect_inputs([given.out], [*found.cohort_files, *found.paths])
        io.make_folder(given.out.parent, beside_model=True)
    if given.report:
        io.make_folder(given.report)

    drawn = Spool()
    how: dict[str, Any] = {"uncertainty": given.uncertainty, "random_state": given.seed}
    if given.report or not given.every_s:  # a page is of the whole recording
        extra = []
        if given.report:  # only then is Matplotlib loaded
            draw = partial(reporting.draw_recording, feature_set, clock=given.clock)
            extra = [Drawing(draw, with_logbook=True)]
        listed = measured = feature_table(
            loader.sessions,
            feature_set,
            loader,
            workers=workers,
            extra=extra,
            collect=drawn.append if given.report else None,
            **how,
        )
        table = measured.beside(found.table)
    if given.every_s:
        listed, rows = stretch_table(
            loader, feature_set, given.every_s, workers=workers, clock=given.clock, **how
        )
        table = listed.beside(found.table.iloc[rows].reset_index(drop=True))
    failed = not table[listed.features].notna().any(axis=None)
    documents = {"features": feature_set.content(), "recipe": loader.recipe_content()}
    experiment.add(found.cohort_files, listed.content_hashes, **documents)
    summary, stored = [], True
    if given.out and (stored := _write_table(given.out, table, experiment, failed)):
        summary.append(f"Table: {given.out}")
    if given.report and stored:
        with io.open_results(given.report) as folder:
            index = reporting.measures_index(folder)
            outputs: list[io.Output] = []
            with folder.storing(experiment, outputs, file=None, failed=failed) as scratch:
                outputs += _write_pages(
                    scratch, index, found, feature_set, measured, drawn, given.where
                )
                for output, source, cells in zip(outputs, found.sources, shown, strict=True):
                    output.inputs = experiment.input_hashes([source])
                    output.row["shown"] = cells
            if folder.stored:
                reporting.write_index(folder, "measure", index, [each.row for each in outputs])
                summary.append(f"Pictures: {given.report / index}")
    summary += [] if failed else resolve.advice(experiment, feature_set, loader)
    return Result(table, int((table["status"] != "ok").sum()), summary, nothing_done=failed)


def _write_table(file: Path, table: pd.DataFrame, experiment: io.Experiment, failed: bool) -> bool:
    """Store the table and say whether it was. An earlier one moves away with its pages."""
    beside = file.with_suffix(".experiment.toml")
    with io.open_results(file.parent) as folder:
        report = io.stored_experiment(io.stored_name(beside)).get("report")
        names = io.recording_names([*io.stored_inputs(io.stored_name(beside))])
        with folder.storing(experiment, file=beside.name, last=file.name, failed=failed) as scratch:
            as_json = file.suffix.lower() == ".json"
            write_text(scratch / file.name, io.json_text(table) if as_json else io.csv_text(table))
    if report and (folder.earlier / file.name).exists() and (file.parent / report).is_dir():
        with io.open_results(file.parent / report) as pages:
            pages.displace([*chain(*_page_files(names))])
    return folder.stored


def _write_pages(
    folder: Path,
    index: str,
    found: io.Inputs,
    feature_set: FeatureSet,
    measured: FeatureTable,
    drawn: Spool,
    where: Sequence[Any],
) -> Iterator[io.Output]:
    """Write a page for each recording that has a value, and give every recording's output."""
    names, rows = found.names(), measured.beside(found.table).to_dict("records")
    paths = [source if isinstance(source, Path) else None for source in found.sources]
    recordings = zip(names, _page_files(names), paths, rows, measured.qualities, drawn, strict=True)
    run = digest(list(map(str, found.cohort_files or found.paths or names)), *where)[:6]
    for at, (name, copies, path, row, quality, (entry,)) in enumerate(recordings):
        own = feature_set.for_kind(measured.kinds[at] if measured.kinds else "")
        columns = [each for each in own.describe() if each in measured.features]
        figures = reporting.measured_figures(
            row, columns or measured.features, quality, entry.facts
        )
        figures |= reporting.outcome_cells(name, row["status"], row["message"], path)
        output = io.Output(verb="measure", name=figures["name"], row=figures | {"run": run})
        has_value = pd.notna([row[column] for column in measured.features]).any()
        if has_value and entry.code != "ok":
            notify(f"No page for {name}: {entry.message}")
        elif has_value:
            title, row["message"] = figures["name"], figures["message"]
            page = reporting.recording_page(entry.facts, own, title, row, quality, index=index)
            for file in copies:
                write_text(folder / file, page)
            output.files = copies
            output.row["page"] = copies[-1]
        yield output


def _page_files(names: list[str]) -> list[list[str]]:
    taken = [Path(index).stem for index in (reporting.INDEX, reporting.SECOND_INDEX)]
    return [
        [f"{each}.html" for each in cleaning.page_names(name)]
        for name in io.distinct_names(names, taken)
    ]
