"""Results in sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

from pciml.errors import some
from pciml.features import readable_name
from pciml.models import ModelFile
from pciml.quality import Setup
from pciml.reporting.text.numbers import amount

METRIC_NAMES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "f1": "F1",
    "r": "r",
    "mae": "MAE",
    "r2": "R\N{SUPERSCRIPT TWO}",
}


def with_interval(estimate: Mapping[str, Any] | None, formatted: Any = "{:.2f}".format) -> str:
    if not estimate or estimate["value"] is None:
        return "\N{EN DASH}"
    value, low, high = (estimate[end] for end in ("value", "low", "high"))
    if low is None or high is None:
        return formatted(value)
    return f"{formatted(value)} ({formatted(low)} to {formatted(high)})"


def question(target: Mapping[str, Any]) -> str:
    if classes := target.get("ordered"):
        return f"{target['column']}, {' < '.join(classes)}"
    if not target["positive"]:
        return target["column"]
    if target["change_from"]:
        return (
            f"a rise of {target['min_change']:g} or more from {target['change_from']} to "
            f"{target['column']}"
        )
    positive, negative = (" or ".join(target[key]) for key in ("positive", "negative"))
    return f"{target['column']}, {positive} against {negative}"


def main_metric(metrics: Mapping[str, Any]) -> str:
    return "auc" if "confusion" in metrics else "r2"


def finding(metrics: Mapping[str, Any]) -> str:
    key = main_metric(metrics)
    text = (
        f"Predicting {question(metrics['target'])}: {METRIC_NAMES[key]} "
        f"{with_interval(metrics.get(key))} in {metrics['included']['patients']} "
        f"{'simulated ' if metrics['simulated'] else ''}patients."
    )
    if left_out := metrics["included"]["left_out"]:
        text += f" Rows left out: {', '.join(f'{n} ({why})' for why, n in left_out.items())}."
    if test := metrics.get("permutation"):
        text += f" Permutation p = {test['p']:.3g}."
    return text


def cutoffs(metrics: Mapping[str, Any]) -> str:
    """Give the cut-offs of a new model of one feature in a sentence, which is else empty."""
    if cutoff := metrics.get("cutoff"):
        return f"Cut-off of {readable_name(cutoff['feature'])}: {amount(cutoff['value'])}."
    if not (several := list(metrics.get("cutoffs", {}).values())):
        return ""
    values = ", ".join(amount(each["value"]) for each in several)
    return f"Cut-offs of {readable_name(several[0]['feature'])}: {values}."


def follow_up(metrics: Mapping[str, Any]) -> str:
    """Say how many patients have no outcome, how they differ, and what they could change."""
    lost = metrics["lost_to_follow_up"]
    text = (
        f"{lost['patients']['lost']} of {sum(lost['patients'].values())} patients "
        f"({percent(lost['share'])}) have no {metrics['target']['column']}: they were lost to "
        "follow-up, or never assessed."
    )
    tested = [each for each in lost["characteristics"] if each["p"] is not None]
    if differing := [readable_name(each["name"]) for each in tested if each["p"] < 0.05]:
        text += f" They differ from the rest in {some(differing)}."
    for key, ends in list(lost["bounds"].items())[:1]:
        text += (
            f" With them, the {'AUC' if key == 'auc' else key} could be anything from "
            f"{ends['worst']:.2f} to {ends['best']:.2f}."
        )
    return text


def percent(share: float) -> str:
    """Write a probability in per cent, never rounded to 0 or 100."""
    return "over 99 %" if share > 0.99 else "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def assumed_shares(model: ModelFile) -> str:
    """The sentence on the prevalence that a model's probabilities stand for."""
    shares = list(zip(model.target.names, model.rule.class_shares(), strict=True))
    (name, share), *rest = shares if model.target.ordered else shares[1:]
    others = "".join(f", {100 * share:.0f} % {name}" for name, share in rest)
    return f"Its probabilities assume that {100 * share:.0f} % of patients are {name}{others}."


def extent(pair: Sequence[float]) -> str:
    return f"{pair[0]:g}" if pair[0] == pair[1] else f"{pair[0]:g} to {pair[1]:g}"


def setup_text(setup: Setup) -> str:
    montage = "" if len(setup.channels or ()) == setup.n_channels[0] else ", montages differing"
    parts = [
        f"{extent(setup.n_channels)} {' or '.join(setup.channel_types)} channels{montage}",
        *(["average reference"] if setup.reference == "average" else []),
        f"sampled at {' or '.join(f'{rate:g}' for rate in setup.sfreqs)} Hz",
        f"high-pass {extent(setup.highpass_hz)} Hz, low-pass {extent(setup.lowpass_hz)} Hz",
    ]
    if setup.start_ms and setup.end_ms:
        parts.append(f"epochs from {extent(setup.start_ms)} ms to {extent(setup.end_ms)} ms")
    if setup.n_trials:
        parts.append(f"{extent(setup.n_trials)} trials")
    return "; ".join(parts)
