"""The sentences of a patient's sheet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pciml import io
from pciml.features import known_column, readable_name
from pciml.learning import UNRESPONSIVE, probability_names
from pciml.models import ModelFile
from pciml.patients import FEWEST_SITES, Change, Visit
from pciml.reporting.text.numbers import amount
from pciml.reporting.text.words import percent

MOST_DIGITS = 8


@dataclass(frozen=True)
class Said:
    """A verdict in words. Its ``doubts`` are those that no flag gives."""

    finding: str
    explanation: str
    clear: bool = False
    prediction: str | None = None
    doubts: Sequence[str] = ()


def of_none(visit: Visit) -> Said:
    if visit.stratum == "no_response":
        sites = ", ".join(dict.fromkeys(each.site for each in visit.attempts if each.site))
        return Said(
            f"No verdict: no response at any site ({sites}).",
            "The recordings were sound enough to have shown one. This does not show that the "
            "patient is unconscious.",
        )
    if all(each.remarks.status == "no_response" for each in visit.attempts):
        return Said(
            "No verdict: no response above the noise.",
            "Have the coil's position and intensity checked, and record again, at two sites.",
        )
    if visit.remarks.status == "incomplete":
        return Said(
            "No verdict: the visit is incomplete.",
            "The sound recordings score low, but one that could not be used might have scored "
            "higher. Repeat that one.",
        )
    return Said("No verdict.", "This says nothing about the patient's consciousness.")


def of_verdict(model: ModelFile, visit: Visit, row: pd.Series) -> Said:
    """Put a visit's verdict into words. ``row`` holds its prediction and probabilities."""
    assert visit.reading is not None
    prediction, flags = row["prediction"], set(visit.remarks.flags) - {"in_training"}
    if model.target.numeric:
        finding = f"Predicted {model.target.column}: {amount(prediction)}"
        finding += ", with doubts." if flags else "."
        return Said(finding, _basis(model, visit), not flags, amount(prediction))
    told, doubts = [], []
    for ending, start in (
        ("", "The probability"),
        ("_at_prevalence", "At the prevalence given, that"),
    ):
        if shares := _probabilities(model, row, ending):
            listed = ", ".join(f"of {name} is {percent(share)}" for name, share in shares.items())
            told.append(f"{start} {listed}.")
            if shares[prediction] < 0.5:
                where, share = "at the prevalence given " * bool(ending), shares[prediction]
                unlikely = f"{where}that is less likely than not ({percent(share)})"
                doubts = [f"The cut-off gives {prediction}, but {unlikely}."]
    if visit.stratum == "high" and prediction == model.target.names[0 if model.rises else -1]:
        doubts.append("One recording by itself scores high.")
    told += [_beside_cutoffs(model, visit.reading.value), _basis(model, visit)]
    clear = not flags and not doubts
    finding = f"This resembles the {prediction} group{'' if clear else ', but not clearly'}."
    return Said(finding, " ".join(told), clear, prediction, doubts)


def _probabilities(model: ModelFile, row: pd.Series, ending: str) -> dict[str, float]:
    """Each class's probability, or none if the row lacks them."""
    columns = probability_names(model.target, ending)
    shares = {name: row[column] for name, column in columns.items() if column in row}
    if len(shares) == 1:
        shares = {model.target.names[0]: 1 - sum(shares.values())} | shares
    return shares


def _basis(model: ModelFile, visit: Visit) -> str:
    used = [each for each in visit.attempts if each.remarks.ok and not each.supporting]
    sites, told = {each.site for each in used}, []
    if len(used) > 1:
        how = f"{model.aggregate or 'best'} of {len(used)} recordings"
        by_input = model.aggregate == "max" and model.value_name == "score"
        told.append(f"It is based on the {how}{', for each input' * by_input}.")
    if len(model.kinds) > 1:
        told.append("It joins TMS-EEG and resting EEG.")
    if visit.stratum == "low" and "" not in sites and len(sites) < FEWEST_SITES:
        told.append("Only one site was stimulated, and another might score higher.")
    return " ".join(told)


def value_title(model: ModelFile) -> str:
    return "The model's score" if model.value_name == "score" else readable_name(model.value_name)


def cutoff_lines(model: ModelFile) -> list[tuple[float, float, float]]:
    """Give each cut-off with the ends of its grey zone, in the unit of a visit's value."""
    if model.value_name == "score":
        return [(each.threshold, *each.calibration.grey_zone) for each in model.boundaries]
    return [(each.value, each.grey_low, each.grey_high) for each in model.cutoffs]


def _apart(model: ModelFile, number: float) -> list[str]:
    """Write a value and the cut-offs, with as many digits as it takes to tell them apart."""
    numbers = [number, *(line for line, *_ in cutoff_lines(model))]
    texts = [amount(each) if each else "0" for each in numbers]
    for digits in range(4, MOST_DIGITS):
        if texts[0] in texts[1:] and number not in numbers[1:]:
            texts = [f"{each:#.{digits}g}" for each in numbers]
    return texts


def value(model: ModelFile, number: float) -> str:
    return _apart(model, number)[0]


def _beside_cutoffs(model: ModelFile, number: float) -> str:
    own, *texts = _apart(model, number)
    sides = (
        f"{'at' if text == own else 'above' if number > line else 'below'} the cut-off of {text}"
        for (line, *_), text in zip(cutoff_lines(model), texts, strict=True)
    )
    return f"{value_title(model)} is {own}, {' and '.join(sides)}."


def difference(change: Change) -> str:
    value, low, high = (
        f"{'+' * (each > 0)}{amount(each)}" for each in (change.difference, *change.interval)
    )
    return value if math.isnan(change.margin) else f"{value} ({low} to {high})"


def of_change(model: ModelFile, change: Change) -> tuple[str, str]:
    """Answer "has the patient changed?", and give the grounds."""
    if change.changed:
        answer = f"Yes, {'higher' if change.difference > 0 else 'lower'}"
    else:
        answer = "Cannot tell" if change.changed is None else "Not clearly"
    return (
        f"Changed since visit {change.earlier.visit}? {answer}.",
        f"{value_title(model)} differs by {difference(change)}. {change.explanation}",
    )


def against_direction(model: ModelFile) -> str:
    """Remark on the inputs whose weights go against what is known of their measures."""
    upwards = model.rises
    for labels, lowest in zip(model.target.classes[::-1], (False, True), strict=False):
        if not model.target.ordered and UNRESPONSIVE & set(map(io.fold, labels)):
            upwards = lowest
    names = [
        column.title
        for term in model.terms
        if (column := known_column(term.name))
        and column.direction * term.coefficient * (1 if upwards else -1) < 0
    ]
    return (
        f"The model weighs {'; '.join(names)} against its known direction. That can be chance, or "
        "a correction of a similar input: do not read that value by itself."
    ) * bool(names)
