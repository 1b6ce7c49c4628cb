"""Flags: the doubts that come with a verdict, without withholding it."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pciml.cohorts import FeatureTable
from pciml.features import readable_name
from pciml.models.schema import ModelFile

FAR_OUTSIDE = 0.25  # of the training range, beyond either end
TRIAL_COUNT_FACTOR = 1.5
MOST_NAMED = 6  # values, in one sentence
ZERO_IS_NOISE = re.compile("pcist_denoised|pcilz(_transposed)?_whitened")
FLAG_SENTENCES = {
    "weak_model": "In validation this model did not clearly beat chance.",
    "outdated_model": "pciml has corrected a step since this model was trained: train it again.",
    "in_training": "The model was trained on this recording, so its verdict is no test of it.",
    "unproven_response": "The average does not show beyond doubt that the brain responded.",
    "dead_channel": "An electrode was dead, and was left out.",
    "grey_zone": "The result lies in the grey zone, where the training groups are not told apart.",
    "outside_training_range": "A value lies far outside those that the model was trained on.",
    "unusual_trial_count": "The number of trials is far from the training recordings', and PCI "
    "changes with it.",
    "filter_unknown": "The file states no filter: make sure that it was filtered as in training.",
    "below_noise_floor": "A value is no higher than this recording's noise alone can give.",
    "interval_spans_cutoff": "A repeat recording could fall on the other side of the cut-off.",
    "some_recordings_unused": "Some of this patient's recordings could not be used.",
}


def add_flags(frame: pd.DataFrame, found: Mapping[str, Any], usable: pd.Series) -> None:
    """Add each flag and its sentence to the usable rows that it was found in.

    A finding is one truth value, one for each row, or a table with one for each row and value.
    """
    for flag, sentence in FLAG_SENTENCES.items():
        where = found.get(flag, False)
        by_value = isinstance(where, pd.DataFrame)
        for row in frame.index[usable & (where.any(axis=1) if by_value else where)]:
            said = _naming(sentence, where.columns[where.loc[row]]) if by_value else sentence
            for column, text in (("flags", flag), ("message", said)):
                frame.loc[row, column] = f"{frame.loc[row, column]} {text}".strip()


def doubts_of(rows: pd.DataFrame) -> list[str]:
    """The sentences for these rows' flags, each once, with the values that they name."""
    flags, messages = " ".join(rows["flags"]).split(), " ".join(rows["message"])
    return [
        said
        for flag, sentence in FLAG_SENTENCES.items()
        if flag in flags
        for said in dict.fromkeys(re.findall(_pattern(sentence), messages) or [sentence])
    ]


def without_doubts(message: str) -> str:
    return re.sub("|".join(map(_pattern, FLAG_SENTENCES.values())), "", message)


def _naming(sentence: str, columns: pd.Index) -> str:
    names = [readable_name(column) for column in columns]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED - 1 :] = [f"and {len(names) - MOST_NAMED + 1} more"]
    return f"{sentence[:-1]} ({'; '.join(names)})."


def _pattern(sentence: str) -> str:
    return rf"{re.escape(sentence[:-1])}(?: \(.*?\))?\."


def of_model(model: ModelFile) -> dict[str, bool]:
    name, chance = ("r2", 0) if model.target.numeric else ("auc", 0.5)
    return {"weak_model": model.validation.metrics[name].low <= chance}


def of_values(model: ModelFile, pooled: pd.DataFrame, score: pd.Series) -> dict[str, Any]:
    outside = {}
    for term in model.terms:
        groups = term.quantiles.values()
        low, high = min(group[0] for group in groups), max(group[-1] for group in groups)
        margin = FAR_OUTSIDE * (high - low)
        outside[term.name] = ~pooled[term.name].between(low - margin, high + margin)
    grey = sum(score.between(*each.calibration.grey_zone) for each in model.boundaries)
    return {"grey_zone": grey > 0, "outside_training_range": pd.DataFrame(outside)}


def of_recordings(model: ModelFile, measured: FeatureTable) -> dict[str, Any]:
    frame, setup = measured.frame, model.setup
    assert setup is not None
    unknown = [
        bool(each and not setup.has_filter(each["highpass_hz"], each["lowpass_hz"]))
        for each in measured.setups
    ]
    found: dict[str, Any] = {"filter_unknown": pd.Series(unknown, frame.index)}
    if setup.n_trials and {"snr", "n_trials"} <= set(frame):
        fewest, most = setup.n_trials
        usual = frame["n_trials"].between(fewest / TRIAL_COUNT_FACTOR, most * TRIAL_COUNT_FACTOR)
        found["unusual_trial_count"] = ~usual.fillna(True).astype(bool)
    below = {}
    for name in (term.name for term in model.terms if term.measured):
        below[name] = frame[name] <= frame.get(f"{name}_floor", float("nan"))
        # A 0 of these says that nothing could be told from noise, and needs no floor to say so.
        if ZERO_IS_NOISE.search(name):
            below[name] |= frame[name] == 0
    found["below_noise_floor"] = pd.DataFrame(below, frame.index)
    if (cutoff := model.cutoff) and f"{cutoff.feature}_low" in frame:
        low, high = frame[f"{cutoff.feature}_low"], frame[f"{cutoff.feature}_high"]
        spans: Any = sum((low <= each.value) & (each.value <= high) for each in model.cutoffs)
        found["interval_spans_cutoff"] = (spans > 0).to_frame(cutoff.feature)
    return found
