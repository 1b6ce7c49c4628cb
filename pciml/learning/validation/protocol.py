"""The options that say what a model predicts, from what, and how it is validated."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from pciml.settings import Names, Seeded, Settings, option

SHARES_TOLERANCE = 0.021  # 0.33,0.33,0.33 will do


def _shares(value: Any) -> Any:
    """Read --prevalence as one share, or one for each class."""
    if value is None:
        return None
    try:
        parts = value.split(",") if isinstance(value, str) else value
        shares = np.array(parts, float, ndmin=1).ravel().tolist()
    except (TypeError, ValueError):
        shares = []
    if not shares or not all(0 < each < 1 for each in shares):
        raise ValueError("give a share between 0 and 1, such as 0.4")
    if len(shares) > 1 and abs(sum(shares) - 1) > SHARES_TOLERANCE:
        raise ValueError("the classes' shares must add up to 1")
    return shares if len(shares) > 1 else shares[0]


def _learners(value: Any) -> list[Any]:
    """Read --also: names with commas or in a list, estimators, or a mapping of both."""
    if isinstance(value, dict):
        return list(value.items())
    found: list[Any] = []
    for each in value if isinstance(value, list | tuple) else [value]:
        names = isinstance(each, str)
        found += filter(None, map(str.strip, each.split(","))) if names else [each]
    return found


Shares = Annotated[float | list[float] | None, BeforeValidator(_shares)]


class Labelling(Settings):
    positive: Names = option([], "the positive label", "LABEL")
    negative: Names = option([], "the negative label; others are then left out", "LABEL")
    ordered: Names = option([], "three or more classes, from the lowest up", "A,B,C")
    subgroup: Names = option([], "also give the results within each level of these", "COLUMN")
    prevalence: Shares = option(
        None,
        "also give probabilities and predictive values at this share of positives; for ordered "
        "classes, a share for each",
        "SHARE",
    )

    @model_validator(mode="after")
    def _one_labelling(self) -> Self:
        if self.ordered and (self.positive or self.negative):
            raise ValueError("--ordered names the classes: leave out --positive and --negative")
        if len(self.ordered) == 1:
            raise ValueError("--ordered needs its classes with commas, as in UWS,MCS,EMCS")
        return self


class Folding(Seeded):
    folds: int = option(5, "folds of patients", "N", ge=2)
    repeats: int = option(20, "repeats of the cross-validation", "N", ge=1, le=1000)

    @property
    def method(self) -> str:
        return (
            f"stratified {self.folds}-fold cross-validation by patient, repeated {self.repeats} "
            "times"
        )


class TrainingProtocol(Folding, Labelling):
    target: str = option(..., "the column to predict: labels, or numbers", "COLUMN")
    change_from: str | None = option(
        None, "predict whether the target rose from this column", "COLUMN"
    )
    min_change: float = option(1, "the least rise that counts as improved", "POINTS")
    aggregate: Literal["max", "mean"] | None = option(
        None, "pool the recordings of a visit, or of a subject and label", "max|mean"
    )
    clinical: Names = option([], "add these columns, and compare with them alone", "A,B")
    n_best: int = option(3, "features to keep in each training fold", "N", ge=1)
    select_by: str | None = option(
        None, "keep those that correlate with this, not the target", "COLUMN"
    )
    cutoff: str = option("svm", "svm, youden, sensitivity=0.95 or specificity=0.9", "RULE")
    also: Annotated[list[Any], BeforeValidator(_learners)] = option(
        [], "set other learners beside the SVM: logistic, forest", "A,B"
    )
    leave_out: str | None = option(
        None, "test on each level of this in turn, such as site", "COLUMN"
    )
    permutations: int = option(0, "shuffles of the labels, for a p-value", "N", ge=0, le=100_000)

    def columns_needed(self) -> tuple[list[str], list[str]]:
        """List the cohort's columns that must be there, and those that must hold numbers."""
        named = [self.target, self.leave_out, *self.clinical, *self.subgroup]
        return list(filter(None, named)), list(filter(None, [self.change_from, self.select_by]))

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.change_from and (self.positive or self.negative or self.ordered):
            raise ValueError(
                "--change-from makes its own labels: leave out --positive, --negative and --ordered"
            )
        return self
