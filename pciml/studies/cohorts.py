"""A cohort's rows with their features, for the verbs that study a whole cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pciml import io
from pciml.cohorts import FeatureTable, Loader, feature_table
from pciml.errors import InputError
from pciml.features import FeatureSet
from pciml.io import Inputs, protect_inputs
from pciml.studies import common
from pciml.studies.experiments import experiment_text
from pciml.studies.options import Studying, TrainOptions


@dataclass(frozen=True)
class Plan:
    """All that can be checked before the long work."""

    options: Studying
    cohort: io.Cohort
    feature_set: FeatureSet | None
    loader: Loader

    @classmethod
    def of(
        cls,
        options: Studying,
        *,
        required: Sequence[str],
        numeric: Sequence[str],
        outputs: Sequence[str],
    ) -> Self:
        feature_set = None if options.columns else common.feature_set_for(options, "wang2022")
        cohort = io.read_cohort(
            options.cohort,
            options=common.table_options(options),
            need_files=not options.columns,
            required=required,
            numeric=[*options.columns, *numeric],
        )
        protect_inputs((options.out / name for name in outputs), [cohort.source])
        loader = common.loader_for(options, Inputs(cohort.table, cohort.paths or [], []))
        return cls(options, cohort, feature_set, loader)

    def paths(self, rows: pd.Index) -> list[Path]:
        return pd.Series(self.cohort.paths, self.cohort.table.index)[rows].tolist()

    def measure(self, rows: pd.Index) -> "Measured":
        """The features of these rows of the cohort. Failures are told of, and have no values."""
        common.make_folder(self.options.out, beside_model=isinstance(self.options, TrainOptions))
        given = self.cohort.table.loc[rows]
        if self.feature_set is None:
            values = given[list(dict.fromkeys(map(self.cohort.column, self.options.columns)))]
            status = ("no " + values.isna().idxmax(axis=1)).where(values.isna().any(axis=1), "ok")
            return Measured(self, values, status, given, None)
        measured = feature_table(
            self.paths(rows),
            self.feature_set,
            self.loader,
            workers=common.workers_for(self.options),
        )
        frame = measured.frame.set_axis(rows)
        table = common.mark_simulated(common.beside(given, frame), measured.setups)
        failed = frame["status"] != "ok"
        if failed.all():
            raise InputError(
                f"None of the {len(rows)} recordings could be measured. The first, "
                f"{table['file'].iloc[0]}: {frame['message'].iloc[0]}",
                frame["status"].iloc[0],
            )
        common.report_failures(table, failed)
        return Measured(self, frame[measured.features], frame["status"], table, measured)


@dataclass(frozen=True)
class Measured:
    """``values`` and ``status`` by the cohort's row numbers; ``table`` is features.csv."""

    plan: Plan
    values: pd.DataFrame
    status: pd.Series
    table: pd.DataFrame
    recordings: FeatureTable | None

    @property
    def simulated(self) -> bool:
        return common.says_simulated(self.table) or bool(
            self.recordings and self.recordings.simulated
        )

    @property
    def n_failed(self) -> int:
        return int((self.status != "ok").sum()) if self.recordings else 0

    def experiment(self, verb: str, **documents: Any) -> str:
        plan, hashes = self.plan, {}
        if self.recordings:
            hashes = dict(
                zip(plan.paths(self.status.index), self.recordings.content_hashes, strict=True)
            )
        return experiment_text(
            verb,
            plan.options,
            plan.options.out,
            tables=[plan.cohort.source],
            recordings=hashes,
            features=plan.feature_set and plan.feature_set.content(),
            recipe=plan.loader.recipe_content(),
            **documents,
        )
