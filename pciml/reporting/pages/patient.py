"""One patient's page."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pciml.errors import InputError
from pciml.features import Column, FeatureSet, readable_name
from pciml.learning import probability_names
from pciml.models import ModelFile, Term
from pciml.quality import Quality
from pciml.recordings import Recording
from pciml.reporting.figures.drawing import (
    BLUE,
    GREEN,
    GREY,
    MICROVOLT,
    ORANGE,
    PURPLE,
    WIDTH,
    data_uri,
    new_figure,
    plain,
    tidy,
)
from pciml.reporting.figures.pci import draw_response, draw_trial_curve
from pciml.reporting.figures.timeline import plot_timeline
from pciml.reporting.figures.trace import suppressed_trace
from pciml.reporting.pages.rendering import render
from pciml.reporting.text import words

MOST_PANELS = 6
GROUP_COLOURS = (ORANGE, BLUE, GREEN, PURPLE)


def patient_page(
    model: ModelFile,
    predictive: Mapping[str, Any] | None,
    code: str,
    rows: pd.DataFrame,
    qualities: Sequence[Quality | None],
    drawn: Sequence[Mapping[str, Any]],
) -> str:
    """Render a patient's ``rows``: predictions, `remarks`, and a `verdict` for those pooled."""
    rows = rows.reset_index(drop=True)
    verdicts = []
    for _, together in rows.groupby("verdict", sort=False):
        shown = [
            _recording(model, rows.loc[at], qualities[at])
            | {key: drawn[at].get(key) for key in ("picture", "trace")}
            for at in together.index
        ]
        verdicts.append(_verdict(model, together) | {"recordings": shown})
    return render(
        "patient.html",
        title=f"Patient {code}",
        simulated="simulated" in rows,
        model=model,
        words=words,
        verdicts=verdicts,
        predictive=predictive,
    )


def _verdict(model: ModelFile, rows: pd.DataFrame) -> dict[str, Any]:
    used = rows[rows["status"] == "ok"]
    if used.empty:
        silent = rows["status"].eq("no_response").all()
        return {
            "finding": "No verdict: no response above the noise." if silent else "No verdict.",
            "explanation": " ".join(dict.fromkeys(rows["message"]))
            + (" Check the coil's position and intensity, and record again." if silent else ""),
            "doubts": [],
            "figure": None,
        }
    first = used.iloc[0]
    findings = [finding for remarks in used["remarks"] for finding in remarks.findings]
    flags = {each.code for each in findings} - {"in_training"}
    if model.calibration is None:
        finding = f"Predicted {model.target.column}: {words.amount(first['prediction'])}."
        explanation = ""
    else:
        finding = (
            f"This resembles the {first['prediction']} group{', but not clearly' if flags else ''}."
        )
        explanation = f"The probability {_probabilities(model, first)}. "
        if moved := _probabilities(model, first, "_at_prevalence"):
            explanation += f"At the prevalence given, that {moved}. "
    if cutoff := model.cutoff:
        value = _value(model, first, model.terms[0])
        sides = (
            f"{'above' if value > line else 'below'} the cut-off of {words.amount(line)}"
            for line in (each.value for each in model.cutoffs)
        )
        name = readable_name(cutoff.feature)
        explanation += f"{name} is {words.amount(value)}, {' and '.join(sides)}. "
    if len(used) > 1:
        explanation += f"It is based on the {model.aggregate} of {len(used)} recordings."
    terms = [term for term in model.terms if term.level is None][:MOST_PANELS]
    return {
        "finding": finding,
        "explanation": explanation,
        "doubts": list(dict.fromkeys(each.said for each in findings)),
        "figure": _plot_values(model, terms, used),
        "has_intervals": _any_has(used, [Column(term.name).interval[0] for term in terms]),
        "has_floors": _any_has(used, [Column(term.name).floor for term in terms]),
    }


def _probabilities(model: ModelFile, row: pd.Series, ending: str = "") -> str:
    columns = probability_names(model.target, ending)
    return ", ".join(
        f"of {name} is {words.percent(row[column])}"
        for name, column in columns.items()
        if column in row
    )


def _any_has(rows: pd.DataFrame, columns: Sequence[str]) -> bool:
    return bool(rows.filter(columns).notna().any(axis=None))


def _value(model: ModelFile, row: pd.Series, term: Term) -> float:
    return float(row[f"{term.name}_{model.aggregate}" if model.aggregate else term.name])


def _plot_values(model: ModelFile, terms: Sequence[Term], rows: pd.DataFrame) -> Figure:
    per_row = min(3, len(terms))
    n_rows = -(-len(terms) // per_row)
    figure = new_figure(WIDTH, 1.7 if n_rows == 1 else 1.2 * n_rows)
    for number, term in enumerate(terms):
        axes = tidy(figure.add_subplot(n_rows, per_row, number + 1))
        for height, (group, colour) in enumerate(
            zip(term.quantiles.values(), cycle(GROUP_COLOURS))
        ):
            _, lowest, lower, median, upper, highest, _ = group
            axes.plot([lowest, highest], [height] * 2, color=colour, linewidth=1.5)
            axes.plot(
                [lower, upper], [height] * 2, color=colour, linewidth=9, solid_capstyle="butt"
            )
            axes.plot(median, height, "|", color="white", markersize=9, markeredgewidth=2)
        top, column = len(term.quantiles), Column(term.name)
        offsets = np.linspace(-0.25, 0.25, len(rows) + 2)[1:-1]
        for offset, (_, row) in zip(offsets, rows.iterrows(), strict=True):
            axes.plot(row[term.name], top + offset, "o", color="black", markersize=3)
            if pd.notna(row.get(column.interval[0])):
                axes.plot(
                    row[list(column.interval)],
                    [top + offset] * 2,
                    color="black",
                    linewidth=1.2,
                )
            if pd.notna(row.get(column.floor)):
                axes.plot(row[column.floor], top + offset - 0.3, "^", color=GREY, markersize=5)
        axes.plot(_value(model, rows.iloc[0], term), top, "D", color="black", markersize=7)
        for cutoff in model.cutoffs:
            axes.axvspan(cutoff.grey_low, cutoff.grey_high, color="#e4e4e4", zorder=0)
            axes.axvline(cutoff.value, color="black", linestyle="--", linewidth=1)
        labels = [*(plain(name[:20]) for name in term.quantiles), "patient"]
        axes.set_yticks(range(top + 1), labels if number % per_row == 0 else [""] * len(labels))
        axes.set(ylim=(-0.6, top + 0.6), xlabel=plain(readable_name(term.name)))
    return figure


def _recording(model: ModelFile, row: pd.Series, quality: Quality | None) -> dict[str, Any]:
    figures = []
    for name in dict.fromkeys(term.column for term in model.terms):
        value, title = row.get(name), readable_name(name)
        floor, low, high = map(row.get, Column(name).companions)
        if pd.notna(low):
            interval = {"value": value, "low": low, "high": high}
            beside = f", noise floor {words.amount(floor)}" if pd.notna(floor) else ""
            figures.append(f"{title} {words.with_interval(interval, words.amount)}{beside}.")
        elif pd.notna(value):
            figures.append(f"{title} {words.amount(value) if isinstance(value, float) else value}.")
    return {
        "name": PurePath(row["file"]).name
        if pd.notna(row.get("file"))
        else "Values from the table",
        "checks": quality.checks if quality else [],
        "figures": " ".join(figures),
        # The findings of a recording that was used stand beside the verdict.
        "message": " ".join(row["remarks"].notes) if row["remarks"].ok else row["message"],
    }


def draw_patient(features: FeatureSet, recording: Recording) -> dict[str, Any]:
    """Draw the parts of the page that need the recording, while a worker has it loaded."""
    if not any(measure.reads_response(recording) for measure in features.measures.values()):
        timeline, caption = plot_timeline(recording, features, markers=False)
        drawn = {"picture": (data_uri(timeline), caption)}
        if trace := suppressed_trace(recording):
            drawn["trace"] = data_uri(trace[0]), trace[1]
        return drawn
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
    return {"picture": (data_uri(figure), caption)}
