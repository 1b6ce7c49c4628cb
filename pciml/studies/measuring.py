"""`pciml measure`."""

from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import io, reporting
from pciml.cohorts import Drawing, FeatureTable, Spool, digest, feature_table
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.io import find_inputs, protect_inputs, write_text
from pciml.settings import validate_settings
from pciml.studies import indexing, resolve
from pciml.studies.blinding import page_names
from pciml.studies.experiments import (
    store_experiment,
    stored_experiment,
    stored_inputs,
    stored_name,
)
from pciml.studies.options import MeasureOptions
from pciml.studies.result import Result


def measure(inputs: Any, **options: Any) -> Result:
    """Compute each recording's features, and check its quality.

    Parameters
    ----------
    inputs : str, Path or list of them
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
    feature_set = resolve.feature_set(given, "pcist")
    found = find_inputs(given.inputs, options=resolve.table_options(given))
    if given.show and not given.report:
        raise InputError("--show adds columns to the pages: give --report too.", "bad_settings")
    shown = indexing.shown_columns(given.show, found)
    loader, workers = resolve.loader(given, found), resolve.workers(given)
    feature_set = resolve.on_own_heads(feature_set, loader)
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
    measured = feature_table(
        found.sources,
        feature_set,
        loader,
        workers=workers,
        uncertainty=given.uncertainty,
        random_state=given.seed,
        extra=[Drawing(partial(reporting.draw_recording, feature_set))] if given.report else [],
        collect=drawn.append if given.report else None,
    )
    table = measured.beside(found.table)
    has_values = table[measured.features].notna().any(axis=1)
    summary = []
    if given.out:
        experiment = given.out.with_suffix(".experiment.toml")
        files = [given.out.name, stored_name(experiment).name]
        pages, folder = _pages_of(stored_name(experiment)), given.out.parent
        earlier = io.earlier_folder(folder)
        with io.new_result(folder, together=[files], last=files[0], earlier=earlier) as scratch:
            as_json = given.out.suffix.lower() == ".json"
            write_text(scratch / files[0], io.json_text(table) if as_json else io.csv_text(table))
            store_experiment(
                "measure",
                given,
                experiment,
                scratch,
                tables=found.cohort_files,
                recordings=measured.content_hashes,
                features=feature_set.content(),
                recipe=loader.recipe_content(),
            )
        io.tell_of_earlier(earlier)
        outlived = [page.name for page in pages] if (earlier / files[0]).exists() else []
        if outlived and (moved := io.set_aside(pages[0].parent, outlived)):
            io.tell_of_earlier(moved)
        summary.append(f"Table: {given.out}")
    if given.report:
        index = _write_pages(given.report, found, feature_set, measured, drawn, shown)
        summary.append(f"Pictures: {index}")
    n_failed = int((table["status"] != "ok").sum())
    return Result(table, n_failed, summary, nothing_done=not has_values.any())


def _write_pages(
    folder: Path,
    found: io.Inputs,
    feature_set: FeatureSet,
    measured: FeatureTable,
    drawn: Spool,
    shown: list[dict[str, str]],
) -> Path:
    """A page for each recording that has a value, and their index."""
    names, index, listed = found.names(), indexing.measures_index(folder), []
    files, rows = _page_files(names), measured.beside(found.table).to_dict("records")
    recordings = zip(names, files, found.paths, rows, measured.qualities, drawn, strict=True)
    run = digest(list(map(str, found.cohort_files or found.paths)))[:6]
    with io.new_result(folder, outdated=list(chain(*files))) as scratch:
        for name, copies, path, row, quality, (entry,) in recordings:
            figures = indexing.measured_figures(row, measured.features, quality, entry.facts)
            figures |= indexing.outcome(name, row["status"], row["message"], path)
            listed.append(figures | {"run": run})
            if pd.isna([row[column] for column in measured.features]).all():
                continue
            if entry.code != "ok":
                notify(f"No page for {name}: {entry.message}")
                continue
            place = {"index": index.name, "version": digest(figures)[:10]}
            title, row["message"] = figures["name"], figures["message"]
            page = reporting.recording_page(entry.facts, feature_set, title, row, quality, **place)
            for file in copies:
                write_text(scratch / file, page)
            listed[-1] |= {"page": copies[-1], "version": place["version"]}
    indexing.write_index(index, "measure", listed, shown)
    return index


def _page_files(names: list[str]) -> list[list[str]]:
    taken = [Path(index).stem for index in (indexing.INDEX, indexing.SECOND_INDEX)]
    return [
        [f"{each}.html" for each in page_names(name)] for name in io.distinct_names(names, taken)
    ]


def _pages_of(experiment: Path) -> list[Path]:
    """Those that were drawn with an earlier table, and must not outlive it."""
    if not (report := stored_experiment(experiment).get("report")):
        return []
    folder = experiment.parent / str(report)
    names = io.recording_names([*stored_inputs(experiment)])
    return [
        indexing.measures_index(folder),
        *(folder / file for file in chain(*_page_files(names))),
    ]
