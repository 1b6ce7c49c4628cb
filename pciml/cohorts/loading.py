"""From a session to the recording that is measured: read, clean, and match a model's set-up."""

from __future__ import annotations  # the steps of cleaning load only if there is a recipe

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pciml import cleaning, io
from pciml.cohorts.cache import Cache, Computed, digest
from pciml.cohorts.session import Session
from pciml.errors import InputError, collect_notices, notify
from pciml.io import whole_file
from pciml.quality import Setup
from pciml.recordings import Recording, from_mne, read_stamp

#: The kinds of recording, as a measure's ``suits`` names them, and in words.
KINDS = {"response": "TMS-EEG", "resting": "resting EEG"}


@dataclass(frozen=True)
class Loader:
    """What a run does to each of its ``sessions`` before it is measured.

    The ``recipe`` cleans with ``seed``, and the result is matched to a model's ``setup``. A run
    that tells ``kinds`` of recording apart measures only those, by ``recipes`` and ``setups``.
    """

    sessions: Sequence[Session] = ()
    recipe: cleaning.Recipe | None = None
    setup: Setup | None = None
    cache: Cache | None = None
    seed: int = 0
    kinds: Sequence[str] = ()
    recipes: Mapping[str, cleaning.Recipe | None] = field(default_factory=dict)
    setups: Mapping[str, Setup] = field(default_factory=dict)

    def kind_of(self, session: Session) -> str:
        """What a recording is taken as, or "". One that cannot be read may have been a TMS site."""
        return (session.kind or self.kinds[0]) if self.kinds else ""

    def recipe_of(self, kind: str) -> cleaning.Recipe | None:
        own = self.recipe and kind_cleaned_by(self.recipe) == kind
        return self.recipes.get(kind, self.recipe if own else None)

    def _for(self, session: Session) -> Loader:
        """Give the loader with the recipe and the set-up of this recording's kind."""
        kind = self.kind_of(session)
        return replace(self, recipe=self.recipe_of(kind), setup=self.setups.get(kind), kinds=())

    def key(self, session: Session, content: str) -> str:
        """A hash that differs whenever `load` could give other data. ``content`` is the file's."""
        if self.kinds:
            return self._for(session).key(session, content)
        setup = self.setup and self.setup.model_dump()
        from_table = [session.coil_site, session.forward_hash()]
        return digest(self._cleaned_key(session, content), setup, from_table)

    def _cleaned_key(self, session: Session, content: str) -> str:
        key: list[Any] = [content, session.request.model_dump()]
        if self.recipe:
            overrule = session.overrule or cleaning.Overrule()
            key += [self.recipe.model_dump(), overrule.model_dump(), cleaning.ALGORITHM_VERSION]
            key += [session.coil_site] if self.recipe.coil else []
            key += [self.seed] if self.seed else []  # keys without a seed are those of seed 0
        return digest(key)

    def recipe_content(self) -> Any:
        """Write out the recipe, or a list of two; None without any."""
        recipes = filter(None, self.recipes.values() or [self.recipe])
        content = [each.model_dump(mode="json", exclude_none=True) for each in recipes]
        return content if content[1:] else next(iter(content), None)

    def load(self, session: Session) -> Recording:
        if self.kinds:
            return replace(self._for(session).load(session), taken_as=self.kind_of(session))
        if self.setup and (names := self.setup.unusual_channels):
            asked = {"eeg_channels": [*(session.request.eeg_channels or ()), *names]}
            session = replace(session, request=session.request.model_copy(update=asked))
        inst = self._cleaned(session, self.recipe) if self.recipe else session.read()
        recording = replace(from_mne(inst), coil_site=session.coil_site, forward=session.forward)
        return self.setup.conform(recording) if self.setup else recording

    def _cleaned(self, session: Session, recipe: cleaning.Recipe) -> Any:
        if self.cache is None or session.path is None:
            return self._clean(session, recipe)[0]
        content = io.content_hash(session.path)
        key = self._cleaned_key(session, content)
        path = self.cache.path(key, "-epo.fif")
        # The entry is written last and holds the epochs' hash, so it vouches for them.
        entry = self.cache.get(key)
        if entry and path.exists() and entry.facts == {"hash": io.content_hash(path)}:
            inst, notices = io.read_epochs(path, verbose="error"), entry.notices
        else:
            with collect_notices() as notices:
                inst, was_cleaned = self._clean(session, recipe)
            if was_cleaned and io.content_hash(session.path) == content:
                try:
                    with whole_file(path) as scratch:
                        io.save_epochs(inst, scratch)
                    facts = {"hash": io.content_hash(path)}
                    self.cache.put(key, Computed(facts=facts, notices=notices))
                except OSError as error:
                    self.cache.complain(error)
        for notice in notices:
            notify(notice)
        return inst

    def _clean(self, session: Session, recipe: cleaning.Recipe) -> tuple[Any, bool]:
        inst = session.read()
        if mark := read_stamp(inst):
            earlier = cleaning.load_recipe(mark["recipe"])
            if not same_cleaning(earlier, recipe):
                raise InputError(
                    f"It was already cleaned with a recipe ({earlier.name}) that differs from the "
                    f"one needed here ({recipe.name}). Give the raw recording.",
                    "setup_mismatch",
                )
            return inst, False
        if io.recording_kind(inst) == "average":
            notify(f"An average cannot be cleaned, so {recipe.name} was not applied.")
            return inst, False
        recipe = session.at_coil_site(recipe, inst.ch_names)
        cleaned = cleaning.clean(
            inst, recipe=recipe, overrule=session.overrule, random_state=self.seed
        )
        # As FIF stores them, so that fresh, cached and `pciml clean` epochs give the same values.
        for trial in io.each(cleaned.epochs.get_data(copy=False)):
            trial[:] = trial.astype("float32")
        return cleaned.epochs, True


def kind_cleaned_by(recipe: cleaning.Recipe) -> str:
    return "response" if recipe.pulses else "resting"


def same_cleaning(one: cleaning.Recipe, other: cleaning.Recipe) -> bool:
    """Whether two recipes give the same samples, whatever they are called."""
    labels = {"name", "coil"}
    return one.model_dump(exclude=labels) == other.model_dump(exclude=labels)
