"""Figures that depend on the prevalence: predictive values, and the sample sizes to plan for."""

import math
from collections.abc import Mapping
from typing import Any

from pciml.learning.assessment.estimates import Z

PRECISIONS = (0.15, 0.1, 0.05)


def predictive_values(
    sensitivity: float, specificity: float, prevalence: float
) -> tuple[float, float]:
    """Compute PPV and NPV by Bayes' rule. That of a class which is never predicted is NaN."""
    true_positive, false_positive = sensitivity * prevalence, (1 - specificity) * (1 - prevalence)
    true_negative, false_negative = specificity * (1 - prevalence), (1 - sensitivity) * prevalence

    def share(right: float, wrong: float) -> float:
        return right / (right + wrong) if right + wrong else math.nan

    return share(true_positive, false_positive), share(true_negative, false_negative)


def at_prevalence(metrics: Mapping[str, Any], prevalence: float) -> dict[str, Any]:
    """Compute PPV and NPV, with ranges from the intervals of sensitivity and specificity."""
    found: dict[str, Any] = {"prevalence": prevalence, "ppv": {}, "npv": {}}
    for end in ("value", "low", "high"):
        values = predictive_values(
            metrics["sensitivity"][end], metrics["specificity"][end], prevalence
        )
        for name, value in zip(("ppv", "npv"), values, strict=True):
            found[name][end] = None if math.isnan(value) else value
    return found


def sample_sizes(metrics: Mapping[str, Any], prevalence: float) -> list[dict[str, float]]:
    """Count the patients needed to estimate sensitivity and specificity to each precision."""
    rates = [metrics[key]["value"] for key in ("sensitivity", "specificity")]
    found = []
    for precision in PRECISIONS:
        positives, negatives = (_patients_for(rate, precision) for rate in rates)
        found.append(
            {
                "precision": precision,
                "positives": positives,
                "negatives": negatives,
                "patients": math.ceil(max(positives / prevalence, negatives / (1 - prevalence))),
            }
        )
    return found


def _patients_for(rate: float, precision: float) -> int:
    """Count the patients with whom both ends of Wilson's interval lie that near to the rate."""
    ends = rate - precision, rate + precision
    return math.ceil(max(Z**2 * end * (1 - end) / precision**2 for end in ends))
