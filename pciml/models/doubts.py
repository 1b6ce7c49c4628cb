"""The doubts that a model adds to a verdict. `pciml.quality.FLAGS` has their sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pciml.cohorts import FeatureTable
from pciml.features import Column
from pciml.models.proof import numbers_in
from pciml.models.schema import ModelFile
from pciml.quality import FLAGS, Finding

TRIAL_COUNT_FACTOR = 1.5
MOST_NAMED = 6  # values, in one sentence


def findings_of(found: Mapping[str, Any], row: Any, columns: Mapping[str, Column]) -> list[Finding]:
    """The findings of one row, gravest first.

    Each flag in ``found`` has one truth value, one for each row, or one for each row and value.
    """
    findings = []
    for code in (code for code in FLAGS if code in found):
        where, meaning = found[code], FLAGS[code].meaning
        if isinstance(where, pd.DataFrame):
            if names := [columns[name].title for name in where if where.at[row, name]]:
                if len(names) > MOST_NAMED:
                    names[MOST_NAMED - 1 :] = [f"and {len(names) - MOST_NAMED + 1} more"]
                findings.append(Finding(code, f"{meaning[:-1]} ({'; '.join(names)})."))
        elif where[row] if isinstance(where, pd.Series) else where:
            findings.append(Finding(code, meaning))
    return findings


def of_model(model: ModelFile) -> dict[str, bool]:
    name, chance = ("r2", 0) if model.target.numeric else ("auc", 0.5)
    return {"weak_model": model.validation.metrics[name].low <= chance}


def of_scores(model: ModelFile, pooled: pd.DataFrame, score: pd.Series) -> dict[str, Any]:
    """The doubts about each patient's pooled values."""
    outside = {term.name: ~pooled[term.name].between(*term.usual_range) for term in model.terms}
    grey = sum(score.between(*each.calibration.grey_zone) for each in model.boundaries)
    return {"grey_zone": grey > 0, "outside_training_range": pd.DataFrame(outside)}


def of_noise(
    model: ModelFile, values: pd.DataFrame, table: pd.DataFrame, columns: Mapping[str, Column]
) -> dict[str, Any]:
    """The doubts that the noise floors and intervals in ``table`` raise about each value."""
    below = {}
    for name in (term.name for term in model.terms if term.level is None):
        below[name] = values[name] <= numbers_in(table, columns[name].floor)
        if columns[name].zero_is_noise:
            below[name] |= values[name] == 0
    found = {"below_noise_floor": pd.DataFrame(below, table.index)}
    if cutoff := model.cutoff:
        low, high = (numbers_in(table, end) for end in columns[cutoff.feature].interval)
        spans: Any = sum((low <= each.value) & (each.value <= high) for each in model.cutoffs)
        found["interval_spans_cutoff"] = (spans > 0).to_frame(cutoff.feature)
    return found


def of_setup(model: ModelFile, measured: FeatureTable) -> dict[str, Any]:
    """The doubts about how the recordings were made."""
    frame, setups = measured.frame, {kind: each.setup for kind, each in model.preparations.items()}
    kinds = pd.Series(measured.kinds or "", frame.index)
    unknown = [
        bool(each and not setups[kind].has_filter(each["highpass_hz"], each["lowpass_hz"]))
        for each, kind in zip(measured.setups, kinds, strict=True)
    ]
    found: dict[str, Any] = {"filter_unknown": pd.Series(unknown, frame.index)}
    setup = setups.get("response", model.setup)
    if setup and setup.n_trials and {"snr", "n_trials"} <= set(frame):
        fewest, most = setup.n_trials
        usual = frame["n_trials"].between(fewest / TRIAL_COUNT_FACTOR, most * TRIAL_COUNT_FACTOR)
        found["unusual_trial_count"] = ~usual.fillna(True).astype(bool) & (kinds != "resting")
    return found
