"""`pciml clean`."""

import tomllib
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io, reporting
from pciml.cohorts import Computed, Loader, Session, attempt, digest, mark_simulated
from pciml.errors import InputError, collect_notices, notify
from pciml.io import EPOCHS, PAGE, RECORD, find_inputs, protect_inputs, write_json, write_text
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.options import CleanOptions
from pciml.studies.result import Result, with_notebook_progress

COHORT = "cohort.csv"
COUNTS = {
    "n_trials": ("trials", True),
    "dropped_trials": ("trials", False),
    "bad_channels": ("channels", False),
    "removed_components": ("components", False),
}


@with_notebook_progress
def clean(inputs: Any, **options: Any) -> Result:
    """Write clean epochs, a record and a page for each recording. Finished ones are not redone.

    Parameters
    ----------
    inputs : path, DataFrame, MNE object, or a list or dict of them
        Recordings, folders of them, or cohort tables.
    **options
        The flags of ``pciml clean --help``, with underscores. ``out`` is needed.

    Returns
    -------
    Result
        Its ``table`` has a row a recording, with ``status`` and ``message``. ``n_failed`` counts
        those that could not be cleaned.

    Examples
    --------
    >>> import numpy as np
    >>> from pciml import studies
    >>> np.save("rest.npy", np.random.default_rng(0).normal(0, 20, (4, 15_000)))
    >>> result = studies.clean("rest.npy", sfreq=250, unit="uV", recipe="clinical", out="clean")
    >>> result.table["status"].tolist()
    ['ok']
    """
    given = validate_settings(CleanOptions, {"inputs": inputs, **options}, source="clean")
    experiment, out = io.Experiment("clean", given), given.out.absolute()
    found = find_inputs(given.inputs, options=resolve.table_options(given))
    found = io.without_own_epochs(found, given.inputs, out)
    shown = reporting.shown_columns(given.show, found)
    if not out.exists():  # so that faulty options leave no folder behind
        with collect_notices():
            resolve.loader(given, found, default_recipe="wang2022")
    io.make_folder(out)
    with io.open_results(out) as folder:  # names are chosen and filled under one lock
        names = io.cleaned_names(found, out, folder.manifest)
        loader = resolve.loader(given, found, default_recipe="wang2022", stems=names)
        targets = [name + EPOCHS for name in names] + [COHORT] * bool(found.cohort_files)
        protect_inputs((out / file for file in targets), found.cohort_files + found.paths)
        task = partial(_clean_one, replace(loader, sessions=()), out, folder.earlier, given.seed)
        entries = list(resolve.workers(given).map(task, loader.sessions, "Cleaning"))
        results = _results(entries, names)
        done = results["status"] == "ok"

        cleaned = list(zip(loader.sessions, entries, strict=True))
        hashes = {
            each.path: entry.facts.get("input_sha256") for each, entry in cleaned if each.path
        }
        experiment.add(found.cohort_files, hashes, recipe=loader.recipe_content())
        summary = [f"Epochs, records and pages: {given.out}"] if done.any() else []
        run, review = experiment.run_id(out), _keep_for_review(experiment, out)
        outputs = [_output(folder, *each, run, failed=not done.any()) for each in cleaned]
        for output, cells in zip(outputs, shown, strict=True):
            output.row |= {"run": review, "shown": cells}
        own = [review]
        if found.cohort_files and done.any():
            _write_cohort(folder, found.table.assign(file=results["epochs"])[done])
            summary.append(f"The cohort table of the cleaned recordings: {given.out / COHORT}")
            own.append(COHORT)
        folder.register([*outputs, *(io.Output(verb="clean", run=run, files=[f]) for f in own)])
        with folder.storing(experiment, failed=not done.any()):
            pass
        reporting.write_index(folder, "clean", reporting.INDEX, [output.row for output in outputs])
    summary.append(f"Review them all: {given.out / reporting.INDEX}")
    table = found.table.filter(["subject", "file"]).join(results)
    table = mark_simulated(table, [entry.facts or None for entry in entries])
    return Result(table, int((~done).sum()), summary, nothing_done=not done.any())


def _results(entries: list[Computed], names: list[str]) -> pd.DataFrame:
    rows = []
    for entry, name in zip(entries, names, strict=True):
        done = entry.code == "ok"
        counts = {count: entry.facts.get(count) for count in COUNTS}
        message = " ".join(entry.notices) if done else entry.message
        file = name + EPOCHS if done else None
        rows.append({"epochs": file, **counts, "status": entry.code, "message": message})
    return pd.DataFrame(rows).astype(dict.fromkeys(COUNTS, "Int64"))


def _files_of(name: str) -> list[str]:
    return [name + EPOCHS, name + RECORD, *(each + PAGE for each in cleaning.page_names(name))]


def _keep_for_review(experiment: io.Experiment, out: Path) -> str:
    """Write a copy of the experiment that outlives later runs, for the index's command."""
    text = experiment.text(out)
    content = tomllib.loads(text)
    name = f"review-{digest(content.get('inputs'), content.get('where'))[:6]}.toml"
    write_text(out / name, text)
    return name


def _output(
    folder: io.ResultsFolder, session: Session, entry: Computed, run: str, *, failed: bool
) -> io.Output:
    """A recording's files, and its row of the index.

    One that failed keeps its earlier page, where the choices can be mended. Files that were made
    from another recording lose the name, unless the whole run has ``failed``.
    """
    out, name, path = folder.path, session.name, session.path
    row: dict[str, Any] = {"overrule": session.overrule.model_dump() if session.overrule else {}}
    content, before = entry.facts.get("input_sha256"), io.made_from(out, name)
    with suppress(InputError, OSError, KeyError):
        content = content or (path and io.content_hash(path))
        row["recording"] = (content or "")[: cleaning.HASH_LENGTH]
        if before == content:
            record = cleaning.read_record(out / f"{name}{RECORD}")
            row |= record["review"] if entry.code == "ok" else {}
            row |= {"version": _version(record["files"]["key"]), "overrule": record["overrule"]}
            row["page"] = cleaning.shown_name(name) + PAGE
    row |= reporting.outcome_cells(name, entry.code, entry.message or row.get("message", ""), path)
    files = [file for file in _files_of(name) if (out / file).exists()]
    output = io.Output(verb="clean", run=run, name=row["name"], files=files, row=row)
    if entry.code == "ok":
        output.inputs = [content] if content else []
        output.source = io.path_hash(path, out) if path else ""
    elif not failed and before not in (content, None) and path and path.exists():
        folder.move_away(files)
        output.files = []
    elif holder := folder.manifest.owner(name + EPOCHS):
        notify(f"{out / name}{EPOCHS} is left from an earlier run, and is no result of this one.")
        return holder.model_copy(update={"name": output.name, "files": files, "row": row})
    return output


def _version(key: str) -> str:
    """A short hash by which the browser tells the cleanings of a recording apart."""
    return digest(key)[:10]


def _write_cohort(folder: io.ResultsFolder, table: pd.DataFrame) -> None:
    file, text = folder.path / COHORT, io.csv_text(table)
    if file.is_file() and set(file.read_bytes().splitlines()) - set(text.encode().splitlines()):
        folder.keep_as(COHORT, "cohort-earlier")
    write_text(file, text)


def _clean_one(loader: Loader, out: Path, earlier: Path, seed: int, session: Session) -> Computed:
    """Clean a recording in a worker, unless its files are there already."""
    name, path, recipe = session.name, session.path, loader.recipe
    assert recipe is not None

    def work() -> Computed:
        content = io.content_hash(path) if path else ""
        # Release 0.2.0 ignored the table's site, so its results must not count.
        site = [session.coil_site] if session.coil_site and recipe.coil else []
        key = f"{content}-{digest(loader.key(session, content), seed, *site)}"
        record = _finished_record(out, name, key) if path else None
        if record is None:
            files = _files_of(name)
            with io.new_result(out, together=files, last=name + RECORD, earlier=earlier) as new:
                record = _write(recipe, session, new, seed, key)
                if path and io.content_hash(path) != content:
                    message = f"{path.name} changed while it was cleaned. Run again."
                    raise InputError(message, "file_error")
        for notice in record["notices"]:
            notify(notice)
        counts = {
            name: sum(decision["kept"] == kept for decision in record[key])
            for name, (key, kept) in COUNTS.items()
        }
        return Computed(
            facts={**counts, "input_sha256": content or None, "simulated": record["simulated"]}
        )

    return attempt(work)


def _finished_record(out: Path, name: str, key: str) -> dict[str, Any] | None:
    with suppress(InputError):
        record = cleaning.read_record(out / f"{name}{RECORD}")
        files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
        whole = "review" in record and all((out / file).exists() for file in _files_of(name))
        if record.get("files") == files and whole:
            return record
    return None


def _write(
    recipe: "cleaning.Recipe", session: Session, out: Path, seed: int, key: str
) -> dict[str, Any]:
    name = session.name
    with collect_notices() as notices, session.naming_span():
        inst = session.read()
        recipe = session.at_coil_site(recipe, inst.ch_names)
        cleaned = cleaning.clean(inst, recipe=recipe, overrule=session.overrule, random_state=seed)
        del inst  # the raw samples are not needed for the page
    cleaned.record["notices"] = list(dict.fromkeys(notices + cleaned.record["notices"]))
    io.save_epochs(cleaned.epochs, out / f"{name}{EPOCHS}")
    features = resolve.features_of_recipe(recipe, "pcist")
    review = reporting.cleaning_figures(cleaned, recipe, features, seed)
    notices = [cleaning.blind_text(notice, session.path) for notice in cleaned.record["notices"]]
    blind = replace(cleaned, record=cleaned.record | {"notices": notices})
    page = reporting.cleaning_page(
        blind, name=cleaning.shown_name(name), version=_version(key), review=review
    )
    for each in cleaning.page_names(name):
        write_text(out / f"{each}{PAGE}", page)
    # The record moves into place last, and holds the hash of the epochs that it describes.
    files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
    record = cleaned.record | {"files": files, "review": review}
    write_json(out / f"{name}{RECORD}", record)
    return record
