"""A model's decision rules in words, and the headline that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pciml.features import readable_name
from pciml.learning import choice_text
from pciml.models import ModelFile
from pciml.reporting.text import cautions, words
from pciml.reporting.text.numbers import amount


@dataclass(frozen=True)
class Statement:
    """Holds one rule as text: ``called`` where ``feature`` is ``side`` a cut-off."""

    called: str
    feature: str
    side: str
    cutoff: str
    grey_zone: str
    sensitivity: str
    specificity: str

    @classmethod
    def of(cls, called: str, feature: str, line: Mapping[str, Any]) -> Self:
        return cls(
            called,
            feature,
            "above" if line["positive_above"] else "below",
            words.with_interval(line, amount),
            f"{amount(line['grey_low'])} to {amount(line['grey_high'])}",
            words.with_interval(line.get("sensitivity")),
            words.with_interval(line.get("specificity")),
        )


def of_model(metrics: Mapping[str, Any], model: ModelFile) -> list[Statement]:
    """State each boundary: in its feature's unit, or as a score if the model has several inputs."""
    found, rates = [], cautions.boundaries(metrics)
    for called, boundary in zip(model.target.boundary_names, model.boundaries, strict=False):
        if boundary.cutoff:
            feature, line = readable_name(boundary.cutoff.feature), boundary.cutoff.model_dump()
        else:
            low, high = boundary.calibration.grey_zone
            feature, line = "the score", {"value": boundary.threshold, "low": None, "high": None}
            line |= {"positive_above": True, "grey_low": low, "grey_high": high}
        found.append(Statement.of(called, feature, {**rates.get(called, {}), **line}))
    return found


def of_single_feature(metrics: Mapping[str, Any]) -> list[Statement]:
    if not (single := metrics.get("single_feature")):
        return []
    feature = readable_name(single["feature"])
    return [Statement.of(called, feature, line) for called, line in single["cutoffs"].items()]


def inputs(model: ModelFile) -> list[str]:
    return [readable_name(name) for name in dict.fromkeys(term.column for term in model.terms)]


def tuned(metrics: Mapping[str, Any]) -> str:
    """List the parameters that a search chose, without which its cut-off means nothing."""
    best = metrics.get("search", {}).get("best_parameters", {})
    return "; ".join(f"{name} = {choice_text(choice)}" for name, choice in best.items())


def headline(metrics: Mapping[str, Any], model: ModelFile) -> str:
    """Give a validation's finding and the model's rules as one paragraph."""
    sentences = [words.finding(metrics)]
    if parameters := tuned(metrics):
        sentences.append(f"Tuned to {parameters}.")
    if len(names := inputs(model)) > 1:
        sentences.append(f"The model weighs {len(names)} inputs into one score.")
    earlier = metrics.get("parent", {}).get("cutoffs")
    for at, rule in enumerate(of_model(metrics, model)):
        before = f", where the parent's was {amount(earlier[at])}" if earlier else ""
        sentences.append(
            f"Cut-off of {rule.feature}: {rule.cutoff}{before}. {rule.side.capitalize()} it: "
            f"{rule.called} (grey zone {rule.grey_zone}), with sensitivity {rule.sensitivity} and "
            f"specificity {rule.specificity}."
        )
    return " ".join(sentences)
