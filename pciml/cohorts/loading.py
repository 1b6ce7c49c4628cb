"""From a file to the recording that gets measured: read, clean if asked, match a model's set-up."""

from __future__ import annotations  # the steps of cleaning load only if there is a recipe

import hashlib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts.cache import Cache, Entry, digest
from pciml.errors import InputError, collect_notices, notify
from pciml.io import whole_file
from pciml.quality import Setup
from pciml.recordings import Recording, from_mne, read_mark


@dataclass(frozen=True)
class Loader:
    """Everything between a file and its measures."""

    request: io.Request = field(default_factory=io.Request)
    recipe: cleaning.Recipe | None = None
    overrules: dict[Path, cleaning.Overrule] = field(default_factory=dict)
    setup: Setup | None = None
    cache: Cache | None = None
    coil_sites: dict[Path, str] = field(default_factory=dict)
    forwards: dict[Path, Path] = field(default_factory=dict)

    def with_columns(self, inputs: io.Inputs) -> Self:
        """With what a cohort table says of each recording's coil and head."""

        def by_path(name: str) -> dict[Path, str]:
            cells = zip(inputs.sources, inputs.table.get(name, ()), strict=False)
            return {p: str(c) for p, c in cells if isinstance(p, Path) and pd.notna(c)}

        forwards = by_path("forward")
        forwards = forwards if io.names_operators(forwards.values()) else {}
        return replace(
            self,
            coil_sites=by_path("coil_site"),
            forwards={path: Path(cell).absolute() for path, cell in forwards.items()},
        )

    def _session_key(self, path: Path) -> list[str | None]:
        """Differs whenever the table gives the recording another coil site or operator."""
        forward, content = self.forwards.get(path), None
        if forward:
            try:
                with forward.open("rb") as file:
                    content = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError:  # measuring says why
                content = forward.name
        return [self.coil_sites.get(path), content]

    def key(self, path: Path, content: str) -> str:
        """Differs whenever `load` could give other data; ``content`` is the file's hash."""
        setup = self.setup and self.setup.model_dump()
        return digest(self._cleaned_key(path, content), setup, self._session_key(path))

    def _cleaned_key(self, path: Path, content: str) -> str:
        key: list[Any] = [content, asdict(self.request)]
        if self.recipe:
            overrule = self.overrules.get(path, cleaning.Overrule())
            key += [self.recipe.model_dump(), overrule.model_dump(), cleaning.ALGORITHM_VERSION]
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
        if isinstance(source, Path):
            site, forward = self.coil_sites.get(source), self.forwards.get(source)
            recording = replace(recording, coil_site=site, forward=forward)
        return self.setup.conform(recording) if self.setup else recording

    def _cleaned(self, source: Any, recipe: cleaning.Recipe) -> Any:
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

    def _clean(self, source: Any, recipe: cleaning.Recipe) -> tuple[Any, bool]:
        inst = self.read(source)
        if mark := read_mark(inst):
            earlier = cleaning.load_recipe(mark["recipe"])
            labels = {"name", "coil"}  # they change no sample
            if earlier.model_dump(exclude=labels) != recipe.model_dump(exclude=labels):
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
