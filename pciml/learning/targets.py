"""From a cohort table's column to labels: two classes, a change in a score, or a number."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd

from pciml import io
from pciml.errors import InputError, notify, some
from pciml.learning import outcomes
from pciml.settings import Extended

# Which of two labels is positive, where the field leaves no doubt.
USUAL_POSITIVES = ("mcs", "good", "conscious", "wake", "awake", "improved", "alive", "yes", "true")
FEW_VALUES = 5
IMPROVED, NOT_IMPROVED = "improved", "not improved"


def label_text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class Target(Extended):
    """What a model predicts. Without labels, it is the column's number."""

    added = ("ordered",)

    column: str
    positive: list[str] = []  # noqa: RUF012
    negative: list[str] = []  # noqa: RUF012
    change_from: str | None = None
    """A column of baseline scores; a rise of at least ``min_change`` from it is positive."""
    min_change: float = 1.0
    ordered: list[str] = []  # noqa: RUF012
    """Three or more classes from the lowest up, in place of the positive and negative ones."""

    @classmethod
    def choose(
        cls, values: pd.Series, positive: Sequence[str] = (), negative: Sequence[str] = ()
    ) -> Self:
        """Find the labels that the user named, as the table spells them, and infer the rest."""
        column, known = str(values.name), values.dropna()
        labels = [label_text(value) for value in sorted(known.unique())]
        if len(labels) < 2:
            found = f"only '{labels[0]}'" if labels else "no label"
            raise InputError(
                f"The column '{column}' has {found}: one class only, where a model needs two.",
                "one_class",
            )
        deaths = [label for label in labels if io.is_death(label)]
        living = [label for label in labels if not (label in deaths or io.is_no_outcome(label))]
        are_scores = len(living) > 2 and not any(math.isnan(outcomes.number_in(x)) for x in living)
        if not (positive or negative) and are_scores:
            if len(living) <= FEW_VALUES:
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
        if not ones and len(living) <= 2:
            usual = [label for label in living if label.casefold() in USUAL_POSITIVES]
            usual = ["1"] if living == ["0", "1"] else usual
            choices = living if deaths or len(living) == 2 else labels
            ones = [label for label in choices if label not in zeros] if zeros else usual
            ones = ones if len(ones) == 1 else []
        if not ones:
            raise InputError(
                f"Say which label of '{column}' is the positive class with --positive, or list "
                "the classes with --ordered. "
                f"The labels are: {', '.join(labels[:30])}.",
                "unknown_label",
            )
        if not zeros:
            rest, lost = (
                [x for x in labels if x not in ones],
                outcomes.no_outcomes(column, labels, ones),
            )
            zeros = [label for label in rest if label not in (*lost, *deaths)]
            zeros = zeros or _as_one([x for x in rest if x in deaths]) or rest
            if not zeros:
                raise InputError(f"--positive takes every label of '{column}'.", "one_class")
            if len(zeros) > 1:
                notify(
                    f"{', '.join(zeros)} together count as negative. To leave some out, name the "
                    "negative label with --negative."
                )
        if not any(map(io.is_death, ones + zeros)):
            (zeros, ones)[outcomes.poorest(column, [zeros, ones])].extend(_as_one(deaths))
        return cls(column=column, positive=ones, negative=zeros)

    @classmethod
    def in_order(cls, values: pd.Series, ordered: Sequence[str]) -> Self:
        """Find the ordered classes that the user named, as the table spells them."""
        if len(ordered) == 2:
            return cls.choose(values, ordered[1:], ordered[:1])
        known = values.dropna()
        names = [(_spelt(known, [label]) or [label])[0] for label in ordered]
        if len({io.fold(name) for name in names}) < len(names):
            raise InputError(f"--ordered {','.join(ordered)} names a label twice.", "bad_settings")
        for name in names:
            if grades := [each for each in _grades([name], known.unique()) if each not in names]:
                notify(f"{name} in --ordered takes in {' and '.join(sorted(grades))}.")
        return cls(column=str(values.name), ordered=names)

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
        return not (self.positive or self.ordered)

    @property
    def columns(self) -> list[str]:
        return [self.column, self.change_from] if self.change_from else [self.column]

    @property
    def classes(self) -> list[list[str]]:
        """List the labels of each class, from the negative or lowest one up."""
        return [[label] for label in self.ordered] or [self.negative, self.positive]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(" or ".join(labels) for labels in self.classes)

    @property
    def boundary_names(self) -> list[str]:
        """Name each boundary between two classes after what lies above it."""
        return [*(f"{name} or above" for name in self.names[1:-1]), self.names[-1]]

    def encode(self, table: pd.DataFrame) -> pd.Series:
        """Code the classes as 0, 1..., or keep the number. Missing or other labels are NaN.

        A death is the poorest class, no improvement, or the worst score of a known scale.
        """
        values = table[self.column]
        if self.change_from:
            change = outcomes.scores(values, -math.inf) - table[self.change_from]
            return (change >= self.min_change - 1e-9).astype(float).where(change.notna())
        if self.numeric:
            scale = io.scale_of(self.column)
            return outcomes.scores(values, scale.worst if scale else None)
        encoded = pd.Series(math.nan, table.index)
        if (dead := outcomes.dead(values)).any():
            encoded[dead] = outcomes.poorest(self.column, self.classes)
        for code, labels in enumerate(self.classes):
            encoded[values.isin(_grades(labels, values.dropna().unique()))] = code
        for code, labels in enumerate(self.classes):
            for label in labels:
                with suppress(InputError):  # another cohort need not have every label
                    encoded[io.match_label(values, label)] = code
        return encoded

    def lacks_outcome(self, table: pd.DataFrame) -> pd.Series:
        """Mark the rows whose outcome is empty or a code for a missing one, not another label."""
        texts = table[self.column].map(label_text, na_action="ignore")
        named = [label for labels in self.classes for label in labels]
        present = texts.dropna().unique().tolist()
        codes = outcomes.no_outcomes(self.column, present, named)
        if self.positive and not self.change_from:
            codes += outcomes.no_outcomes(self.column, present, self.positive)
        return (texts.isna() | texts.isin(codes)) & self.encode(table).isna()

    def tell_of_outcomes(self, table: pd.DataFrame) -> None:
        """Say what the dead count as, and which words were taken for a missing outcome."""
        values, encoded = table[self.column], self.encode(table)
        if len(dead := encoded[outcomes.dead(values)].dropna()):
            counted = some(sorted({f"'{label_text(x)}'" for x in self.decode(dead.to_numpy())}))
            notify(
                f"{len(dead)} rows of {self.column} are deaths, and count as {counted}. If that "
                "is wrong, give them another label or score with --labels OLD=NEW."
            )
        if len(codes := values[self.lacks_outcome(table)].dropna().map(label_text)):
            notify(
                f"In {self.column}, these count as missing: {some(sorted(set(codes)), 6)}. If one "
                f"means that the patient died, give --labels OLD={outcomes.DIED}."
            )

    def tell_of_other_labels(self, table: pd.DataFrame) -> None:
        """Warn of labels that are of no class, such as VS for UWS, as their rows are lost."""
        unused = self.encode(table).isna() & ~self.lacks_outcome(table)
        others = table.loc[unused, self.column].map(label_text)
        if len(others) and not self.change_from:
            notify(
                f"Left out, as none of {', '.join(self.names)}: {some(sorted(set(others)), 6)}. "
                "If that is another spelling, merge it with --labels OLD=NEW."
            )

    def as_y(self, encoded: pd.Series) -> np.ndarray:
        """Convert to bool for two classes, int for ordered ones, and float for a number."""
        return encoded.to_numpy().astype(float if self.numeric else int if self.ordered else bool)

    def check_sizes(self, patients: Sequence[int], n_folds: int) -> None:
        """Refuse, by its name, a class that has too few ``patients`` for the folds."""
        if self.numeric or (fewest := min(patients)) >= n_folds:
            return
        name = self.names[patients.index(fewest)]
        if not fewest:
            raise InputError(
                f"No row that can be used is {name}, and every class needs patients. If the table "
                "spells it otherwise, merge that with --labels OLD=NEW.",
                "too_few_patients",
            )
        raise InputError(
            f"{n_folds} folds need at least {n_folds} patients in each class, and "
            f"{name} has only {fewest}. Use fewer folds, merge "
            "classes with --labels, or add patients.",
            "too_few_patients",
        )

    def shares(self, prevalence: float | Sequence[float] | None) -> np.ndarray | None:
        """Turn --prevalence into a share for each class."""
        if prevalence is None or self.numeric:
            return None
        shares = np.array(
            [1 - prevalence, prevalence] if isinstance(prevalence, float) else prevalence
        )
        if len(shares) != len(self.names):
            raise InputError(
                f"--prevalence needs a share for each of {', '.join(self.names)}, with commas.",
                "bad_settings",
            )
        return shares / shares.sum()

    def decode(self, y: np.ndarray) -> np.ndarray:
        return y if self.numeric else np.array(self.names, dtype=object)[y.astype(int)]


def _spelt(values: pd.Series, labels: Sequence[str]) -> list[str]:
    """Spell the labels as the table does. Of several scores, some may be nobody's."""
    found: list[str] = []
    present = set(pd.to_numeric(values, errors="coerce").dropna())
    numbers = [outcomes.number_in(label) for label in labels]
    for label, number in zip(labels, numbers, strict=True):
        try:
            found += map(label_text, values[io.match_label(values, label)].unique())
        except InputError:
            if not math.isnan(number) and present.intersection(numbers):
                found.append(label_text(number))
            elif io.is_death(label) and (len(labels) > 1 or outcomes.dead(values).any()):
                found.append(label)
            elif not _grades([label], values.unique()):
                raise
    return list(dict.fromkeys(found))


def _as_one(deaths: list[str]) -> list[str]:
    """Give the deaths one label, so that no model holds a patient's date or cause of death."""
    return deaths if all(map(str.isalpha, deaths)) and len(deaths) < 2 else [outcomes.DIED]


def _grades(labels: Sequence[str], present: Iterable[Any]) -> list[str]:
    """Find the labels' subgrades: MCS+ and MCS-, but not MCS*, who behave as in UWS."""
    stems = {io.fold(label) for label in labels}
    grade = re.compile(r"(.*?[^\W\d_])[ _(-]*(?:[+-]|plus|minus)\)?")
    matches = ((label, grade.fullmatch(io.fold(str(label)))) for label in present)
    return [label for label, match in matches if match and match[1] in stems]
