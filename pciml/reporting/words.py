"""Results and methods in sentences, with the parameters that were really used."""

from collections.abc import Mapping, Sequence
from typing import Any

from pciml.features import FeatureSet, Measure, PCIlz, PCIst, definition
from pciml.learning import N_DRAWS, Learner, choice_text
from pciml.models import ModelFile
from pciml.quality import Setup
from pciml.reporting.page import amount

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
OTHER_MEASURES = {
    "response": "Each marker of the response (Rosanova et al. 2009, 2018)",
    "diversity": "Signal diversity (Schartner et al. 2015)",
    "spectral": "Spectral markers",
    "markers": "Markers of short segments (Engemann et al. 2018)",
    "suppression": "The suppressed share of the time",
    "cross_embedding": "Cross-embedding (Tajima et al. 2015)",
}
CUTOFF_RULES = {"svm": "the SVM's own boundary", "youden": "the maximum of Youden's index"}


def with_interval(estimate: Mapping[str, Any] | None, formatted: Any = "{:.2f}".format) -> str:
    if not estimate or estimate["value"] is None:
        return "\N{EN DASH}"
    value, low, high = (estimate[end] for end in ("value", "low", "high"))
    if low is None or high is None:
        return formatted(value)
    return f"{formatted(value)} ({formatted(low)} to {formatted(high)})"


def question(target: Mapping[str, Any]) -> str:
    if not target["positive"]:
        return target["column"]
    if target["change_from"]:
        return (
            f"a rise of {target['min_change']:g} or more from {target['change_from']} to "
            f"{target['column']}"
        )
    positive, negative = (" or ".join(target[key]) for key in ("positive", "negative"))
    return f"{target['column']}, {positive} against {negative}"


def headline(metrics: Mapping[str, Any]) -> str:
    key = "auc" if metrics["target"]["positive"] else "r2"
    text = (
        f"Predicting {question(metrics['target'])}: {METRIC_NAMES[key]} "
        f"{with_interval(metrics.get(key))} in {metrics['included']['patients']} "
        f"{'simulated ' if metrics['simulated'] else ''}patients."
    )
    if left_out := metrics["included"]["left_out"]:
        text += f" Rows left out: {', '.join(f'{n} ({why})' for why, n in left_out.items())}."
    if cutoff := metrics.get("cutoff"):
        text += f" Cut-off of {cutoff['feature']}: {with_interval(cutoff, amount)}."
    if test := metrics.get("permutation"):
        text += f" Permutation p = {test['p']:.3g}."
    return text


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


def measure_text(measure: Measure) -> str:
    picked = f" on the channels {choice_text(measure.channels)}" if measure.channels else ""
    if isinstance(measure, PCIst):
        steps = [f"resampling to {measure.resample_hz:g} Hz"] if measure.resample_hz else []
        if measure.bands:
            bands = ", ".join(map(extent, measure.bands))
            steps.append(
                f"a zero-phase second-order Butterworth band-pass of the whole epoch ({bands} Hz)"
            )
        if measure.denoise:
            steps.append(
                "pciml's own denoising, which keeps the components of the whitened average that "
                "exceed those of averages with random signs"
            )
        embedding = ""
        if measure.embed_dim > 1:
            embedding = (
                f", delay embedding in {measure.embed_dim} dimensions {measure.embed_delay} "
                "samples apart"
            )
        return (
            f"PCI-ST (Comolatti et al. 2019) was computed from the trial average{picked}"
            f"{' after ' + ' and '.join(steps) if steps else ''}, with a baseline of "
            f"{extent(measure.baseline_ms)} ms, a response window of {extent(measure.response_ms)} "
            "ms, "
            f"components holding {measure.max_var:g} % of the variance with an SNR above "
            f"{measure.min_snr:g}, k = {measure.k:g} and {measure.n_steps} thresholds{embedding}."
        )
    if isinstance(measure, PCIlz):
        head = f"of {measure.n_sources} sources in a three-sphere template head"
        head = "on each patient's own forward operator" if measure.head == "own" else head
        head += ", whitened by the covariance of the trials' baselines" * measure.whiten
        return (
            f"PCI-LZ (Casali et al. 2013) was computed{picked} at {measure.resample_hz:g} Hz from "
            f"weighted minimum-norm estimates {head}, thresholded by a {measure.test} test "
            f"({measure.n_resamples} resamples, "
            f"alpha = {measure.alpha:g}; baseline {extent(measure.baseline_ms)} ms, response "
            f"{extent(measure.response_ms)} ms)."
        )
    parameters = definition(measure)
    name = OTHER_MEASURES[parameters.pop("measure")]
    listed = (
        f"{key} = {choice_text(each)}" for key, each in parameters.items() if each is not None
    )
    return f"{name} was computed with {'; '.join(listed)}."


def methods_text(
    model: ModelFile,
    metrics: Mapping[str, Any],
    feature_set: FeatureSet | None,
    n_columns: int,
    learner: Learner,
    select_by: str | None,
) -> str:
    """One paragraph for a manuscript."""
    numeric, search = model.target.numeric, metrics.get("search")
    text = [f"Analyses used pciml {model.provenance.versions['pciml']}."]
    if model.provenance.simulated:
        text.append("The data were simulated.")
    if model.recipe:
        text.append(
            f"Recordings were cleaned automatically with the recipe {model.recipe['name']}."
        )
    if model.setup:
        text.append(f"The recordings measured had {setup_text(model.setup)}.")
    if feature_set:
        text += [measure_text(measure) for measure in feature_set.measures.values()]
    else:
        text.append(f"The features were the table's columns {', '.join(metrics['features'])}.")
    if model.aggregate:
        pooled = "maximum" if model.aggregate == "max" else "mean"
        text.append(f"A patient's recordings with one label were pooled by their {pooled}.")
    steps = []
    if n_columns > learner.n_best:
        steps.append(
            f"at most {learner.n_best} features were selected by their absolute correlation with "
            f"{select_by or 'the target'}"
        )
    if "clinical columns alone" in metrics.get("comparisons", {}):
        clinical = dict.fromkeys(
            t.column for t in model.terms if not t.measured and t.column not in metrics["features"]
        )
        steps.append(f"{', '.join(clinical)} joined the features")
    searched_c = search and "svm.C" in search["best_parameters"]
    machine = (
        "linear SVR (squared epsilon-insensitive loss"
        if numeric
        else "class-balanced linear SVM (squared hinge loss"
    )
    steps.append(
        f"inputs were standardised and a {machine}, C "
        f"{'searched' if searched_c else f'= {learner.C:g}'}) was fitted"
    )
    if not numeric:
        rule = CUTOFF_RULES.get(learner.cutoff.casefold(), f"the requirement {learner.cutoff}")
        steps.append(
            f"the cut-off was set by {rule}, and a sigmoid through it was calibrated by inner "
            "cross-validation"
        )
    text.append(
        f"Performance in {model.validation.n_patients} patients was estimated by "
        f"{model.validation.method}."
    )
    text.append(f"Within each training fold, {'; '.join(steps)}.")
    if search:
        best = "; ".join(
            f"{key} = {choice_text(each)}" for key, each in search["best_parameters"].items()
        )
        text.append(
            f"Each search ran {search['n_trials']} Optuna trials (TPE), scored by "
            f"{search['inner_folds']}-fold cross-validation, in which the searched parameters "
            f"replaced those above. A last search on all patients chose: {best}."
        )
    text.append(f"{'r' if numeric else 'The AUC'} was computed within test folds.")
    widened = ", widened to the " + ("Fisher interval of r" if numeric else "score interval")
    text.append(
        f"The 95 % intervals come from {N_DRAWS} bootstrap samples of whole patients{widened}."
    )
    if test := metrics.get("permutation"):
        text.append(
            f"With one repeat of the folds, the whole procedure was run on {test['n']} "
            "permutations of the labels over patients; any clinical columns moved with the labels."
        )
    return " ".join(text)
