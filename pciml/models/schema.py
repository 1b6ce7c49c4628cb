"""The format of model.json: plain data that names no patient and no path."""

import json
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pciml.cohorts import digest
from pciml.features import known_column
from pciml.learning import LinearRule, Target
from pciml.quality import Setup
from pciml.settings import Extended, Settings

FORMAT_VERSION = 3
QUANTILES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
FAR_OUTSIDE = 0.25  # of the training range, beyond either end


class Interval(Settings):
    """An estimate and its 95 % interval over patients."""

    value: float
    low: float
    high: float


class Cutoff(Interval):
    """The threshold of a model of one feature, in that feature's unit."""

    feature: str
    positive_above: bool
    grey_low: float
    grey_high: float


class Term(Settings):
    """One input. It adds coefficient x (value - mean) / scale to the score."""

    column: str
    measured: bool = Field(description="Computed from the recording, not read from the table.")
    level: str | None = Field(None, description="For a category: the value is 1 at this level.")
    mean: float
    scale: Annotated[float, Field(gt=0)]
    coefficient: float
    quantiles: dict[str, Annotated[list[float], Field(min_length=7, max_length=7)]] = Field(
        description="For each training group: its 0, 5, 25, 50, 75, 95 and 100th percentile. "
        "From format 3 on they are smoothed and rounded, and the ends are those of all groups.",
        min_length=1,
    )

    @property
    def name(self) -> str:
        return self.column if self.level is None else f"{self.column}={self.level}"

    @property
    def training_range(self) -> tuple[float, float]:
        groups = self.quantiles.values()
        return min(group[0] for group in groups), max(group[-1] for group in groups)

    @property
    def usual_range(self) -> tuple[float, float]:
        """The values that do not lie far outside those of the training."""
        low, high = self.training_range
        return low - FAR_OUTSIDE * (high - low), high + FAR_OUTSIDE * (high - low)


class Calibration(Settings):
    """probability = 1 / (1 + exp(-slope x score)), where this share of patients is positive."""

    slope: Annotated[float, Field(gt=0)]
    prevalence: Annotated[float, Field(ge=0, le=1)]
    grey_zone: tuple[float, float] = Field(description="The scores that are flagged as unclear.")


class Boundary(Settings):
    """Where two ordered classes meet. Its calibration is of those two, on score - threshold."""

    threshold: float
    calibration: Calibration
    cutoff: Cutoff | None


class Parent(Settings):
    """The model that this one was recalibrated from."""

    checksum: str
    date: str
    n_patients: int


class Seen(Settings):
    """Salted hashes, by which a training recording is known again. None is of a name or a path."""

    salt: str
    marks: list[str]


class Validation(Settings):
    method: str
    n_patients: int
    patients_by_class: dict[str, int]
    metrics: dict[str, Interval]


class Retest(Settings):
    """How the one feature, or else the score, repeated between visits of patients in one state."""

    n_subjects: int
    n_visits: int
    icc: float
    icc_low: float
    icc_high: float
    sem: float = Field(description="The standard error of measurement.")
    sdc: float = Field(description="The smallest detectable change.")
    margin: float = Field(description="The half-width of a change's interval: sdc, made safe.")


class Preparation(Settings):
    """How the training recordings of one kind were cleaned and made."""

    recipe: dict[str, Any] | None
    setup: Setup


class Provenance(Settings):
    date: str
    versions: dict[str, str]
    algorithm_versions: dict[str, int]
    training_data_hash: str
    simulated: bool


class ModelFile(Extended):
    """A pciml model. The score is the intercept plus the terms; above 0 is the positive class."""

    added = ("further_boundaries", "parent", "seen", "table_had_flags", "retest", "kinds")

    format: Literal["pciml-model"] = "pciml-model"
    format_version: Literal[1, 2, 3] = 3
    target: Target
    aggregate: Literal["max", "mean"] | None
    recipe: dict[str, Any] | None = Field(description="The cleaning recipe, written out.")
    features: dict[str, Any] | None = Field(description="The feature set, written out.")
    setup: Setup | None
    terms: Annotated[list[Term], Field(min_length=1)]
    intercept: float
    cutoff_rule: str
    cutoff: Cutoff | None
    calibration: Calibration | None
    validation: Validation
    provenance: Provenance
    further_boundaries: list[Boundary] = Field(
        [], description="Of ordered classes, above the lowest: that one lies at a score of 0."
    )
    parent: Parent | None = None
    seen: Seen | None = None
    table_had_flags: bool = Field(
        False, description="The values that it took from a table came with their quality flags."
    )
    retest: Retest | None = None
    kinds: dict[Literal["response", "resting"], Preparation] = Field(
        {}, description="In place of recipe and setup: the kinds of recording that a visit needs."
    )

    @property
    def preparations(self) -> dict[str, Preparation]:
        """The recipe and set-up by kind, TMS first. A model that tells none apart has kind ""."""
        if self.setup:
            return {"": Preparation(recipe=self.recipe, setup=self.setup)}
        return dict(sorted(self.kinds.items()))

    @property
    def recipes(self) -> list[dict[str, Any]]:
        return [each.recipe for each in self.preparations.values() if each.recipe]

    @property
    def value_name(self) -> str:
        """The column that follows a patient from visit to visit: the one feature, or the score."""
        first, *others = self.terms
        return "score" if others or first.level is not None else first.name

    @property
    def rises(self) -> bool:
        """Whether the score rises with consciousness, by the inputs whose direction is known."""
        weights = {term.name: term.coefficient for term in self.terms if term.level is None}
        columns = filter(None, map(known_column, weights))
        known = sum(column.direction * weights[column.name] for column in columns)
        return (known or sum(weights.values())) > 0

    @property
    def boundaries(self) -> list[Boundary]:
        if self.calibration is None:
            return []
        first = Boundary(threshold=0, calibration=self.calibration, cutoff=self.cutoff)
        return [first, *self.further_boundaries]

    @property
    def cutoffs(self) -> list[Cutoff]:
        return [each.cutoff for each in self.boundaries if each.cutoff]

    @property
    def rule(self) -> LinearRule:
        """The rule that scores a matrix with a column for each term."""
        weights = np.array([(each.mean, each.scale, each.coefficient) for each in self.terms]).T
        lines = [
            (each.calibration.slope, each.calibration.prevalence, each.threshold)
            for each in self.boundaries
        ]
        mean, scale, coefficients = weights
        columns = np.arange(len(self.terms))
        return LinearRule(columns, mean, scale, coefficients, self.intercept, *np.squeeze(lines).T)

    def as_parent(self) -> Parent:
        return Parent(
            checksum=checksum(self.model_dump(mode="json")),
            date=self.provenance.date,
            n_patients=self.validation.n_patients,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.target.numeric != (self.calibration is None):
            raise ValueError("classes need a calibration, and a numeric target has none")
        thresholds = [each.threshold for each in self.boundaries]
        if not self.target.numeric and len(thresholds) != len(self.target.names) - 1:
            raise ValueError("each pair of neighbouring classes needs one boundary")
        if thresholds != sorted(thresholds):
            raise ValueError("the boundaries must rise")
        if ("r2" if self.target.numeric else "auc") not in self.validation.metrics:
            raise ValueError("the validation lacks its AUC, or R^2")
        if any(term.measured for term in self.terms) and not (self.features and self.preparations):
            raise ValueError("measured terms need features and a set-up")
        if self.kinds and (self.setup or not self.aggregate):
            raise ValueError("kinds take the place of the set-up, and need an aggregate")
        return self


def checksum(content: dict[str, Any]) -> str:
    """Hash a model's content. 1.0 and 1 count alike, since JSON tools rewrite them."""
    return digest(json.loads(json.dumps(content), parse_int=float))
