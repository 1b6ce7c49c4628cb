"""From feature values to what a model says of each patient, or why it says nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pciml import io
from pciml.cohorts import FeatureTable, TableRemarks, VisitColumns
from pciml.errors import notify, some
from pciml.features import Column, FeatureSet, known_column
from pciml.learning import HeldOut, label_text, prevalence_columns, probability_columns
from pciml.models import doubts, marks, proof
from pciml.models.joining import Joining
from pciml.models.pooling import OF_VERDICT, Attempt, blocking, deciding, pooling_keys
from pciml.models.schema import ModelFile, Term
from pciml.quality import REMARK_COLUMNS, Remarks

INCOMPLETE = (
    "Another recording of this patient could not be used, and might have scored higher. Have "
    "that one repeated."
)


@dataclass(frozen=True)
class Verdicts:
    """What a model says of each row: a table, and the records behind its last three columns.

    Rows with equal ``keys`` were pooled, and ``attempts`` are the rows as judged each by itself.
    """

    table: pd.DataFrame
    remarks: list[Remarks]
    measured: FeatureTable | None
    visits: VisitColumns
    keys: pd.Series
    attempts: list[Attempt]


def verdicts(
    model: ModelFile,
    given: pd.DataFrame,
    measured: FeatureTable | None,
    features: FeatureSet | None,
    visits: VisitColumns,
    by_label: bool,
    outdated: bool = False,
) -> Verdicts:
    """Judge each row of ``given``, with the features from ``measured`` if there is one.

    ``visits`` and ``by_label`` say which rows are pooled, as in `pooling_keys`.
    """
    frame = measured.frame.drop(columns=list(REMARK_COLUMNS)) if measured else given[[]]
    from_table = [term.column for term in model.terms if not (term.measured and measured)]
    frame = frame.assign(**{column: given[column] for column in from_table})
    columns, figures = term_columns(model, features), frame if measured else given
    remarks, lost_flags = earlier_remarks(model, given, measured)
    remarks = [judged(each, columns) for each in remarks]
    keys = pooling_keys(model, given, visits, by_label)
    joining = Joining.of(model, measured, keys)
    values, problems = _term_values(model, frame, columns, joining.unsuited)
    remarks = _failing(remarks, "missing_value", problems)
    joined, remarks = joining.with_proof(values, figures, remarks)

    if model.aggregate and "subject" in given:
        _tell_of_pooling(model, given, visits, by_label)
    usable = pd.Series([each.ok for each in remarks], frame.index)
    pooled = values[usable].groupby(keys[usable]).transform(model.aggregate or "max")
    pooled = pooled.reindex(frame.index)
    score = proof.scores(model, pooled)
    partial = ~usable.groupby(keys).transform("all")
    if model.aggregate and visits.stray.any():
        partial |= given["subject"].isin(given.loc[visits.stray, "subject"])

    found: dict[str, Any] = {
        "outdated_model": outdated,
        "some_recordings_unused": partial,
        "flags_missing": lost_flags,
        **doubts.of_model(model),
        **doubts.of_scores(model, pooled, score),
        **doubts.of_noise(model, values, figures, columns),
        **(doubts.of_setup(model, measured) if measured else {}),
    }
    if model.seen:
        setups = measured.setups if measured else None
        found["in_training"] = marks.recognise(model.seen, model.terms, given, setups)
    complete = [
        each.adding(doubts.findings_of(found, row, columns)) if each.ok else each
        for row, each in zip(frame.index, remarks, strict=True)
    ]
    attempts = _attempts(joining, given, visits, values, joined, figures, complete)
    of_visit = bool(visits.column or model.kinds)
    remarks, low = [each.remarks for each in attempts], proof.is_low(model, score).to_numpy()
    for rows in keys.groupby(keys).indices.values() if model.aggregate else ():
        together = [attempts[at] for at in rows]
        for at in (at for at in rows if len(rows) > 1 and remarks[at].ok):
            remarks[at] = _in_company(model, attempts[at], together, low[at], of_visit)
    score = score.where([each.ok for each in remarks])
    cells = pd.DataFrame([each.cells() for each in remarks], frame.index, list(REMARK_COLUMNS))
    table = _predictions(model, given, visits, pooled, score).join(frame).join(cells)
    return Verdicts(table, remarks, measured, visits, keys, attempts)


def _attempts(
    joining: Joining,
    given: pd.DataFrame,
    visits: VisitColumns,
    values: pd.DataFrame,
    joined: pd.DataFrame,
    figures: pd.DataFrame,
    remarks: Sequence[Remarks],
) -> list[Attempt]:
    """Make a record of each row, whose findings bear its name: its file's, or else its site's."""
    model, supporting = joining.model, joining.supporting
    scores = proof.scores(model, joined)
    companions = [name for term in model.terms for name in Column(term.name).companions]
    numbers = figures.filter([*companions, "noise_loss"]).apply(pd.to_numeric, errors="coerce")
    beside = numbers.to_dict("index")
    files = given.get("file", pd.Series("", given.index)).fillna("").astype(str)
    low = proof.is_low(model, scores)
    attempts: list[Attempt] = []
    for (row, own), said in zip(values.to_dict("index").items(), remarks, strict=True):
        site = "" if supporting[row] else visits.site[row]
        name = files[row] or site or f"recording {len(attempts) + 1}"
        named = (f if f.code in OF_VERDICT else replace(f, recording=name) for f in said.findings)
        said = replace(said, findings=tuple(named))
        attempts.append(
            Attempt(row, name, site, said, own, beside[row], scores[row], low[row], supporting[row])
        )
    return attempts


def _in_company(
    model: ModelFile, own: Attempt, together: Sequence[Attempt], low: bool, of_visit: bool
) -> Remarks:
    """What is said of a usable recording whose verdict it shares with others."""
    # What is left of a patient's sites can show a high value, but not that there is none.
    if low and (blocking(together) if of_visit else any(each.faults for each in together)):
        kept = tuple(each for each in own.remarks.findings if each.recording)
        return replace(own.remarks, findings=kept).failing("incomplete", INCOMPLETE)
    if not of_visit:
        return own.remarks
    others = [each for each in deciding(model, together, low) if each is not own]
    return own.remarks.adding(doubt for each in others for doubt in each.doubts if doubt.recording)


def _tell_of_pooling(
    model: ModelFile, given: pd.DataFrame, visits: VisitColumns, by_label: bool
) -> None:
    visits.tell_of_pooling(given["subject"])
    if by_label or not set(model.target.columns) <= set(given):
        return
    labels, column = model.target.encode(given), model.target.column
    mixed = labels.groupby([given["subject"], visits.place]).nunique(dropna=bool(visits.column)) > 1
    if subjects := mixed[mixed].index.unique(0).tolist():
        done = "pooled all the same" if visits.column else "not pooled, as the table has no visits"
        notify(
            f"{some(subjects)}: recordings differ in their {column}, and are {done}. Name the "
            "column that tells the visits apart with --visit."
        )


def term_columns(model: ModelFile, features: FeatureSet | None) -> dict[str, Column]:
    """Describe each term, by the measure that gives it or else by its name."""
    measured, columns = features.describe() if features else {}, {}
    for term in model.terms:
        column = measured.get(term.name) or known_column(term.name) or Column(term.name)
        # A lab may give a column our name and another scale, such as per cent.
        medians = np.array([group[3] for group in term.quantiles.values()])
        fits = term.measured or column.can_be(medians).all()
        columns[term.name] = column if fits else Column(term.name, column.title)
    return columns


def earlier_remarks(
    model: ModelFile, given: pd.DataFrame, measured: FeatureTable | None
) -> tuple[list[Remarks], Any]:
    """What is known of each row before the model sees it, and which rows have lost their flags."""
    if measured and not model.table_had_flags:
        return measured.remarks, False
    table = TableRemarks(given, [*model.target.columns, *(term.column for term in model.terms)])
    expected = model.table_had_flags or model.features is not None or table.measured
    remarks = table.rows()
    if measured:
        remarks = list(map(Remarks.joined, measured.remarks, remarks))
    return remarks, ~table.kept_flags & expected


def judged(remarks: Remarks, columns: Mapping[str, Column]) -> Remarks:
    """Withhold the verdict under a grave flag, unless the model measures that flag's very cause."""
    return remarks.judged({each.measures_flag for each in columns.values() if each.measures_flag})


def _failing(remarks: list[Remarks], status: str, errors: pd.Series) -> list[Remarks]:
    """Give this status to the rows that have an error here and had none before."""
    pairs = zip(remarks, errors, strict=True)
    return [each.failing(status, error) if error else each for each, error in pairs]


def _predictions(
    model: ModelFile,
    given: pd.DataFrame,
    visits: VisitColumns,
    pooled: pd.DataFrame,
    score: pd.Series,
) -> pd.DataFrame:
    """The table's first columns. A row without a score has no prediction."""
    result = given[[column for column in ("subject", "file") if column in given]].copy()
    if visits.column and all(term.column != "visit" for term in model.terms):
        result["visit"] = visits.label
    if model.calibration is None:
        result["prediction"], result["probability"] = score, np.nan
    else:
        said = HeldOut.of_scores(model.rule, score.to_numpy())
        labels = pd.Series(model.target.decode(said.calls()[0]), score.index, dtype="str")
        result["prediction"] = labels.where(score.notna())
        result = result.assign(**probability_columns(model.target, said.class_probabilities()))
    result["score"] = score
    if model.aggregate:
        for term in model.terms:
            if term.level is None:
                result[f"{term.name}_{model.aggregate}"] = pooled[term.name]
    return result


def at_prevalence_columns(
    model: ModelFile, score: pd.Series, shares: np.ndarray | None
) -> dict[str, np.ndarray]:
    return prevalence_columns(model.target, HeldOut.of_scores(model.rule, score.to_numpy()), shares)


def _term_values(
    model: ModelFile, frame: pd.DataFrame, columns: Mapping[str, Column], unsuited: pd.DataFrame
) -> tuple[pd.DataFrame, pd.Series]:
    """Each term's number, and for each row the first reason why one is lacking, or ""."""
    values, problems = {}, pd.Series("", frame.index, dtype=object)
    for term in model.terms:
        cells = frame[term.column]
        if term.level is None:
            values[term.name] = pd.to_numeric(cells, errors="coerce").astype(float)
            found = [_objection(term, columns[term.name], value) for value in values[term.name]]
        else:
            levels = [each.level or "" for each in model.terms if each.column == term.column]
            folded = cells.map(lambda cell: io.fold(label_text(cell)), na_action="ignore")
            values[term.name] = (folded == io.fold(term.level)).astype(float)
            problem = f"{term.column} must be one that the model knows: {', '.join(levels)}."
            found = np.where(
                folded.isin([io.fold(level) for level in levels]), "", problem
            ).tolist()
        if term.column in unsuited:
            found = np.where(unsuited[term.column], "", found).tolist()
        problems = problems.where(problems != "", pd.Series(found, frame.index, dtype=object))
    return pd.DataFrame(values), problems


def _objection(term: Term, column: Column, value: float) -> str:
    """Why this is no value of the term, or "" if it is one."""
    if not np.isfinite(value):
        return f"{term.column} is missing, or is no number."
    if not column.can_be(value):
        return (
            f"{term.column} is {value:g}, which {column.title} cannot be. If that stands for a "
            "missing value, measure the patient; if not, correct it."
        )
    low, high = term.training_range
    least, most = term.usual_range
    if (value < 0 <= low or not least <= value <= most) and io.may_be_code(value, low, high):
        return (
            f"{term.column} is {value:g}, which looks like a code for a missing value: in training "
            f"it ran from {low:.3g} to {high:.3g}. If it is a true value, type {value + 0.01:g}."
        )
    return ""
