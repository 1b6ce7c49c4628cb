"""What a cleaning's files are called, in a folder that may already hold other patients'."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pciml.errors import InputError, collect_notices, notify, some
from pciml.io.inputs import Inputs
from pciml.io.recordings.locate import content_hash
from pciml.io.results.manifest import Manifest, path_hash
from pciml.io.results.replacing import name_key, numbered
from pciml.io.tables.cohort import read_cohort

EPOCHS, RECORD, PAGE = ("-epo.fif", "-cleaning.json", "-cleaning.html")


def made_from(out: Path, name: str) -> str | None:
    """The hash of the recording that a cleaning was made from, where its record says."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        key = json.loads((out / f"{name}{RECORD}").read_bytes())["files"]["key"]
        return key.rpartition("-")[0] or None
    return None


def without_own_epochs(found: Inputs, given: Sequence[object], out: Path) -> Inputs:
    """Leave out the cleaned epochs in ``out`` that only a search of a folder has brought in."""
    searched = [path.resolve() for path in given if isinstance(path, Path) and path.is_dir()]

    def is_own(source: object) -> bool:
        if not isinstance(source, Path) or source.resolve().parent != out.resolve():
            return False
        has_record = (out / (source.name.removesuffix(EPOCHS) + RECORD)).exists()
        return has_record and any(map(source.resolve().is_relative_to, searched))

    kept = [at for at, source in enumerate(found.sources) if not is_own(source)]
    if len(kept) in (0, len(found.sources)):
        return found
    table = found.table.iloc[kept].reset_index(drop=True)
    return replace(found, table=table, sources=[found.sources[at] for at in kept])


def cleaned_names(found: Inputs, out: Path, manifest: Manifest) -> list[str]:
    """Each recording's own name, unless a cohort table in the folder gives that to another."""
    listed = {
        name_key(file): subject
        for table in out.glob("cohort*.csv")
        for file, subject in listed_files(table).items()
    }
    wanted = found.names()
    taken = set(map(name_key, wanted))

    def may_take(name: str, path: object, subject: object, usual: bool) -> bool:
        patient, holder = listed.get(name_key(name + EPOCHS)), manifest.owner(name + EPOCHS)
        if not usual and name_key(name) in taken:
            return False
        if patient is None and (usual or not (out / f"{name}{EPOCHS}").exists()):
            return True
        if not isinstance(path, Path):
            return False
        if patient == subject and holder and holder.source == path_hash(path, out):
            return True  # the same patient's file, perhaps corrected since
        with suppress(InputError):
            return made_from(out, name) == content_hash(path)
        return False

    names, renamed = [], []
    subjects = found.table.get("subject", [None] * len(wanted))
    for name, path, subject in zip(wanted, found.sources, subjects, strict=True):
        names.append(next(n for n in numbered(name) if may_take(n, path, subject, n == name)))
        taken.add(name_key(names[-1]))
        if names[-1] != name:
            renamed.append(f"{names[-1]}{EPOCHS} for {path if isinstance(path, Path) else name}")
    if renamed:
        notify(
            f"A cohort table in {out} lists other recordings under the usual names, so the new "
            f"files are {some(renamed, 4)}."
        )
    return names


def listed_files(table: Path) -> dict[str, str]:
    """The files beside a cohort table that it lists, each with its subject."""
    try:
        with collect_notices():
            rows = read_cohort(table, need_files=False).table
    except InputError:
        return {}
    pairs = zip(rows.get("file", ()), rows["subject"], strict=False)
    return {file: code for file, code in pairs if isinstance(file, str) and "/" not in file}
