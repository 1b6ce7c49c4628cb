"""Putting a result in a folder without destroying what is there, and naming its files."""

import datetime
import filecmp
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pciml.errors import notify, some
from pciml.io.results.files import move_all, scratch_folder, written_in

EARLIER = "pciml-earlier"
LONGEST_NAME = 80  # characters, of which a file system takes 255 bytes with the ending
_DEVICE = re.compile(r"^(con|prn|aux|nul|(com|lpt)\d)(?=\.|$)", re.IGNORECASE)


def earlier_folder(folder: Path) -> Path:
    """A place that does not exist yet, for what one run moves out of its way."""
    time = datetime.datetime.now().strftime("%Y-%m-%d-%H%M%S")
    places = (folder / EARLIER / name for name in numbered(time))
    return next(place for place in places if not place.exists())


@contextmanager
def new_result(
    folder: Path, *, together: Collection[str] = (), last: str = "", earlier: Path | None = None
) -> Iterator[Path]:
    """Give a scratch folder, whose files go into ``folder`` once the block has succeeded.

    If any would replace another content, that moves to ``earlier`` with the files ``together``.
    ``last`` is the file that vouches for the others. This is for a worker, which has no lock of
    its own; a run stores its result through `open_results`.
    """
    with scratch_folder(folder) as scratch:
        yield scratch
        parts = written_in(scratch, last)
        there = [part for part in parts if (folder / part.name).exists()]
        moved = None
        if lost := [p.name for p in there if not filecmp.cmp(folder / p.name, p, shallow=False)]:
            going = sorted({*lost, *together}, key=lambda name: (name != last, name))
            moved = set_aside(folder, going, earlier)
        for part in parts:
            part.replace(folder / part.name)
    if moved and not earlier:
        tell_of_earlier(moved)


def set_aside(folder: Path, names: Iterable[str], earlier: Path | None = None) -> Path | None:
    """Move those of the files that exist, all or none. Gives where they went, if any did."""
    old = [folder / name for name in names if (folder / name).exists()]
    if not old:
        return None
    if earlier is None or any((earlier / path.name).exists() for path in old):
        earlier = earlier_folder(folder)
    move_all(old, earlier)
    return earlier


def rename_earlier(file: Path, stem: str) -> Path:
    """Keep a file under another name in its folder, from where the paths in it start."""
    free = (file.with_stem(name) for name in numbered(stem))
    kept = file.rename(next(path for path in free if not path.exists()))
    notify(f"The {file.name} of an earlier run is now {kept}.")
    return kept


def tell_of_earlier(earlier: Path) -> None:
    if names := sorted(path.name for path in earlier.glob("*")):
        notify(f"An earlier result was in the way, and was moved to {earlier}: {some(names, 6)}.")


def numbered(name: str) -> Iterator[str]:
    """NAME, NAME-2, NAME-3 and so on."""
    return itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))


def name_key(name: str) -> str:
    """The form in which to compare names, as some file systems ignore case and accents' coding."""
    return unicodedata.normalize("NFC", name).casefold()


def distinct_names(names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Add a number to each repeated name, never so that it becomes another one's name."""
    used, wanted, found = set(map(name_key, taken)), set(map(name_key, names)), []
    for name in names:
        if name_key(name) in used:
            name = next(one for one in numbered(name) if name_key(one) not in used | wanted)
        used.add(name_key(name))
        found.append(name)
    return found


def file_names(codes: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """A name for each patient's file that every system allows. A code that is one keeps it."""
    names = list(map(_portable, codes))
    order = sorted(range(len(codes)), key=lambda at: (names[at] != codes[at], codes[at]))
    given = dict(zip(order, distinct_names([names[at] for at in order], taken), strict=True))
    return [given[at] for at in range(len(codes))]


def _portable(code: str) -> str:
    name = re.sub(r"[^\w.+-]+", "_", code).strip("._")[:LONGEST_NAME]
    name = name.encode()[:240].decode(errors="ignore")
    return _DEVICE.sub(r"\1_", name) or "patient"
