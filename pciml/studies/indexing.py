"""A folder's index.html: its rows, and keeping those of earlier runs into the same folder."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import cleaning, io, reporting
from pciml.errors import InputError, collect_notices, suggest
from pciml.features import load_feature_set
from pciml.quality import Quality, quality_figures
from pciml.recordings import from_mne
from pciml.studies.blinding import blind_text, shown_name
from pciml.studies.resolve import FEATURES_OF_RECIPE

INDEX, SECOND_INDEX = "index.html", "index-measures.html"
_DATA = re.compile(rb'<script type="application/json" id="cohort">(.*?)</script>', re.DOTALL)

Row = dict[str, Any]  # `pciml.reporting.cohort` lists its keys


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


def outcome(name: str, status: str, message: str, path: Path) -> Row:
    shown, message = shown_name(name), blind_text(message, path)
    return {"name": shown, "coded": shown != name, "status": status, "message": message}


def cleaning_figures(cleaned: "cleaning.Cleaned", recipe: "cleaning.Recipe", seed: int) -> Row:
    """With the quality and the first value that `pciml measure` would give by default."""
    record, evoked = cleaned.record, bool(recipe.pulses)
    features = load_feature_set(FEATURES_OF_RECIPE.get(recipe.name, "pcist"))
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
            row["picture"] = reporting.thumbnail(recording)
            figures = quality_figures(recording, features.quality, evoked, random_state=seed)
            quality = Quality(**figures, limits=features.quality)
            row |= {"snr": quality.snr, "flags": quality.flags}
            messages += quality.messages
            row["value"] = _number(measure.measure(recording)[0])
        except InputError as error:
            messages.append(f"It could not be measured: {error}")
    row["findings"] = messages
    return row | {"message": " ".join(messages + record["notices"])}


def measured_figures(
    row: Mapping[str, Any], features: Sequence[str], quality: Quality | None, drawn: Mapping
) -> Row:
    """From a row of the feature table, and what `draw_recording` gave."""
    found = {key: drawn[key] for key in ("picture", "components", "simulated") if key in drawn}
    found |= {"feature": features[0], "value": _number(row[features[0]])}
    if quality:
        found |= {"trials": quality.n_trials, "channels": quality.n_channels}
        found |= {"snr": quality.snr, "flags": quality.flags}
    return found


def _number(value: Any) -> float | None:
    return None if pd.isna(value) else float(value)


def measures_index(folder: Path) -> Path:
    """A cleaning's index keeps its name, as its pages link to it and are not written again."""
    return folder / (SECOND_INDEX if _content(folder / INDEX).get("verb") == "clean" else INDEX)


def write_index(file: Path, verb: str, rows: list[Row], shown: list[dict[str, str]]) -> None:
    """Earlier rows stay while their page does; a failure, until its run is repeated."""
    earlier = _content(file)
    if earlier.get("verb") != verb:
        earlier = {}
        if moved := io.set_aside(file.parent, [file.name]):
            io.tell_of_earlier(moved)
    rows = [row | {"shown": cells} for row, cells in zip(rows, shown, strict=True)]
    names, runs = {io.name_key(row["name"]) for row in rows}, {row["run"] for row in rows}
    for row in earlier.get("rows", ()):
        stays = (file.parent / row["page"]).exists() if row["page"] else row["run"] not in runs
        if stays and io.name_key(row["name"]) not in names:
            cells = {name: cell for name, cell in row["shown"].items() if name in shown[0]}
            rows.append(row | {"shown": cells})
    io.write_text(file, reporting.cohort_page(rows, verb=verb, file=file.name))


def _content(index: Path) -> dict[str, Any]:
    """Nothing unless pciml wrote it."""
    with suppress(OSError, ValueError):
        if found := _DATA.search(index.read_bytes()):
            return json.loads(found[1])
    return {}
