"""The feature table: one row a recording, with its values, its quality and what went wrong."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pciml.cohorts.cache import Computed
from pciml.cohorts.jobs import OTHER_KIND, Computation, run_computations
from pciml.cohorts.loading import KINDS, Loader
from pciml.cohorts.session import Session
from pciml.errors import notify
from pciml.features import Column, FeatureSet, Measure, cache_key
from pciml.quality import (
    FIGURE_COLUMNS,
    QUALITY_VERSION,
    Evidence,
    Quality,
    QualityLimits,
    Remarks,
    describe,
    quality_figures,
    takes_as_response,
)
from pciml.recordings import Recording
from pciml.workers import SERIAL, Workers

# The recording is of another sort than the measure takes; nothing is wrong with either.
UNSUPPORTED = (
    "needs_trials", "needs_positions", "needs_scalp_eeg", "needs_response", "needs_spontaneous",
    "too_few_channels", "too_few_trials",
)  # fmt: skip


@dataclass(frozen=True)
class _Values:
    measure: Measure

    def key(self) -> Any:
        return (key := cache_key(self.measure)) and ["values", *key]

    def __call__(self, recording: Recording) -> Computed:
        return Computed(self.measure.measure(recording))


@dataclass(frozen=True)
class _Uncertainty:
    measure: Measure
    random_state: int

    def key(self) -> Any:
        key = cache_key(self.measure)
        return key and ["uncertainty", *key, self.random_state, QUALITY_VERSION]

    def __call__(self, recording: Recording) -> Computed:
        return Computed(
            self.measure.uncertainty_figures(self.measure.select(recording), self.random_state)
        )


@dataclass(frozen=True)
class _Figures:
    """The raw quality figures that go with the measures that suit one kind of recording."""

    suits: str
    limits: QualityLimits
    channels: list[str] | None
    random_state: int

    def key(self) -> Any:
        windows = self.limits.baseline_ms, self.limits.response_ms
        return ["figures", windows, self.suits, self.channels, self.random_state, QUALITY_VERSION]

    def __call__(self, recording: Recording) -> Computed:
        evoked = takes_as_response(self.suits, recording)
        figures = quality_figures(recording, self.limits, evoked, self.channels, self.random_state)
        return Computed(facts={"setup": describe(recording), "quality": figures})


@dataclass(frozen=True)
class _PartValues:
    """A measure's values in each of the two parts of an unsteady session."""

    measure: Measure
    windows: dict[str, Any]
    channels: list[str] | None

    def key(self) -> Any:
        key = cache_key(self.measure)
        return key and ["parts", *key, self.windows, self.channels, QUALITY_VERSION]

    def __call__(self, recording: Recording) -> Computed:
        checked = recording.reduced(self.channels) if self.channels else recording
        if not (parts := Evidence(checked, self.windows).parts):
            return Computed(code="too_few_trials")
        each = [recording.data[chosen] for chosen in (parts.first, ~parts.first)]
        values = [self.measure.measure(replace(recording, data=d, n_trials=len(d))) for d in each]
        return Computed(np.column_stack(values).ravel())


@dataclass(frozen=True)
class FeatureTable:
    """``frame`` has the columns ``features`` and the quality figures, flags, status and message.

    The lists hold one item a recording. Its set-up and quality are None if it could not be read.
    If the run told ``kinds`` apart, ``unsuited`` marks the features that are not for a row's kind.
    """

    frame: pd.DataFrame
    features: list[str]
    setups: list[dict[str, Any] | None]
    qualities: list[Quality | None]
    content_hashes: dict[Path, str]
    remarks: list[Remarks]
    kinds: Sequence[str] = ()
    unsuited: pd.DataFrame = field(default_factory=pd.DataFrame)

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
    sessions: Sequence[Session],
    feature_set: FeatureSet,
    loader: Loader,
    *,
    workers: Workers = SERIAL,
    uncertainty: bool = False,
    drop_unsupported: bool = True,
    random_state: int = 0,
    extra: Sequence[Computation] = (),
    collect: Callable[[list[Computed]], None] | None = None,
) -> FeatureTable:
    """Measure each session. A failure is a missing value with its reason.

    The ``extra`` parts share the one reading of a recording, and ``collect`` gets their entries.
    """
    measures, limits = feature_set.measures, feature_set.quality
    parts: dict[tuple[str, str], Computation] = {}
    for name, measure in measures.items():
        parts["values", name] = _Values(measure)
    for suits in dict.fromkeys(measure.suits for measure in measures.values()):
        channels = (feature_set.for_kind(suits) if loader.kinds else feature_set).channels
        parts["figures", suits] = _Figures(suits, limits, channels, random_state)
    for name, measure in measures.items():
        if uncertainty and measure.uncertainty_endings:
            parts["uncertainty", name] = _Uncertainty(measure, random_state)
    results, hashes = [], []
    for outcome in run_computations(sessions, [*parts.values(), *extra], loader, workers):
        results.append(dict(zip(parts, outcome.entries, strict=False)))
        hashes.append(outcome.content_hash)
        if collect:
            collect(outcome.entries[len(parts) :])

    kept, kinds = list(measures), [loader.kind_of(each) for each in sessions]
    if drop_unsupported:
        by_kind = (list(feature_set.for_kind(kind).measures) for kind in loader.kinds or [""])
        kept = list(dict.fromkeys(n for names in by_kind for n in _supported(names, results)))
    columns = {("values", name): feature_set.columns(name) for name in kept}
    features = [column for names in columns.values() for column in names]
    for name in (name for name in kept if ("uncertainty", name) in parts):
        endings = measures[name].uncertainty_endings
        columns["uncertainty", name] = [
            f"{column}_{ending}" for column in columns["values", name] for ending in endings
        ]

    rows, setups, qualities, remarks, unsuited = [], [], [], [], []
    for entries, content_hash, kind in zip(results, hashes, kinds, strict=True):
        own = [name for name in kept if entries["values", name] is not OTHER_KIND]
        unsuited.append([name not in own for name in kept for _ in columns["values", name]])
        # A recording gets the checks of the measures that ran on it.
        ran = [name for name in own if entries["values", name].code == "ok"] or own[:1]
        checks = [entries["figures", suits] for suits in sorted({measures[n].suits for n in ran})]
        checked = bool(checks) and all(entry.code == "ok" for entry in checks)
        figures = (entry.facts["quality"] for entry in checks)
        quality = Quality.of(figures, limits, feature_set.bands_hz) if checked else None
        vital = [entries["values", name] for name in own] + checks
        remarks.append(_remarks(vital, [entries[key] for key in columns], quality))
        if not own:
            remarks[-1] = Remarks(notes=(f"Not used: no measure here is for {KINDS[kind]}.",))
        rows.append(_row(entries, columns, quality) | remarks[-1].cells())
        setups.append(
            checks[0].facts["setup"] | {"content_hash": content_hash} if checked else None
        )
        qualities.append(quality)
    frame = pd.DataFrame(rows)
    unsteady = {
        at: sessions[at]
        for at, each in enumerate(remarks)
        if each.ok and "unsteady_response" in each.flags
    }
    responses = feature_set.for_kind("response") if loader.kinds else feature_set
    by_part = _values_by_part(unsteady, responses, kept, loader, workers)
    for name in reversed(by_part.columns):
        frame.insert(len(features), name, by_part[name])
    optional = [name for name in FIGURE_COLUMNS if name not in (*features, "n_channels")]
    unknown = [name for name in optional if frame[name].isna().all()]
    frame = frame.astype({"n_trials": "Int64", "n_channels": "Int64", "more_pulses": "Int64"}).drop(
        columns=unknown
    )
    by_path = {s.path: h for s, h in zip(sessions, hashes, strict=True) if s.path and h}
    table = FeatureTable(frame, features, setups, qualities, by_path, remarks)
    if not loader.kinds:
        return table
    frame.insert(0, "kind", [each.kind for each in sessions])
    return replace(table, kinds=kinds, unsuited=pd.DataFrame(unsuited, columns=features))


def _values_by_part(
    sessions: dict[int, Session],
    feature_set: FeatureSet,
    names: list[str],
    loader: Loader,
    workers: Workers,
) -> pd.DataFrame:
    """Measure both parts of these sessions, by their rows. A part that fails has no value."""
    names = [
        name for name in names if name in feature_set.measures and feature_set.measures[name].evoked
    ]
    if not (sessions and names):
        return pd.DataFrame()
    windows, channels = feature_set.quality.windows, feature_set.channels
    work = [_PartValues(feature_set.measures[name], windows, channels) for name in names]
    columns = [
        [part for column in feature_set.columns(name) for part in Column(column).parts]
        for name in names
    ]
    table = pd.DataFrame(np.nan, list(sessions), [name for each in columns for name in each])
    outcomes = run_computations(list(sessions.values()), work, loader, workers)
    for row, outcome in zip(sessions, outcomes, strict=True):
        for own, entry in zip(columns, outcome.entries, strict=True):
            if entry.code == "ok":
                table.loc[row, own] = entry.values
    return table


def _supported(names: list[str], results: list[dict[tuple[str, str], Computed]]) -> list[str]:
    """The measures to keep: all but those that no recording can support while others work."""
    entries = {name: [each["values", name] for each in results] for name in names}
    works = {name: any(entry.code == "ok" for entry in entries[name]) for name in names}
    kept = []
    for name in names:
        reasons = [entry.message for entry in entries[name] if entry.code in UNSUPPORTED]
        if reasons and any(works.values()) and not works[name]:
            notify(f"{name} is left out, as no recording supports it. {reasons[0]}")
        else:
            kept.append(name)
    return kept


def _row(
    entries: dict[tuple[str, str], Computed],
    columns: dict[tuple[str, str], list[str]],
    quality: Quality | None,
) -> dict[str, Any]:
    """One recording's values and figures. A value that could not be checked at all is no value."""
    row: dict[str, Any] = {}
    for key, names in columns.items():
        has_values = quality is not None and entries[key].code == "ok"
        row |= zip(names, entries[key].values if has_values else [np.nan] * len(names), strict=True)
    figures = quality.figures if quality else {}
    return row | {name: figures.get(name) for name in FIGURE_COLUMNS if name not in row}


def _remarks(vital: list[Computed], others: list[Computed], quality: Quality | None) -> Remarks:
    """What to say of a recording. The failure of a ``vital`` entry is the recording's."""
    findings = tuple(quality.findings) if quality else ()
    if failures := [entry for entry in vital if entry.code != "ok"]:
        # A fault says more than a sort of recording that does not suit.
        first = min(failures, key=lambda entry: entry.code in UNSUPPORTED)
        return Remarks(first.code, first.message, findings)
    notes = quality.notes if quality else []
    notes += [notice for entry in vital + others for notice in entry.notices]
    notes += [entry.message for entry in others if entry.code not in ("ok", *UNSUPPORTED)]
    return Remarks(findings=findings, notes=tuple(dict.fromkeys(notes)))


def says_simulated(table: pd.DataFrame) -> bool:
    """Whether a cohort table has the column that `pciml simulate` writes."""
    return "simulated" in table and bool(
        table["simulated"].astype(str).str.casefold().eq("yes").any()
    )


def mark_simulated(table: pd.DataFrame, setups: list[dict[str, Any] | None]) -> pd.DataFrame:
    marks = ["yes" if setup and setup["simulated"] else "" for setup in setups]
    return table.assign(simulated=marks) if any(marks) and "simulated" not in table else table
