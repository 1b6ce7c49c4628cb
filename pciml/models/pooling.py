"""Which recordings share a verdict, which of them decide it, and which stand in its way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pciml.cohorts import VisitColumns, visit_columns
from pciml.models.schema import ModelFile
from pciml.quality import Finding, Remarks

# What a recording is flagged for when nothing answers the pulse, however well it was made.
SILENCE = {"no_response", "low_snr", "no_local_response"}
# The same, or too few pulses for the noise: a sound recording of that site settles these.
WEAK = {*SILENCE, "few_trials", "noise_could_hide"}
# Silence is no finding where the noise takes more than this of a complex response's value.
MOST_NOISE_LOSS = 0.5
#: The flags that are about a verdict as a whole, and about none of its recordings.
OF_VERDICT = {
    "weak_model", "outdated_model", "grey_zone", "outside_training_range", "some_recordings_unused",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Attempt:
    """One recording, judged by itself. Its ``site`` is "" if unknown.

    ``values`` are those of the model's terms, and ``beside`` has their noise floors and
    intervals, and the `noise_loss`. A ``supporting`` recording is the resting EEG beside TMS, or
    of a kind that the model does not use.
    """

    row: Any
    name: str
    site: str
    remarks: Remarks
    values: Mapping[str, float]
    beside: Mapping[str, float]
    score: float
    low: bool
    supporting: bool = False

    @property
    def faults(self) -> set[str]:
        """All the reasons why it has no verdict, of which its status is only the gravest."""
        grave = (each for each in self.remarks.findings if each.withholds or each.withholds_low)
        return set() if self.remarks.ok else {self.remarks.status, *(each.code for each in grave)}

    @property
    def silent(self) -> bool:
        """Whether it shows no response, and was sound enough to have shown one."""
        noisy = self.beside.get("noise_loss", 0) > MOST_NOISE_LOSS
        return "no_response" in self.faults and self.faults <= SILENCE and not noisy

    @property
    def weak(self) -> bool:
        """Whether it only showed too little. A response that scores high is no weak one."""
        faults = self.faults
        return bool(faults) and faults <= WEAK and (self.low or "no_response" in faults)

    @property
    def doubts(self) -> list[Finding]:
        """Its findings, each of which says its name unless it is about the whole verdict."""
        return [
            replace(each, sentence=f"{self.name}: {each.said}") if each.recording else each
            for each in self.remarks.findings
        ]


def patient_keys(
    model: ModelFile, given: pd.DataFrame, visit: str | None = None, by_label: bool = True
) -> pd.Series:
    """Equal for the rows that are scored together. ``visit`` names the column of visits."""
    return pooling_keys(model, given, visit_columns(given, visit), by_label)


def pooling_keys(
    model: ModelFile, given: pd.DataFrame, visits: VisitColumns, by_label: bool
) -> pd.Series:
    """Number the visits of a model that pools, or else the rows.

    Labels part a visit's rows where they are to be compared with the verdicts, as in training. In
    a table without visits they always do, as nothing else there tells two states apart.
    """
    rows = pd.Series(given.index, given.index)
    if not (model.aggregate and "subject" in given):
        return rows
    keys = pd.DataFrame({"subject": given["subject"], "alone": rows.where(given["subject"].isna())})
    keys["visit"] = visits.place
    if (by_label or not visits.column) and set(model.target.columns) <= set(given):
        keys["label"] = model.target.encode(given)
    return keys.groupby(list(keys), dropna=False).ngroup()


def blocking(attempts: Sequence[Attempt]) -> list[Attempt]:
    """The recordings of a visit that might have scored higher, and so rule out a low verdict."""
    settled = {each.site for each in attempts if each.remarks.ok and each.site}
    if any(each.supporting and each.remarks.ok for each in attempts):  # a repeat is no other site
        attempts = [each for each in attempts if not each.supporting]
    return [each for each in attempts if each.faults and not (each.weak and each.site in settled)]


def deciding(model: ModelFile, attempts: Sequence[Attempt], low: bool) -> list[Attempt]:
    """The recordings that a pooled verdict rests on. A low one rests on the best of every site."""
    used = [each for each in attempts if each.remarks.ok]
    if model.aggregate == "mean":
        return used
    groups = [used]
    if low:
        sites = dict.fromkeys(each.site or each for each in used)
        groups += [[each for each in used if (each.site or each) == site] for site in sites]
    chosen: list[Attempt] = []
    for group in groups:
        columns = [pd.Series([each.values[term.name] for each in group]) for term in model.terms]
        # A value that all share, such as the age, picks no recording.
        varying = [column for column in columns if column.nunique(dropna=False) > 1]
        chosen += [group[column.idxmax()] for column in varying] or group[:1]
    return [each for each in used if each in chosen]
