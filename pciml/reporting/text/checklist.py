"""The topics of TRIPOD+AI (Collins et al. 2024) and STARD (Bossuyt et al. 2015), answered."""

from collections.abc import Mapping
from typing import Any

from pciml.models import ModelFile
from pciml.reporting.text import cautions, rules, words

#: Each with the numbers of its items in the two guidelines.
TOPICS = {
    "Title and abstract": ("1, 2", "1, 2"),
    "Background, intended use and aims": ("3, 4", "3, 4"),
    "Source and dates of the data": ("5", "5, 8"),
    "Setting, eligibility, recruitment and treatments": ("6", "6, 7, 9"),
    "Preparation": ("7", ""),
    "Outcome": ("8a", "10b, 12b"),
    "Why this reference, who assessed, and blinding": ("8b, 8c, 9c", "11, 13"),
    "Predictors": ("9a, 9b", "10a"),
    "Why this many patients": ("10", "18"),
    "Missing data": ("11", "16"),
    "Use of the data": ("12a", ""),
    "Fitting and tuning": ("12b, 12c", ""),
    "Centres and subgroups": ("12d, 23b", "17"),
    "Measures of performance": ("12e", "14"),
    "Updating": ("12f, 24", ""),
    "The model in full": ("12g, 22", ""),
    "Unequal classes": ("13", ""),
    "Fairness": ("14", ""),
    "Output and cut-offs": ("15", "12a"),
    "Training and test data compared": ("16, 20c", ""),
    "Ethics, funding and conflicts of interest": ("17, 18a, 18b", "30"),
    "Protocol, registration and sharing of the data": ("18c, 18d, 18e", "28, 29"),
    "Code": ("18f", ""),
    "Involvement of patients and the public": ("19", ""),
    "Flow of patients": ("20a", "19"),
    "Characteristics": ("20b", "20, 21"),
    "Numbers analysed": ("21", ""),
    "Time between test and reference, and adverse events": ("", "22, 25"),
    "Verdicts against the reference": ("", "15, 23"),
    "Performance": ("23a", "24"),
    "Interpretation and next steps": ("25, 27c", "27"),
    "Limitations": ("26", "26"),
    "Poor input in use": ("27a, 27b", ""),
}


def checklist(
    metrics: Mapping[str, Any], model: ModelFile, methods: Mapping[str, str]
) -> list[dict[str, str]]:
    """Answer each topic of the checklists. An answer that only the authors know stays empty."""
    answers = _of_methods(model, methods) | _of_results(metrics, model)
    return [
        {"tripod_ai": tripod, "stard": stard, "topic": topic, "answer": answers.get(topic, "")}
        for topic, (tripod, stard) in TOPICS.items()
    ]


def _of_methods(model: ModelFile, methods: Mapping[str, str]) -> dict[str, str]:
    answers = {
        "Preparation": methods["preparation"],
        "Predictors": methods["features"],
        "Use of the data": methods["validation"],
        "Fitting and tuning": methods["fitting"] or "Nothing was fitted.",
        "Measures of performance": methods["analysis"],
        "Updating": "The model was not updated.",
        "The model in full": "model.json holds its inputs, weights, cut-offs and calibration.",
        "Unequal classes": "The target is a number.",
        "Output and cut-offs": "A number.",
        "Code": f"{methods['software']} experiment.toml repeats the analysis.",
        "Poor input in use": "Input that is missing, fails a check or differs from the training "
        "set-up gets no verdict, and a reason.",
    }
    if not model.preparations:
        answers["Poor input in use"] = (
            "A missing value gets no verdict. The model cannot check how the values were measured."
        )
    if methods["fitting"]:
        answers["Training and test data compared"] = "They are one cohort, split by patient."
    if parent := model.parent:
        answers["Updating"] = f"Recalibrated from the model {parent.checksum} of {parent.date}."
    if not model.target.numeric:
        answers["Unequal classes"] = (
            f"They weigh the same in the fit. {words.assumed_shares(model)}"
        )
        answers["Output and cut-offs"] = (
            f"A class and probabilities, by the rule {model.cutoff_rule}."
        )
        answers["Verdicts against the reference"] = (
            "The confusion table has a column for no verdict, and the best and the worst case."
        )
    return answers


def _of_results(metrics: Mapping[str, Any], model: ModelFile) -> dict[str, str]:
    included = metrics["included"]
    classes = "".join(f", {n} {name}" for name, n in included["patients_by_class"].items())
    left_out = ", ".join(f"{n} ({why})" for why, n in included["left_out"].items()) or "none"
    calibration = (
        f" For {name}, the calibration slope is {words.with_interval(each['calibration_slope'])} "
        f"and the intercept {words.with_interval(each['calibration_intercept'])}."
        for name, each in cautions.boundaries(metrics).items()
    )
    answers = {
        "Outcome": f"{words.question(metrics['target'])}. Add how and when it was assessed.",
        "Missing data": f"Nothing was imputed. Rows left out: {left_out}.",
        "Flow of patients": "See figure-flow.svg.",
        "Numbers analysed": f"{included['patients']} patients{classes}.",
        "Performance": rules.headline(metrics, model) + "".join(calibration),
        "Limitations": f"{metrics['main_doubt']} Add your own.",
    }
    if "lost_to_follow_up" in metrics:
        answers["Missing data"] += f" {words.follow_up(metrics)}"
    if metrics["simulated"]:
        answers["Source and dates of the data"] = "Simulated."
    if metrics["characteristics"]:
        answers["Characteristics"] = "See the table under 'Who was included'."
    if subgroups := metrics.get("subgroups"):
        answers["Centres and subgroups"] = f"Results are given by {', '.join(subgroups)}."
    return answers
