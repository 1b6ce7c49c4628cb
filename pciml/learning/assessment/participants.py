"""The participants: how many were left out and why, and their characteristics."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from pciml.learning.targets import Target, label_text

MOST_CHARACTERISTICS = 20
MOST_LEVELS = 10
UNLABELLED = "no label"


def included(
    subjects: pd.Series, labels: pd.Series, reasons: pd.Series, target: Target
) -> dict[str, Any]:
    """Count the rows used and left out. ``reasons`` is "" for a row that was used."""
    used = reasons == ""
    by_class = {}
    if not target.numeric:
        classes = target.decode(labels[used].to_numpy())
        by_class = subjects[used].groupby(classes).nunique().to_dict()
    return {
        "rows": len(reasons),
        "rows_used": int(used.sum()),
        "patients": subjects[used].nunique(),
        "patients_by_class": by_class,
        "left_out": reasons[~used].value_counts().to_dict(),
    }


def class_of_rows(table: pd.DataFrame, target: Target) -> pd.Series:
    """Name each row's class, as an ordered category. A label of no class keeps its name."""
    labels = target.encode(table)
    if target.numeric:
        names, known = labels.map(lambda _: "all", na_action="ignore"), ["all"]
    else:
        names, known = labels.map(dict(enumerate(target.names))), list(target.names)
    if not target.change_from:
        own = table[target.column].map(label_text, na_action="ignore")
        names = names.astype(object).where(labels.notna(), own)
    names = names.astype(object).where(names.notna(), UNLABELLED)
    return names.astype(pd.CategoricalDtype([*known, *sorted(set(names) - set(known))]))


def flow(subjects: pd.Series, classes: pd.Series, reasons: pd.Series) -> list[dict[str, Any]]:
    """Count the patients and rows at each step from the table to the analysis.

    A patient is lost only with their last row of a class, and counts once, so the numbers add up.
    """
    rows = pd.DataFrame({"subject": subjects, "class": classes, "reason": reasons})
    patients = rows.sort_values("reason").drop_duplicates(["subject", "class"])

    def step(name: str, reason: str | None = None) -> dict[str, Any]:
        counts = {}
        for unit, each in (("patients", patients), ("rows", rows)):
            chosen = each["class"] if reason is None else each["class"][each["reason"] == reason]
            counts[unit] = {key: n for key, n in chosen.value_counts(sort=False).items() if n}
        return {"step": name, **({"reason": reason} if reason else {}), **counts}

    left_out = [step("left out", reason) for reason in sorted(set(reasons) - {""})]
    return [step("in the table"), *left_out, step("analysed", "")]


def characteristics(
    table: pd.DataFrame, classes: pd.Series, ignored: Collection[str]
) -> list[dict[str, Any]]:
    """Describe the patients by class: quartiles for numbers, and counts for categories."""
    first = ~pd.DataFrame({"subject": table["subject"], "class": classes}).duplicated()
    # What differs between a patient's rows describes a recording, not the patient.
    of_patient = table.groupby([table["subject"], classes], observed=True).nunique().max() <= 1
    groups = classes[first].cat.remove_unused_categories()
    found = []
    for name, values in table[first].items():
        if name in ignored or not of_patient.get(name) or not _describes(values):
            continue
        by_class = values.groupby(groups, observed=True)
        entry: dict[str, Any] = {"name": name}
        if pd.api.types.is_float_dtype(values) and values.nunique() > 2:
            entry["quartiles"] = {
                group: each.quantile([0.25, 0.5, 0.75]).tolist() if each.count() else None
                for group, each in by_class
            }
        else:
            entry["levels"] = {
                label_text(level): {group: int((each == level).sum()) for group, each in by_class}
                for level in sorted(values.dropna().unique(), key=label_text)
            }
        entry["missing"] = {group: int(each.isna().sum()) for group, each in by_class}
        found.append(entry)
    return found[:MOST_CHARACTERISTICS]


def _describes(values: pd.Series) -> bool:
    """Tell a characteristic from an identifier, such as rare text or a long unique number."""
    known = values.dropna()
    if known.empty:
        return False
    if pd.api.types.is_float_dtype(values):
        return not (known.is_unique and (known % 1 == 0).all() and known.min() >= 1000)
    return known.nunique() <= min(MOST_LEVELS, len(known) / 2)
