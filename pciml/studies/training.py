"""`pciml train`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pciml import io
from pciml.errors import collect_notices
from pciml.learning import Cases, Learner, cross_validate, untuned_merit
from pciml.studies import common
from pciml.studies.common import Result
from pciml.studies.design import Design
from pciml.studies.findings import Findings
from pciml.studies.options import TrainOptions
from pciml.studies.publishing import publish


def train(cohort: str | os.PathLike, **options: Any) -> Result:
    """Cross-validate each feature alone and the best of them together, and export the latter."""
    given = io.validate_settings(TrainOptions, {"cohort": cohort, **options}, source="train")
    with collect_notices(pass_on=True) as notices:
        design = Design.of(given)
        measured = design.plan.measure(design.rows)
        design = design.without(measured.status)
        design.check_values(measured.values)
        cases, learner = design.cases(measured.values), design.learner
        columns = list(measured.values)

        others = rivals(cases, learner, columns)
        folds = design.splitter.folds(cases)
        (held_out, kept), *rest = cross_validate(
            [(cases, learner), *others.values()], folds, common.workers_for(given)
        )
        findings = Findings(
            design=design,
            measured=measured,
            feature_set=design.plan.feature_set,
            columns=columns,
            cases=cases,
            learner=learner,
            held_out=held_out,
            selected=[[columns[at] for at in each if at < len(columns)] for each in kept],
            rivals={name: each for name, (each, _) in zip(others, rest, strict=True)},
            procedure=partial(untuned_merit, learner, design.splitter.once()),
        )
        return publish("train", findings, notices)


def rivals(
    cases: Cases, learner: Learner, columns: list[str]
) -> dict[tuple[str, str], tuple[Cases, Learner]]:
    """The models that the exported one is set beside, by their kind and name."""
    quick = replace(learner, calibrate=False)
    found = {}
    if cases.n_clinical:
        clinical = np.arange(len(columns), cases.X.shape[1])
        found["comparison", "clinical columns alone"] = (
            cases.columns(clinical, len(clinical)),
            quick,
        )
        if len(columns) > 1:
            found["comparison", "features alone"] = cases.columns(np.arange(len(columns))), quick
    return found | {
        ("feature", name): (cases.columns([at]), quick) for at, name in enumerate(columns)
    }
