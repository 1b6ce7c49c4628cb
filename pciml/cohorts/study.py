"""A study's cohort, and the features of its rows: measured, or taken from the table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pciml import io
from pciml.cohorts.loading import Loader
from pciml.cohorts.remarks import TableRemarks
from pciml.cohorts.session import Session
from pciml.cohorts.table import FeatureTable, feature_table, says_simulated
from pciml.cohorts.visits import VisitColumns
from pciml.errors import InputError, notify
from pciml.features import FeatureSet
from pciml.quality import Remarks
from pciml.recordings import listing
from pciml.workers import Workers


@dataclass(frozen=True)
class CohortFeatures:
    """A cohort's feature ``values`` and each row's ``status``. ``table`` is features.csv."""

    values: pd.DataFrame
    status: pd.Series
    table: pd.DataFrame
    recordings: FeatureTable | None

    @property
    def simulated(self) -> bool:
        return says_simulated(self.table) or bool(self.recordings and self.recordings.simulated)

    @property
    def n_failed(self) -> int:
        return int((self.table["status"] != "ok").sum()) if self.recordings else 0


@dataclass(frozen=True)
class FeatureSource:
    """A cohort with the source of its features: a ``feature_set``, its own columns, or both."""

    cohort: io.Cohort
    feature_set: FeatureSet | None
    feature_columns: Sequence[str]
    loader: Loader
    workers: Workers
    visits: VisitColumns

    @property
    def own_columns(self) -> list[str]:
        """The headers of the features that the table itself holds."""
        return list(dict.fromkeys(map(self.cohort.column, self.feature_columns)))

    def sessions(self, rows: pd.Index) -> list[Session]:
        return [self.loader.sessions[at] for at in self.cohort.table.index.get_indexer(rows)]

    def measure(self, rows: pd.Index, **options: Any) -> CohortFeatures:
        """Give these rows' features, and tell of failures. ``options`` go to `feature_table`."""
        given = self.cohort.table.loc[rows]
        own = given[self.own_columns]
        status = pd.Series("ok", rows)
        if self.feature_columns:
            status = ("no " + own.isna().idxmax(axis=1)).where(own.isna().any(axis=1), "ok")
            _tell_of_flags(TableRemarks(given[status == "ok"], own.columns).rows(), "The table")
        if self.feature_set is None:
            return CohortFeatures(own, status, given, None)
        measured = feature_table(
            self.sessions(rows), self.feature_set, self.loader, workers=self.workers, **options
        )
        table = measured.beside(given)
        failed = table[table["status"] != "ok"]
        if len(failed) == len(table):
            raise InputError(
                f"None of the {len(rows)} recordings could be measured. The first, "
                f"{table['file'].iloc[0]}: {table['message'].iloc[0]}",
                table["status"].iloc[0],
            )
        for message, files in failed.groupby("message", sort=False)["file"]:
            cause = message.removeprefix(f"{Path(files.iloc[0]).name}: ")
            notify(f"Left out {listing(files.tolist(), 4)}: {cause}")
        usable = table[table["status"] == "ok"]
        _tell_of_flags([each for each in measured.remarks if each.ok], "features.csv")
        values = usable[measured.features]
        if measured.kinds:
            values = values.mask(measured.unsuited.set_axis(rows).loc[usable.index], 0)
        columns = _given_by_all(values)
        status = status.where(table["status"] == "ok", table["status"])
        return CohortFeatures(table[columns].join(own), status, table, measured)


def _tell_of_flags(rows: Sequence[Remarks], listed_in: str) -> None:
    """Say how many recordings are flagged, since a study's figures rest on them too."""
    if counts := Counter(flag for row in rows for flag in row.flags):
        found = ", ".join(f"{flag} ({count})" for flag, count in counts.most_common())
        n_flagged = sum(bool(row.flags) for row in rows)
        notify(
            f"{n_flagged} of the {len(rows)} recordings {'is' if n_flagged == 1 else 'are'} "
            f"flagged, and used all the same: {found}. {listed_in} says which, and why."
        )


def _given_by_all(values: pd.DataFrame) -> list[str]:
    """List the columns that every recording gives: it is better to lose a column than patients."""
    lacking = values.columns[values.isna().any()].tolist()
    cause = (
        f"{values.isna().any(axis=1).sum()} of the {len(values)} recordings cannot give "
        f"{listing(lacking)}; `pciml measure` says why."
    )
    if len(lacking) == values.shape[1]:
        raise InputError(f"No feature is left. {cause}", "missing_value")
    if lacking:
        notify(f"{cause} The study does without these columns.")
    return [name for name in values if name not in lacking]
