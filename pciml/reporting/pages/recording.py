"""One recording's page: its values, its quality and the pictures of its measures."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pciml.errors import InputError, collect_notices
from pciml.features import (
    CrossEmbedding,
    FeatureSet,
    Measure,
    PCIlz,
    PCIst,
    ResponseMarkers,
    SegmentMarkers,
    SignalDiversity,
    SpectralMarkers,
    Suppression,
    readable_name,
)
from pciml.measures import DenoisedResult
from pciml.quality import Quality
from pciml.recordings import Recording
from pciml.reporting.figures import pci, resting, scalp
from pciml.reporting.figures.drawing import data_uri
from pciml.reporting.figures.response import plot_denoised, plot_response_markers
from pciml.reporting.figures.thumbnails import thumbnail
from pciml.reporting.figures.timeline import plot_timeline
from pciml.reporting.figures.trace import plot_trace
from pciml.reporting.pages.rendering import render
from pciml.reporting.text import words

Pictures = Iterator[tuple[Figure, str]]

KINDS = {"continuous": "Continuous", "epochs": "Single trials", "average": "A trial average"}
HEADINGS = {
    PCIst: "PCI-ST",
    PCIlz: "PCI-LZ",
    ResponseMarkers: "Markers of the response",
    SignalDiversity: "Signal diversity",
    SpectralMarkers: "Spectrum",
    SegmentMarkers: "Markers by channel",
    CrossEmbedding: "Cross-embedding",
    Suppression: "Suppression",
}


def draw_recording(feature_set: FeatureSet, recording: Recording) -> dict[str, Any]:
    """All of the page that needs the recording itself."""
    evoked = [measure for measure in feature_set.measures.values() if measure.evoked]
    sections = [_section("Response", _response(recording, measure)) for measure in evoked[:1]]
    if not evoked and recording.kind != "average":
        sections.append(_section("The signal", _trace(recording)))
        sections.append(_section("Over time", _timeline(recording, feature_set)))
    for table, measure in feature_set.measures.items():
        columns = feature_set.columns(table)
        own = columns == measure.column_names()
        heading = HEADINGS[type(measure)] + ("" if own else f": {table}")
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
    version: str = "",
) -> str:
    """``row`` is the recording's row of the feature table; ``index`` the cohort's page."""
    known = {key: value for key, value in row.items() if pd.notna(value)}
    columns = [column for table in feature_set.measures for column in feature_set.columns(table)]
    values = [_value(column, known) for column in columns if column in row]
    return render(
        "recording.html",
        title=name,
        scripts=["memory", "navigation"],
        place={"name": name, "version": version, "index": index},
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


def _value(column: str, known: Mapping[str, Any]) -> dict[str, str]:
    value, floor, low, high = (
        words.amount(known[key]) if key in known else ""
        for key in (column, f"{column}_floor", f"{column}_low", f"{column}_high")
    )
    interval = f"{low} to {high}" if low else ""
    if floor and value and known[column] <= known[f"{column}_floor"]:
        floor += " (the value is not above it)"
    missing = "not available" if known.get("status", "ok") == "ok" else "failed"
    name = readable_name(column)
    return {"name": name, "value": value or missing, "floor": floor, "interval": interval}


def _section(heading: str, pictures: Pictures) -> dict[str, Any]:
    """The pictures up to the first that fails, and why that one did."""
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


def _trace(recording: Recording) -> Pictures:
    yield plot_trace(recording)


def _timeline(recording: Recording, feature_set: FeatureSet) -> Pictures:
    yield plot_timeline(recording, feature_set, markers=True)


def _pictures(recording: Recording, measure: Measure, columns: list[str]) -> Pictures:
    if isinstance(measure, PCIst):
        yield from _pcist_pictures(recording, measure, columns)
    elif isinstance(measure, PCIlz):
        sources, result = measure.details(recording)
        own = " Whitened, the index is pciml's own: no published cut-off of PCI applies."
        yield (
            pci.plot_pcilz(result, sources.times_ms),
            "Black marks where a source differs significantly from its baseline. PCI(t) is the "
            "complexity gathered up to each time." + (own if measure.whiten else ""),
        )
    elif isinstance(measure, ResponseMarkers):
        yield (
            plot_response_markers(measure.details(recording)),
            "All but GMFP are of the channels under the coil. Power that falls above 20 Hz after "
            "100 ms (blue) is an OFF-period, as in sleep and UWS.",
        )
    elif isinstance(measure, SignalDiversity):
        names = dict(zip(measure.column_names(), columns, strict=True))
        segments = measure.details(recording).filter(names).rename(columns=names)
        yield (
            resting.plot_diversity(segments),
            f"Points are segments of {measure.segment_ms / 1000:g} s; the value is their mean.",
        )
    elif isinstance(measure, SpectralMarkers) and set(measure.outputs) != {"permutation_entropy"}:
        ranges = measure.exponent_ranges_hz if "exponent" in measure.outputs else ()
        ranges = [each for each in ranges if each[1] <= recording.sfreq / 2]
        yield (
            resting.plot_spectrum(measure.details(recording), fit_ranges_hz=ranges),
            "Each channel is grey."
            + (" Dashed lines are the aperiodic fits, which pass under peaks." if ranges else ""),
        )
    elif isinstance(measure, SegmentMarkers):
        by_channel = measure.details(recording)
        for summary in measure.over_segments:
            yield (
                scalp.plot_scalp_maps(by_channel, summary=summary),
                f"Each marker's {'SD' if summary == 'sd' else 'mean'} over segments of "
                f"{measure.segment_ms:g} ms, on a scale of its own.",
            )
    elif isinstance(measure, CrossEmbedding):
        channels, matrices = measure.details(recording)
        yield (
            resting.plot_cross_embedding(matrices, channels),
            "Means over segments. Complexity is how many dimensions of the effect's history are "
            "needed to forecast the cause; directionality is positive (orange) where the row "
            "drives the column. A dot marks a value that rests on chance: channels shifted apart "
            "in time embed each other as well.",
        )


def named_trial_curve(measure: PCIst, recording: Recording, columns: list[str]) -> pd.DataFrame:
    """With the names that a feature set gives the measure's columns."""
    names = [*columns, *(f"{column}_sd" for column in columns)]
    return measure.trial_curve(recording).set_axis(names, axis=1)


def _pcist_pictures(recording: Recording, measure: PCIst, columns: list[str]) -> Pictures:
    results = measure.details(recording).values()
    for column, result in zip(columns, results, strict=True):
        if isinstance(result, DenoisedResult):
            yield (
                plot_denoised(result, measure.select(recording)),
                "Denoising keeps the components above the line, which noise reaches in 3 of 100 "
                "recordings. This index is pciml's own: published values of PCI-ST do not apply.",
            )
        figure = pci.plot_pcist(result, n_components=3 if len(columns) == 1 else 2, name=column)
        caption = (
            "The components that add most. Distances run from dark to bright; black marks where "
            "they cross the threshold."
        )
        yield figure, caption if result.n_components else "There is no component to show."
    if recording.kind == "epochs":
        yield (
            pci.plot_trial_curve(named_trial_curve(measure, recording, columns)),
            "Mean and SD in random subsets of the trials. A curve that still rises means that "
            "more pulses would raise the value.",
        )
