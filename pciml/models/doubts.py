"""Flags: the doubts that come with a verdict, without withholding it."""

import re

import pandas as pd

from pciml.cohorts import FeatureTable
from pciml.models.schema import ModelFile

FAR_OUTSIDE = 0.25  # of the training range, beyond either end
TRIAL_COUNT_FACTOR = 1.5
ZERO_IS_NOISE = re.compile("pcist_denoised|pcilz(_transposed)?_whitened")
FLAG_SENTENCES = {
    "weak_model": "In validation this model did not clearly beat chance.",
    "outdated_model": "pciml has corrected a step since this model was trained: train it again.",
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


def of_model(model: ModelFile) -> dict[str, bool]:
    name, chance = ("r2", 0) if model.target.numeric else ("auc", 0.5)
    return {"weak_model": model.validation.metrics[name].low <= chance}


def of_values(model: ModelFile, pooled: pd.DataFrame, score: pd.Series) -> dict[str, pd.Series]:
    outside = pd.Series(False, score.index)
    for term in model.terms:
        groups = term.quantiles.values()
        low, high = min(group[0] for group in groups), max(group[-1] for group in groups)
        margin = FAR_OUTSIDE * (high - low)
        outside |= ~pooled[term.name].between(low - margin, high + margin)
    grey = {"grey_zone": score.between(*model.calibration.grey_zone)} if model.calibration else {}
    return grey | {"outside_training_range": outside}


def of_recordings(model: ModelFile, measured: FeatureTable) -> dict[str, pd.Series]:
    frame, setup = measured.frame, model.setup
    assert setup is not None
    unknown = [
        bool(each and not setup.has_filter(each["highpass_hz"], each["lowpass_hz"]))
        for each in measured.setups
    ]
    found = {"filter_unknown": pd.Series(unknown, frame.index)}
    if setup.n_trials and {"snr", "n_trials"} <= set(frame):
        fewest, most = setup.n_trials
        usual = frame["n_trials"].between(fewest / TRIAL_COUNT_FACTOR, most * TRIAL_COUNT_FACTOR)
        found["unusual_trial_count"] = ~usual.fillna(True).astype(bool)
    measured_names = [term.name for term in model.terms if term.measured]
    names = [name for name in measured_names if f"{name}_floor" in frame]
    below = [frame[name] <= frame[f"{name}_floor"] for name in names]
    # A 0 of these says that nothing could be told from noise, and needs no floor to say so.
    below += [frame[name] == 0 for name in measured_names if ZERO_IS_NOISE.search(name)]
    if below:
        found["below_noise_floor"] = pd.concat(below, axis=1).any(axis=1)
    if (cutoff := model.cutoff) and f"{cutoff.feature}_low" in frame:
        low, high = frame[f"{cutoff.feature}_low"], frame[f"{cutoff.feature}_high"]
        found["interval_spans_cutoff"] = (low <= cutoff.value) & (cutoff.value <= high)
    return found
