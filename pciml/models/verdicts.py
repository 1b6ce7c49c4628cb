"""From feature values to what a model says of each patient, or why it says nothing."""

import numpy as np
import pandas as pd

from pciml.cohorts import FeatureTable, earlier_findings
from pciml.io import fold
from pciml.learning import HeldOut, label_text, prevalence_columns, probability_columns
from pciml.models import doubts, marks
from pciml.models.schema import ModelFile
from pciml.quality import QUALITY_FLAGS

INCOMPLETE = (
    "Another recording of this patient could not be used, and might have scored higher. Repeat "
    "that one, or leave it out to judge by the rest."
)


def verdicts(
    model: ModelFile, given: pd.DataFrame, measured: FeatureTable | None, outdated: bool
) -> pd.DataFrame:
    """One row for each row of ``given``, with the features from ``measured`` if there is one."""
    frame = measured.frame.copy() if measured else earlier_findings(given)
    frame["status"] = judged(model, frame)
    for column in dict.fromkeys(t.column for t in model.terms if not (t.measured and measured)):
        frame.insert(frame.columns.get_loc("status"), column, given[column])
    values = _term_values(model, frame)

    usable, patients = frame["status"] == "ok", patient_keys(model, given)
    pooled = values[usable].groupby(patients[usable]).transform(model.aggregate or "max")
    pooled = pooled.reindex(frame.index)
    score: pd.Series = model.intercept + sum(
        term.coefficient * (pooled[term.name] - term.mean) / term.scale for term in model.terms
    )
    partial = usable & ~usable.groupby(patients).transform("all")
    incomplete = partial & needs_every_recording(model, score)
    frame.loc[incomplete, ["status", "message"]] = "incomplete", INCOMPLETE
    usable, score = usable & ~incomplete, score.mask(incomplete)

    found = {"outdated_model": outdated, "some_recordings_unused": partial}
    found |= doubts.of_model(model) | doubts.of_values(model, pooled, score)
    found |= doubts.of_recordings(model, measured) if measured else {}
    if model.seen:
        setups = measured.setups if measured else None
        found["in_training"] = marks.recognise(model.seen, model.terms, given, setups)
    doubts.add_flags(frame, found, usable)

    result = given[[column for column in ("subject", "file") if column in given]].copy()
    if model.calibration is None:
        result["prediction"], result["probability"] = score, np.nan
    else:
        said = HeldOut.of_scores(model.rule, score.to_numpy())
        labels = pd.Series(model.target.decode(said.calls()[0]), frame.index, dtype="str")
        result["prediction"] = labels.where(usable)
        result = result.assign(**probability_columns(model.target, said.class_probabilities()))
    result["score"] = score
    if model.aggregate:
        for term in model.terms:
            if term.level is None:
                result[f"{term.name}_{model.aggregate}"] = pooled[term.name]
    return result.join(frame)


def at_prevalence_columns(
    model: ModelFile, score: pd.Series, shares: np.ndarray | None
) -> dict[str, np.ndarray]:
    return prevalence_columns(model.target, HeldOut.of_scores(model.rule, score.to_numpy()), shares)


def needs_every_recording(model: ModelFile, score: pd.Series) -> pd.Series:
    """What is left of a patient's sites can show a high value, but not that there is none."""
    if model.calibration is None:
        return pd.Series(False, score.index)
    rising = sum(term.coefficient for term in model.terms if term.level is None) > 0
    return ~(score > model.boundaries[-1].threshold if rising else score <= 0)


def judged(model: ModelFile, frame: pd.DataFrame) -> pd.Series:
    """Each row's status or, where that is "ok", its first flag that withholds a verdict."""
    # A model that reads the suppressed share is meant for suppressed EEG.
    meant = {"suppressed" for term in model.terms if term.column.endswith("suppressed_share")}
    refusing = [flag for flag in QUALITY_FLAGS if flag not in meant]
    failed = frame["flags"].str.extract(f"({'|'.join(refusing)})")[0]
    return failed.where(frame["status"] == "ok").fillna(frame["status"])


def patient_keys(model: ModelFile, given: pd.DataFrame) -> pd.Series:
    """Equal for the rows that are scored together: as in training, a subject's with one label."""
    rows = pd.Series(given.index, given.index)
    if not (model.aggregate and "subject" in given):
        return rows
    keys = pd.DataFrame({"subject": given["subject"], "alone": rows.where(given["subject"].isna())})
    if set(model.target.columns) <= set(given):
        keys["label"] = model.target.encode(given)
    return keys.groupby(list(keys), dropna=False).ngroup()


def _term_values(model: ModelFile, frame: pd.DataFrame) -> pd.DataFrame:
    """Each term's number. A row that lacks one gets a status that says so."""
    values = {}
    for term in model.terms:
        cells = frame[term.column]
        if term.level is None:
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            values[term.name], lacking = numbers, ~np.isfinite(numbers)
            problem = f"{term.column} is missing, or is no number."
        else:
            levels = [each.level or "" for each in model.terms if each.column == term.column]
            folded = cells.map(lambda cell: fold(label_text(cell)), na_action="ignore")
            values[term.name] = (folded == fold(term.level)).astype(float)
            lacking = ~folded.isin([fold(level) for level in levels])
            problem = f"{term.column} must be one that the model knows: {', '.join(levels)}."
        rows = lacking & (frame["status"] == "ok")
        frame.loc[rows, ["status", "message"]] = "missing_value", problem
    return pd.DataFrame(values)
