"""From a cohort table's column to labels: two classes, a change in a score, or a number."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd

from pciml import io
from pciml.errors import InputError, notify

# Which of two labels is positive, where the field leaves no doubt.
USUAL_POSITIVES = ("mcs", "good", "conscious", "wake", "awake", "improved", "yes", "true")
NO_LABEL = ("unknown", "pending", "tbd", "lost", "lost to follow-up", "not assessed", "not done")
FEW_VALUES = 5
IMPROVED, NOT_IMPROVED = "improved", "not improved"


def label_text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class Target(io.Settings):
    """What a model predicts. Without labels, it is the column's number."""

    column: str
    positive: list[str] = []  # noqa: RUF012
    negative: list[str] = []  # noqa: RUF012
    change_from: str | None = None
    """A column of baseline scores; a rise of at least ``min_change`` from it is positive."""
    min_change: float = 1.0

    @classmethod
    def choose(
        cls, values: pd.Series, positive: Sequence[str] = (), negative: Sequence[str] = ()
    ) -> Self:
        """The labels that the user named, as the table spells them, and the rest inferred."""
        column, known = str(values.name), values.dropna()
        labels = [label_text(value) for value in sorted(known.unique())]
        if len(labels) < 2:
            found = f"only '{labels[0]}'" if labels else "no label"
            raise InputError(
                f"The column '{column}' has {found}: one class only, where a model needs two.",
                "one_class",
            )
        if not (positive or negative) and len(labels) > 2 and pd.api.types.is_float_dtype(values):
            if len(labels) <= FEW_VALUES:
                notify(f"'{column}' is taken as a number. If it codes classes, give --positive.")
            return cls(column=column)
        ones, zeros = (_spelt(known, named) for named in (positive, negative))
        if both := set(ones) & set(zeros):
            raise InputError(f"'{both.pop()}' is both --positive and --negative.", "bad_settings")
        named = ones + zeros
        for flag, asked, chosen in (("positive", positive, ones), ("negative", negative, zeros)):
            if grades := [label for label in _grades(asked, labels) if label not in named]:
                notify(f"--{flag} {','.join(asked)} takes in {' and '.join(grades)}.")
                chosen += grades
        if not ones and len(labels) == 2:
            usual = [label for label in labels if label.casefold() in USUAL_POSITIVES]
            usual = ["1"] if labels == ["0", "1"] else usual
            ones = [label for label in labels if label not in zeros] if zeros else usual
            ones = ones if len(ones) == 1 else []
        if not ones:
            raise InputError(
                f"Say which label of '{column}' is the positive class with --positive. "
                f"The labels are: {', '.join(labels[:30])}.",
                "unknown_label",
            )
        if not zeros:
            zeros = [label for label in labels if label not in ones]
            zeros = [label for label in zeros if label.casefold() not in NO_LABEL] or zeros
            if not zeros:
                raise InputError(f"--positive takes every label of '{column}'.", "one_class")
            if len(zeros) > 1:
                notify(
                    f"{', '.join(zeros)} together count as negative. To leave some out, name the "
                    "negative label with --negative."
                )
        return cls(column=column, positive=ones, negative=zeros)

    @classmethod
    def of_change(cls, column: str, baseline: str, min_change: float) -> Self:
        return cls(
            column=column,
            positive=[IMPROVED],
            negative=[NOT_IMPROVED],
            change_from=baseline,
            min_change=min_change,
        )

    @property
    def numeric(self) -> bool:
        return not self.positive

    @property
    def columns(self) -> list[str]:
        return [self.column, self.change_from] if self.change_from else [self.column]

    @property
    def names(self) -> tuple[str, str]:
        """What the negative and the positive class are called."""
        return " or ".join(self.negative), " or ".join(self.positive)

    def encode(self, table: pd.DataFrame) -> pd.Series:
        """The number, or 1 and 0 for the classes; NaN where the label is missing or another."""
        values = table[self.column]
        if self.change_from:
            change = values - table[self.change_from]
            return (change >= self.min_change - 1e-9).astype(float).where(change.notna())
        if self.numeric:
            return values.astype(float)
        encoded = pd.Series(math.nan, table.index)
        for code, labels in enumerate((self.negative, self.positive)):
            encoded[values.isin(_grades(labels, values.dropna().unique()))] = code
        for code, labels in enumerate((self.negative, self.positive)):
            for label in labels:
                with suppress(InputError):  # another cohort need not have every label
                    encoded[io.match_label(values, label)] = code
        return encoded

    def decode(self, y: np.ndarray) -> np.ndarray:
        return y if self.numeric else np.array(self.names, dtype=object)[y.astype(int)]


def _spelt(values: pd.Series, labels: Sequence[str]) -> list[str]:
    found: list[str] = []
    for label in labels:
        try:
            found += map(label_text, values[io.match_label(values, label)].unique())
        except InputError:
            if not _grades([label], values.unique()):
                raise
    return list(dict.fromkeys(found))


def _grades(labels: Sequence[str], present: Iterable[Any]) -> list[str]:
    """MCS+ and MCS-, for MCS. Not MCS*, whose patients behave as in UWS."""
    stems = {io.fold(label) for label in labels}
    grade = re.compile(r"(.*?[^\W\d_])[ _(-]*(?:[+-]|plus|minus)\)?")
    matches = ((label, grade.fullmatch(io.fold(str(label)))) for label in present)
    return [label for label, match in matches if match and match[1] in stems]
