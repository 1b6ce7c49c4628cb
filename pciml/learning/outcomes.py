"""What a column of outcomes says besides its scores: who died, and who was never assessed."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from pciml import io
from pciml.errors import InputError, some

DIED = "died"
OTHER = "another label"  # stands for an outcome that is of none of a model's classes
GOOD = re.compile(r"good|favou?rable|improved|recover|conscious|e?mcs|alive|surviv|a?wake")
POOR = re.compile(r"poor|bad|unfavou?rable|not |unconscious|uws|vs\b|vegetative|coma|worse")


def dead(values: pd.Series) -> pd.Series:
    """Mark the cells that say that the patient died."""
    words = [] if values.dtype.kind == "f" else values.dropna().unique()
    return values.isin([each for each in words if io.is_death(str(each))])


def number_in(label: str) -> float:
    """Read a label as a number, which is NaN if it is a word."""
    try:
        return float(label)
    except ValueError:
        return math.nan


def scores(values: pd.Series, of_the_dead: float | None) -> pd.Series:
    """Read a column of scores in which a death is worth ``of_the_dead``, if that is known."""
    died, numbers = dead(values), pd.to_numeric(values, errors="coerce").astype(float)
    words = values[values.notna() & numbers.isna() & ~died]
    for row, word in words.items():
        if not io.is_no_outcome(word):
            raise InputError(
                f"Row {row}, column '{values.name}': '{word}' is not a number. Correct it. If it "
                f'means that the patient died, give --labels "{word}={DIED}".',
                "bad_table",
            )
    if died.any() and of_the_dead is None:
        pairs = ",".join(f"{word}=SCORE" for word in values[died].unique()[:3])
        raise InputError(
            f"'{values.name}' has no score for those who died (row "
            f"{some(values.index[died].tolist())}), and leaving them out would test on survivors "
            f'alone. Give them its worst score with --labels "{pairs}", or name the good scores '
            "with --positive.",
            "bad_table",
        )
    return numbers.mask(died, of_the_dead)


def poorest(column: str, classes: Sequence[Sequence[str]]) -> int:
    """Find the class of the poorest outcome, by its labels or the scale. It is else the first."""
    for at, labels in enumerate(classes):
        if any(map(io.is_death, labels)):
            return at
    first, last = (io.fold(labels[0]) if labels else "" for labels in (classes[0], classes[-1]))
    in_order = POOR.match(first) or GOOD.match(last)
    reverse = bool(POOR.match(last) or GOOD.match(first)) and not in_order
    if scale := io.scale_of(column):
        reverse |= abs(number_in(last) - scale.worst) < abs(number_in(first) - scale.worst)
    return len(classes) - 1 if reverse else 0


def no_outcomes(column: str, labels: Sequence[str], named: Sequence[str]) -> list[str]:
    """List those of a column's labels that give no outcome, beside the ``named`` classes.

    Among scores, these are also the words, and a 9 or 99 that lies beyond both classes
    of an unknown scale. The reader of the table blanks those of a known one.
    """
    rest = [label for label in labels if label not in (*named, OTHER) and not io.is_death(label)]
    found = [label for label in rest if io.is_no_outcome(label)]
    living = [label for label in named if not io.is_death(label)]
    ours = pd.Series(map(number_in, living), living, dtype=float)
    others = pd.Series(map(number_in, rest), rest, dtype=float)
    if ours.empty or ours.isna().any() or (len(ours) == 1 and others.isna().all()):
        return found
    beyond = others[others > ours.max()]
    has_lower = (others < ours.max()).any() and not io.scale_of(column)
    is_code = has_lower and all(re.fullmatch("9+", f"{each:g}") for each in beyond)
    return [*others.index[others.isna()], *(beyond.index if is_code else ())]
