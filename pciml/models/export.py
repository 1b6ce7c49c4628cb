"""From a fitted rule and its training data to the exported model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from pciml import cleaning
from pciml.features import FeatureSet, PCIst
from pciml.learning import Cases, HeldOut, Learner, Rule, Target, cutoff_ranges, overlap
from pciml.models.schema import QUANTILES, Calibration, Cutoff, Term
from pciml.quality import Setup

LOWER_DECILE = 0.1
UNCLEAR_PROBABILITY = 0.6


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


def calibration_of(
    rule: Rule, cases: Cases, held_out: HeldOut, cutoff: Cutoff | None
) -> Calibration | None:
    """With the grey zone as scores: the cut-off's, or else where held-out classes overlap."""
    if cases.numeric:
        return None
    if cutoff:
        ends = np.array([[cutoff.grey_low], [cutoff.grey_high]])
        scores = list(replace(rule, columns=np.array([0])).score(ends))
    else:
        even_odds = logit(UNCLEAR_PROBABILITY) / rule.slope
        scores = [-even_odds, even_odds, *overlap(held_out.scores.mean(axis=0), cases.y)]
    grey_zone = min(scores), max(scores)
    return Calibration(slope=rule.slope, prevalence=rule.prevalence, grey_zone=grey_zone)


def algorithm_versions(features: FeatureSet | None, cleaned: bool) -> dict[str, int]:
    measures = features.measures if features else {}
    versions = {f"features.{name}": each.algorithm_version for name, each in measures.items()}
    return versions | ({"cleaning": cleaning.ALGORITHM_VERSION} if cleaned else {})


def guarded_features(
    feature_set: FeatureSet, terms: Sequence[Term], seen: Sequence[dict[str, Any]]
) -> tuple[FeatureSet, Setup]:
    """The measures that the terms need, and the set-up of the recordings that were ``seen``."""
    used = feature_set.only([term.column for term in terms if term.measured])
    filtered = any(isinstance(each, PCIst) and each.bands for each in used.measures.values())
    setup = Setup.of(seen, used.channels, filtered)

    # A model must not refuse the sort of recording that it was trained on.
    limits = used.quality
    lowered: dict[str, Any] = {"min_channels": min(limits.min_channels, setup.n_channels[0])}
    if not any(isinstance(each, PCIst) and not each.bands for each in used.measures.values()):
        lowered["max_baseline_offset"] = None  # the other measures remove offsets
    if counts := [each["n_trials"] for each in seen if each["n_trials"]]:
        lowered["min_trials"] = min(limits.min_trials, int(np.quantile(counts, LOWER_DECILE)))
    return FeatureSet(used.measures, limits.model_copy(update=lowered)), setup
