"""Which rows a model learns from, and their labels, folds and columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pciml.errors import InputError, notify
from pciml.learning import Cases, Learner, Splitter, Target, each_split, parse_rule, subject_codes
from pciml.models import RESERVED
from pciml.studies.cohorts import Plan
from pciml.studies.options import TrainOptions

OUTPUTS = ("features.csv", "predictions.csv", "trials.csv")
MOST_LEVELS = 30
OUTLIER_SPANS = 10  # from the median, in spans of the middle 80 %


@dataclass(frozen=True)
class Design:
    """``reasons`` says for each row of the cohort why it is left out, or "" if it is used."""

    options: TrainOptions
    plan: Plan
    target: Target
    reasons: pd.Series

    @classmethod
    def of(cls, options: TrainOptions) -> Self:
        """Everything is checked here that can be without reading a recording."""
        parse_rule(options.cutoff)
        scores = [options.target, options.change_from] if options.change_from else []
        named = [options.target, options.leave_out, *options.clinical, *options.subgroup]
        plan = Plan.of(
            options,
            required=[name for name in named if name],
            numeric=[name for name in (*scores, options.select_by) if name],
            outputs=OUTPUTS,
        )
        table, column = plan.cohort.table, plan.cohort.column
        if options.change_from:
            target = Target.of_change(
                column(options.target), column(options.change_from), options.min_change
            )
        else:
            target = Target.choose(
                table[column(options.target)], options.positive, options.negative
            )
        if target.column in map(column, options.columns + options.clinical):
            raise InputError(
                f"'{target.column}' is the target, so it cannot be an input too.", "bad_settings"
            )
        if reserved := set(map(column, options.columns + options.clinical)) & set(RESERVED):
            raise InputError(
                f"'{reserved.pop()}' cannot be an input, as predictions have a column of that "
                "name. Leave it out, or rename it in the table.",
                "bad_settings",
            )
        if both := set(map(column, options.columns)) & set(map(column, options.clinical)):
            raise InputError(f"'{both.pop()}' is in both --columns and --clinical.", "bad_settings")
        if target.numeric and (options.cutoff != "svm" or options.prevalence):
            raise InputError(
                f"'{target.column}' holds numbers, and --cutoff and --prevalence are for classes. "
                "Name the classes with --positive, or leave these out.",
                "bad_settings",
            )

        reasons = pd.Series("", table.index)
        for name in filter(None, (*options.clinical, options.leave_out)):
            reasons[table[column(name)].isna()] = f"no {column(name)}"
        reasons[target.encode(table).isna()] = "another label"
        reasons[table[target.columns].isna().any(axis=1)] = "no label"
        design = cls(options, plan, target, reasons)
        design.check()
        return design

    def without(self, status: pd.Series) -> Self:
        """After leaving out the rows whose status is not "ok"."""
        reasons = self.reasons.copy()
        reasons.update(status[status != "ok"])
        design = type(self)(self.options, self.plan, self.target, reasons)
        design.check()
        return design

    def check_values(self, features: pd.DataFrame) -> None:
        """Refuse inputs that say nothing, and point out what looks like a slip."""
        values = features.loc[self.rows]
        if values.nunique().max() < 2:
            raise InputError(
                f"{', '.join(values)}: the value is the same in every row, so there is nothing to "
                "learn from. Choose other features or parameters.",
                "constant_features",
            )
        for name, column in values.items():
            low, high = column.quantile([0.1, 0.9])
            far = column[(column - column.median()).abs() > OUTLIER_SPANS * (high - low)]
            if high > low and len(far):
                notify(
                    f"{name} is {far.iloc[0]:g} in row {far.index[0]}, far from all the rest. If "
                    "that stands for a missing value, leave the cell empty."
                )

    def check(self) -> None:
        if not (self.reasons == "").any():
            counts = ", ".join(f"{n} with {why}" for why, n in self.reasons.value_counts().items())
            raise InputError(f"No row is left to learn from: {counts}.", "too_few_patients")
        cases = self.cases(pd.DataFrame(index=self.rows))
        if len(np.unique(cases.y)) < 2:
            raise InputError(
                f"The rows that can be used have one class only, {self.target.decode(cases.y)[0]}; "
                "a model needs two.",
                "one_class",
            )
        folds = self.splitter.folds(cases)
        if self.options.leave_out:
            self._check_sites(cases, folds)
        if cases.guide is not None and len(np.unique(cases.guide[~np.isnan(cases.guide)])) < 2:
            raise InputError(
                f"--select-by {self.options.select_by} needs values that differ.", "bad_settings"
            )

    def _check_sites(self, cases: Cases, folds: np.ndarray) -> None:
        column = self.plan.cohort.column(self.options.leave_out or "")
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
                f"Leaving out each {column} needs two of them at least, both classes in what "
                f"remains, and both classes within some {column}.",
                "too_few_patients",
            )

    @property
    def rows(self) -> pd.Index:
        return self.reasons.index[self.reasons == ""]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.plan.cohort.table.loc[self.rows]

    @cached_property
    def case_of_row(self) -> np.ndarray:
        """Cases are numbered by subject and label, so the table's order changes no fold."""
        keys = pd.DataFrame({"subject": self.table["subject"], "y": self.target.encode(self.table)})
        if not self.options.aggregate:
            own = (
                ["file"]
                if self.plan.feature_set
                else map(self.plan.cohort.column, self.options.columns)
            )
            for number, column in enumerate(own):
                keys[number] = self.table[column]
            keys["position"] = self.rows
        return keys.groupby(list(keys), dropna=False).ngroup().to_numpy()

    def by_case(self, values: pd.Series | pd.DataFrame, how: str = "first") -> Any:
        return values.loc[self.rows].groupby(self.case_of_row).agg(how)

    def column_by_case(self, name: str, how: str = "first") -> pd.Series:
        return self.by_case(self.table[self.plan.cohort.column(name)], how)

    def pool(self, values: np.ndarray) -> np.ndarray:
        """An array with one row for each used row, as one with a row for each case."""
        order = np.argsort(self.case_of_row, kind="stable")
        starts = np.flatnonzero(np.diff(self.case_of_row[order], prepend=-1))
        if len(starts) == len(order):
            return values[order]
        if self.options.aggregate == "max":
            return np.maximum.reduceat(values[order], starts)
        counts = np.bincount(self.case_of_row).reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(values[order], starts) / counts

    @cached_property
    def clinical(self) -> pd.DataFrame:
        """Numbers as they are, and one column for each level of a category, by (column, level)."""
        columns: dict[tuple[str, str], pd.Series] = {}
        for name in dict.fromkeys(map(self.plan.cohort.column, self.options.clinical)):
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
            columns |= {(name, level): (values == level) * 1.0 for level in sorted(values.unique())}
        return pd.DataFrame(columns, index=self.rows)

    def cases(self, features: pd.DataFrame) -> Cases:
        values = np.hstack([features.loc[self.rows].to_numpy(float), self.clinical.to_numpy(float)])
        y = self.by_case(self.target.encode(self.table)).to_numpy()
        select_by = self.options.select_by
        return Cases(
            self.pool(values),
            y if self.target.numeric else y.astype(bool),
            subject_codes(self.column_by_case("subject"), len(y)),
            self.column_by_case(select_by, "mean").to_numpy() if select_by else None,
            self.clinical.shape[1],
        )

    @property
    def splitter(self) -> Splitter:
        options, sites = self.options, None
        if options.leave_out:
            sites = pd.factorize(self.column_by_case(options.leave_out), sort=True)[0]
        return Splitter(options.folds, options.repeats, options.seed, sites)

    @property
    def learner(self) -> Learner:
        options = self.options
        return Learner(n_best=options.n_best, cutoff=options.cutoff, random_state=options.seed)

    @property
    def method(self) -> str:
        options = self.options
        if options.leave_out:
            return f"leave-one-{self.plan.cohort.column(options.leave_out)}-out cross-validation"
        return (
            f"stratified {options.folds}-fold cross-validation by patient, repeated "
            f"{options.repeats} times"
        )
