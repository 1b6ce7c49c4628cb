"""`pciml clean`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts import Entry, Loader, attempt, digest, mark_simulated
from pciml.errors import InputError, collect_notices, notify
from pciml.io import find_inputs, protect_inputs, write_json, write_text
from pciml.reporting import cleaning_page
from pciml.studies import resolve
from pciml.studies.clean_names import EPOCHS, PAGE, RECORD, files_of, made_from, output_names
from pciml.studies.experiments import FILE_NAME, store_experiment
from pciml.studies.folders import keep_experiment
from pciml.studies.options import CleanOptions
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
    given = io.validate_settings(CleanOptions, {"inputs": inputs, **options}, source="clean")
    found = find_inputs(given.inputs, options=resolve.table_options(given))
    loader = resolve.loader(given, found, default_recipe="wang2022")
    out = given.out.absolute()
    names, earlier = output_names(found, out), io.earlier_folder(out)
    epochs_files = [f"{name}{EPOCHS}" for name in names]
    cohort_file = ["cohort.csv"] if found.cohort_files else []
    protect_inputs(
        (out / file for file in epochs_files + cohort_file), found.cohort_files + found.paths
    )
    io.make_folder(out)

    task = partial(_clean_one, loader, out, earlier, given.seed)
    tasks = list(zip(found.paths, found.names(), names, strict=True))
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
    table = found.table.filter(["subject", "file"]).join(results)
    table = mark_simulated(table, [entry.facts or None for entry in entries])
    return Result(table, int((~done).sum()), summary, nothing_done=not done.any())


def _write_cohort(file: Path, table: pd.DataFrame) -> None:
    text = io.csv_text(table)
    if file.is_file() and set(file.read_bytes().splitlines()) - set(text.encode().splitlines()):
        io.rename_earlier(file, "cohort-earlier")
    write_text(file, text)


def _clean_one(
    loader: Loader, out: Path, earlier: Path, seed: int, task: tuple[Path, str, str]
) -> Entry:
    """The task is a recording, the name by which it is overruled, and that of its files."""
    path, title, name = task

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
                record = _write(loader, path, new, title, name, seed, key)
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
        if record.get("files") == files and (out / f"{name}{PAGE}").exists():
            return record
    return None


def _write(
    loader: Loader, path: Path, out: Path, title: str, name: str, seed: int, key: str
) -> dict[str, Any]:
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
    write_text(out / f"{name}{PAGE}", cleaning_page(cleaned, name=title))
    # The record moves into place last, and holds the hash of the epochs that it describes.
    files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
    record = cleaned.record | {"files": files}
    write_json(out / f"{name}{RECORD}", record)
    return record
