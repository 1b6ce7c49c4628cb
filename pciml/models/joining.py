"""Judging each recording beside its visit's values of the other kind, in a model that has kinds."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from pciml.cohorts import FeatureTable, join_kinds, lacking_kind
from pciml.models import proof
from pciml.models.schema import ModelFile
from pciml.quality import Remarks


@dataclass(frozen=True)
class Joining:
    """Each row's kind and visit, and which columns are ``unsuited`` to it. It may have no kinds."""

    model: ModelFile
    kinds: pd.Series
    visits: pd.Series
    unsuited: pd.DataFrame

    @classmethod
    def of(cls, model: ModelFile, measured: FeatureTable | None, visits: pd.Series) -> Self:
        rows = visits.index
        if not (measured and measured.kinds and model.kinds):
            return cls(model, pd.Series("", rows), visits, pd.DataFrame(index=rows))
        return cls(model, pd.Series(measured.kinds, rows), visits, measured.unsuited.set_axis(rows))

    @property
    def supporting(self) -> pd.Series:
        """Which rows are of another kind than the model's first."""
        return ~self.kinds.isin(["", *list(self.model.preparations)[:1]])

    def with_proof(
        self, values: pd.DataFrame, table: pd.DataFrame, remarks: list[Remarks]
    ) -> tuple[pd.DataFrame, list[Remarks]]:
        """Give the joined values, and the remarks of `proof.with_proof` and of a lacking kind."""
        model = self.model
        if self.unsuited.empty:
            return values, proof.with_proof(model, values, table, remarks)
        while True:  # a recording that is withheld takes its values from the others
            usable = pd.Series([each.ok for each in remarks], values.index)
            lacking = lacking_kind(list(model.kinds), self.kinds, usable, self.visits)
            joined = join_kinds(
                values, self.unsuited, usable, self.visits, model.aggregate or "max"
            )
            remarks = [
                each.failing("missing_recording", _lacks(kind)) if kind else each
                for each, kind in zip(remarks, lacking, strict=True)
            ]
            remarks = proof.with_proof(model, joined, table, remarks)
            if sum(each.ok for each in remarks) == usable.sum():
                return joined, remarks


def _lacks(kind: str) -> str:
    return (
        f"The model needs {kind}, and this visit has none that can be used. Have it recorded, and "
        "list it with the same subject and visit."
    )
