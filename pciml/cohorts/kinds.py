"""TMS-EEG and resting EEG in one table: which recording is which, and joining a visit's values."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from pciml import cleaning, io
from pciml.cohorts.cache import Cache, Computed, digest
from pciml.cohorts.jobs import attempt, content_hash
from pciml.cohorts.loading import KINDS, Loader
from pciml.cohorts.session import Session
from pciml.errors import notify
from pciml.features import FeatureSet
from pciml.workers import Workers


def sort_by_kind(
    loader: Loader, features: FeatureSet, workers: Workers, least_with_both: int = 0
) -> Loader:
    """Give each kind of recording its own measures, if there are two recipes or both kinds of each.

    With fewer than ``least_with_both`` patients who have both kinds, the odd ones are strays.
    """
    suits = {measure.suits for measure in features.measures.values()}
    if not (loader.recipes or suits >= set(KINDS)):
        return loader
    sessions = _with_kinds(loader, workers)
    present = [kind for kind in KINDS if any(each.kind == kind for each in sessions)]
    subjects = [{each.subject for each in sessions if each.kind == kind} for kind in KINDS]
    both = present[1:] and len(subjects[0] & subjects[1]) >= least_with_both
    if not (both or loader.recipes):
        return loader
    if not (kinds := [kind for kind in present if features.for_kind(kind).measures]):
        return replace(loader, recipe=loader.recipe_of([*present, *KINDS][0]))
    for name, measure in features.measures.items():
        if measure.suits not in (*kinds, "both"):
            notify(f"{name} is left out, as no recording is {KINDS[measure.suits]}.")
    return replace(loader, sessions=sessions, kinds=kinds)


def for_kinds(loader: Loader, kinds: Collection[str], workers: Workers) -> Loader:
    """Set the loader to measure these kinds of recording, and to pass over any other."""
    return replace(loader, sessions=_with_kinds(loader, workers), kinds=list(kinds))


def _with_kinds(loader: Loader, workers: Workers) -> list[Session]:
    unknown = [each for each in loader.sessions if not each.kind]
    kinds = workers.map(partial(_kind, loader.cache), unknown, "Sorting")
    found = dict(zip(unknown, kinds, strict=True))
    return [replace(each, kind=found.get(each, each.kind)) for each in loader.sessions]


def _kind(cache: Cache | None, session: Session) -> str:
    """Tell a recording's kind from its content, or give "" if it cannot be read."""

    def look() -> Computed:
        inst = session.read()
        shape = io.recording_kind(inst)
        if shape == "continuous":
            evoked = cleaning.has_pulses(inst, expected=session.coil_site in inst.ch_names)
        else:
            evoked = shape == "average" or inst.times[0] < 0
        return Computed(facts={"kind": "response" if evoked else "resting"})

    content = cache and content_hash(session)
    key = digest("kind", content, session.coil_site, session.request.model_dump())
    if not (cache and content and (entry := cache.get(key))):
        entry = attempt(look)
        if cache and content and entry.code == "ok":
            cache.put(key, entry)
    return str(entry.facts.get("kind", ""))


def join_kinds(
    values: pd.DataFrame, unsuited: pd.DataFrame, usable: pd.Series, visits: pd.Series, how: str
) -> pd.DataFrame:
    """Fill each row's ``unsuited`` cells with the visit's value, which leaves its max and mean."""
    unsuited = unsuited.reindex(index=values.index, columns=values.columns, fill_value=False)
    return values.mask(unsuited, values.where(usable, axis=0).groupby(visits).transform(how))


def lacking_kind(
    needed: Sequence[str], kinds: pd.Series, usable: pd.Series, visits: pd.Series
) -> pd.Series:
    """Name, for each row, a kind of which its visit has no usable recording; or give ""."""
    lacking = pd.Series("", kinds.index, dtype=object)
    for kind in needed:
        lacking[~(usable & (kinds == kind)).groupby(visits).transform("any")] = KINDS[kind]
    return lacking
