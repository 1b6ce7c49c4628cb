"""The feature table: one row a recording, with its values, its quality and what went wrong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pciml.cohorts.cache import Entry
from pciml.cohorts.jobs import Outcome, Part, run_parts
from pciml.cohorts.loading import Loader
from pciml.errors import notify
from pciml.features import FeatureSet, Measure, definition
from pciml.quality import RESTING_FIGURES, Quality, QualityLimits, describe, quality_figures
from pciml.recordings import Recording
from pciml.workers import SERIAL, Workers

# The recording is of another sort than the measure takes; nothing is wrong with either.
UNSUPPORTED = (
    "needs_trials", "needs_positions", "needs_scalp_eeg", "needs_response", "needs_spontaneous",
    "too_few_channels", "too_few_trials",
)  # fmt: skip
QUALITY_VERSION = 7


@dataclass(frozen=True)
class _Values:
    measure: Measure

    def key(self) -> Any:
        return ["values", definition(self.measure), self.measure.algorithm_version]

    def __call__(self, recording: Recording) -> Entry:
        return Entry(self.measure.measure(recording))


@dataclass(frozen=True)
class _Uncertainty:
    measure: Measure
    random_state: int

    def key(self) -> Any:
        return ["uncertainty", _Values(self.measure).key(), self.random_state, QUALITY_VERSION]

    def __call__(self, recording: Recording) -> Entry:
        return Entry(
            self.measure.uncertainty_figures(self.measure.select(recording), self.random_state)
        )


@dataclass(frozen=True)
class _Facts:
    limits: QualityLimits
    evoked: bool
    channels: list[str] | None
    random_state: int

    def key(self) -> Any:
        windows = self.limits.baseline_ms, self.limits.response_ms
        return ["facts", windows, self.evoked, self.channels, self.random_state, QUALITY_VERSION]

    def __call__(self, recording: Recording) -> Entry:
        figures = quality_figures(
            recording, self.limits, self.evoked, self.channels, self.random_state
        )
        return Entry(facts={"setup": describe(recording), "quality": figures})


@dataclass(frozen=True)
class FeatureTable:
    """``frame`` has the columns ``features`` and the quality figures, flags, status and message.

    The lists hold one item a recording, None where it could not be read.
    """

    frame: pd.DataFrame
    features: list[str]
    setups: list[dict[str, Any] | None]
    qualities: list[Quality | None]
    content_hashes: dict[Path, str]

    @property
    def simulated(self) -> bool:
        return any(setup["simulated"] for setup in self.setups if setup)

    def beside(self, given: pd.DataFrame) -> pd.DataFrame:
        """The user's columns, then ours. One of theirs with our name becomes `cohort_NAME`."""
        clashes = {
            name: f"cohort_{name}" for name in given.columns.intersection(self.frame.columns)
        }
        table = given.rename(columns=clashes).join(self.frame.set_axis(given.index))
        return mark_simulated(table, self.setups)


def feature_table(
    sources: Sequence[Any],
    feature_set: FeatureSet,
    loader: Loader,
    *,
    workers: Workers = SERIAL,
    uncertainty: bool = False,
    drop_unsupported: bool = True,
    random_state: int = 0,
    extra: Sequence[Part] = (),
    collect: Callable[[list[Entry]], None] | None = None,
) -> FeatureTable:
    """Measure each path or MNE object. A failure is a missing value with its reason.

    The ``extra`` parts share the one reading of a recording, and ``collect`` gets their entries.
    """
    named = list(feature_set.measures.items())
    uncertain = [(n, m) for n, m in named if uncertainty and m.uncertainty_endings]
    parts: list[Part] = [_Values(measure) for _, measure in named]
    parts.append(
        _Facts(feature_set.quality, feature_set.evoked, feature_set.channels, random_state)
    )
    parts += [_Uncertainty(measure, random_state) for _, measure in uncertain]
    outcomes = []
    for outcome in run_parts(sources, [*parts, *extra], loader, workers):
        outcomes.append(replace(outcome, entries=outcome.entries[: len(parts)]))
        if collect:
            collect(outcome.entries[len(parts) :])

    kept = list(range(len(named)))
    if drop_unsupported:
        kept = _supported([name for name, _ in named], outcomes)
    columns = {at: feature_set.columns(named[at][0]) for at in kept}
    for at, (name, measure) in enumerate(uncertain, start=len(named) + 1):
        columns[at] = [
            f"{c}_{end}" for c in feature_set.columns(name) for end in measure.uncertainty_endings
        ]

    rows, setups, qualities = [], [], []
    for outcome in outcomes:
        facts = outcome.entries[len(named)].facts
        quality = Quality(**facts["quality"], limits=feature_set.quality) if facts else None
        rows.append(_row(outcome.entries, columns, [*kept, len(named)], quality))
        setups.append(facts["setup"] | {"content_hash": outcome.content_hash} if facts else None)
        qualities.append(quality)
    frame = pd.DataFrame(rows)
    features = [column for at in kept for column in columns[at]]
    optional = ("n_trials", "snr", "response_p", *RESTING_FIGURES)
    unknown = [name for name in optional if name not in features and frame[name].isna().all()]
    frame = frame.astype({"n_trials": "Int64", "n_channels": "Int64"}).drop(columns=unknown)
    hashes = {s: o.content_hash for s, o in zip(sources, outcomes, strict=True) if o.content_hash}
    return FeatureTable(frame, features, setups, qualities, hashes)


def _supported(names: list[str], outcomes: list[Outcome]) -> list[int]:
    """The measures to keep: all but those that no recording can support while others work."""
    entries = [[outcome.entries[at] for outcome in outcomes] for at in range(len(names))]
    works = [any(entry.code == "ok" for entry in column) for column in entries]
    kept = []
    for at, name in enumerate(names):
        reasons = [entry.message for entry in entries[at] if entry.code in UNSUPPORTED]
        if reasons and any(works) and not works[at]:
            notify(f"{name} is left out, as no recording supports it. {reasons[0]}")
        else:
            kept.append(at)
    return kept


def _row(
    entries: list[Entry], columns: dict[int, list[str]], vital: list[int], quality: Quality | None
) -> dict[str, Any]:
    """``vital``: the entries whose failure is the recording's."""
    row: dict[str, Any] = {}
    checked = quality is not None  # a value that could not be checked at all is no value
    for at, names in columns.items():
        row |= zip(
            names,
            entries[at].values if checked and entries[at].code == "ok" else [np.nan] * len(names),
            strict=True,
        )
    for name in ("n_trials", "n_channels", "snr", "response_p"):
        row[name] = getattr(quality, name, None)
    resting = getattr(quality, "resting", None) or {}
    row |= {name: resting.get(name) for name in RESTING_FIGURES if name not in row}
    failures = [entries[at] for at in vital if entries[at].code != "ok"]
    # A fault says more than a sort of recording that does not suit.
    failures.sort(key=lambda entry: entry.code in UNSUPPORTED)
    if failures:
        messages = [failures[0].message]
    else:
        used = [entries[at] for at in dict.fromkeys([*vital, *columns])]
        messages = quality.messages if quality else []
        messages += [notice for entry in used for notice in entry.notices]
        messages += [entry.message for entry in used if entry.code not in ("ok", *UNSUPPORTED)]
    return row | {
        "status": failures[0].code if failures else "ok",
        "flags": " ".join(quality.flags) if quality else "",
        "message": " ".join(dict.fromkeys(messages)),
    }


def says_simulated(table: pd.DataFrame) -> bool:
    """Whether a cohort table has the column that `pciml simulate` writes."""
    return "simulated" in table and bool(
        table["simulated"].astype(str).str.casefold().eq("yes").any()
    )


def earlier_findings(given: pd.DataFrame) -> pd.DataFrame:
    """A table that `pciml measure` wrote brings its checks along."""
    blank = pd.DataFrame({"status": "ok", "flags": "", "message": ""}, index=given.index)
    if set(blank) <= set(given):
        return given[list(blank)].astype(object).fillna(blank).astype(str)
    return blank


def mark_simulated(table: pd.DataFrame, setups: list[dict[str, Any] | None]) -> pd.DataFrame:
    marks = ["yes" if setup and setup["simulated"] else "" for setup in setups]
    return table.assign(simulated=marks) if any(marks) and "simulated" not in table else table
