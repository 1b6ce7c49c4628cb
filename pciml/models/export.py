"""From a fitted rule and its training data to the exported model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pciml.features.feature_sets import FeatureSet
from pciml.features.perturbation import PCIst
from pciml.features.recording import channel_names
from pciml.features.setup import Setup
from pciml.learning.cases import Cases
from pciml.learning.svm import Learner, Rule, cutoff_ranges
from pciml.learning.targets import Target
from pciml.models.schema import QUANTILES, Cutoff, Term

LOWER_DECILE = 0.1


def terms_of(
    rule: Rule, cases: Cases, target: Target, inputs: Sequence[tuple[str, str, bool]]
) -> list[Term]:
    """``inputs`` has, for each column of the cases, its name, level and whether it is measured."""
    groups = {"all": np.ones(len(cases.y), bool)}
    if not target.numeric:
        groups = dict(zip(target.names, (~cases.y, cases.y), strict=True))
    return [
        Term(
            column=inputs[at][0],
            level=inputs[at][1] or None,
            measured=inputs[at][2],
            mean=mean,
            scale=scale,
            coefficient=coefficient,
            quantiles={
                name: np.quantile(cases.X[rows, at], QUANTILES).tolist()
                for name, rows in groups.items()
            },
        )
        for at, mean, scale, coefficient in zip(
            rule.columns, rule.mean, rule.scale, rule.coefficients, strict=True
        )
    ]


def cutoff_of(rule: Rule, cases: Cases, learner: Learner, terms: Sequence[Term]) -> Cutoff | None:
    """None unless the model tells two classes apart by one feature."""
    if cases.numeric or len(terms) > 1 or not np.isfinite(rule.cutoff()):
        return None
    (low, high), (grey_low, grey_high) = cutoff_ranges(cases, learner, rule)
    return Cutoff(
        feature=terms[0].name,
        value=rule.cutoff(),
        low=low,
        high=high,
        positive_above=terms[0].coefficient > 0,
        grey_low=grey_low,
        grey_high=grey_high,
    )


def guarded_features(
    feature_set: FeatureSet, terms: Sequence[Term], seen: Sequence[dict[str, Any]]
) -> tuple[FeatureSet, Setup]:
    """The measures that the terms need, and the set-up of the recordings that were ``seen``."""
    used = feature_set.only([term.column for term in terms if term.measured])
    measures = list(used.measures.values())
    needed = None
    if all(measure.evoked and measure.channels for measure in measures):
        needed = list(dict.fromkeys(n for each in measures for n in channel_names(each.channels)))
    filtered = any(isinstance(measure, PCIst) and measure.bands for measure in measures)
    setup = Setup.of(seen, needed, filtered)

    # A model must not refuse the sort of recording that it was trained on.
    limits = used.quality
    lowered = {"min_channels": min(limits.min_channels, setup.n_channels[0])}
    if counts := [each["n_trials"] for each in seen if each["n_trials"]]:
        lowered["min_trials"] = min(limits.min_trials, int(np.quantile(counts, LOWER_DECILE)))
    return FeatureSet(used.measures, limits.model_copy(update=lowered)), setup
