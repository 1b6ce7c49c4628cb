"""An overrule file: which of its tables is about which recording."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pciml import cleaning, io  # the steps load only if there are overrules
from pciml.cleaning.review.blinding import shown_name
from pciml.errors import InputError, notify, some, suggest
from pciml.settings import validate_settings

HASH_LENGTH = 16  # of a table's key `recording`


def read_overrules(
    given: str | Path | dict[str, Any] | None, inputs: io.Inputs, stems: Sequence[str] = ()
) -> dict[int, "cleaning.Overrule"]:
    """Read an overrule file, and give each recording its table, by its position in the inputs.

    A table written by hand goes by its name. One that a page saved also states the file's hash, so
    the saved file of a whole cohort serves for any part of it, whatever the files are called.
    """
    if given is None:
        return {}
    source = "overrule" if isinstance(given, dict) else str(given)
    content = given if isinstance(given, dict) else io.read_toml(Path(given).expanduser())
    by_name = {name: at for at, name in enumerate(inputs.names())}
    by_stem = {stem: at for at, stem in enumerate(stems)} or by_name
    by_stem = by_stem | {shown_name(stem): at for stem, at in by_stem.items()}
    short_hash, found, absent = cache(lambda at: _short_hash(inputs.sources[at])), {}, []
    for name, table in content.items():
        stated = table.get("recording") if isinstance(table, dict) else None
        if stated:
            table = {key: value for key, value in table.items() if key != "recording"}
        elif name not in by_name | by_stem:
            raise InputError(
                f"{source}: [{name}] is none of the recordings. {suggest(name, by_name)}",
                "bad_settings",
            )
        overrule = validate_settings(cleaning.Overrule, table, source=f"{source} [{name}]")
        named = by_stem.get(name) if stated else (by_name | by_stem)[name]
        # A file that cannot be read fails by itself, with its own reason.
        if named is not None and (not stated or short_hash(named) in (stated, None)):
            found[named] = overrule
        elif same := [at for at in by_name.values() if short_hash(at) == stated]:
            found.setdefault(same[0], overrule)
        else:
            absent.append((name, named))
    for name, named in absent:
        if named is not None and named not in found:
            file = inputs.sources[named]
            raise InputError(
                f"{source}: [{name}] was chosen for another file than {file}. Give the raw "
                "recording that was reviewed, or remove that table and review this one.",
                "bad_overrule",
            )
    if absent:
        names = some([name for name, _ in absent], 4)
        notify(f"{source} also has choices for recordings that are not in this run: {names}.")
    return found


def _short_hash(source: Any) -> str | None:
    with suppress(InputError, OSError):
        return io.content_hash(source)[:HASH_LENGTH]
    return None
