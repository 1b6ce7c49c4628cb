"""A row for each stretch of a long recording. Each is cleaned, measured and checked by itself."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import mne
import pandas as pd

from pciml import io
from pciml.cohorts.cache import Computed
from pciml.cohorts.jobs import attempt, content_hash
from pciml.cohorts.loading import Loader
from pciml.cohorts.session import Session
from pciml.cohorts.table import FeatureTable, feature_table
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.recordings import Logbook
from pciml.workers import Workers

SHORTEST_S = 10  # a shorter remainder goes with the stretch before it


@dataclass(frozen=True, eq=False)
class _Stretch(Session):
    """The span that ``request`` names, of an open ``source``. ``opening`` is what that said."""

    opening: Computed = field(default_factory=Computed)

    def naming_span(self) -> Any:
        return nullcontext()  # the row names it

    def read(self) -> Any:
        if self.opening.code != "ok":
            raise InputError(self.opening.message, self.opening.code)
        for notice in self.opening.notices:
            notify(notice)
        part = io.keep_span(self.source, self.request)
        # An array, since a copy of the part would be one of the whole recording.
        raw = mne.io.RawArray(part.get_data(), part.info, part.first_samp, verbose="error")
        notes = part.annotations.copy()
        notes.onset -= part.first_time if notes.orig_time is None else 0
        return raw.set_annotations(notes, emit_warning=False, verbose="error")


def stretch_table(
    loader: Loader,
    feature_set: FeatureSet,
    every_s: float,
    *,
    workers: Workers,
    clock: bool,
    **options: Any,
) -> tuple[FeatureTable, list[int]]:
    """Measure the stretches of the loader's sessions, and give each row's session by its position.

    A file is opened once, and memory holds one stretch. ``options`` go to `feature_table`.
    """
    bare = replace(loader, sessions=(), cache=None)
    task = partial(_of_session, bare, feature_set, every_s, clock, options)
    tables = list(workers.map(task, loader.sessions, "Measuring"))
    frame = pd.concat([each.frame for each in tables], ignore_index=True)
    order = max((each.frame.columns for each in tables), key=len)
    joined = FeatureTable(
        frame[list(dict.fromkeys([*order, *frame]))],
        tables[0].features,
        [setup for each in tables for setup in each.setups],
        [quality for each in tables for quality in each.qualities],
        {path: hashed for each in tables for path, hashed in each.content_hashes.items()},
        [remarks for each in tables for remarks in each.remarks],
    )
    return joined, [at for at, each in enumerate(tables) for _ in each.remarks]


def _of_session(
    loader: Loader,
    feature_set: FeatureSet,
    every_s: float,
    clock: bool,
    options: dict[str, Any],
    session: Session,
) -> FeatureTable:
    opening = attempt(partial(_open, session))
    raw = opening.facts.get("raw")
    spans: Sequence[tuple[Any, Any]] = [(None, None)]
    if raw is not None:
        spans = _spans_s(raw.n_times / raw.info["sfreq"], every_s)
    facts: dict[str, Any] = {**vars(session), "source": raw, "opening": opening}
    requests = [io.Request(start_ms=a and 1000 * a, stop_ms=b and 1000 * b) for a, b in spans]
    stretches = [replace(_Stretch(**facts), request=request) for request in requests]
    table = feature_table(stretches, feature_set, loader, drop_unsupported=False, **options)
    times = pd.DataFrame(spans, columns=["start_s", "stop_s"], dtype=float)
    if clock:
        logbook = Logbook() if raw is None else Logbook.of(raw)
        times["clock"] = times["start_s"].map(logbook.clock)
    hashed = content_hash(session)
    hashes = {session.path: hashed} if session.path and hashed else {}
    return replace(table, frame=times.join(table.frame), content_hashes=hashes)


def _open(session: Session) -> Computed:
    raw = session.read()
    if io.recording_kind(raw) != "continuous":
        raise InputError(
            "It holds trials or an average, and --every-s needs a continuous recording. Give the "
            "raw recording, with --recipe if it is to be cleaned.",
            "not_continuous",
        )
    return Computed(facts={"raw": raw})


def _spans_s(whole_s: float, every_s: float) -> list[tuple[float, float]]:
    count = int((whole_s - min(every_s, SHORTEST_S)) / every_s + 1e-9) + 1
    starts_s = [number * every_s for number in range(max(1, count))]
    return list(zip(starts_s, [*starts_s[1:], whole_s], strict=True))
