"""One recording, with all that the user and the cohort table say about it."""

from __future__ import annotations  # the steps of cleaning load only if there is a recipe

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.errors import InputError, collect_notices, notify

_TOO_LITTLE = ("too_short", "too_few_trials", "no_pulses")
_KIND_WORDS = {"tms": "response", "response": "response", "rest": "resting", "resting": "resting"}


@dataclass(frozen=True, eq=False)
class Session:
    """A recording and what belongs to it alone.

    ``source`` is a path or an MNE object, and ``name`` names its outputs. ``subject``, ``visit``,
    ``coil_site`` and the file of the ``forward`` operator come from its row of a cohort table.
    Its ``kind`` is "response" or "resting", once the table or its content has told that.
    """

    source: Any
    name: str = "recording"
    subject: str | None = None
    visit: str | None = None
    coil_site: str | None = None
    forward: Path | None = None
    overrule: cleaning.Overrule | None = None
    request: io.Request = field(default_factory=io.Request)
    kind: str = ""

    @property
    def path(self) -> Path | None:
        """The recording's file, or None for an MNE object."""
        return self.source if isinstance(self.source, Path) else None

    @property
    def label(self) -> str:
        """What a message calls the recording."""
        return self.path.name if self.path else self.name

    def read(self) -> Any:
        """Give an MNE object of our own. A continuous one's samples may still be in their file."""
        if self.path is None:
            return io.open_object(self.source, self.request)
        with collect_notices() as notices:
            inst = io.open_recording(self.path, self.request, load=False)
        # Notices are cached by content, and must not tell a renamed copy its original's name.
        name = self.path.name
        for notice in notices:
            text = notice.removeprefix(f"{name}: ").replace(name, "the file")
            notify(text[:1].upper() + text[1:])
        return inst

    @contextmanager
    def naming_span(self) -> Iterator[None]:
        """Name the chosen span in the block's errors about too little data."""
        try:
            yield
        except InputError as error:
            if not self.request.has_span or error.code not in _TOO_LITTLE:
                raise
            raise InputError(
                "The chosen span holds too little: widen it (--annotation, --start-ms, --stop-ms). "
                f"Within that span: {error}",
                error.code,
            ) from error

    def at_coil_site(self, recipe: cleaning.Recipe, names: Sequence[str]) -> cleaning.Recipe:
        """Give the recipe with the coil over the table's site, unless it names one itself."""
        site = self.coil_site
        if not site or not recipe.coil or recipe.coil.site:
            return recipe
        if site not in names and io.canonical_name(site) not in names:
            notify(
                f"The table's coil_site, {site}, is no electrode here, so the site is estimated."
            )
            return recipe
        return recipe.model_copy(update={"coil": recipe.coil.model_copy(update={"site": site})})

    def forward_hash(self) -> str | None:
        if self.forward is None:
            return None
        try:
            with self.forward.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:  # measuring says why
            return self.forward.name


def sessions_of(
    inputs: io.Inputs,
    request: io.Request | None = None,
    overrules: Mapping[int, cleaning.Overrule] | None = None,
    names: Sequence[str] = (),
) -> list[Session]:
    """Make a session of each input, with the cells of its row.

    ``overrules`` go by position, and ``names`` replace the recordings' own.
    """
    if not inputs.sources:
        return []
    facts = ["subject", "visit", "coil_site", "forward", "kind"]
    rows = inputs.table.filter(facts).to_dict("index")
    has_operators = io.names_operators(inputs.table.get("forward", ()))
    sessions = []
    listed = zip(inputs.sources, names or inputs.names(), inputs.table.index, strict=True)
    for at, (source, name, row) in enumerate(listed):
        cells = {key: str(cell) for key, cell in rows.get(row, {}).items() if pd.notna(cell)}
        forward = cells.get("forward") if has_operators else None
        sessions.append(
            Session(
                source,
                name,
                subject=cells.get("subject"),
                visit=cells.get("visit"),
                coil_site=cells.get("coil_site"),
                forward=Path(forward).absolute() if forward else None,
                overrule=(overrules or {}).get(at),
                request=request or io.Request(),
                kind=_KIND_WORDS.get(cells.get("kind", "").strip().casefold(), ""),
            )
        )
    return sessions
