"""What each visit of a patient comes to: its verdict, value, stratum, doubts and change."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pciml.features import Column
from pciml.models import Attempt, ModelFile, Verdicts, blocking, deciding
from pciml.patients.change import Change, Reading, change_between
from pciml.patients.strata import is_high, stratum
from pciml.quality import Remarks


@dataclass(frozen=True, eq=False)
class Visit:
    """One visit. In a table without visits it is the rows that share a verdict, with no ``label``.

    The row of ``best`` holds the verdict, and ``reading`` the value; both are None without a
    verdict. ``order_doubt`` says what was assumed about the order of this patient's visits.
    """

    subject: Any
    label: str
    attempts: Sequence[Attempt]
    remarks: Remarks
    stratum: str
    order_doubt: str
    best: Attempt | None = None
    reading: Reading | None = None
    change: Change | None = None


def visits_of(model: ModelFile, verdicts: Verdicts) -> list[Visit]:
    """Gather the rows into visits, patient by patient, and each patient's from the earliest."""
    columns, subjects = verdicts.visits, verdicts.table.get("subject", {})
    patients: dict[Any, dict[tuple, list[Attempt]]] = defaultdict(lambda: defaultdict(list))
    for each in verdicts.attempts:
        row, subject = each.row, subjects.get(each.row)
        key = columns.place[row], 0 if columns.label[row] else verdicts.keys[row]
        patients[(row,) if pd.isna(subject) else subject][key].append(each)
    found: list[Visit] = []
    for visits in patients.values():
        in_order = sorted(visits, key=lambda key: key[0])
        found += _with_changes(model, [_visit(model, verdicts, visits[key]) for key in in_order])
    return found


def _visit(model: ModelFile, verdicts: Verdicts, attempts: Sequence[Attempt]) -> Visit:
    table, row = verdicts.table, attempts[0].row
    sound = [each for each in attempts if each.remarks.ok]
    sound.sort(key=lambda each: (each.supporting, -each.score if model.rises else each.score))
    score = table.at[sound[0].row, "score"] if sound else math.nan
    visit = Visit(
        subject=table.at[row, "subject"] if "subject" in table else None,
        label=verdicts.visits.label[row],
        attempts=attempts,
        remarks=Remarks(),
        stratum=stratum(model, attempts, score),
        order_doubt=verdicts.visits.doubt[row],
    )
    low = model.calibration is not None and not is_high(model, score)
    if math.isnan(score) or (low and blocking(attempts)):
        return replace(visit, remarks=_why_none(attempts))

    if model.aggregate:
        decided = deciding(model, attempts, low)
    else:
        decided = sound[:1] + [e for e in sound[1:] if low and _is_best_of_site(e, sound)]
    findings = [finding for each in decided for finding in each.doubts]
    if model.aggregate != "mean" and not (low and verdicts.visits.stray.any()):
        # A failed recording cannot undo a high verdict, and a weak attempt cannot undo a low one.
        findings = [each for each in findings if each.code != "some_recordings_unused"]
    best = next(each for each in sound if each in decided)
    reading = _reading(model, table.loc[best.row], visit.label, best, sound)
    remarks = Remarks(findings=tuple(dict.fromkeys(findings)))
    return replace(visit, remarks=remarks, best=best, reading=reading)


def _is_best_of_site(attempt: Attempt, best_first: Sequence[Attempt]) -> bool:
    return not attempt.site or attempt is next(e for e in best_first if e.site == attempt.site)


def _why_none(attempts: Sequence[Attempt]) -> Remarks:
    """Say which recordings left the visit without a verdict, and why."""
    failed = blocking(attempts)
    told = [f"{each.name}: {each.remarks.message}" for each in failed]
    findings = tuple(finding for each in failed for finding in each.doubts)
    if any(each.remarks.ok for each in attempts):
        told.insert(0, "The sound recordings score low, but another might have scored higher.")
        return Remarks("incomplete", " ".join(told), findings)
    # A lost recording says more of the visit than a silent one does.
    gravest = min(failed, key=lambda e: (e.remarks.status == "missing_recording", e.silent))
    return Remarks(gravest.remarks.status, " ".join(told), findings)


def _reading(
    model: ModelFile, row: pd.Series, label: str, best: Attempt, sound: Sequence[Attempt]
) -> Reading:
    sites, name = {each.site for each in sound}, model.value_name
    of_one = model.aggregate != "mean" or len(sound) == 1
    value, margin = row.get(f"{name}_{model.aggregate}", row[name]), math.nan
    if of_one and name != "score":
        low, high = (best.beside.get(end, math.nan) for end in Column(name).interval)
        margin = max(high - value, value - low)
    return Reading(label, float(value), best.site if of_one else "", sites, margin)


def _with_changes(model: ModelFile, visits: Sequence[Visit]) -> Iterator[Visit]:
    """Compare each visit with the last one before it that had a value."""
    earlier = None
    for visit in visits:
        reading = visit.reading if visit.label else None
        change = change_between(model, earlier, reading) if earlier and reading else None
        yield replace(visit, change=change)
        earlier = reading or earlier


def visits_table(model: ModelFile, visits: Sequence[Visit], table: pd.DataFrame) -> pd.DataFrame:
    """Tabulate visits.csv. ``table`` has the predictions of the recordings."""
    rows = []
    for visit in visits:
        change, reading, cells = visit.change, visit.reading, visit.remarks.cells()
        low, high = change.interval if change else (math.nan, math.nan)
        said = [cells["message"], visit.order_doubt, change.explanation if change else ""]
        changed = change.changed if change else None
        rows.append(
            {
                "subject": visit.subject,
                "visit": visit.label,
                "prediction": table.at[visit.best.row, "prediction"] if visit.best else None,
                "stratum": visit.stratum,
                "measure": model.value_name,
                "value": reading.value if reading else math.nan,
                "site": reading.site if reading else "",
                "recording": visit.best.name if visit.best else "",
                "change": change.difference if change else math.nan,
                "change_low": low,
                "change_high": high,
                "change_since": change.earlier.visit if change else "",
                "changed": "" if changed is None else "yes" if changed else "no",
                **cells,
                "message": " ".join(filter(None, said)),
            }
        )
    return pd.DataFrame(rows).assign(**{"simulated": "yes"} if "simulated" in table else {})
