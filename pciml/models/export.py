"""From a validated procedure to the exported model."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from pciml import cleaning, io
from pciml.cohorts import digest
from pciml.errors import notify
from pciml.features import FeatureSet, PCIst
from pciml.learning import Cases, HeldOut, Learner, Rule, Validated, cutoff_ranges, overlap
from pciml.models import doubts
from pciml.models.schema import (
    QUANTILES,
    Calibration,
    Cutoff,
    ModelFile,
    Provenance,
    Term,
    Validation,
)
from pciml.quality import Setup

LOWER_DECILE = 0.1
UNCLEAR_PROBABILITY = 0.6


def export_model(validated: Validated) -> ModelFile:
    training, rule, cases = validated.training, validated.rule, validated.cases
    terms, seen = _terms(validated), validated.setups.tolist()
    features = setup = None
    if validated.feature_set:
        features, setup = _guarded_features(validated.feature_set, terms, validated)
    recipe, cutoff = _shared_recipe(seen), _cutoff(rule, cases, validated.learner, terms)
    model = ModelFile(
        target=training.target,
        aggregate=training.protocol.aggregate,
        recipe=recipe,
        features=features.content() if features else None,
        setup=setup,
        terms=terms,
        intercept=rule.intercept,
        cutoff_rule=validated.learner.cutoff,
        cutoff=cutoff,
        calibration=_calibration(rule, cases, validated.held_out, cutoff),
        validation=Validation(
            method=validated.method,
            n_patients=validated.included["patients"],
            patients_by_class=validated.included["patients_by_class"],
            metrics=validated.estimates,
        ),
        provenance=Provenance(
            date=datetime.date.today().isoformat(),
            versions=io.installed_versions(),
            algorithm_versions=algorithm_versions(features, recipe is not None),
            training_data_hash=digest(cases.X.tolist(), cases.y.tolist()),
            simulated=validated.measured.simulated,
        ),
    )
    if doubts.of_model(model)["weak_model"]:
        notify(f"{doubts.FLAG_SENTENCES['weak_model']} Its predictions will be flagged.")
    return model


def _shared_recipe(seen: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The recipe that cleaned every recording, whether in this run or by `pciml clean`."""
    if any(setup["recipe"] != seen[0]["recipe"] for setup in seen):
        notify("The recordings were not all cleaned alike, so the model remembers no recipe.")
        return None
    return seen[0]["recipe"] if seen else None


def _terms(validated: Validated) -> list[Term]:
    rule, cases, target = validated.rule, validated.cases, validated.training.target
    inputs = [(name, "", validated.feature_set is not None) for name in validated.columns]
    inputs += [(name, level, False) for name, level in validated.training.clinical]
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


def _cutoff(rule: Rule, cases: Cases, learner: Learner, terms: Sequence[Term]) -> Cutoff | None:
    """None unless the model tells two classes apart by one feature."""
    if cases.numeric or len(terms) > 1 or not np.isfinite(rule.cutoff()):
        return None
    [((low, high), (grey_low, grey_high))] = cutoff_ranges(cases, learner, rule)
    return Cutoff(
        feature=terms[0].name,
        value=rule.cutoff(),
        low=low,
        high=high,
        positive_above=terms[0].coefficient > 0,
        grey_low=grey_low,
        grey_high=grey_high,
    )


def _calibration(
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


def _guarded_features(
    feature_set: FeatureSet, terms: Sequence[Term], validated: Validated
) -> tuple[FeatureSet, Setup]:
    """The measures that the terms need, and the set-up of the training recordings."""
    seen, recordings = validated.setups.tolist(), validated.measured.recordings
    used = feature_set.only([term.column for term in terms if term.measured])
    filtered = any(isinstance(each, PCIst) and each.bands for each in used.measures.values())
    setup = Setup.of(seen, used.channels, filtered)

    # A model must not refuse the sort of recording that it was trained on.
    limits = used.quality
    lowered: dict[str, Any] = {"min_channels": min(limits.min_channels, setup.n_channels[0])}
    indices = [each for each in used.measures.values() if isinstance(each, PCIst)]
    if all(each.bands or each.denoise for each in indices):
        lowered["max_baseline_offset"] = None  # the other measures remove offsets
    if counts := [each["n_trials"] for each in seen if each["n_trials"]]:
        lowered["min_trials"] = min(limits.min_trials, int(np.quantile(counts, LOWER_DECILE)))
    if recordings and "usable_s" in recordings.frame:
        usable_s = recordings.frame.loc[recordings.frame["status"] == "ok", "usable_s"]
        lowered["min_usable_s"] = min(limits.min_usable_s, int(usable_s.quantile(LOWER_DECILE)))
    return FeatureSet(used.measures, limits.model_copy(update=lowered)), setup
