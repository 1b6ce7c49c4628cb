"""What cleaned files are called in a folder that already holds other patients'."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pciml import cleaning, io
from pciml.errors import InputError, notify
from pciml.studies.experiments import stored_inputs
from pciml.studies.folders import listed_files

EPOCHS, RECORD, PAGE = ENDINGS = ("-epo.fif", "-cleaning.json", "-cleaning.html")


def files_of(name: str) -> list[str]:
    return [name + ending for ending in ENDINGS]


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
    read_before = {path for file in out.glob("experiment*.toml") for path in stored_inputs(file)}
    wanted = found.names()
    taken = set(map(io.name_key, wanted))

    def free(name: str, path: Path, subject: object) -> Iterator[str]:
        for other in io.numbered(name):
            if other != name and io.name_key(other) in taken:
                continue
            owner = listed.get(io.name_key(other + EPOCHS))
            corrected = owner == subject and path.resolve() in read_before
            if owner is None and other != name and (out / f"{other}{EPOCHS}").exists():
                if _is_from(out, other, path):
                    yield other
            elif owner is None or corrected or _is_from(out, other, path):
                yield other

    names, renamed = [], []
    subjects = found.table.get("subject", [None] * len(wanted))
    for name, path, subject in zip(wanted, found.paths, subjects, strict=True):
        names.append(next(free(name, path, subject)))
        taken.add(io.name_key(names[-1]))
        if names[-1] != name:
            renamed.append(f"{names[-1]}{EPOCHS} for {path}")
    if renamed:
        notify(
            f"A cohort table in {out} lists other recordings under the usual names, so the new "
            f"files are {io.some(renamed, 4)}."
        )
    return names


def _is_from(out: Path, name: str, path: Path) -> bool:
    with suppress(InputError):
        return made_from(out, name) == io.content_hash(path)
    return False
