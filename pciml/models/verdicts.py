"""From feature values to what a model says of each patient, or why it says nothing."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pciml.features.table import FeatureTable
from pciml.io.text import fold
from pciml.learning.targets import label_text
from pciml.models.schema import ModelFile, Term

FAR_OUTSIDE = 0.25  # of the training range, beyond either end
FLAG_SENTENCES = {
    "grey_zone": "The value lies in the grey zone, where the training groups are not told apart.",
    "outside_training_range": "A value lies far outside those that the model was trained on.",
    "unusual_trial_count": "The number of trials is far from the training recordings', and PCI "
    "changes with it.",
    "below_noise_floor": "A value is no higher than this recording's noise alone can give.",
    "interval_spans_cutoff": "A repeat recording could fall on the other side of the cut-off.",
    "some_recordings_unused": "Some of this patient's recordings could not be used.",
}
TRIAL_COUNT_FACTOR = 1.5


def verdicts(model: ModelFile, given: pd.DataFrame, measured: FeatureTable | None) -> pd.DataFrame:
    """One row for each row of ``given``, with the features from ``measured`` if there is one."""
    if measured:
        frame = measured.frame.copy()
        _withhold_for_quality(frame, measured)
    else:
        frame = pd.DataFrame({"status": "ok", "flags": "", "message": ""}, index=given.index)
    for column in dict.fromkeys(t.column for t in model.terms if not (t.measured and measured)):
        frame.insert(frame.columns.get_loc("status"), column, given[column])
    values = _term_values(model, frame)

    usable = frame["status"] == "ok"
    patients = patient_keys(model, given)
    pooled = values[usable].groupby(patients[usable]).transform(model.aggregate or "max")
    pooled = pooled.reindex(frame.index)
    score: pd.Series = model.intercept + sum(
        term.coefficient * (pooled[term.name] - term.mean) / term.scale for term in model.terms
    )
    found = _doubts(model, frame, pooled)
    found["some_recordings_unused"] = ~usable.groupby(patients).transform("all")
    for flag, where in found.items():
        rows = where & usable
        frame.loc[rows, "flags"] = (frame.loc[rows, "flags"] + f" {flag}").str.strip()
        frame.loc[rows, "message"] = (
            frame.loc[rows, "message"] + f" {FLAG_SENTENCES[flag]}"
        ).str.strip()

    result = given[[column for column in ("subject", "file") if column in given]].copy()
    if model.calibration is None:
        result["prediction"], result["probability"] = score, np.nan
    else:
        labels = pd.Series(model.target.decode((score > 0).to_numpy()), frame.index, dtype="str")
        result["prediction"] = labels.where(usable)
        result["probability"] = expit(model.calibration.slope * score)
    result["score"] = score
    if model.aggregate:
        for term in model.terms:
            if term.level is None:
                result[f"{term.name}_{model.aggregate}"] = pooled[term.name]
    return result.join(frame)


def patient_keys(model: ModelFile, given: pd.DataFrame) -> pd.Series:
    """Equal for the rows that are scored together: as in training, a subject's with one label."""
    rows = pd.Series(given.index, given.index)
    if not (model.aggregate and "subject" in given):
        return rows
    keys = pd.DataFrame({"subject": given["subject"], "alone": rows.where(given["subject"].isna())})
    if set(model.target.columns) <= set(given):
        keys["label"] = model.target.encode(given)
    return keys.groupby(list(keys), dropna=False).ngroup()


def _withhold_for_quality(frame: pd.DataFrame, measured: FeatureTable) -> None:
    for row, quality in enumerate(measured.qualities):
        if quality and quality.flags and frame.loc[row, "status"] == "ok":
            frame.loc[row, "status"] = quality.flags[0]


def _term_values(model: ModelFile, frame: pd.DataFrame) -> pd.DataFrame:
    """Each term's number. A row that lacks one gets a status that says so."""
    values = {}
    for term in model.terms:
        cells = frame[term.column]
        if term.level is None:
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            values[term.name], lacking = numbers, ~np.isfinite(numbers)
            problem = f"{term.column} is missing, or is no number."
        else:
            levels = [each.level or "" for each in model.terms if each.column == term.column]
            folded = cells.map(lambda cell: fold(label_text(cell)), na_action="ignore")
            values[term.name] = (folded == fold(term.level)).astype(float)
            lacking = ~folded.isin([fold(level) for level in levels])
            problem = f"{term.column} must be one that the model knows: {', '.join(levels)}."
        rows = lacking & (frame["status"] == "ok")
        frame.loc[rows, ["status", "message"]] = "missing_value", problem
    return pd.DataFrame(values)


def _doubts(model: ModelFile, frame: pd.DataFrame, pooled: pd.DataFrame) -> dict[str, pd.Series]:
    """Where each flag applies. None of them withholds the prediction."""
    nowhere = pd.Series(False, frame.index)
    found = dict.fromkeys(FLAG_SENTENCES, nowhere)
    for term in model.terms:
        low, high = training_range(term)
        margin = FAR_OUTSIDE * (high - low)
        outside = ~pooled[term.name].between(low - margin, high + margin)
        found["outside_training_range"] = found["outside_training_range"] | outside
        if f"{term.name}_floor" in frame:
            below = frame[term.name] <= frame[f"{term.name}_floor"]
            found["below_noise_floor"] = found["below_noise_floor"] | below
    if cutoff := model.cutoff:
        found["grey_zone"] = pooled[cutoff.feature].between(cutoff.grey_low, cutoff.grey_high)
        if f"{cutoff.feature}_low" in frame:
            low, high = frame[f"{cutoff.feature}_low"], frame[f"{cutoff.feature}_high"]
            found["interval_spans_cutoff"] = (low <= cutoff.value) & (cutoff.value <= high)
    if model.setup and model.setup.n_trials and {"snr", "n_trials"} <= set(frame):
        fewest, most = model.setup.n_trials
        usual = frame["n_trials"].between(fewest / TRIAL_COUNT_FACTOR, most * TRIAL_COUNT_FACTOR)
        found["unusual_trial_count"] = ~usual.fillna(True).astype(bool)
    return found


def training_range(term: Term) -> tuple[float, float]:
    groups = term.quantiles.values()
    return min(group[0] for group in groups), max(group[-1] for group in groups)
