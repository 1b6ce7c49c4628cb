"""One recording's page: its values, its quality and the pictures of its measures."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pciml import reporting
from pciml.errors import InputError, collect_notices
from pciml.features import Column, FeatureSet, Measure
from pciml.quality import Quality
from pciml.recordings import Recording
from pciml.reporting.figures import pci
from pciml.reporting.figures.drawing import data_uri
from pciml.reporting.figures.evidence import plot_evidence
from pciml.reporting.figures.thumbnails import thumbnail
from pciml.reporting.figures.timeline import plot_timeline
from pciml.reporting.figures.trace import plot_trace
from pciml.reporting.pages.rendering import render
from pciml.reporting.text import words

Pictures = Iterator[tuple[Figure, str]]

KINDS = {"continuous": "Continuous", "epochs": "Single trials", "average": "A trial average"}


def draw_recording(
    feature_set: FeatureSet, recording: Recording, *, clock: bool = False
) -> dict[str, Any]:
    """Draw the parts of the page that need the recording, while a worker has it loaded."""
    feature_set = feature_set.for_kind(recording.taken_as)
    evoked = [each for each in feature_set.measures.values() if each.reads_response(recording)]
    sections = [_section("Response", _response(recording, measure)) for measure in evoked[:1]]
    sections += [
        _section("Checks of the response", _evidence(recording, feature_set)) for _ in evoked[:1]
    ]
    if not evoked and recording.kind != "average":
        sections.append(_section("The signal", _trace(recording)))
        sections.append(_section("Over time", _timeline(recording, feature_set, clock)))
    for table, measure in feature_set.measures.items():
        columns = feature_set.columns(table)
        own = columns == measure.column_names()
        heading = (measure.title or table) + ("" if own else f": {table}")
        sections.append(_section(heading, _pictures(recording, measure, columns)))
    sections = [section for section in sections if section["pictures"] or section["reason"]]
    return {
        "about": _description(recording),
        "sections": sections,
        "picture": thumbnail(recording),
        "components": recording.cleaning.get("n_removed_components"),
        "simulated": recording.simulated,
    }


def recording_page(
    drawn: Mapping[str, Any],
    feature_set: FeatureSet,
    name: str,
    row: Mapping[str, Any],
    quality: Quality | None,
    *,
    index: str = "index.html",
) -> str:
    """Render a recording's page, from its ``row`` of the table. It links to ``index``."""
    known = {key: value for key, value in row.items() if pd.notna(value)}
    values = [_value(each, known) for each in feature_set.describe().values() if each.name in row]
    return render(
        "recording.html",
        title=name,
        index=index,
        simulated=drawn["simulated"] or known.get("simulated") == "yes",
        description=drawn["about"],
        status=known.get("status", "ok"),
        flags=known.get("flags", "").split(),
        message=known.get("message", ""),
        values=values,
        uncertain=any(value["floor"] or value["interval"] for value in values),
        floors=any(value["floor"] for value in values),
        checks=quality.checks if quality else [],
        sections=drawn["sections"],
    )


def _description(recording: Recording) -> str:
    first, last = recording.times_ms[[0, -1]]
    kind, span = KINDS.get(recording.kind, "An array"), f"{first:.0f} to {last:.0f} ms"
    seconds = len(recording.times_ms) / recording.sfreq
    if recording.kind == "continuous":
        span = f"{seconds:.0f} s"
    elif recording.kind == "epochs" and first >= 0:  # no baseline, so no stimulus
        kind, span = "Segments", f"{len(recording.data)} of {seconds:.3g} s"
    return (
        f"{kind}: {len(recording.channels)} channels "
        f"({recording.channel_type}) at {recording.sfreq:g} Hz, {span}."
    )


def _value(column: Column, known: Mapping[str, Any]) -> dict[str, str]:
    value, floor, low, high = (
        words.amount(known[key]) if key in known else ""
        for key in (column.name, column.floor, *column.interval)
    )
    interval = f"{low} to {high}" if low else ""
    if floor and value and known[column.name] <= known[column.floor]:
        floor += " (the value is not above it)"
    missing = "not available" if known.get("status", "ok") == "ok" else "failed"
    if parts := [words.amount(known[name]) for name in column.parts if name in known]:
        value += f" (parts: {' and '.join(parts)})"
    return {"name": column.title, "value": value or missing, "floor": floor, "interval": interval}


def _section(heading: str, pictures: Pictures) -> dict[str, Any]:
    """Draw a section's pictures up to the first that fails, and keep that one's reason."""
    drawn, reason = [], None
    with collect_notices():  # the row's message has them already
        try:
            for figure, caption in pictures:
                drawn.append((data_uri(figure), caption))
        except InputError as error:
            reason = str(error)
    return {"heading": heading, "pictures": drawn, "reason": reason}


def _response(recording: Recording, measure: Measure) -> Pictures:
    figure = pci.plot_response(measure.select(recording), **measure.windows())
    yield figure, "The average on every measured channel, before any band filter."


def _evidence(recording: Recording, feature_set: FeatureSet) -> Pictures:
    if drawn := plot_evidence(recording, feature_set):
        yield drawn


def _trace(recording: Recording) -> Pictures:
    yield plot_trace(recording)


def _timeline(recording: Recording, feature_set: FeatureSet, clock: bool) -> Pictures:
    yield plot_timeline(recording, feature_set, markers=True, clock=clock)


def _pictures(recording: Recording, measure: Measure, columns: list[str]) -> Pictures:
    for each in measure.pictures(recording, columns):
        plot = getattr(reporting, each.plot) if isinstance(each.plot, str) else each.plot
        yield plot(*each.arguments, **each.options), each.caption
