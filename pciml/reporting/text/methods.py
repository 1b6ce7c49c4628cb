"""A study's methods in sentences for a manuscript, with the parameters that were really used."""

from collections.abc import Mapping
from typing import Any

from pciml import __version__
from pciml.cohorts import KINDS
from pciml.features import FeatureSet, load_feature_set
from pciml.learning import N_DRAWS, ValidatedModel, choice_text
from pciml.models import ModelFile
from pciml.reporting.text.words import setup_text

CUTOFF_RULES = {"svm": "the SVM's own boundary", "youden": "the maximum of Youden's index"}


def training_methods(
    model: ModelFile, metrics: Mapping[str, Any], validated: ValidatedModel
) -> dict[str, str]:
    """Write the methods of a training by topic, in the order of one paragraph."""
    feature_set, columns = validated.training.source.feature_set, list(validated.measured.values)
    analysis = f"{'r' if model.target.numeric else 'The AUC'} was computed within test folds. "
    analysis += _analysis(model)
    if others := validated.training.others:
        analysis += f" On the same folds and inputs, {', '.join(others)} stood beside the SVM."
    if test := metrics.get("permutation"):
        analysis += (
            f" With one repeat of the folds, the whole procedure was run on {test['n']} "
            "permutations of the labels over patients; any clinical columns moved with the labels."
        )
    used = feature_set and feature_set.only(columns)
    inputs = _inputs(model, metrics["simulated"], used, columns)
    if feature_set and (own := validated.training.source.own_columns):
        inputs["features"] += f" The table's columns {', '.join(own)} were features too."
    return inputs | {
        "validation": f"Performance in {model.validation.n_patients} patients was estimated by "
        f"{model.validation.method}.",
        "fitting": _fitting(model, metrics.get("search"), validated),
        "analysis": analysis,
    }


def evaluation_methods(model: ModelFile, simulated: bool) -> dict[str, str]:
    feature_set = load_feature_set(model.features) if model.features else None
    columns = list(dict.fromkeys(term.column for term in model.terms))
    return _inputs(model, simulated, feature_set, columns) | {
        "validation": f"A model fitted to {model.validation.n_patients} patients on "
        f"{model.provenance.date} was applied unchanged. Cases without a verdict were not scored.",
        "fitting": "",
        "analysis": _analysis(model),
    }


def _inputs(
    model: ModelFile, simulated: bool, feature_set: FeatureSet | None, columns: list[str]
) -> dict[str, str]:
    preparation = []
    for kind, each in model.preparations.items():
        of = f" of {KINDS[kind]}" if kind else ""
        if each.recipe:
            preparation.append(
                f"Recordings{of} were cleaned automatically with the recipe {each.recipe['name']}."
            )
        preparation.append(f"The model's recordings{of} had {setup_text(each.setup)}.")
    features = [f"The features were the table's columns {', '.join(columns)}."]
    if feature_set:
        features = [measure.checked().methods() for measure in feature_set.measures.values()]
    if model.aggregate:
        pooled = "maximum" if model.aggregate == "max" else "mean"
        features.append(f"A patient's recordings with one label were pooled by their {pooled}.")
    return {
        "software": f"Analyses used pciml {__version__}." + " The data were simulated." * simulated,
        "preparation": " ".join(preparation),
        "features": " ".join(features),
    }


def _fitting(model: ModelFile, search: Mapping[str, Any] | None, validated: ValidatedModel) -> str:
    learner, training, steps = validated.learner, validated.training, []
    if model.parent:
        steps.append("the parent model's score was the only input")
    else:
        if len(validated.columns) > learner.n_best:
            steps.append(
                f"at most {learner.n_best} features were selected by their absolute correlation "
                f"with {training.protocol.select_by or 'the target'}"
            )
        if clinical := dict.fromkeys(column for column, _ in training.clinical):
            steps.append(f"{', '.join(clinical)} joined the features")
    machine = "class-balanced linear SVM (squared hinge loss"
    if model.target.numeric:
        machine = "linear SVR (squared epsilon-insensitive loss"
    cost = "searched" if search and "svm.C" in search["best_parameters"] else f"= {learner.C:g}"
    steps.append(f"inputs were standardised and a {machine}, C {cost}) was fitted")
    if model.target.ordered:
        steps[-1] += ", with one direction, and a boundary between each two neighbouring classes"
    if not model.target.numeric:
        rule = CUTOFF_RULES.get(learner.cutoff.casefold(), f"the requirement {learner.cutoff}")
        steps.append(
            f"{'each' if model.target.ordered else 'the'} cut-off was set by {rule}, and a sigmoid "
            "through it was calibrated by inner cross-validation"
        )
    text = f"Within each training fold, {'; '.join(steps)}."
    if search:
        best = "; ".join(
            f"{key} = {choice_text(each)}" for key, each in search["best_parameters"].items()
        )
        text += (
            f" Each search ran {search['n_trials']} Optuna trials (TPE), scored by "
            f"{search['inner_folds']}-fold cross-validation, in which the searched parameters "
            f"replaced those above. A last search on all patients chose: {best}."
        )
    return text


def _analysis(model: ModelFile) -> str:
    widened = "Fisher interval of r" if model.target.numeric else "score interval"
    text = (
        f"The 95 % intervals come from {N_DRAWS} bootstrap samples of whole patients, widened to "
        f"the {widened}."
    )
    if model.target.ordered:
        text += " The overall AUC is the mean over all pairs of classes."
    if not model.target.numeric:
        text += (
            " Calibration slope and intercept come from logistic regressions on the log odds, with "
            "Wald intervals by patient."
        )
    return text
