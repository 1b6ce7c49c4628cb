"""The rows of a folder's index.html, of this run and of earlier ones."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io
from pciml.errors import InputError, collect_notices, suggest
from pciml.features import load_feature_set
from pciml.quality import Quality, quality_figures
from pciml.recordings import from_mne
from pciml.reporting.figures.thumbnails import thumbnail
from pciml.reporting.pages.cleaning import seconds_kept
from pciml.reporting.pages.cohort import cohort_page

INDEX, SECOND_INDEX = "index.html", "index-measures.html"

Row = dict[str, Any]  # `cohort_page` lists its keys


def shown_columns(wanted: Sequence[str], found: io.Inputs) -> list[dict[str, str]]:
    """For each recording, the cells of the cohort table that were asked for."""
    headers = {str(name).casefold(): name for name in found.table}
    for name in wanted:
        if name.casefold() not in headers:
            raise InputError(
                f"--show: the input has no column '{name}'. {suggest(name, found.table.columns)}",
                "unknown_column",
            )
    columns = [headers[name.casefold()] for name in wanted]
    return [
        {name: "" if pd.isna(row[name]) else str(row[name]) for name in columns}
        for row in found.table.to_dict("records")
    ]


def outcome_cells(name: str, status: str, message: str, path: Path | None) -> Row:
    """The cells that say how a recording fared, with nothing that tells its diagnosis."""
    shown, message = cleaning.shown_name(name), cleaning.blind_text(message, path)
    return {"name": shown, "coded": shown != name, "status": status, "message": message}


def cleaning_figures(
    cleaned: "cleaning.Cleaned", recipe: "cleaning.Recipe", feature_set: str, seed: int
) -> Row:
    """A cleaning's cells, with the quality and first value that `pciml measure` would give."""
    record, evoked = cleaned.record, bool(recipe.pulses)
    features = load_feature_set(feature_set)
    if features.evoked != evoked:
        features = load_feature_set("pcist" if evoked else "resting")
    table, measure = next(iter(features.measures.items()))
    row: Row = {"simulated": record["simulated"], "feature": features.columns(table)[0]}
    for key in ("trials", "channels"):
        row[key], row[f"all_{key}"] = sum(d["kept"] for d in record[key]), len(record[key])
    if recipe.ica_rounds:
        row["components"] = sum(not decision["kept"] for decision in record["components"])
    messages = []
    with collect_notices():  # measuring will say them
        try:
            recording = from_mne(cleaned.epochs)
            row["picture"] = thumbnail(recording)
            figures = quality_figures(recording, features.quality, evoked, random_state=seed)
            quality = Quality.of([figures], features.quality, features.bands_hz)
            row |= {"snr": quality.snr, "flags": quality.flags}
            messages += quality.messages
            row["value"] = _number(measure.measure(recording)[0])
        except InputError as error:
            messages.append(f"It could not be measured: {error}")
    row["findings"] = list(messages)
    if seconds := seconds_kept(cleaned):
        row |= {"seconds": seconds["kept"], "all_seconds": seconds["recorded"]}
        messages += [seconds["rest"].replace("The rest", "Not kept")] * bool(seconds["rest"])
    return row | {"message": " ".join(messages + record["notices"])}


def measured_figures(
    row: Mapping[str, Any], features: Sequence[str], quality: Quality | None, drawn: Mapping
) -> Row:
    """A measured recording's cells, from its features and what `draw_recording` gave."""
    found = {key: drawn[key] for key in ("picture", "components", "simulated") if key in drawn}
    found |= {"feature": features[0], "value": _number(row[features[0]])}
    if quality:
        found |= {"trials": quality.n_trials, "channels": quality.n_channels}
        found |= {"snr": quality.snr, "flags": quality.flags}
    return found


def _number(value: Any) -> float | None:
    return None if pd.isna(value) else float(value)


def measures_index(folder: io.ResultsFolder) -> str:
    """The file name for the index of measures, which leaves index.html to a cleaning."""
    return SECOND_INDEX if "clean" in folder.manifest.indexes else INDEX


def write_index(folder: io.ResultsFolder, verb: str, name: str, rows: Sequence[Row] = ()) -> None:
    """Write the index of the manifest's rows, of which ``rows`` are this run's.

    An earlier row stays until its table or folder is run without it. It shows no column of the
    cohort table that this run did not ask for.
    """
    names, runs = {row["name"] for row in rows}, {row["run"] for row in rows}
    earlier = [each for each in folder.manifest.outputs if each.verb == verb and each.row]
    for output in earlier if rows else ():
        row = output.row
        row["shown"] = {key: cell for key, cell in row["shown"].items() if key in rows[0]["shown"]}
        if row["run"] in runs and row["name"] not in names:
            output.row = row | {"unlisted": True} if output.files else {}
    folder.write_index(verb, name, cohort_page(listed_rows(folder.manifest, verb), verb=verb))


def listed_rows(manifest: io.Manifest, verb: str) -> list[Row]:
    """The rows that a verb's index lists. One whose page has been deleted is not among them."""
    return [
        row
        for output in manifest.outputs
        if output.verb == verb and (row := output.row) and not row.get("unlisted")
        if not row.get("page") or row["page"] in output.files
    ]
