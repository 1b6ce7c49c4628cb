"""From a file to the recording that gets measured: read, clean if asked, match a model's set-up."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pciml import cleaning, io
from pciml.cleaning import ALGORITHM_VERSION, Overrule, Recipe
from pciml.cohorts.cache import Cache, Entry, digest
from pciml.errors import InputError, collect_notices, notify
from pciml.io import whole_file
from pciml.quality import Recording, Setup, from_mne


@dataclass(frozen=True)
class Loader:
    """Everything between a file and its measures."""

    request: io.Request = field(default_factory=io.Request)
    recipe: Recipe | None = None
    overrules: dict[Path, Overrule] = field(default_factory=dict)
    setup: Setup | None = None
    cache: Cache | None = None

    def key(self, path: Path, content: str) -> str:
        """Differs whenever `load` could give other data; ``content`` is the file's hash."""
        return digest(self._cleaned_key(path, content), self.setup and self.setup.model_dump())

    def _cleaned_key(self, path: Path, content: str) -> str:
        key: list[Any] = [content, asdict(self.request)]
        if self.recipe:
            overrule = self.overrules.get(path, Overrule())
            key += [self.recipe.model_dump(), overrule.model_dump(), ALGORITHM_VERSION]
        return digest(key)

    def recipe_content(self) -> dict[str, Any] | None:
        return self.recipe.model_dump(mode="json", exclude_none=True) if self.recipe else None

    def read(self, source: Any) -> Any:
        """An MNE object. The samples of a continuous one may still be in their file."""
        if not isinstance(source, Path):
            inst = io.standardize(source, load=False)
            with io.hiding_patient(inst.info):
                return io.keep_span(inst, self.request)
        with collect_notices() as notices:
            inst = io.open_recording(source, self.request, load=False)
        # Notices are cached by content, and must not tell a renamed copy its original's name.
        for notice in notices:
            text = notice.removeprefix(f"{source.name}: ").replace(source.name, "the file")
            notify(text[:1].upper() + text[1:])
        return inst

    def load(self, source: Any) -> Recording:
        """``source`` is a path or an MNE object."""
        inst = self._cleaned(source, self.recipe) if self.recipe else self.read(source)
        recording = from_mne(inst)
        return self.setup.conform(recording) if self.setup else recording

    def _cleaned(self, source: Any, recipe: Recipe) -> Any:
        if self.cache is None or not isinstance(source, Path):
            return self._clean(source, recipe)[0]
        content = io.content_hash(source)
        key = self._cleaned_key(source, content)
        path = self.cache.path(key, "-epo.fif")
        # The entry is written last and holds the epochs' hash, so it vouches for them.
        entry = self.cache.get(key)
        if entry and path.exists() and entry.facts == {"hash": io.content_hash(path)}:
            inst, notices = io.read_epochs(path, verbose="error"), entry.notices
        else:
            with collect_notices() as notices:
                inst, was_cleaned = self._clean(source, recipe)
            if was_cleaned and io.content_hash(source) == content:
                try:
                    with whole_file(path) as scratch:
                        io.save_epochs(inst, scratch)
                    facts = {"hash": io.content_hash(path)}
                    self.cache.put(key, Entry(facts=facts, notices=notices))
                except OSError as error:
                    self.cache.complain(error)
        for notice in notices:
            notify(notice)
        return inst

    def _clean(self, source: Any, recipe: Recipe) -> tuple[Any, bool]:
        inst = self.read(source)
        if mark := cleaning.read_mark(inst):
            earlier = cleaning.load_recipe(mark["recipe"])
            if earlier.model_dump(exclude={"name"}) != recipe.model_dump(exclude={"name"}):
                raise InputError(
                    f"It was already cleaned with a recipe ({earlier.name}) that differs from the "
                    f"one needed here ({recipe.name}). Give the raw recording.",
                    "setup_mismatch",
                )
            return inst, False
        if io.recording_kind(inst) == "average":
            notify(f"An average cannot be cleaned, so {recipe.name} was not applied.")
            return inst, False
        overrule = self.overrules.get(source) if isinstance(source, Path) else None
        cleaned = cleaning.clean(inst, recipe=recipe, overrule=overrule)
        # As FIF stores them, so that fresh, cached and `pciml clean` epochs give the same values.
        for trial in io.each(cleaned.epochs.get_data(copy=False)):
            trial[:] = trial.astype("float32")
        return cleaned.epochs, True
