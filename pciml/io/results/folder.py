"""A results folder while it is written: its lock, its manifest, and what makes way for a run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pciml.errors import InputError, collect_notices, notify
from pciml.io.results.experiments import FILE_NAME, Experiment, same_content
from pciml.io.results.files import scratch_folder, whole_file, write_text, written_in
from pciml.io.results.manifest import (
    MANIFEST,
    OWN_PREFIX,
    Manifest,
    Output,
    file_hash,
    load_manifest,
    save_manifest,
)
from pciml.io.results.migration import migrate
from pciml.io.results.replacing import (
    earlier_folder,
    name_key,
    rename_earlier,
    set_aside,
    tell_of_earlier,
)


def make_folder(folder: Path, *, beside_model: bool = False) -> None:
    """Make a results folder and try writing in it, so that a fault shows before the long work."""
    if not beside_model and (folder / "model.json").exists():
        raise InputError(
            f"{folder} holds a training's results, which would be overwritten. Choose another "
            "--out.",
            "would_overwrite",
        )
    if (folder / MANIFEST).exists():
        with collect_notices():
            read_manifest(folder)  # refuses that of a later release
    try:
        with whole_file(folder / "probe"):
            pass
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder} ({error.strerror}). Choose another --out.", "cannot_write"
        ) from None


@contextmanager
def open_results(path: Path) -> Iterator["ResultsFolder"]:
    """Lock a folder for the block. Another run that writes there waits for its turn."""
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / f"{OWN_PREFIX}lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        notify(f"Another run is writing in {path}. This one waits for it.")
        lock.acquire()
    try:
        folder = ResultsFolder(path)
        try:
            yield folder
        finally:
            tell_of_earlier(folder.earlier)
    finally:
        lock.release()


def read_manifest(folder: Path) -> Manifest:
    """The folder's manifest or, if it has no sound one, what its files show."""
    try:
        return load_manifest(folder)
    except FileNotFoundError:
        pass
    except ValueError as error:
        if isinstance(error, InputError) and error.code == "newer_format":
            raise
        notify(f"{folder / MANIFEST} is damaged, and is made anew from the files beside it.")
    return migrate(folder)


class ResultsFolder:
    """A folder that `open_results` has locked. Displaced results go to ``earlier``."""

    def __init__(self, path: Path) -> None:
        self.path, self.earlier = path, earlier_folder(path)
        self.manifest = read_manifest(path)
        self.stored = False  # whether the latest `storing` did store

    @contextmanager
    def storing(
        self,
        experiment: Experiment,
        pages: Sequence[Output] = (),
        *,
        file: str | None = FILE_NAME,
        last: str = "",
        outdated: Sequence[str] = (),
        failed: bool = False,
    ) -> Iterator[Path]:
        """Give a scratch folder, whose files become the run's result once the block has succeeded.

        The experiment is stored as ``file``. ``pages`` claim the files of single recordings or
        patients, and the rest are the run's own. ``last`` vouches for the others, so it comes
        last. Files with the ``outdated`` names would be taken for this run's, so they move away. A
        run that ``failed`` is stored only if no earlier result has to make way for it.
        """
        with scratch_folder(self.path) as scratch:
            yield scratch
            if file:
                experiment.write(self.path / file, scratch)
            written = [part.name for part in written_in(scratch, last)]
            claimed = {name for page in pages for name in page.files}
            files = sorted(set(written) - claimed)
            own = Output(verb=experiment.verb, files=files, inputs=experiment.input_hashes())
            run = experiment.run_id(self.path)
            new = [each.model_copy(update={"run": run}) for each in (own, *pages)]
            change = _Change(self, new, {name: scratch / name for name in written}, experiment)
            stale = set(outdated) - change.files - change.read
            change.moving |= {name for name in stale if (self.path / name).exists()}
            self.stored = not (failed and (change.moving or change.renaming))
            if self.stored:
                self._apply(change, last)
            else:
                notify(f"This run gave no result, so the earlier one in {self.path} stays.")

    def register(self, outputs: Sequence[Output]) -> None:
        """Enter outputs whose files are in place. What else their names had before moves away."""
        self._apply(_Change(self, list(outputs), {}), "")

    def displace(self, files: Sequence[str]) -> None:
        """Move away the outputs that hold any of these files, and the index that lists them."""
        going = [each for each in self.manifest.outputs if set(files) & set(each.files)]
        indexes = [name for each in going for name in self.manifest.indexes.get(each.verb, ())]
        names = {name for each in going for name in each.files}
        self.move_away(sorted(names.union(indexes)))
        self.manifest.outputs = [each for each in self.manifest.outputs if each not in going]
        save_manifest(self.manifest, self.path)

    def move_away(self, files: Sequence[str]) -> None:
        set_aside(self.path, files, self.earlier)

    def keep_as(self, name: str, stem: str) -> None:
        """Keep an earlier file under another name, because a new one needs its own."""
        kept = rename_earlier(self.path / name, stem)
        for output in self.manifest.outputs:
            output.files = [kept.name if file == name else file for file in output.files]

    def write_index(self, verb: str, name: str, page: str) -> None:
        """Write a verb's index of pages over its earlier one, but over no other file."""
        if file_hash(self.path / name) != self.manifest.indexes.get(verb, {}).get(name):
            self.move_away([name])
        write_text(self.path / name, page)
        others = {key: each for key, each in self.manifest.indexes.items() if name not in each}
        self.manifest.indexes = others | {verb: {name: file_hash(self.path / name) or ""}}
        save_manifest(self.manifest, self.path)

    def _apply(self, change: "_Change", last: str) -> None:
        self.move_away(sorted(change.moving, key=lambda name: (name != last, name)))
        for name, (output, word) in change.renaming.items():
            self.keep_as(name, f"{Path(name).stem}-{word}")
            output.renamed = word == "earlier"
        for name, file in change.written.items():
            if not (name.endswith(".toml") and same_content(self.path / name, file)):
                file.replace(self.path / name)
        for name in change.duplicates - change.moving:
            (self.path / name).unlink(missing_ok=True)
        self.manifest.outputs = change.staying + change.new
        save_manifest(self.manifest, self.path)


class _Change:
    """Decides what becomes of a folder's outputs when ``new`` ones come.

    An earlier output that they replace moves away whole, unless all its files come again as they
    were. A run's own files only change their names while pages of that run stay. ``written`` has
    the new files that are not in place yet.
    """

    def __init__(
        self,
        folder: ResultsFolder,
        new: list[Output],
        written: dict[str, Path],
        experiment: Experiment | None = None,
    ) -> None:
        self.path, self.new, self.written = folder.path, new, written
        self.files = {file for output in new for file in output.files}
        self.names = {(output.verb, name_key(output.name)) for output in new if output.name}
        self.read = experiment.inputs_in(self.path) if experiment else set()
        self.staying: list[Output] = []
        self.renaming: dict[str, tuple[Output, str]] = {}
        self.duplicates: set[str] = set()
        self.moving = {name for name in written if self._is_lost(name)}

        outputs = folder.manifest.outputs
        with_pages = {
            old.run for old in outputs if old.name and old.files and not self._is_replaced(old)
        }
        with_pages -= {output.run for output in new}
        for old in outputs:
            shared = sorted(self.files.intersection(old.files))
            if not self._is_replaced(old):
                if old.renamed and written and old.run not in with_pages:
                    self._remove(old)
                else:
                    self.staying.append(old)
            elif not written:
                self._remove(old)
            elif old.verb != new[0].verb and all(name.endswith(".toml") for name in shared):
                self._rename(old, shared, old.verb)  # another verb's result is not in the way
            elif not old.name and old.run in with_pages:
                self._rename(old, old.files, "earlier")
            else:
                self._remove(old)

    def _is_replaced(self, old: Output) -> bool:
        return (old.verb, name_key(old.name)) in self.names or not self.files.isdisjoint(old.files)

    def _is_lost(self, name: str) -> bool:
        """Whether the folder would no longer hold this file's content."""
        old = self.path / name
        if not old.exists() or (name in self.files and name not in self.written):
            return False
        if name in self.written:
            return not same_content(old, self.written[name])
        before_renaming = (f for f in self.written.values() if name.startswith(f"{f.stem}-"))
        return not any(same_content(old, file) for file in before_renaming)

    def _remove(self, old: Output) -> None:
        files = {name for name in old.files if name in self.written or name not in self.files}
        files -= self.read
        if any(map(self._is_lost, files)):
            self.moving |= files
        else:
            self.duplicates |= files - self.files

    def _rename(self, old: Output, files: list[str], word: str) -> None:
        self.staying.append(old)
        self.renaming |= {name: (old, word) for name in files if name not in self.read}
        self.moving.difference_update(files)
