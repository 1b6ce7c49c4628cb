"""What a reader of a validation should doubt first."""

from collections.abc import Iterator, Mapping
from typing import Any

from pciml.models import ModelFile
from pciml.reporting.text.words import METRIC_NAMES, follow_up, main_metric, with_interval

MANY_WITHOUT_VERDICT = 0.1
MANY_LOST = 0.1
GRAVELY_MANY_LOST = 0.2
WIDE_INTERVAL = 0.2


def boundaries(metrics: Mapping[str, Any]) -> Mapping[str, Any]:
    """The figures of each boundary, by what lies above it. Two classes have one, a number none."""
    if "confusion" not in metrics:
        return {}
    return metrics.get("boundaries", {metrics["confusion"]["classes"][-1]: metrics})


def main_doubt(metrics: Mapping[str, Any], model: ModelFile) -> str:
    return next(_doubts(metrics, model))


def _doubts(metrics: Mapping[str, Any], model: ModelFile) -> Iterator[str]:
    """Give the reasons to doubt a validation, the gravest first."""
    key = main_metric(metrics)
    estimate, chance = metrics[key], 0.5 if key == "auc" else 0
    if seen := metrics.get("in_training"):
        yield (
            f"The {'parent' if 'parent' in metrics else 'model'} was trained on {seen} of these "
            f"{metrics['included']['rows_used']} rows, which flatters it. Leave them out."
        )
    classes = metrics.get("confusion", {}).get("classes", [])
    neighbours = [
        pair
        for pair in metrics.get("pairs", ())
        if classes.index(pair["upper"]) - classes.index(pair["lower"]) == 1
    ]
    for pair in neighbours:
        if pair["auc"]["high"] < chance < estimate["value"]:
            yield (
                f"It puts {pair['upper']} below {pair['lower']}: AUC {with_interval(pair['auc'])}. "
                "The classes do not lie in this order."
            )
    lost = metrics.get("lost_to_follow_up", {"share": 0})
    if lost["share"] >= GRAVELY_MANY_LOST and estimate["low"] > chance:
        yield follow_up(metrics)
    test = metrics.get("permutation")  # too few permutations cannot reach 0.05
    if estimate["low"] <= chance or (test and test["p"] > max(0.05, 1 / (test["n"] + 1))):
        yield "The model does not clearly beat chance."
    for confound in metrics.get("confounds", ()):
        yield confound["message"]
    if absent := [name for name in classes if name not in metrics["included"]["patients_by_class"]]:
        yield f"No patient who was scored is {' or '.join(absent)}: the AUC is of the rest alone."
    # The AUC is blind to scores that all lie higher here, or all lower.
    for rate in ("sensitivity", "specificity", "accuracy"):
        if rate in metrics and metrics[rate]["high"] < (then := model.validation.metrics[rate]).low:
            yield (
                f"The {rate} is {with_interval(metrics[rate])} here, and was {then.value:.2f} when "
                "the model was validated. `pciml recalibrate` fits its cut-offs to this cohort."
            )
    for pair in neighbours:
        if pair["auc"]["low"] <= chance:
            yield (
                f"It does not clearly tell {pair['upper']} from {pair['lower']}: AUC "
                f"{with_interval(pair['auc'])}."
            )
    if classes:
        whole = metrics["confusion"]["whole"]
        counts, worst, best = whole["counts"], whole["worst"], whole["best"]
        without, total = sum(row[-1] for row in counts), sum(map(sum, counts))
        if without >= MANY_WITHOUT_VERDICT * total:
            yield (
                f"{without:.0f} of {total:.0f} cases get no verdict. With them, the accuracy lies "
                f"between {worst['accuracy']:.2f} and {best['accuracy']:.2f}."
            )
    if lost["share"] >= MANY_LOST:
        yield follow_up(metrics)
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
