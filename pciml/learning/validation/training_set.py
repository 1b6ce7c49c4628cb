"""Which rows a model learns from, and their labels, folds and columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pciml import io
from pciml.cohorts import CohortFeatures, FeatureSource, join_kinds, lacking_kind
from pciml.errors import InputError, notify, some
from pciml.learning.fitting.cases import Cases, each_split, subject_codes
from pciml.learning.fitting.cutoffs import parse_cutoff
from pciml.learning.fitting.other_learners import OtherLearner, other_learners
from pciml.learning.fitting.svm import Learner
from pciml.learning.targets import Target
from pciml.learning.validation.cross_validation import Splitter
from pciml.learning.validation.protocol import TrainingProtocol

#: What a table of verdicts calls its own columns, so no input may.
RESERVED = (
    "subject", "file", "prediction", "probability", "score", "observed", "status", "flags",
    "message", "simulated",
)  # fmt: skip
MOST_LEVELS = 30
#: The one level that a model has for all that fewer patients share, since those may be free text.
RARE, FEWEST_PER_LEVEL = "(rare)", 3
OUTLIER_SPANS = 10  # from the median, in spans of the middle 80 %


@dataclass(frozen=True)
class TrainingSet:
    """The labelled rows of a cohort. ``exclusions`` says why each is left out, or is ""."""

    protocol: TrainingProtocol
    source: FeatureSource
    target: Target
    exclusions: pd.Series
    others: Mapping[str, OtherLearner] = field(default_factory=dict)
    #: Of a model that is recalibrated: its columns and levels, which count however rare here.
    levels: Sequence[tuple[str, str]] | None = None

    @classmethod
    def of(
        cls, source: FeatureSource, protocol: TrainingProtocol, target: Target | None = None
    ) -> Self:
        """Choose the rows, and check all that can be checked without reading a recording."""
        parse_cutoff(protocol.cutoff)
        table, column = source.cohort.table, source.cohort.column
        features = set(map(column, source.feature_columns))
        clinical = set(map(column, protocol.clinical))
        target = target or _target(source.cohort, protocol)
        if target.column in features | clinical:
            raise InputError(
                f"'{target.column}' is the target, so it cannot be an input too.", "bad_settings"
            )
        if reserved := (features | clinical) & set(RESERVED):
            raise InputError(
                f"'{reserved.pop()}' cannot be an input, as predictions have a column of that "
                "name. Leave it out, or rename it in the table.",
                "bad_settings",
            )
        if both := features & clinical:
            raise InputError(f"'{both.pop()}' is in both --columns and --clinical.", "bad_settings")
        if target.numeric and (protocol.cutoff != "svm" or protocol.prevalence):
            raise InputError(
                f"'{target.column}' holds numbers, and --cutoff and --prevalence are for classes. "
                "Name the classes with --positive, or leave these out.",
                "bad_settings",
            )

        target.shares(protocol.prevalence)
        target.tell_of_outcomes(table)
        if not (protocol.positive or protocol.negative):
            target.tell_of_other_labels(table)
        exclusions = pd.Series("", table.index)
        for name in filter(None, (*protocol.clinical, protocol.leave_out)):
            exclusions[table[column(name)].isna()] = f"no {column(name)}"
        exclusions[target.encode(table).isna()] = "another label"
        unknown = target.lacks_outcome(table) | table[target.columns].isna().any(axis=1)
        exclusions[unknown & target.encode(table).isna()] = "no label"
        if source.loader.kinds and not protocol.aggregate:
            notify(
                "A visit's recordings are joined, by the highest of each value (--aggregate max)."
            )
            protocol = protocol.model_copy(update={"aggregate": "max"})
        if protocol.aggregate:
            source.visits.tell_of_pooling(table["subject"])
        elif (
            source.visits.column
            and source.visits.place.groupby(table["subject"]).value_counts().max() > 1
        ):
            notify("Each recording is a case. To score a visit by its best, give --aggregate max.")
        training = cls(protocol, source, target, exclusions)
        others = other_learners(protocol.also, training.labels, protocol.n_best, protocol.seed)
        return replace(training, others=others) if others else training

    def without(self, status: pd.Series) -> Self:
        """Leave out the rows whose status is not "ok"."""
        exclusions = self.exclusions.copy()
        exclusions.update(status[status != "ok"])
        return replace(self, exclusions=exclusions)

    def joined(self, measured: CohortFeatures) -> CohortFeatures:
        """Give each row its visit's values of the other kind, and leave out visits without any."""
        if not (measured.recordings and measured.recordings.kinds):
            return measured
        usable, visits = measured.status == "ok", pd.Series(self.case_of_row, self.rows)
        kinds = pd.Series(measured.recordings.kinds, self.rows)
        lacking = lacking_kind(self.source.loader.kinds, kinds, usable, visits)[usable]
        for kind, subjects in self.table["subject"].groupby(lacking[lacking != ""]):
            notify(
                f"Left out a visit of {some(subjects.unique().tolist())}: it has no usable {kind}."
            )
        unsuited, how = measured.recordings.unsuited.set_axis(self.rows), self.protocol.aggregate
        status = measured.status.copy()
        status.update("no " + lacking[lacking != ""])
        values = join_kinds(measured.values, unsuited, usable, visits, how or "max")
        return replace(measured, values=values, status=status)

    def tell_of_outliers(self, values: pd.DataFrame) -> None:
        """Point out a feature, label or clinical value that may be a code for a missing one."""
        given = self.table[[*self.target.columns, *map(self.cohort.column, self.protocol.clinical)]]
        for name, column in [*values.items(), *given.select_dtypes("number").items()]:
            low, high = column.quantile([0.1, 0.9])
            far = column[(column - column.median()).abs() > OUTLIER_SPANS * (high - low)]
            if high > low and len(far):
                notify(
                    f"{name} is {far.iloc[0]:g} in row {far.index[0]}, far from all the rest. If "
                    "that stands for a missing value, leave the cell empty."
                )

    def __post_init__(self) -> None:
        if not (self.exclusions == "").any():
            counts = ", ".join(
                f"{n} with {why}" for why, n in self.exclusions.value_counts().items()
            )
            raise InputError(f"No row is left to learn from: {counts}.", "too_few_patients")
        cases = self.labels
        if len(np.unique(cases.y)) < 2:
            raise InputError(
                f"The rows that can be used have one class only, {self.target.decode(cases.y)[0]}; "
                "a model needs two.",
                "one_class",
            )
        if not self.protocol.leave_out:
            self.target.check_sizes(cases.class_sizes(), self.protocol.folds)
        folds = self.splitter.folds(cases)
        if self.protocol.leave_out:
            self._check_sites(cases, folds)
        if cases.guide is not None and len(np.unique(cases.guide[~np.isnan(cases.guide)])) < 2:
            raise InputError(
                f"--select-by {self.protocol.select_by} needs values that differ.", "bad_settings"
            )

    def _check_sites(self, cases: Cases, folds: np.ndarray) -> None:
        column = self.cohort.column(self.protocol.leave_out or "")
        sites = self.table.groupby("subject")[column].nunique()
        if (sites > 1).any():
            raise InputError(
                f"Subject {sites.idxmax()} has more than one {column}, so leaving one out would "
                "put that patient on both sides. Give each patient one.",
                "bad_table",
            )
        tests = [test for _, test in each_split(folds)]
        trainable = len(tests) > 1 and all(cases.rows(~test).smallest_class() > 1 for test in tests)
        if not trainable or not any(len(np.unique(cases.y[test])) > 1 for test in tests):
            raise InputError(
                f"Leaving out each {column} needs two of them at least, every class in what "
                f"remains, and both classes within some {column}.",
                "too_few_patients",
            )

    @property
    def cohort(self) -> io.Cohort:
        return self.source.cohort

    @property
    def rows(self) -> pd.Index:
        return self.exclusions.index[self.exclusions == ""]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.cohort.table.loc[self.rows]

    @cached_property
    def case_of_row(self) -> np.ndarray:
        """Number the cases by subject, label and visit: the table's order changes no fold."""
        keys = pd.DataFrame({"subject": self.table["subject"], "y": self.target.encode(self.table)})
        if self.protocol.aggregate:
            keys["visit"] = self.source.visits.place
        else:
            own = [*map(self.cohort.column, self.source.feature_columns)] or ["file"]
            for number, column in enumerate(own):
                keys[number] = self.table[column]
            keys["position"] = self.rows
        return keys.groupby(list(keys), dropna=False).ngroup().to_numpy()

    def by_case(self, values: pd.Series | pd.DataFrame, how: str = "first") -> Any:
        return values.loc[self.rows].groupby(self.case_of_row).agg(how)

    def column_by_case(self, name: str, how: str = "first") -> pd.Series:
        return self.by_case(self.table[self.cohort.column(name)], how)

    def pool(self, values: np.ndarray, among: Any = slice(None)) -> np.ndarray:
        """Aggregate an array with a row for each used row, or those ``among`` them, by case."""
        case_of_row = self.case_of_row[among]
        order = np.argsort(case_of_row, kind="stable")
        starts = np.flatnonzero(np.diff(case_of_row[order], prepend=-1))
        if len(starts) == len(order):
            return values[order]
        if self.protocol.aggregate == "max":
            return np.maximum.reduceat(values[order], starts)
        counts = np.bincount(case_of_row).reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(values[order], starts) / counts

    @cached_property
    def clinical(self) -> pd.DataFrame:
        """Code the clinical columns by (column, level): numbers as they are, categories one-hot."""
        columns: dict[tuple[str, str], pd.Series] = {}
        for name in dict.fromkeys(map(self.cohort.column, self.protocol.clinical)):
            values = self.table[name]
            if pd.api.types.is_float_dtype(values):
                columns[name, ""] = values
                continue
            if (
                values.nunique() > MOST_LEVELS
                or values.nunique() > self.table["subject"].nunique() / 2
            ):
                raise InputError(
                    f"The clinical column '{name}' is text with {values.nunique()} different "
                    "values, too many for a category. If it holds numbers, mend those that are "
                    "not.",
                    "bad_table",
                )
            values = values.mask(self._is_rare(name), RARE)
            columns |= {(name, level): (values == level) * 1.0 for level in sorted(values.unique())}
        return pd.DataFrame(columns, index=self.rows)

    def _is_rare(self, name: str) -> pd.Series:
        values = self.table[name]
        if self.levels is None:
            return self.table["subject"].groupby(values).transform("nunique") < FEWEST_PER_LEVEL
        known = {io.fold(level) for column, level in self.levels if column == name}
        return ~values.map(io.fold).isin(known) & (RARE in known)

    def cases(self, features: pd.DataFrame) -> Cases:
        values = np.hstack([features.loc[self.rows].to_numpy(float), self.clinical.to_numpy(float)])
        y = self.target.as_y(self.by_case(self.target.encode(self.table)))
        select_by = self.protocol.select_by
        return Cases(
            self.pool(values),
            y,
            subject_codes(self.column_by_case("subject"), len(y)),
            self.column_by_case(select_by, "mean").to_numpy() if select_by else None,
            self.clinical.shape[1],
            len(self.target.names),
        )

    @cached_property
    def labels(self) -> Cases:
        """Give the cases without features, as they are known before anything is measured."""
        return self.cases(pd.DataFrame(index=self.rows))

    @property
    def splitter(self) -> Splitter:
        protocol, sites = self.protocol, None
        if protocol.leave_out:
            sites = pd.factorize(self.column_by_case(protocol.leave_out), sort=True)[0]
        return Splitter(protocol.folds, protocol.repeats, protocol.seed, sites)

    @property
    def learner(self) -> Learner:
        protocol = self.protocol
        return Learner(n_best=protocol.n_best, cutoff=protocol.cutoff, random_state=protocol.seed)

    @property
    def method(self) -> str:
        if left_out := self.protocol.leave_out:
            return f"leave-one-{self.cohort.column(left_out)}-out cross-validation"
        return self.protocol.method


def _target(cohort: io.Cohort, protocol: TrainingProtocol) -> Target:
    column = cohort.column(protocol.target)
    if protocol.change_from:
        return Target.of_change(column, cohort.column(protocol.change_from), protocol.min_change)
    if protocol.ordered:
        return Target.in_order(cohort.table[column], protocol.ordered)
    return Target.choose(cohort.table[column], protocol.positive, protocol.negative)
