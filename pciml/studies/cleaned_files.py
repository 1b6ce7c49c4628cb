"""One recording's files in a folder of cleanings, as `clean` and a review both write them."""

import csv
from contextlib import suppress
from io import StringIO
from pathlib import Path
from typing import Any

from pciml import cleaning, io, reporting
from pciml.cohorts import Computed, Loader, Session, digest
from pciml.errors import InputError, collect_notices
from pciml.io import EPOCHS, PAGE, RECORD, write_json, write_text
from pciml.studies import resolve

COHORT = "cohort.csv"


def files_of(name: str) -> list[str]:
    return [name + EPOCHS, name + RECORD, *(each + PAGE for each in cleaning.page_names(name))]


def result_key(recipe: "cleaning.Recipe", session: Session, content: str, seed: int) -> str:
    """Give a text that differs whenever the result could. It begins with the file's hash."""
    # Release 0.2.0 ignored the table's site, so its results must not count.
    site = [session.coil_site] if session.coil_site and recipe.coil else []
    return f"{content}-{digest(Loader(recipe=recipe).key(session, content), seed, *site)}"


def finished_record(out: Path, name: str, key: str) -> dict[str, Any] | None:
    """Read the record of a result that has this key and is whole, if there is one."""
    with suppress(InputError):
        record = cleaning.read_record(out / f"{name}{RECORD}")
        stored = record.get("files", {})
        pages = (reporting.view_in(out / f"{each}{PAGE}") for each in cleaning.page_names(name))
        if stored.get("key") == key and all(pages):
            same = stored.get("epochs_sha256") == io.content_hash(out / f"{name}{EPOCHS}")
            return record if same else None
    return None


def open_session(
    recipe: "cleaning.Recipe", session: Session
) -> tuple[Any, "cleaning.Recipe", list[str]]:
    """Open a recording. Give it, the recipe with the table's coil site, and the notices."""
    with collect_notices() as notices:
        inst = session.read()
        return inst, session.at_coil_site(recipe, inst.ch_names), notices


def index_cells(cleaned: "cleaning.Cleaned") -> dict[str, Any]:
    recipe = cleaning.Recipe.model_validate(cleaned.record["recipe"])
    features = resolve.features_of_recipe(recipe, "pcist")
    return reporting.cleaning_figures(cleaned, recipe, features, cleaned.record["random_state"])


def write_result(
    cleaned: "cleaning.Cleaned", cells: dict[str, Any], session: Session, out: Path, key: str
) -> dict[str, Any]:
    """Write the epochs, the page and the record into a scratch folder, and give the record."""
    name, path = session.name, session.path
    io.save_epochs(cleaned.epochs, out / f"{name}{EPOCHS}")
    page = reporting.cleaning_page(cleaned, name=cleaning.shown_name(name), review=cells, path=path)
    for each in cleaning.page_names(name):
        write_text(out / f"{each}{PAGE}", page)
    # The record moves into place last, and holds the hash of the epochs that it describes.
    files = {"key": key, "epochs_sha256": io.content_hash(out / f"{name}{EPOCHS}")}
    record = cleaned.record | {"files": files, "review": cells}
    write_json(out / f"{name}{RECORD}", record)
    if path and not key.startswith(io.content_hash(path)):
        raise InputError(f"{path.name} changed while it was cleaned. Run again.", "file_error")
    return record


def output_of(out: Path, session: Session, entry: Computed, content: str) -> io.Output:
    """Describe a recording's files as they lie in the folder, and make its row of the index."""
    name, path, done = session.name, session.path, entry.code == "ok"
    row: dict[str, Any] = {"overrule": session.overrule.model_dump() if session.overrule else {}}
    files = [file for file in files_of(name) if (out / file).exists()]
    if files and (io.made_from(out, name) or "") == content:
        with suppress(InputError, KeyError):
            row |= cleaning.read_record(out / f"{name}{RECORD}")["review"] if done else {}
            row["page"] = cleaning.shown_name(name) + PAGE
    row |= reporting.outcome_cells(name, entry.code, entry.message or row.get("message", ""), path)
    output = io.Output(verb="clean", name=row["name"], files=files, row=row)
    if done:
        output.inputs = [content] if content else []
        output.source = io.path_hash(path, out) if path else ""
    return output


def withdraw(folder: io.ResultsFolder, name: str) -> None:
    """Take a recording's result out of the folder and its tables, so that nothing measures it."""
    folder.move_away(files_of(name))
    for table in [folder.path / COHORT, *folder.path.glob("cohort-earlier*.csv")]:
        rows = read_rows(table)
        if len(left := [row for row in rows if row.get("file") != name + EPOCHS]) < len(rows):
            _write_rows(table, list(rows[0]), left)


def restore_row(folder: io.ResultsFolder, review: "cleaning.Review") -> None:
    """List a recording in its cohort's table again, under whichever name that has by now."""
    outputs = folder.manifest.outputs
    own = [file for each in outputs if each.source == review.cohort for file in each.files]
    table = folder.path / (own[-1] if own and COHORT not in own else COHORT)
    rows = read_rows(table)
    if review.cells and review.cells["file"] not in (row.get("file") for row in rows):
        rows.insert(review.position, review.cells)
        _write_rows(table, list(dict.fromkeys(key for row in rows for key in row)), rows)


def rows_in(text: str) -> list[dict[str, str]]:
    """Read the cells of a table that pciml wrote as plain text, so that none changes."""
    return list(csv.DictReader(StringIO(text, newline="")))


def read_rows(table: Path) -> list[dict[str, str]]:
    with suppress(FileNotFoundError, UnicodeError):
        return rows_in(table.read_bytes().decode("utf-8-sig"))
    return []


def _write_rows(table: Path, columns: list[str], rows: list[dict[str, str]]) -> None:
    writer = csv.DictWriter(text := StringIO(), columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(table, text.getvalue())
