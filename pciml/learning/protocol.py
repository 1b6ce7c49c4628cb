"""What a study predicts, from what, and how it is validated."""

from typing import Literal, Self

from pydantic import model_validator

from pciml.io import Names, Seeded, Settings, option


class Labelling(Settings):
    positive: Names = option([], "the positive label", "LABEL")
    negative: Names = option([], "the negative label; others are then left out", "LABEL")
    subgroup: Names = option([], "also give the results within each level of these", "COLUMN")
    prevalence: float | None = option(
        None, "give predictive values at this share of positives", "SHARE", gt=0, lt=1
    )


class StudyProtocol(Seeded, Labelling):
    target: str = option(..., "the column to predict: labels, or numbers", "COLUMN")
    change_from: str | None = option(
        None, "predict whether the target rose from this column", "COLUMN"
    )
    min_change: float = option(1, "the least rise that counts as improved", "POINTS")
    aggregate: Literal["max", "mean"] | None = option(
        None, "pool a subject's recordings that share a label", "max|mean"
    )
    clinical: Names = option([], "add these columns, and compare with them alone", "A,B")
    n_best: int = option(3, "features to keep in each training fold", "N", ge=1)
    select_by: str | None = option(
        None, "keep those that correlate with this, not the target", "COLUMN"
    )
    cutoff: str = option("svm", "svm, youden, sensitivity=0.95 or specificity=0.9", "RULE")
    folds: int = option(5, "folds of patients", "N", ge=2)
    repeats: int = option(20, "repeats of the cross-validation", "N", ge=1, le=1000)
    leave_out: str | None = option(
        None, "test on each level of this in turn, such as site", "COLUMN"
    )
    permutations: int = option(0, "shuffles of the labels, for a p-value", "N", ge=0, le=100_000)

    def columns_needed(self) -> tuple[list[str], list[str]]:
        """The cohort's columns that must be there, and those that must hold numbers."""
        scores = [self.target, self.change_from] if self.change_from else []
        named = [self.target, self.leave_out, *self.clinical, *self.subgroup]
        return list(filter(None, named)), list(filter(None, [*scores, self.select_by]))

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.change_from and (self.positive or self.negative):
            raise ValueError(
                "--change-from makes its own labels: leave out --positive and --negative"
            )
        return self
