"""What cleaned files are called in a folder that already holds other patients'."""

from contextlib import suppress
from pathlib import Path

from pciml import cleaning, io
from pciml.errors import InputError, notify, some
from pciml.studies.blinding import page_names
from pciml.studies.experiments import stored_inputs
from pciml.studies.folders import listed_files

EPOCHS, RECORD, PAGE = ("-epo.fif", "-cleaning.json", "-cleaning.html")


def files_of(name: str) -> list[str]:
    return [name + EPOCHS, name + RECORD, *(each + PAGE for each in page_names(name))]


def made_from(out: Path, name: str) -> str | None:
    """The hash of the recording that a result was made from, where its record says."""
    with suppress(InputError):
        key = cleaning.read_record(out / f"{name}{RECORD}").get("files", {}).get("key", "")
        return key.rpartition("-")[0] or None
    return None


def output_names(found: io.Inputs, out: Path) -> list[str]:
    """Each recording's own name, unless a cohort table in the folder gives that to another."""
    listed = {
        io.name_key(file): subject
        for table in out.glob("cohort*.csv")
        for file, subject in listed_files(table).items()
    }
    read_before = {
        path: content
        for file in sorted(out.glob("experiment*.toml"))
        for path, content in stored_inputs(file).items()
    }
    wanted = found.names()
    taken = set(map(io.name_key, wanted))

    def may_take(name: str, path: Path, subject: object, usual: bool) -> bool:
        owner = listed.get(io.name_key(name + EPOCHS))
        if not usual and io.name_key(name) in taken:
            return False
        if owner is None and (usual or not (out / f"{name}{EPOCHS}").exists()):
            return True
        source, before = made_from(out, name), read_before.get(path.resolve())
        if owner == subject and before and source in (before, None):  # perhaps corrected since
            return True
        with suppress(InputError):
            return source == io.content_hash(path)
        return False

    names, renamed = [], []
    subjects = found.table.get("subject", [None] * len(wanted))
    for name, path, subject in zip(wanted, found.paths, subjects, strict=True):
        names.append(next(n for n in io.numbered(name) if may_take(n, path, subject, n == name)))
        taken.add(io.name_key(names[-1]))
        if names[-1] != name:
            renamed.append(f"{names[-1]}{EPOCHS} for {path}")
    if renamed:
        notify(
            f"A cohort table in {out} lists other recordings under the usual names, so the new "
            f"files are {some(renamed, 4)}."
        )
    return names
