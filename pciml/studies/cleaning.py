"""`pciml clean`."""

import shlex
import tomllib
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io, reporting
from pciml.cohorts import Computed, Session, attempt, mark_simulated
from pciml.errors import InputError, collect_notices, notify
from pciml.io import EPOCHS, RECORD, find_inputs, protect_inputs, write_text
from pciml.settings import validate_settings
from pciml.studies import cleaned_files, kept_reviews, resolve
from pciml.studies.cleaned_files import COHORT, files_of
from pciml.studies.options import CleanOptions
from pciml.studies.result import Result, with_notebook_progress

COUNTS = {
    "n_trials": ("trials", True),
    "dropped_trials": ("trials", False),
    "bad_channels": ("channels", False),
    "removed_components": ("components", False),
}


@with_notebook_progress
def clean(inputs: Any, **options: Any) -> Result:
    """Write clean epochs, a record and a page for each recording. Finished ones are not redone.

    The choices that the folder holds, from a review or an earlier ``overrule``, are kept.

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
        those that could not be cleaned, apart from any that a reviewer rejected.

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
        assert loader.recipe is not None
        cohort = kept_reviews.cohort_id(tomllib.loads(experiment.text(out)), names)
        reviews = kept_reviews.take_up(
            out, found, loader.sessions, loader.recipe, given.seed, cohort
        )
        sessions = [
            _reviewed(experiment, *each) for each in zip(loader.sessions, reviews, strict=True)
        ]
        task = partial(_clean_one, loader.recipe, out, folder.earlier, given.seed)
        entries = list(resolve.workers(given).map(task, sessions, "Cleaning"))
        results = _results(entries, names)
        done = results["status"] == "ok"

        cleaned = list(zip(sessions, entries, strict=True))
        hashes = {
            each.path: entry.facts.get("input_sha256") for each, entry in cleaned if each.path
        }
        experiment.add(found.cohort_files, hashes, recipe=loader.recipe_content())
        summary = [f"Epochs, records and pages: {given.out}"] if done.any() else []
        if given.recipe is None:
            summary.append(f"This is the default recipe, wang2022. {resolve.USE_TMS}: --recipe tms")
        run = experiment.run_id(out)
        contents = [_content(*each) for each in cleaned]
        outputs = [
            _output(folder, *each, content, failed=not done.any())
            for each, content in zip(cleaned, contents, strict=True)
        ]
        for output, cells in zip(outputs, shown, strict=True):
            output.run = output.run or run
            output.row |= {"run": cohort, "shown": cells}
        tables = []
        if found.cohort_files and done.any():
            _write_cohort(folder, found.table.assign(file=results["epochs"])[done])
            summary.append(f"The cohort table of the cleaned recordings: {given.out / COHORT}")
            tables.append(io.Output(verb="clean", run=run, files=[COHORT], source=cohort))
        folder.register([*outputs, *tables])
        with folder.storing(experiment, failed=not done.any()):
            pass
        reporting.write_index(folder, "clean", reporting.INDEX, [output.row for output in outputs])
        for review, content in zip(reviews, contents, strict=True):
            kept_reviews.mark_applied(out, review, content)
    summary.append(f"Their index: {given.out / reporting.INDEX}")
    summary.append(f"Review them with: pciml review {shlex.quote(given.out.as_posix())}")
    table = found.table.filter(["subject", "file"]).join(results)
    table = mark_simulated(table, [entry.facts or None for entry in entries])
    n_failed = int((~done & (results["status"] != "rejected")).sum())
    return Result(table, n_failed, summary, nothing_done=not done.any())


def _results(entries: list[Computed], names: list[str]) -> pd.DataFrame:
    rows = []
    for entry, name in zip(entries, names, strict=True):
        done = entry.code == "ok"
        counts = {count: entry.facts.get(count) for count in COUNTS}
        message = " ".join(entry.notices) if done else entry.message
        file = name + EPOCHS if done else None
        rows.append({"epochs": file, **counts, "status": entry.code, "message": message})
    return pd.DataFrame(rows).astype(dict.fromkeys(COUNTS, "Int64"))


def _reviewed(experiment: io.Experiment, session: Session, review: "cleaning.Review") -> Session:
    """Give a session the folder's choices. The experiment gets them too, so that it repeats."""
    if review.overrule == (session.overrule or cleaning.Overrule()):
        return session
    tables = experiment.options["overrule"]
    experiment.options["overrule"] = kept_reviews.with_choices(tables, review)
    return replace(session, overrule=review.overrule)


def _content(session: Session, entry: Computed) -> str | None:
    """Give a recording's hash, also if its cleaning failed, or None if it has no file to read."""
    with suppress(InputError, OSError):
        if session.path:
            return entry.facts.get("input_sha256") or io.content_hash(session.path)
    return None


def _output(
    folder: io.ResultsFolder,
    session: Session,
    entry: Computed,
    content: str | None,
    *,
    failed: bool,
) -> io.Output:
    """A recording's files, and its row of the index.

    One that failed keeps its earlier files. Those of a rejected one go, as do files that were made
    from another recording, unless the whole run has ``failed``.
    """
    out, name, path = folder.path, session.name, session.path
    before = io.made_from(out, name)
    left = entry.code not in ("ok", "rejected")
    if entry.code == "rejected":
        cleaned_files.withdraw(folder, name)
    elif left and not failed and before not in (content, None) and path and path.exists():
        folder.move_away(files_of(name))
        left = False
    output = cleaned_files.output_of(out, session, entry, content or "")
    if left and (holder := folder.manifest.owner(name + EPOCHS)):
        notify(f"{out / name}{EPOCHS} is left from an earlier run, and is no result of this one.")
        return holder.model_copy(
            update={key: getattr(output, key) for key in ("name", "files", "row")}
        )
    return output


def _write_cohort(folder: io.ResultsFolder, table: pd.DataFrame) -> None:
    file, text = folder.path / COHORT, io.csv_text(table)
    if file.is_file() and set(file.read_bytes().splitlines()) - set(text.encode().splitlines()):
        folder.keep_as(COHORT, "cohort-earlier")
    write_text(file, text)


def _clean_one(
    recipe: "cleaning.Recipe", out: Path, earlier: Path, seed: int, session: Session
) -> Computed:
    """Clean a recording in a worker, unless its files are there already."""
    name, path = session.name, session.path

    def work() -> Computed:
        if session.overrule and session.overrule.rejected:  # whether or not its file can be read
            raise InputError(cleaning.REJECTED, "rejected")
        content = io.content_hash(path) if path else ""
        key = cleaned_files.result_key(recipe, session, content, seed)
        record = cleaned_files.finished_record(out, name, key) if path else None
        if record is None:
            cleaned = _cleaned(recipe, session, seed)
            cells, files = cleaned_files.index_cells(cleaned), files_of(name)
            with io.new_result(out, together=files, last=name + RECORD, earlier=earlier) as new:
                record = cleaned_files.write_result(cleaned, cells, session, new, key)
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


def _cleaned(recipe: "cleaning.Recipe", session: Session, seed: int) -> "cleaning.Cleaned":
    with collect_notices(), session.naming_span():  # the record has them
        inst, recipe, notices = cleaned_files.open_session(recipe, session)
        cleaned = cleaning.clean(inst, recipe=recipe, overrule=session.overrule, random_state=seed)
    cleaned.record["notices"] = list(dict.fromkeys(notices + cleaned.record["notices"]))
    return cleaned
