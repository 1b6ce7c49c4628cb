"""The cut-off of the best single feature, for the reader of a model of several."""

from typing import Any

import numpy as np

from pciml.learning import ValidatedModel, best_columns, cutoff_ranges, estimates
from pciml.models import coarse


def best_single_feature(validated: ValidatedModel) -> dict[str, Any] | None:
    """Find the untuned feature that --n-best 1 keeps, with its cut-offs and held-out rates."""
    training, values = validated.training, validated.measured.values
    cases = training.cases(values).columns(range(values.shape[1]))
    best = best_columns(cases, 1)
    cases, name, learner = cases.columns(best), values.columns[best[0]], training.learner
    rule = learner.fit(cases)
    if not np.isfinite(rule.cutoff()).all():
        return None
    ranges, cutoffs = cutoff_ranges(cases, learner, rule), {}
    for at, held_out in enumerate(validated.rivals["feature", name].by_boundary()):
        rates = estimates(cases.y > at, cases.subjects, held_out, learner.random_state)
        ends = [end for pair in ranges[at] for end in coarse.outward(*pair, cases.X[:, 0])]
        cutoffs[training.target.boundary_names[at]] = {
            "value": float(np.ravel(rule.cutoff())[at]),
            **dict(zip(("low", "high", "grey_low", "grey_high"), ends, strict=True)),
            "positive_above": bool(rule.coefficients[0] > 0),
            **{key: rates[key] for key in ("sensitivity", "specificity")},
        }
    return {"feature": name, "cutoffs": cutoffs}
