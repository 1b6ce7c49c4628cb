"""One patient's sheet: the latest verdict, the course over visits, and a table of sites."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

import pandas as pd

from pciml.errors import InputError
from pciml.features import Column, FeatureSet
from pciml.learning import label_text
from pciml.models import Attempt, ModelFile, blocking
from pciml.patients import Visit
from pciml.quality import FLAGS, Quality
from pciml.recordings import Recording
from pciml.reporting.figures.drawing import MICROVOLT, WIDTH, data_uri, new_figure
from pciml.reporting.figures.evidence import plot_evidence
from pciml.reporting.figures.patient import plot_inputs, plot_result
from pciml.reporting.figures.pci import draw_response, draw_trial_curve
from pciml.reporting.figures.timeline import plot_timeline
from pciml.reporting.figures.trace import plot_trace
from pciml.reporting.pages.rendering import render
from pciml.reporting.text import patient as sentences, words
from pciml.reporting.text.numbers import amount

MOST_FILE_NAMES = 6
DASH = "\N{EN DASH}"


@dataclass(frozen=True)
class Sheet:
    """What is known of one patient. All but the ``visits`` is by the row of the recording.

    ``rows`` are the predictions, ``shown`` the table's columns to print, and ``drawn`` the pictures
    of `draw_patient`.
    """

    code: str
    visits: Sequence[Visit]
    rows: pd.DataFrame
    shown: pd.DataFrame
    qualities: Mapping[Any, Quality | None]
    drawn: Mapping[Any, Mapping[str, Any]]


def patient_page(model: ModelFile, predictive: Mapping[str, Any] | None, sheet: Sheet) -> str:
    """Render the sheet. Results without a visit have no order, so each of them is given in full."""
    course = [each for each in sheet.visits if each.label]
    leading = course[-1:] + [each for each in sheet.visits if not each.label]
    attempts = [each for visit in sheet.visits for each in visit.attempts]
    with_visits = bool(course or len(sheet.shown.columns))
    return render(
        "patient.html",
        title=f"Patient {sheet.code}",
        simulated="simulated" in sheet.rows,
        model=model,
        words=words,
        today=date.today().isoformat(),
        results=[_result(model, sheet, each, course if each.label else []) for each in leading],
        n_visits=len(course),
        visits=_columns(_visit_row(model, sheet, each) for each in sheet.visits if with_visits),
        sites=_columns(_site_row(model, sheet, v, e) for v in sheet.visits for e in v.attempts),
        recordings=[_recording(sheet, each) for each in attempts],
        predictive=predictive,
        against=sentences.against_direction(model),
    )


def _result(
    model: ModelFile, sheet: Sheet, visit: Visit, course: Sequence[Visit]
) -> dict[str, Any]:
    """Gather what stands at the top of the sheet: one visit's verdict, doubts and figures."""
    row = sheet.rows.loc[(visit.best or visit.attempts[0]).row]
    said = sentences.of_verdict(model, visit, row) if visit.best else sentences.of_none(visit)
    if visit.best:
        doubts = [(each.recording, each.said) for each in visit.remarks.findings]
    else:
        doubts = [(each.name, each.remarks.message) for each in blocking(visit.attempts)]
    named = {each.name: _name(each) for each in visit.attempts if len(visit.attempts) > 1}
    whose: dict[str, list[str]] = defaultdict(list)
    for name, sentence in doubts:
        whose[sentence.removeprefix(f"{name}: ")] += [named[name]] if name in named else []
    listed = [f"{', '.join(who)}: {text}" if who else text for text, who in whose.items()]
    pictured = visit.best or blocking(visit.attempts)[0]
    return {
        "said": said,
        "label": visit.label,
        "doubts": [*said.doubts, *listed, *filter(None, [visit.order_doubt])],
        "change": sentences.of_change(model, visit.change) if visit.change else "",
        "figure": plot_result(model, visit, course),
        "inputs": plot_inputs(model, visit),
        "pictured": _recording(sheet, pictured),
    }


def _name(attempt: Attempt) -> str:
    file = PurePath(attempt.name).name
    return f"{attempt.site} ({file})" if attempt.site and file != attempt.site else file


def _columns(rows: Iterable[Mapping[str, str]]) -> tuple[list[str], list[list[str]]]:
    """Make a table's header and cells, without the columns that are empty."""
    table = pd.DataFrame(rows).fillna("")
    table = table.loc[:, (table != "").any()]
    return list(table), table.replace("", DASH).to_numpy().tolist()


def _visit_row(model: ModelFile, sheet: Sheet, visit: Visit) -> dict[str, str]:
    reading, change, rows = visit.reading, visit.change, [each.row for each in visit.attempts]
    verdict = f"none ({visit.remarks.status})"
    if visit.best:
        row = sheet.rows.loc[visit.best.row]
        verdict = amount(row["prediction"]) if model.target.numeric else row["prediction"]
        if not sentences.of_verdict(model, visit, row).clear:
            verdict += ", not clear"
    shown = sheet.shown.loc[rows].items()
    return {
        "Visit": visit.label,
        **{name: ", ".join(map(label_text, cells.dropna().unique())) for name, cells in shown},
        "Verdict": verdict,
        "Stratum": visit.stratum.replace("_", " "),
        sentences.value_title(model): sentences.value(model, reading.value) if reading else "",
        "Best site": reading.site if reading else "",
        "Change": sentences.difference(change) if change else "",
    }


def _site_row(model: ModelFile, sheet: Sheet, visit: Visit, attempt: Attempt) -> dict[str, str]:
    name, row, remarks = model.value_name, sheet.rows.loc[attempt.row], attempt.remarks
    value = attempt.score if name == "score" else attempt.values[name]
    floor, low, high = (attempt.beside.get(each, math.nan) for each in Column(name).companions)
    text = sentences.value(model, value) if remarks.ok and not attempt.supporting else ""
    if text and pd.notna(low) and pd.notna(high):
        text += f" ({amount(low)} to {amount(high)})"
    if remarks.ok:
        flags = dict.fromkeys(each.code for each in remarks.findings if each.recording)
        result = "best" if attempt is visit.best and len(visit.attempts) > 1 else "used"
        result = ", ".join([result, *flags])
    else:
        known = FLAGS.get(remarks.status)
        result = f"Not used. {known.meaning}" if known else f"Not used: {remarks.status}"
        if remarks.status == "missing_recording":
            result = "Not used, as the other kind of recording is lacking."
    # In a long table the site names a recording, so that each row keeps to one line.
    named = pd.notna(row.get("file")) and not (attempt.site and len(sheet.rows) > MOST_FILE_NAMES)
    at_rest = pd.notna(row.get("usable_s"))
    size = row.get("usable_s" if at_rest else "n_trials")
    amount_recorded = f"{size:.0f}" if pd.notna(size) else ""
    return {
        "Visit": visit.label,
        "Site": attempt.site,
        "Recording": PurePath(attempt.name).name if named else "",
        sentences.value_title(model): text,
        "Noise floor": amount(floor) if text and pd.notna(floor) else "",
        "Trials": "" if at_rest else amount_recorded,
        "Usable (s)": amount_recorded if at_rest else "",
        "Result": result,
    }


def _recording(sheet: Sheet, attempt: Attempt) -> dict[str, Any]:
    quality, drawn = sheet.qualities.get(attempt.row), sheet.drawn.get(attempt.row, {})
    remarks = attempt.remarks
    return {
        "name": _name(attempt),
        "checks": quality.checks if quality else [],
        "pictures": drawn.get("pictures", []),
        "notes": " ".join(remarks.notes) if remarks.ok else "",
        "failure": "" if remarks.ok else remarks.message,
    }


def draw_patient(features: FeatureSet, recording: Recording) -> dict[str, Any]:
    """Draw the parts of the page that need the recording, while a worker has it loaded."""
    features = features.for_kind(recording.taken_as)
    if not any(measure.reads_response(recording) for measure in features.measures.values()):
        trace, timeline = plot_trace(recording), plot_timeline(recording, features, markers=False)
        return {"pictures": [(data_uri(figure), caption) for figure, caption in (trace, timeline)]}
    if recording.kind == "continuous":
        return {}
    curves = []
    for name, measure in features.measures.items():
        with suppress(InputError):  # an average, or too few trials
            curves.append(measure.curve_over_trials(recording, features.columns(name)))
    curves = [curve for curve in curves if curve is not None]
    figure, limits = new_figure(WIDTH, 2.2), features.quality
    panels = figure.subplots(1, 2, width_ratios=[3, 2]) if curves else [figure.subplots()]
    windows = limits.baseline_ms, limits.response_ms
    draw_response(panels[0], 1e6 * recording.average, recording.times_ms, MICROVOLT, *windows)
    caption = "The response on every channel."
    if curves:
        draw_trial_curve(panels[1], pd.concat(curves, axis=1))
        caption = (
            "The response on every channel, and PCI-ST in subsets of the trials: a curve that "
            "still rises means that more pulses would help."
        )
    pictures = filter(None, [(figure, caption), plot_evidence(recording, features)])
    return {"pictures": [(data_uri(each), said) for each, said in pictures]}
