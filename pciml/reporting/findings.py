"""What a reader of a validation should doubt first."""

from collections.abc import Iterator, Mapping
from typing import Any

from pciml.reporting.words import METRIC_NAMES, merit, with_interval

MANY_WITHOUT_VERDICT = 0.1
WIDE_INTERVAL = 0.2


def boundaries(metrics: Mapping[str, Any]) -> Mapping[str, Any]:
    """The figures of each boundary, by what lies above it. Two classes have one, a number none."""
    if "confusion" not in metrics:
        return {}
    return metrics.get("boundaries", {metrics["confusion"]["classes"][-1]: metrics})


def main_doubt(metrics: Mapping[str, Any]) -> str:
    return next(_doubts(metrics))


def _doubts(metrics: Mapping[str, Any]) -> Iterator[str]:
    """The gravest first."""
    key = merit(metrics)
    estimate, chance = metrics[key], 0.5 if key == "auc" else 0
    if seen := metrics.get("in_training"):
        yield (
            f"The model was trained on {seen} of these {metrics['included']['rows_used']} rows, "
            "which flatters it. Leave them out."
        )
    if estimate["low"] <= chance or metrics.get("permutation", {"p": 0})["p"] > 0.05:
        yield "The model does not clearly beat chance."
    for confound in metrics.get("confounds", ()):
        yield confound["message"]
    classes = metrics.get("confusion", {}).get("classes", [])
    for pair in metrics.get("pairs", ()):
        neighbours = classes.index(pair["upper"]) - classes.index(pair["lower"]) == 1
        if neighbours and pair["auc"]["low"] <= chance:
            yield (
                f"It does not clearly tell {pair['upper']} from {pair['lower']}: AUC "
                f"{with_interval(pair['auc'])}."
            )
    if classes:
        counts, worst, best = (metrics["confusion"][each] for each in ("counts", "worst", "best"))
        without, total = sum(row[-1] for row in counts), sum(map(sum, counts))
        if without >= MANY_WITHOUT_VERDICT * total:
            yield (
                f"{without:.0f} of {total:.0f} cases get no verdict. With them, the accuracy lies "
                f"between {worst['accuracy']:.2f} and {best['accuracy']:.2f}."
            )
    clinical = metrics.get("comparisons", {}).get("clinical columns alone")
    if clinical and clinical[f"{key}_gain"]["low"] <= 0:
        yield "It is not clearly better than the clinical columns alone."
    if estimate["high"] - estimate["low"] > WIDE_INTERVAL:
        yield (
            f"With {metrics['included']['patients']} patients, the {METRIC_NAMES[key]} could be as "
            f"low as {estimate['low']:.2f}."
        )
    if "learning_curve" in metrics:
        yield "Cross-validation does not show that the model carries over to another clinic."
    for each in boundaries(metrics).values():
        slope = each["calibration_slope"]
        if slope["value"] is not None and not slope["low"] <= 1 <= slope["high"]:
            yield (
                f"The probabilities do not hold here: their slope is {with_interval(slope)}, not "
                "1. `pciml recalibrate` fits them anew."
            )
    yield "The labels are taken as true, though behaviour misses awareness in some patients."
