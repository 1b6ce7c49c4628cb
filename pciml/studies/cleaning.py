"""`pciml clean`."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts import Entry, Loader, attempt, digest, mark_simulated
from pciml.errors import InputError, collect_notices, notify
from pciml.io import find_inputs, protect_inputs, write_json, write_text
from pciml.reporting import cleaning_page
from pciml.settings import validate_settings
from pciml.studies import resolve
from pciml.studies.blinding import blind_text, page_names, shown_name
from pciml.studies.clean_names import EPOCHS, PAGE, RECORD, files_of, made_from, output_names
from pciml.studies.experiments import FILE_NAME, store_experiment, stored_experiment
from pciml.studies.folders import keep_experiment
from pciml.studies.indexing import INDEX, cleaning_figures, outcome, shown_columns, write_index
from pciml.studies.options import CleanOptions
from pciml.studies.overrules import HASH_LENGTH
from pciml.studies.result import Result

COUNTS = {
    "n_trials": ("trials", True),
    "dropped_trials": ("trials", False),
    "bad_channels": ("channels", False),
    "removed_components": ("components", False),
}


def clean(inputs: Any, **options: Any) -> Result:
    """Write clean epochs, a record and a page for each recording. Finished ones are not redone.

    Parameters
    ----------
    inputs : str, Path or list of them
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
    found = find_inputs(given.inputs, options=resolve.table_options(given))
    shown = shown_columns(given.show, found)
    out = given.out.absolute()
    names, earlier = output_names(found, out), io.earlier_folder(out)
    loader = resolve.loader(given, found, default_recipe="wang2022", stems=names)
    epochs_files = [f"{name}{EPOCHS}" for name in names]
    cohort_file = ["cohort.csv"] if found.cohort_files else []
    protect_inputs(
        (out / file for file in epochs_files + cohort_file), found.cohort_files + found.paths
    )
    io.make_folder(out)

    task = partial(_clean_one, loader, out, earlier, given.seed)
    tasks = list(zip(found.paths, names, strict=True))
    try:
        entries = list(resolve.workers(given).map(task, tasks, "Cleaning"))
    finally:
        io.tell_of_earlier(earlier)
    rows = []
    for entry, file in zip(entries, epochs_files, strict=True):
        done = entry.code == "ok"
        if not done and (out / file).exists():
            notify(f"{given.out / file} is left from an earlier run, and is no result of this one.")
        message = " ".join(entry.notices) if done else entry.message
        counts = {count: entry.facts.get(count) for count in COUNTS}
        rows.append(
            {"epochs": file if done else None, **counts, "status": entry.code, "message": message}
        )
    results = pd.DataFrame(rows).astype(dict.fromkeys(COUNTS, "Int64"))
    done = results["status"] == "ok"

    summary = [f"Epochs, records and pages: {given.out}"] if done.any() else []
    if cohort_file and done.any():
        _write_cohort(out / "cohort.csv", found.table.assign(file=results["epochs"])[done])
        summary.append(f"The cohort table of the cleaned recordings: {given.out / 'cohort.csv'}")
    keep_experiment("clean", out)
    hashes = [entry.facts.get("input_sha256") for entry in entries]
    with io.new_result(out, earlier=earlier) as scratch:
        stored = store_experiment(
            "clean",
            given,
            out / FILE_NAME,
            scratch,
            tables=found.cohort_files,
            recordings=dict(zip(found.paths, hashes, strict=True)),
            recipe=loader.recipe_content(),
        )
    if (earlier / stored.name).exists():
        summary.append(f"The experiment file of the run before: {earlier / stored.name}")
    run = _keep_for_review(stored)
    listed = [
        _index_row(entry, out, name, path, loader.overrules.get(path)) | {"run": run}
        for entry, name, path in zip(entries, names, found.paths, strict=True)
    ]
    write_index(out / INDEX, "clean", listed, shown)
    summary.append(f"Review them all: {given.out / INDEX}")
    table = found.table.filter(["subject", "file"]).join(results)
    table = mark_simulated(table, [entry.facts or None for entry in entries])
    return Result(table, int((~done).sum()), summary, nothing_done=not done.any())


def _keep_for_review(experiment: Path) -> str:
    """The name of a copy that outlives later runs on other inputs, for the index's command."""
    content = stored_experiment(experiment)
    name = f"review-{digest(content['inputs'], content.get('where'))[:6]}.toml"
    write_text(experiment.with_name(name), experiment.read_text("utf-8"))
    return name


def _index_row(
    entry: Entry, out: Path, name: str, path: Path, overrule: cleaning.Overrule | None
) -> dict[str, Any]:
    """A recording that failed keeps its earlier page, where the choices can be mended."""
    row: dict[str, Any] = {"overrule": overrule.model_dump() if overrule else {}}
    with suppress(InputError, OSError, KeyError):
        content = entry.facts.get("input_sha256") or io.content_hash(path)
        row["recording"] = content[:HASH_LENGTH]
        record = cleaning.read_record(out / f"{name}{RECORD}")
        row |= record["review"] if entry.code == "ok" else {}
        row |= {
            "version": _version(record["files"]["key"]),
            "overrule": record["overrule"],
            "page": shown_name(name) + PAGE,
        }
    return row | outcome(name, entry.code, entry.message or row.get("message", ""), path)


def _version(key: str) -> str:
    """Tells the cleanings of a recording apart, for the browser."""
    return digest(key)[:10]


def _write_cohort(file: Path, table: pd.DataFrame) -> None:
    text = io.csv_text(table)
    if file.is_file() and set(file.read_bytes().splitlines()) - set(text.encode().splitlines()):
        io.rename_earlier(file, "cohort-earlier")
    write_text(file, text)


def _clean_one(
    loader: Loader, out: Path, earlier: Path, seed: int, task: tuple[Path, str]
) -> Entry:
    """The task is a recording, and the name of its files."""
    path, name = task

    def work() -> Entry:
        files, content = files_of(name), None
        try:
            content = io.content_hash(path)
        finally:
            # First, so that a failure leaves no other recording's epochs under this one's name.
            if path.exists() and made_from(out, name) not in (content, None):
                io.set_aside(out, files, earlier)
        key = f"{content}-{digest(loader.key(path, content), seed)}"
        record = _finished_record(out, name, key)
        if record is None:
            with io.new_result(out, together=[files], last=name + RECORD, earlier=earlier) as new:
                record = _write(loader, path, new, name, seed, key)
        for notice in record["notices"]:
            notify(notice)
        counts = {
            name: sum(decision["kept"] == kept for decision in record[key])
            for name, (key, kept) in COUNTS.items()
        }
        return Entry(facts={**counts, "input_sha256": content, "simulated": record["simulated"]})

    return attempt(work)


def _finished_record(out: Path, name: str, key: str) -> dict[str, Any] | None:
    with suppress(InputError):
        record = cleaning.read_record(out / f"{name}{RECORD}")
        files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
        whole = "review" in record and all((out / file).exists() for file in files_of(name))
        if record.get("files") == files and whole:
            return record
    return None


def _write(loader: Loader, path: Path, out: Path, name: str, seed: int, key: str) -> dict[str, Any]:
    assert loader.recipe is not None
    with collect_notices() as notices:
        cleaned = cleaning.clean(
            loader.read(path),
            recipe=loader.recipe,
            overrule=loader.overrules.get(path),
            random_state=seed,
        )
    cleaned.record["notices"] = list(dict.fromkeys(notices + cleaned.record["notices"]))
    io.save_epochs(cleaned.epochs, out / f"{name}{EPOCHS}")
    review = cleaning_figures(cleaned, loader.recipe, seed)
    notices = [blind_text(notice, path) for notice in cleaned.record["notices"]]
    blind = replace(cleaned, record=cleaned.record | {"notices": notices})
    page = cleaning_page(blind, name=shown_name(name), version=_version(key), review=review)
    for each in page_names(name):
        write_text(out / f"{each}{PAGE}", page)
    # The record moves into place last, and holds the hash of the epochs that it describes.
    files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
    record = cleaned.record | {"files": files, "review": review}
    write_json(out / f"{name}{RECORD}", record)
    return record
