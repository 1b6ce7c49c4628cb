"""The metrics of held-out predictions, whether cross-validated or from an outside cohort."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pciml import io
from pciml.learning.assessment import calibration, participants
from pciml.learning.assessment.estimates import estimates, rival_estimates
from pciml.learning.assessment.follow_up import lost_to_follow_up
from pciml.learning.assessment.prevalence import at_prevalence, sample_sizes
from pciml.learning.targets import Target, label_text
from pciml.learning.validation.cross_validation import HeldOut

METRICS_FORMAT_VERSION = 3
UNRESPONSIVE = {"uws", "vs", "vs/uws", "uws/vs", "vegetative", "unconscious", "coma"}
NOT_CHARACTERISTICS = ("subject", "file", "simulated", "status", "flags", "message", "forward")


@dataclass(frozen=True)
class Assessment:
    """Computes the metrics of a cohort's predictions. The three Series have its table's index.

    ``exclusions`` says why a row was not scored, or is "". ``case_of_row`` gives a scored row's
    place in ``y``, ``subjects`` and ``held_out``. ``withheld`` marks the rows of which the model
    says nothing; a cross-validation scores some of those all the same. ``assumed`` are the classes'
    shares that the probabilities stand for, and ``wanted`` those of --prevalence.
    """

    target: Target
    table: pd.DataFrame
    exclusions: pd.Series
    case_of_row: pd.Series
    withheld: pd.Series
    pooled: bool
    y: np.ndarray
    subjects: np.ndarray
    held_out: HeldOut
    rivals: Mapping[tuple[str, str], HeldOut]
    assumed: np.ndarray
    wanted: np.ndarray | None
    seed: int

    def metrics(
        self, inputs: Collection[str], subgroups: Mapping[str, pd.Series]
    ) -> dict[str, Any]:
        """Compute all metrics. ``inputs`` name the features; ``subgroups`` have a value a row."""
        y, subjects, held_out, target = self.y, self.subjects, self.held_out, self.target
        if target.numeric or target.ordered:
            found = estimates(y, subjects, held_out, self.seed)
        else:
            found = self._boundary(0)
            if self.wanted is not None:
                found["predictive_values"] = at_prevalence(found, self.wanted[1])
        if target.ordered:  # an outside cohort may lack a class
            crossed = range(y.min(), y.max())
            found["boundaries"] = {target.boundary_names[at]: self._boundary(at) for at in crossed}
            found["pairs"] = self._pairs()
        if not target.numeric:
            found["confusion"] = self._confusion()
            found["above_their_label"] = self._above_their_label()
        for (kind, name), rival in self.rivals.items():
            compared = rival_estimates(y, subjects, held_out, rival, self.seed)
            found.setdefault(f"{kind}s", {})[name] = compared
        if subgroups:
            found["subgroups"] = {name: self._by_level(each) for name, each in subgroups.items()}
        classes, used = participants.class_of_rows(self.table, target), self.exclusions == ""
        ignored = {
            *NOT_CHARACTERISTICS,
            *inputs,
            *([] if target.numeric or target.change_from else [target.column]),
        }
        found["flow"] = participants.flow(self.table["subject"], classes, self.exclusions)
        found["characteristics"] = participants.characteristics(
            self.table[used], classes[used], ignored
        )
        if lost := lost_to_follow_up(self.table, target, found, NOT_CHARACTERISTICS):
            found["lost_to_follow_up"] = lost
        return found

    def _by_case(self, values: pd.Series, how: str = "first") -> pd.Series:
        return values[self.case_of_row.index].groupby(self.case_of_row).agg(how)

    def _by_level(self, column: pd.Series) -> dict[str, Any]:
        """Estimate the metrics within each level of a subgroup's column."""
        values, found = self._by_case(column), {}
        for level in sorted(values.dropna().unique()):
            rows = (values == level).to_numpy()
            found[label_text(level)] = {
                "patients": len(np.unique(self.subjects[rows])),
                **estimates(self.y[rows], self.subjects[rows], self.held_out.rows(rows), self.seed),
            }
        return found

    @cached_property
    def _shares(self) -> np.ndarray:
        """Give the classes' shares in use: those of --prevalence, or else this cohort's."""
        here = np.bincount(self.y, minlength=len(self.target.names)) / len(self.y)
        return here if self.wanted is None else self.wanted

    def _weights(self, shares: np.ndarray) -> np.ndarray:
        """Weight the cases so that the classes have these shares."""
        classes = self.y.astype(int)
        return shares[classes] / np.bincount(classes)[classes]

    def _boundary(self, boundary: int) -> dict[str, Any]:
        """Compute the metrics of telling the cases above a boundary from those below it."""
        held_out = self.held_out.by_boundary()[boundary]
        y, given = self.y > boundary, held_out.probabilities.mean(axis=0)
        acted_on = given
        if self.wanted is not None:
            acted_on = self.held_out.at_shares(self.wanted)[:, boundary + 1 :].sum(axis=1)
        found = estimates(y, self.subjects, held_out, self.seed)
        return {
            **found,
            **calibration.calibration_line(y, given, self.subjects),
            "assumed_prevalence": float(self.assumed[boundary + 1 :].sum()),
            "observed_prevalence": float(y.mean()),
            "calibration_curve": calibration.calibration_curve(
                y, given, self._weights(self.assumed)
            ),
            "decision_curve": calibration.decision_curve(y, acted_on, self._weights(self._shares)),
            "sample_size": sample_sizes(found, self._shares[boundary + 1 :].sum()),
        }

    def _pairs(self) -> list[dict[str, Any]]:
        """Compute the AUC of each pair of ordered classes, as distant ones flatter the mean."""
        found, scores = [], self.held_out.by_boundary()[0]
        for lower, upper in combinations(np.unique(self.y), 2):
            rows = np.isin(self.y, (lower, upper))
            each = estimates(
                self.y[rows] == upper, self.subjects[rows], scores.rows(rows), self.seed
            )
            if "auc" in each:
                names = self.target.names
                found.append({"lower": names[lower], "upper": names[upper], "auc": each["auc"]})
        return found

    @cached_property
    def _has_verdict(self) -> np.ndarray:
        return ~self._by_case(self.withheld, "all").to_numpy(bool)

    def _confusion(self) -> dict[str, Any]:
        """Give the confusion table as means over the repeats, and ``whole`` by each case's call."""
        counted = self.table["subject"][(self.exclusions == "") | self.withheld]
        counted = counted[self.target.encode(self.table)[counted.index].notna()]
        calls = self.held_out.calls()
        if self.held_out.folds.any():  # as predictions.csv merges the repeats
            calls = self.held_out.class_probabilities().argmax(axis=1)[None]
        whole = self._counts(calls)
        n_cases = np.sum(whole["counts"])
        unit = "patients" if n_cases == counted.nunique() else "cases" if self.pooled else "rows"
        return {
            "classes": list(self.target.names),
            **self._counts(self.held_out.calls()),
            "whole": {"unit": unit, "patients": counted.nunique(), **whole},
        }

    def _counts(self, calls: np.ndarray) -> dict[str, Any]:
        """Count observed x called classes, with a last column for no verdict.

        The worst and best rates take the cases without a verdict as all wrong, or all right.
        """
        n_classes, y = len(self.target.names), self.y.astype(int)
        counts = np.zeros((n_classes, n_classes + 1))
        for repeat in np.where(self._has_verdict, calls, n_classes):
            np.add.at(counts, (y, repeat), 1)
        counts /= len(calls)
        rows = pd.DataFrame({"subject": self.table["subject"], "y": self.target.encode(self.table)})
        rows = rows.assign(unscored=self.exclusions != "")[(self.exclusions == "") | self.withheld]
        if self.pooled:
            rows = rows.groupby(["subject", "y"], as_index=False)["unscored"].all()
        unscored = rows.loc[rows["unscored"], "y"].dropna().to_numpy(int)
        counts[:, -1] += np.bincount(unscored, minlength=n_classes)

        def rates(right: np.ndarray) -> dict[str, Any]:
            totals = counts.sum(axis=1)
            by_class = zip(self.target.names, right, totals, strict=True)
            return {
                "accuracy": float(right.sum() / totals.sum()),
                "recognised": {name: float(n / total) for name, n, total in by_class if total},
            }

        return {
            "counts": counts.tolist(),
            "worst": rates(counts.diagonal()),
            "best": rates(counts.diagonal() + counts[:, -1]),
        }

    def _above_their_label(self) -> dict[str, Any]:
        """List the unresponsive patients, or those of the lowest class, called more aware.

        Each stands once, with the recording that is least like their label.
        """
        classes, probabilities = self.target.classes, self.held_out.class_probabilities()
        named = [
            at for at, labels in enumerate(classes) if UNRESPONSIVE & set(map(io.fold, labels))
        ]
        own = named[-1] if named else 0
        # Where UWS was made the positive class, the more aware lie below.
        called, side = probabilities.argmax(axis=1), -1 if own == len(classes) - 1 else 1
        rows = np.flatnonzero((self.y == own) & (side * (called - own) > 0) & self._has_verdict)
        rows = rows[np.argsort(probabilities[rows, own], kind="stable")]
        subjects = self._by_case(self.table["subject"])
        return {
            "class": self.target.names[own],
            "unresponsive": bool(named),
            "cases": [
                {
                    "subject": str(subjects.iloc[at]),
                    "prediction": self.target.names[called[at]],
                    "probability": float(probabilities[at, called[at]]),
                    "share_of_repeats": float(
                        np.mean(side * (self.held_out.calls()[:, at] - own) > 0)
                    ),
                }
                for at in rows[~subjects.iloc[rows].duplicated().to_numpy()]
            ],
        }
