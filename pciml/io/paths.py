"""Finding files whose names were written on a system that ignores letter case."""

import filecmp
from pathlib import Path

from pciml.errors import InputError, notify
from pciml.io.drives import file_identity, offloaded, offloaded_in
from pciml.io.text import trim


def find_ignoring_case(path: Path) -> Path | None:
    """The file at ``path``, or else the only one whose path differs just in case.

    One that a cloud drive has offloaded is an error, lest a recording be read without it.
    """
    try:
        if path.exists():
            return path
        folder = find_ignoring_case(path.parent) if path.parent != path else None
        if folder is None:
            return None
        name = trim(path.name).casefold()
        alike = [entry for entry in folder.iterdir() if trim(entry.name).casefold() == name]
    except OSError:  # not a folder, not permitted, or a name too long
        return None
    if not alike and any(trim(each.name).casefold() == name for each in offloaded_in(folder)):
        raise offloaded(Path(f"its {path.suffix} file"))
    return alike[0] if len(alike) == 1 else None


def find_companion(header: Path, stated: str) -> Path | None:
    """The file that a header names, in the header's folder; or the one renamed along with it."""
    name = Path(stated.replace("\\", "/")).name
    return find_ignoring_case(header.with_name(name)) or find_ignoring_case(
        header.with_suffix(Path(name).suffix)
    )


def companion_name(header: Path, name: str) -> str:
    """Name a companion file in a message, without an old name that may be the patient's."""
    if name.casefold().startswith(header.name.partition(".")[0].casefold()):
        return name
    return f"the {Path(name).suffix} file that its header names"


def require_companion(header: Path, stated: str) -> Path:
    """Like `find_companion`, but the user hears of a file that is missing or renamed."""
    name = Path(stated.replace("\\", "/")).name
    found, shown = find_companion(header, stated), companion_name(header, name)
    if found is None:
        raise InputError(
            f"Its companion, {shown}, is missing. Put it in the same folder, under that name.",
            "missing_companion",
        )
    # Files that were renamed in a folder of several can point at another patient's samples.
    namesake = header.with_suffix(found.suffix)
    if (
        namesake.is_file()
        and file_identity(namesake) != file_identity(found)
        and not filecmp.cmp(namesake, found, shallow=False)
    ):
        raise InputError(
            f"Its companion is {shown}, but a different {namesake.name} lies beside it. "
            "Move the wrong one away, or correct the name in the header.",
            "wrong_companion",
        )
    if found.name.casefold() != name.casefold():
        notify(f"Its companion, {shown}, is missing; {found.name} was read in its place.")
    return found
